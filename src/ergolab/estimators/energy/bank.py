"""The default method: gas exchange as weighted sums of the low-pass bank, with weights for each set of inputs."""

from collections.abc import Callable, Mapping
from math import nan
from typing import Any

import numpy as np

from ergolab.estimators.energy.features import INPUT_SETS, SOURCES, LowPassBank, columns, present
from ergolab.estimators.energy.signals import Signals
from ergolab.physiology.gas import energy_kcal_min
from ergolab.table import Floats

_LEAST_VO2_ML_MIN = 150.0  # at the typical mass: a little under the basal rate
_RER = (0.7, 1.3)


def bounded(vo2_ml_min: Any, vco2_ml_min: Any, size: float) -> tuple[Any, Any]:
    """Numbers or arrays, kept to what a body can do."""
    vo2 = np.maximum(vo2_ml_min, _LEAST_VO2_ML_MIN * size)
    return vo2, np.minimum(np.maximum(vco2_ml_min, _RER[0] * vo2), _RER[1] * vo2)


def gases(weights: Floats, features: Floats, size: float) -> tuple[Any, Any]:
    """VO2 and VCO2 for one row of features or many."""
    vo2, excess_co2 = weights @ features.T
    return bounded(vo2, vo2 + excess_co2, size)


class BankModel:
    def __init__(self, constants: Mapping[str, Any], size: float, warn: Callable[[str], None]) -> None:
        self._size, self._warn, self._constants = size, warn, constants
        self._bank = LowPassBank(size)
        self._weights = {name: np.zeros((2, len(SOURCES))) for name in INPUT_SETS}
        for name, weights in self._weights.items():
            weights[:, columns(name)] = constants[name]["vo2_ml_min"], constants[name]["excess_co2_ml_min"]

    def step(self, signals: Signals) -> tuple[float, float, float]:
        """VO2 and VCO2 in mL/min and the standard deviation of energy in kcal/min; NaN without a sign from the body."""
        features, name = self._bank.step(signals), "+".join(present(signals))
        if name not in self._weights:
            return nan, nan, nan
        vo2, vco2 = gases(self._weights[name], features, self._size)
        return float(vo2), float(vco2), 0.1 * float(energy_kcal_min(vo2, vco2))
