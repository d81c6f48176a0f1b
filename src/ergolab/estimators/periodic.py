"""Runs a fixed-step model on inputs that arrive at any rate."""

from abc import abstractmethod
from collections import defaultdict
from math import inf, isnan, nan
from statistics import fmean

from ergolab.estimators.base import E, Estimator, P
from ergolab.samples import Sample, quantities

_TIE_S = 1e-4  # a stamp this near a step belongs to it, however the stamp was rounded


class Readings:
    """Each quantity's mean over the step just ended, else its last value, or NaN once that is stale."""

    def __init__(self, max_age_s: float) -> None:
        self._max_age_s = max_age_s
        self._fresh: defaultdict[str, list[float]] = defaultdict(list)
        self._last: dict[str, tuple[float, float]] = {}
        self.time_s = nan

    def __getitem__(self, name: str) -> float:
        if name in self._fresh:
            return fmean(self._fresh[name])
        return self._last[name][1] if self.age_s(name) <= self._max_age_s + _TIE_S else nan

    def age_s(self, name: str) -> float:
        """Time since the quantity was last measured; infinite if it never was."""
        return self.time_s - self._last[name][0] if name in self._last else inf

    def is_fresh(self, name: str) -> bool:
        return name in self._fresh

    def add(self, sample: Sample) -> None:
        for name in quantities(type(sample)):
            if not isnan(value := getattr(sample, name)):
                self._fresh[name].append(value)
                self._last[name] = sample.time_s, value

    def end_step(self) -> None:
        self._fresh.clear()


class PeriodicEstimator(Estimator[P, E]):
    """Gives one estimate every `period_s`, counted from the first sample, each from samples up to its own time."""

    period_s: float

    @abstractmethod
    def _tick(self, readings: Readings) -> E:
        """Advance the model by one period, to `readings.time_s`."""

    def _coast(self, until_s: float) -> list[E]:
        return self._ticks_before(until_s + _TIE_S)

    def _begin(self) -> None:
        self._readings = Readings(self.parameters.max_gap_s)
        self._origin_s, self._ticks = inf, 0
        super()._begin()

    def _step(self, sample: Sample, dt_s: float) -> list[E]:
        if dt_s == inf:
            self._origin_s, self._ticks = sample.time_s, 0
            self._readings.end_step()
        estimates = self._ticks_before(sample.time_s - _TIE_S)
        self._readings.add(sample)
        return estimates

    def _ticks_before(self, time_s: float) -> list[E]:
        estimates = []
        while (due_s := self._origin_s + self._ticks * self.period_s) < time_s:
            self._readings.time_s = due_s
            estimates.append(self._tick(self._readings))
            self._readings.end_step()
            self._ticks += 1
        return estimates
