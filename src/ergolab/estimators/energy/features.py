"""The low-pass bank from which the default method is both fitted and run."""

from math import inf, isnan

import numpy as np

from ergolab.estimators.energy.signals import PERIOD_S, Signals, present, resting_ml_min
from ergolab.table import Floats

TIME_CONSTANTS_S = np.array([5.0, 20.0, 60.0, 200.0])
_CHANNELS = ("heart_rate", "ventilation", "ventilation", "bike", "treadmill")
SOURCES = ("", "", *(source for source in _CHANNELS for _ in TIME_CONSTANTS_S))
"""The input behind each feature. The first two, a constant and body size, need none."""
BODY_SETS = ("heart_rate", "ventilation", "heart_rate+ventilation")
INPUT_SETS = tuple(body + machine for body in BODY_SETS for machine in ("", "+bike", "+treadmill"))

# Each channel is about the oxygen uptake that its input suggests, in L/min, so that one penalty suits all weights.
_RESTING_BPM = 70.0
_O2_L_PER_BEAT = 0.02
_AIR_PER_O2 = 25.0
_O2_CEILING_L_MIN = 4.0

_DECAY = np.exp(-PERIOD_S / TIME_CONSTANTS_S)
_SETTLED_S = 60.0
_CREDIBLE_AIR_PER_O2 = {"heart_rate": (5.0, 200.0), "bike": (8.0, 120.0), "treadmill": (8.0, 120.0)}


def columns(input_set: str) -> list[int]:
    """The features that these inputs provide."""
    return [column for column, source in enumerate(SOURCES) if source in ("", *input_set.split("+"))]


class LowPassBank:
    """Exponentially weighted means of what was measured, so that neither the start nor a dropout leaves a transient."""

    def __init__(self, size: float) -> None:
        self._size = size
        self._means = np.zeros((len(_CHANNELS), len(TIME_CONSTANTS_S)))
        self._weights = np.zeros_like(self._means)
        self._time_s = -inf

    def step(self, signals: Signals) -> tuple[Floats, list[str]]:
        """The features, and the inputs that can be used now."""
        values = self._channels(signals)[:, None]
        known = ~np.isnan(values)
        self._weights = self._weights * _DECAY ** ((signals.time_s - self._time_s) / PERIOD_S) + known
        self._means += np.where(known, values - self._means, 0.0) / np.maximum(self._weights, 1.0)
        self._time_s = signals.time_s
        usable = present(signals)
        if "ventilation" in usable and not isnan(signals.heart_rate_bpm) and self._is_off_scale(signals):
            usable.remove("ventilation")
        return np.concatenate(([1.0, self._size], self._means.ravel())), usable

    def _channels(self, signals: Signals) -> Floats:
        breathed = signals.ventilation_l_min / _AIR_PER_O2
        return np.array(
            [
                self._size * (signals.heart_rate_bpm - _RESTING_BPM) * _O2_L_PER_BEAT,
                breathed,
                breathed / (1 + breathed / (_O2_CEILING_L_MIN * self._size)),  # in hard work breathing outruns uptake
                signals.bike_ml_min / 1000,
                signals.treadmill_ml_min / 1000,
            ]
        )

    def _is_off_scale(self, signals: Signals) -> bool:
        """Whether minutes of ventilation are more or less than anyone breathes at this load, or else heart rate."""
        witness = signals.machine or "heart_rate"
        rows = [_CHANNELS.index("ventilation"), _CHANNELS.index(witness)]
        if self._weights[rows, -1].min() * PERIOD_S < _SETTLED_S:
            return False
        breathed, above_rest = self._means[rows, -1]
        air_per_o2 = _AIR_PER_O2 * breathed / (resting_ml_min(self._size) / 1000 + max(above_rest, 0.0))
        least, most = _CREDIBLE_AIR_PER_O2[witness]
        return not least <= air_per_o2 <= most
