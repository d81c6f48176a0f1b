"""The low-pass bank from which the default method is both fitted and run."""

from math import inf, isnan, sqrt

import numpy as np

from ergolab.estimators.energy.signals import PERIOD_S, Signals
from ergolab.table import Floats

TIME_CONSTANTS_S = np.array([5.0, 20.0, 60.0, 200.0])
_CHANNELS = ("heart_rate", "ventilation", "ventilation", "bike", "treadmill")
SOURCES = ("", "", *(source for source in _CHANNELS for _ in TIME_CONSTANTS_S))
"""The input behind each feature. The first two, a constant and body size, need none."""
INPUT_SETS = tuple(
    body + machine
    for body in ("heart_rate", "ventilation", "heart_rate+ventilation")
    for machine in ("", "+bike", "+treadmill")
)

_RESTING_BPM = 70.0
_DECAY = np.exp(-PERIOD_S / TIME_CONSTANTS_S)


def columns(input_set: str) -> list[int]:
    """The features that these inputs provide."""
    return [column for column, source in enumerate(SOURCES) if source in ("", *input_set.split("+"))]


def present(signals: Signals) -> list[str]:
    """The inputs that are there, in the order in which `INPUT_SETS` names them."""
    body = {"heart_rate": signals.heart_rate_bpm, "ventilation": signals.ventilation_l_min}
    return [name for name, value in body.items() if not isnan(value)] + [signals.machine] * bool(signals.machine)


class LowPassBank:
    """Exponentially weighted means of what was measured, so that neither the start nor a dropout leaves a transient."""

    def __init__(self, size: float) -> None:
        self._size = size
        self._means = np.zeros((len(_CHANNELS), len(TIME_CONSTANTS_S)))
        self._weights = np.zeros_like(self._means)
        self._time_s = -inf

    def step(self, signals: Signals) -> Floats:
        values = self._channels(signals)[:, None]
        known = ~np.isnan(values)
        self._weights = self._weights * _DECAY ** ((signals.time_s - self._time_s) / PERIOD_S) + known
        self._means += np.where(known, values - self._means, 0.0) / np.maximum(self._weights, 1.0)
        self._time_s = signals.time_s
        return np.concatenate(([1.0, self._size], self._means.ravel()))

    def _channels(self, signals: Signals) -> Floats:
        """Each is near 1 in moderate exercise, so that one penalty suits all their weights."""
        ventilation = signals.ventilation_l_min / 50
        return np.array(
            [
                self._size * (signals.heart_rate_bpm - _RESTING_BPM) / 70,
                ventilation,
                sqrt(self._size * ventilation),  # breathing outruns oxygen uptake as the work gets hard
                signals.bike_ml_min / 1500,
                signals.treadmill_ml_min / 1500,
            ]
        )
