"""Single breaths, as a chest belt and a breath-by-breath cart see them."""

import math

from ergolab.samples import Belt, GasExchange, Ventilation
from ergolab.simulation.metabolism import Metabolism
from ergolab.simulation.signals import factor, normals, wander

INHALE_SHARE = 0.44
LONGEST_DELAY_S = 1.9
DURATION_SPREAD, VENTILATION_SPREAD = 0.18, 0.16
EXTRACTION_SPREAD, RER_SPREAD = 0.04, 0.04


class Lungs:
    def __init__(self, metabolism: Metabolism, seed: int) -> None:
        self._metabolism = metabolism
        self._noise = normals(seed, "breaths")
        self._begin(0.0)

    def _begin(self, start_s: float) -> None:
        metabolism, noise = self._metabolism, self._noise
        self._duration_s = 60 / metabolism.breath_rate_per_min * factor(next(noise), DURATION_SPREAD)
        self._size = factor(next(noise), VENTILATION_SPREAD)
        self._volume_l = self._size * metabolism.ventilation_l_min * self._duration_s / 60
        self._start_s, self._end_s = start_s, start_s + self._duration_s
        self._peak_s = start_s + INHALE_SHARE * self._duration_s
        self._due_s = self._peak_s
        self._breath: tuple[Ventilation, GasExchange] | None = None

    def step(self, time_s: float) -> tuple[Ventilation, GasExchange] | None:
        """Advance, and return the breath that has just become known, if one has."""
        known = None
        if time_s >= self._due_s:
            if self._breath is None:
                self._breath, self._due_s = self._measure(), min(self._end_s, self._peak_s + LONGEST_DELAY_S)
            else:
                known, self._due_s = self._breath, math.inf
        if time_s >= self._end_s:
            self._begin(self._end_s)
        return known

    def _measure(self) -> tuple[Ventilation, GasExchange]:
        rate_per_min = 60 / self._duration_s
        # A large breath moves more of both gases, so their noise is mostly shared.
        size = self._size * factor(next(self._noise), EXTRACTION_SPREAD)
        ventilation = Ventilation(
            time_s=self._peak_s,
            ventilation_l_min=self._volume_l * rate_per_min,
            breath_rate_per_min=rate_per_min,
            tidal_volume_l=self._volume_l,
        )
        return ventilation, GasExchange(
            time_s=self._peak_s,
            vo2_ml_min=self._metabolism.vo2_ml_min * size,
            vco2_ml_min=self._metabolism.vco2_ml_min * size * factor(next(self._noise), RER_SPREAD),
        )

    def fullness(self, time_s: float) -> float:
        """0 between breaths, and 1 at the peak."""
        if time_s < self._peak_s:
            return 0.5 - 0.5 * math.cos(math.pi * (time_s - self._start_s) / (self._peak_s - self._start_s))
        # Breathing out is quick at first, and then tails off.
        out = min((time_s - self._peak_s) / (self._end_s - self._peak_s), 1.0)
        return 0.5 + 0.5 * math.cos(math.pi * out * (2 - out))

    def volume_l(self, time_s: float) -> float:
        return self._volume_l * self.fullness(time_s)


class ChestBelt:
    """A belt of arbitrary scale, whose baseline creeps and which feels the trunk bend."""

    def __init__(self, lungs: Lungs, seed: int, period_s: float) -> None:
        self._lungs, self._period_s = lungs, period_s
        self._noise = normals(seed, "belt")
        self._creep = 0.0

    def read(self, time_s: float, trunk_pitch_rad: float) -> Belt:
        self._creep = wander(self._creep, next(self._noise), self._period_s, 60.0)
        litres = self._lungs.volume_l(time_s) + 0.15 * self._creep + 0.25 * trunk_pitch_rad + 0.015 * next(self._noise)
        return Belt(time_s=time_s, belt=8.0 + 4.0 * litres)
