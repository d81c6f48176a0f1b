"""From a belt's samples to an even series, and what its recent spectrum says."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, log, sqrt

import numpy as np

from ergolab.table import Floats

STEP_S = 0.1
Warn = Callable[[str], None]

_SPIKE_SPANS, _SPIKE_STEPS = 2.0, 10
_SPIKE_MEMORY_STEPS = 220  # outlasts a pause, so that the breath after it is no spike
_BINS = 256


@dataclass(frozen=True, slots=True)
class Peak:
    """The top of a breath, and the rise that led to it, in the belt's unit."""

    time_s: float
    rise: float
    rise_s: float


class Grid:
    """Averages the line through the samples over even steps, so that a fast belt's noise falls and does not alias."""

    def __init__(self, time_s: float, value: float) -> None:
        self._origin_s, self._zero = time_s, value
        self._at_s = self._value = self._area = 0.0
        self._steps = 0

    def push(self, time_s: float, value: float) -> list[tuple[float, float]]:
        """The middle and the mean of each step that this sample completes."""
        time_s, value, done = time_s - self._origin_s, value - self._zero, []
        while self._at_s < time_s:
            edge_s = (self._steps + 1) * STEP_S
            until_s = min(edge_s, time_s)
            reached = self._value + (value - self._value) * (until_s - self._at_s) / (time_s - self._at_s)
            self._area += (self._value + reached) / 2 * (until_s - self._at_s)
            self._at_s, self._value = until_s, reached
            if until_s == edge_s:
                done.append((self._origin_s + edge_s - STEP_S / 2, self._area / STEP_S))
                self._area, self._steps = 0.0, self._steps + 1
        return done


class SpikeGate:
    """Holds the signal through a jump that no chest makes. If the jump stays, the belt has slipped: it is taken off."""

    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self._passed: deque[float] = deque(maxlen=_SPIKE_MEMORY_STEPS)
        self._offset, self._held = 0.0, 0

    def push(self, value: float) -> float:
        passed = self._passed
        value -= self._offset
        if len(passed) >= 20 and 0 < _SPIKE_SPANS * (max(passed) - min(passed)) < abs(value - passed[-2]):
            self._warn("belt: left out a spike, so this breath is unreliable")
            self._held += 1
            passed[-1] = passed[-2]
            if self._held > _SPIKE_STEPS:
                self._offset += value - passed[-1]
                self._held = 0
                last = passed[-1]
                passed.clear()  # or a belt that has just been put on would be held for ever
                passed.append(last)
            value = passed[-1]
        else:
            self._held = 0
        passed.append(value)
        return value


def detrended(values: Floats) -> Floats:
    ramp = np.arange(len(values)) - (len(values) - 1) / 2
    level: Floats = values - values.mean() - ramp * (ramp @ values) / (ramp @ ramp)
    return level


class Spectrum:
    """Heights are the deviation of white noise with that power."""

    def __init__(self, values: Floats) -> None:
        taper = np.hanning(len(values) + 2)[1:-1]
        self._heights = np.abs(np.fft.rfft(detrended(values) * taper, _BINS)) / sqrt(taper @ taper)

    def line(self, low_hz: float, high_hz: float) -> tuple[float, float]:
        """The period and the height of the strongest rhythm in a band."""
        band = _band(low_hz, high_hz)
        at = band.start + int(self._heights[band].argmax())
        return _BINS * STEP_S / at, float(self._heights[at])

    def floor(self, low_hz: float, high_hz: float) -> float:
        """The height of the noise in a band. Footfalls and sway are lines, which a median passes over."""
        heights = np.sort(self._heights[_band(low_hz, high_hz)])
        return float(heights[len(heights) // 2]) / sqrt(log(2))


def _band(low_hz: float, high_hz: float) -> slice:
    return slice(ceil(low_hz * _BINS * STEP_S), ceil(high_hz * _BINS * STEP_S))


def gain(kernel: Floats, period_s: float) -> float:
    """How much of a breath this long a symmetric kernel lets through; at least 0.4, so that it can be divided by."""
    lags_s = (np.arange(len(kernel)) - (len(kernel) - 1) / 2) * STEP_S
    return max(float(kernel @ np.cos(2 * np.pi * lags_s / period_s)), 0.4)
