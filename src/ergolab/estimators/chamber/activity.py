"""How far heart rate and load say that gas exchange is about to move."""

from math import exp, isnan

from ergolab.samples import Sample

# Rough litres of O2 a minute for each unit. They only loosen the estimate, and never enter it.
_L_MIN_PER_UNIT = {"heart_rate_bpm": 0.02, "power_w": 0.01, "speed_km_h": 0.2, "grade_pct": 0.08}
_FOLLOWS_S = 60.0
_JITTER_L_MIN = 0.1


class Activity:
    def __init__(self) -> None:
        self._settled: dict[str, tuple[float, float]] = {}
        self._largest_l_min = 0.0

    def add(self, sample: Sample) -> None:
        for name, cost in _L_MIN_PER_UNIT.items():
            if not isnan(value := getattr(sample, name, float("nan"))):
                at_s, settled = self._settled.get(name, (sample.time_s, value))
                self._largest_l_min = max(self._largest_l_min, cost * abs(value - settled) - _JITTER_L_MIN)
                self._settled[name] = (
                    sample.time_s,
                    value + (settled - value) * exp((at_s - sample.time_s) / _FOLLOWS_S),
                )

    def take_change_l_min(self) -> float:
        """The largest since the last call."""
        change, self._largest_l_min = self._largest_l_min, 0.0
        return change
