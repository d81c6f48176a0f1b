"""From an unbroken run of belt samples to breaths, each with a duration and a depth in the belt's unit."""

from dataclasses import dataclass
from math import inf

from ergolab.estimators.breathing.adaptive import AdaptiveDetector
from ergolab.estimators.breathing.moving_average import MovingAverageDetector
from ergolab.estimators.breathing.signals import Grid, Warn, gain

DETECTORS: dict[str, type[AdaptiveDetector | MovingAverageDetector]] = {
    "adaptive": AdaptiveDetector,
    "moving_average": MovingAverageDetector,
}
APNOEA_S, REPORTED_WITHIN_S = 20.0, 2.0
_INHALE_SHARE, _FIRST_DURATION_S = 0.45, (1.0, 15.0)
_LEAST_COUNTS = 2.0


@dataclass(frozen=True, slots=True)
class Breath:
    time_s: float
    duration_s: float
    depth: float


class BreathFinder:
    def __init__(self, method: str, time_s: float, belt: float, warn: Warn) -> None:
        self._grid, self._detector, self._warn = Grid(time_s, belt), DETECTORS[method](warn), warn
        self._belt, self._resolution = belt, inf
        self._time_s, self._peak_s = time_s, -inf

    def push(self, time_s: float, belt: float) -> list[Breath]:
        if belt != self._belt:
            self._belt, self._resolution = belt, min(self._resolution, abs(belt - self._belt))
        self._time_s, breaths = time_s, []
        for point in self._grid.push(time_s, belt):
            peak = self._detector.push(*point)
            if peak is None:
                continue
            duration_s = peak.time_s - self._peak_s
            first = duration_s > APNOEA_S
            if first:
                duration_s = min(max(peak.rise_s / _INHALE_SHARE, _FIRST_DURATION_S[0]), _FIRST_DURATION_S[1])
            depth = peak.rise / gain(self._detector.kernel, duration_s)
            if depth > _LEAST_COUNTS * self._resolution:  # else it is a converter's last bit that flickers
                if first:
                    self._warn("the first breath's rate is rough")
                self._peak_s = peak.time_s
                breaths.append(Breath(peak.time_s, duration_s, depth))
        return breaths

    def finish(self) -> list[Breath]:
        """The breath that had begun to fall when the samples ended."""
        return self.push(self._time_s + REPORTED_WITHIN_S, self._belt)
