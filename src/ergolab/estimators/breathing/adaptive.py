"""The default detector: smoothing and hysteresis that both follow the last few breaths."""

from collections import deque
from functools import cache
from math import inf, sqrt
from statistics import median

import numpy as np

from ergolab.estimators.breathing.signals import STEP_S, Peak, SpikeGate, Warn, detrended, rhythm_and_noise
from ergolab.table import Floats

# The lag, the wait and one sample of a 5 Hz belt must stay under 2 s.
_LAG_STEPS, _WAIT_STEPS = 8, 8
_MEMORY_STEPS, _REVIEW_STEPS = 160, 10
_WIDTH_PERIODS, _WIDTH_S = 0.6, (1.0, 1.8)
_SWING_SHARE = 0.25
_SLOW_FALL_SHARE = 0.01
_NOISE_DEVIATIONS = 8.0
_USUAL_SHARE, _USUAL_HALF_LIFE_S = 0.1, 60.0


@cache
def _hann(width_steps: int) -> Floats:
    phase = np.clip(np.arange(-_LAG_STEPS, _LAG_STEPS + 1) / width_steps, -0.5, 0.5)
    weights: Floats = np.cos(np.pi * phase) ** 2
    return weights / float(weights.sum())


class AdaptiveDetector:
    def __init__(self, warn: Warn) -> None:
        self.kernel = _hann(round(_WIDTH_S[0] / STEP_S))
        self._gate = SpikeGate(warn)
        self._raw: deque[float] = deque(maxlen=_MEMORY_STEPS)
        self._smooth: deque[float] = deque(maxlen=_MEMORY_STEPS)
        self._window = np.zeros(len(self.kernel))
        self._rises: deque[float] = deque(maxlen=9)
        self._steps = 0
        self._swing = self._floor = inf
        self._armed = True
        self._low, self._high = inf, -inf
        self._low_s = self._high_s = self._peak_s = 0.0

    def push(self, time_s: float, value: float) -> Peak | None:
        self._raw.append(self._gate.push(value))
        self._window[:-1] = self._window[1:]
        self._window[-1] = self._raw[-1]
        self._steps += 1
        if self._steps <= _LAG_STEPS:
            return None
        self._smooth.append(float(self.kernel @ self._window))
        if self._steps % _REVIEW_STEPS == 0 and len(self._smooth) > _REVIEW_STEPS:
            self._review(time_s)
        return self._follow(time_s - _LAG_STEPS * STEP_S, self._smooth[-1])

    def _review(self, time_s: float) -> None:
        """Suit the smoothing and the thresholds to the recent signal."""
        period_s, noise = rhythm_and_noise(np.array(self._raw))
        self.kernel = _hann(round(min(max(_WIDTH_PERIODS * period_s, _WIDTH_S[0]), _WIDTH_S[1]) / STEP_S))
        recent = np.array(self._smooth)[-round(min(max(2 * period_s, 5.0), 12.0) / STEP_S) :]
        self._swing = _SWING_SHARE * sqrt(8) * float(detrended(recent).std())
        usual = median(self._rises) * 0.5 ** ((time_s - self._peak_s) / _USUAL_HALF_LIFE_S) if self._rises else 0.0
        self._floor = max(_NOISE_DEVIATIONS * noise * sqrt(self.kernel @ self.kernel), _USUAL_SHARE * usual)

    def _follow(self, time_s: float, value: float) -> Peak | None:
        if not self._armed:  # a breath that was reported on time has yet to be let out
            self._high = max(self._high, value)
            if self._high - value <= self._swing:
                return None
            self._armed, self._low = True, inf
        if value > self._high:
            self._high, self._high_s = value, time_s
        rise, fall = self._high - self._low, self._high - value
        overdue = time_s - self._high_s > (_WAIT_STEPS - 0.5) * STEP_S
        if rise > max(self._swing, self._floor):
            if fall > self._swing or (overdue and fall > _SLOW_FALL_SHARE * rise):
                self._armed, self._peak_s = False, self._high_s
                self._rises.append(rise)
                return Peak(self._high_s, rise, self._high_s - self._low_s)
        elif value <= self._low:
            self._low = self._high = value
            self._low_s = self._high_s = time_s
        if overdue:  # a held breath peaks where it is let go
            self._high, self._high_s = value, time_s
        return None
