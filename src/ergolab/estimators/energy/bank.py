"""The default method: gas exchange as weighted sums of the low-pass bank, with weights for each set of inputs."""

from collections.abc import Callable, Mapping
from math import nan
from typing import Any

import numpy as np

from ergolab.estimators.calibration import numbers
from ergolab.estimators.energy.anchors import anchors
from ergolab.estimators.energy.features import INPUT_SETS, SOURCES, Features, LowPassBank, columns
from ergolab.estimators.energy.limits import bounded, check_light_work
from ergolab.estimators.energy.signals import INPUT_NAMES, Signals
from ergolab.table import Floats

SD_TERMS = 5
_HAS = np.array([[name in input_set for name in INPUT_NAMES] for input_set in INPUT_SETS])
_ALONE = [INPUT_SETS.index(name) for name in INPUT_NAMES[:2]]
_DOUBT_WIDENS = 0.5


class Weights:
    """The constants of every input set, applied to one second's features or to a trial's. Sets are the last axis."""

    def __init__(self, constants: Mapping[str, Any]) -> None:
        self._vo2, self._excess_co2 = np.zeros((2, len(SOURCES), len(INPUT_SETS)))
        for index, name in enumerate(INPUT_SETS):
            used = columns(name)
            self._vo2[used, index] = numbers(constants[name], "vo2_ml_min", len(used))
            self._excess_co2[used, index] = numbers(constants[name], "excess_co2_ml_min", len(used))
        self._sd = np.abs([numbers(constants[name], "vo2_sd_ml_min", SD_TERMS) for name in INPUT_SETS])

    def check(self) -> None:
        for index, name in enumerate(INPUT_SETS):
            features, vo2, vco2 = anchors("treadmill" in name)
            check_light_work(f"{name} vo2_ml_min", features @ self._vo2[:, index], vo2)
            check_light_work(f"{name} excess_co2_ml_min", features @ self._excess_co2[:, index], vco2 - vo2)

    def gases(self, features: Features) -> tuple[Floats, Floats]:
        vo2, _ = bounded(features.means @ self._vo2, 0.0, features.size)
        return bounded(vo2, vo2 + features.means @ self._excess_co2, features.size)

    def sd_terms(self, features: Features, vo2: Floats) -> Floats:
        """What errors grow with, in L/min: size, uptake, disagreement between inputs, and the unrest of each."""
        terms = np.empty((*vo2.shape, SD_TERMS))
        terms[..., 0], terms[..., 1] = features.size, vo2 / 1000
        terms[..., 2] = (np.abs(vo2[..., None] - vo2[..., None, _ALONE]) * _HAS[:, :2]).sum(axis=-1) / 1000
        terms[..., 3:] = features.unrest[..., None, :] * _HAS[:, :2]
        return terms

    def blend(self, features: Features) -> tuple[Floats, Floats, Floats]:
        """VO2, VCO2 and VO2's standard deviation, with each set counting by the chance that just its inputs hold."""
        trust = features.trust[..., None, :]
        chances = np.where(_HAS, trust, 1 - trust).prod(axis=-1)
        total = chances.sum(axis=-1, keepdims=True)
        chances /= np.where(total > 0, total, nan)
        vo2, vco2 = self.gases(features)
        mean = (chances * vo2).sum(axis=-1)
        variances = (self.sd_terms(features, vo2) * self._sd).sum(axis=-1) ** 2 + (vo2 - mean[..., None]) ** 2
        sd = np.sqrt((chances * variances).sum(axis=-1)) * (1 + _DOUBT_WIDENS * features.doubt)
        return mean, (chances * vco2).sum(axis=-1), sd


class BankModel:
    def __init__(self, constants: Mapping[str, Any], size: float, warn: Callable[[str], None]) -> None:
        self._bank, self._weights, self._warn = LowPassBank(size), Weights(constants), warn

    def check(self) -> None:
        """Raises ValueError if the constants can be nobody's."""
        self._weights.check()

    def step(self, signals: Signals) -> tuple[float, float, float]:
        """VO2, VCO2 and the standard deviation of VO2, in mL/min; NaN without a sign from the body."""
        vo2, vco2, sd = map(float, self._weights.blend(self._bank.step(signals)))
        if self._bank.ventilation_is_off_scale:
            self._warn("ventilation: left out, as it is far from what the other inputs imply; is it in L/min?")
        return vo2, vco2, sd
