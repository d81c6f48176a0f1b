"""The low-pass bank from which the default method is both fitted and run."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ergolab.estimators.energy.signals import INPUT_NAMES, PERIOD_S, Signals, present, resting_ml_min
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
_INPUT_OF_CHANNEL = [INPUT_NAMES.index(name) for name in _CHANNELS]
_DOUBT_RISES_S, _DOUBT_FADES_S = 6.0, 40.0  # it fades as the body, and so the filters that count, forget the gap
_FIRST_BREATHS_S = 15.0
_SETTLED_S = 60.0
_CREDIBLE_AIR_PER_O2 = {"heart_rate": (6.0, 130.0), "bike": (8.0, 120.0), "treadmill": (8.0, 120.0)}


def columns(input_set: str) -> list[int]:
    """The features that these inputs provide."""
    return [column for column, source in enumerate(SOURCES) if source in ("", *input_set.split("+"))]


def usual_ventilation_l_min(heart_rate_bpm: float, size: float) -> float:
    return _AIR_PER_O2 * (resting_ml_min(size) / 1000 + size * max(heart_rate_bpm - _RESTING_BPM, 0) * _O2_L_PER_BEAT)


class Features(NamedTuple):
    """One second's, or with a leading axis a whole trial's."""

    means: Floats
    """One for each of `SOURCES`."""
    trust: Floats
    """From 0 to 1 for each of `INPUT_NAMES`: 1 if it is in use and its recent past was measured."""
    unrest: Floats
    """How far heart rate and ventilation have lately strayed from their own means, in the channels' units."""
    doubt: Floats
    """From 0 to 1: how much is missing of an input that was there, or of the first seconds."""

    @property
    def size(self) -> Floats:
        return self.means[..., 1:2]


class LowPassBank:
    """Exponentially weighted means of what was measured, and how far each input can be trusted."""

    def __init__(self, size: float) -> None:
        self._size = size
        self._means = np.zeros((len(_CHANNELS), len(TIME_CONSTANTS_S)))
        self._weights = np.zeros_like(self._means)
        self._unrest = np.zeros(2)
        self._doubts = np.zeros(len(INPUT_NAMES))
        self._measured_s = np.full(len(INPUT_NAMES), -inf)
        self._was_used = np.zeros(len(INPUT_NAMES), dtype=bool)
        self._time_s, self._breathed_s, self._run_s = -inf, 0.0, 0.0
        self.ventilation_is_off_scale = False

    def step(self, signals: Signals) -> Features:
        values, elapsed_s = self._channels(signals), signals.time_s - self._time_s
        there = ~np.isnan(signals[1 : 1 + len(INPUT_NAMES)])
        measured = there & [name not in signals.overdue for name in INPUT_NAMES]
        gaps_s = np.where(self._measured_s > -inf, signals.time_s - self._measured_s - PERIOD_S, 0.0)
        self._average(values, measured[_INPUT_OF_CHANNEL], gaps_s[_INPUT_OF_CHANNEL], elapsed_s)
        self._measured_s[measured] = signals.time_s
        self._time_s = signals.time_s
        self._run_s = self._run_s + PERIOD_S if elapsed_s < 1.5 * PERIOD_S else PERIOD_S
        self._breathed_s += PERIOD_S * measured[1]

        rising = 1 - (1 - self._doubts) * np.exp(-PERIOD_S / _DOUBT_RISES_S)
        self._doubts = np.where(measured, self._doubts * np.exp(-PERIOD_S / _DOUBT_FADES_S), rising)
        self._doubts[self._measured_s == -inf] = 1 - np.exp(-self._run_s / _DOUBT_FADES_S)  # it may join late
        self.ventilation_is_off_scale = bool(there[:2].all()) and self._is_off_scale(signals)
        used = np.array([name in present(signals) for name in INPUT_NAMES]) & (self._measured_s > -inf)
        used[1] &= not self.ventilation_is_off_scale
        self._was_used |= used
        trust = used * np.maximum(1 - self._doubts, 1e-3)
        trust[1] *= min(self._breathed_s / _FIRST_BREATHS_S, 1.0) ** 2
        doubt = np.max(self._doubts * self._was_used, initial=np.exp(-self._run_s / _FIRST_BREATHS_S))
        return Features(np.concatenate(([1.0, self._size], self._means.ravel())), trust, self._unrest.copy(), doubt)

    def _average(self, values: Floats, measured: NDArray[np.bool_], gaps_s: Floats, elapsed_s: float) -> None:
        """A value that ends a gap also stands for the later half of it, since the change may have come at any time."""
        counts = measured[:, None] * (1 - _DECAY ** (1 + gaps_s[:, None] / 2 / PERIOD_S)) / (1 - _DECAY)
        self._weights = self._weights * _DECAY ** (elapsed_s / PERIOD_S) + counts
        departures = np.where(measured[:, None], values[:, None] - self._means, 0.0)
        self._means += departures * counts / np.maximum(self._weights, 1.0)
        strayed = np.where(measured[:2], np.abs(values[:2] - self._means[:2, 1]) - self._unrest, 0.0)
        self._unrest += strayed / np.maximum(self._weights[:2, -1], 1.0)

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
        """Whether recent ventilation is more or less than anyone breathes at this load, or else heart rate."""
        witness = signals.machine or "heart_rate"
        if self._weights[[1, _CHANNELS.index(witness)], -1].min() * PERIOD_S < _SETTLED_S:
            witness = "heart_rate"  # breathing takes a while to catch up with a load
        breathed, above_rest = self._means[[1, _CHANNELS.index(witness)], -1]
        air_per_o2 = _AIR_PER_O2 * breathed / (resting_ml_min(self._size) / 1000 + max(above_rest, 0.0))
        least, most = _CREDIBLE_AIR_PER_O2[witness]
        return not least <= air_per_o2 <= most


def features_of(signals: Sequence[Signals], size: float) -> Features:
    bank = LowPassBank(size)
    return Features(*map(np.array, zip(*map(bank.step, signals), strict=True)))
