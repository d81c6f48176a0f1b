"""The default method: gas exchange as weighted sums of the low-pass bank, with weights for each set of inputs."""

from collections.abc import Callable, Mapping
from math import nan
from typing import Any

import numpy as np

from ergolab.estimators.energy.features import INPUT_SETS, LowPassBank, columns
from ergolab.estimators.energy.limits import bounded
from ergolab.estimators.energy.signals import Signals, present
from ergolab.physiology.gas import energy_kcal_min
from ergolab.table import Floats


class Weights:
    """One input set's part of the constants, applied to one row of features or to many."""

    def __init__(self, constants: Mapping[str, Any], input_set: str) -> None:
        self._columns = columns(input_set)
        self._weights = np.array([constants[input_set]["vo2_ml_min"], constants[input_set]["excess_co2_ml_min"]])

    def gases(self, features: Floats, size: float) -> tuple[Any, Any]:
        vo2, excess_co2 = self._weights @ features[..., self._columns].T
        vo2, _ = bounded(vo2, vo2, size)
        return bounded(vo2, vo2 + excess_co2, size)


class BankModel:
    def __init__(self, constants: Mapping[str, Any], size: float, warn: Callable[[str], None]) -> None:
        self._constants, self._size, self._warn = constants, size, warn
        self._bank = LowPassBank(size)
        self._weights = {name: Weights(constants, name) for name in INPUT_SETS}

    def step(self, signals: Signals) -> tuple[float, float, float]:
        """VO2 and VCO2 in mL/min and the standard deviation of energy in kcal/min; NaN without a sign from the body."""
        features, usable = self._bank.step(signals)
        if usable != present(signals):
            self._warn("ventilation: left out, as it is far from what the other inputs imply; is it in L/min?")
        if (name := "+".join(usable)) not in self._weights:
            return nan, nan, nan
        vo2, vco2 = map(float, self._weights[name].gases(features, self._size))
        at_rest, share = self._constants[name]["sd_kcal_min"]
        return vo2, vco2, at_rest * self._size + share * energy_kcal_min(vo2, vco2)
