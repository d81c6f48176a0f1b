"""A treadmill and a staircase, and what each costs the person, in pedal watts."""

import math

from ergolab.samples import ErgometerCommand, ErgometerState
from ergolab.simulation.ergometer import demonstration_w
from ergolab.simulation.people import Person

FASTEST_KM_H, STEEPEST_PCT = 22.0, 25.0
SPEED_KM_H_PER_S, GRADE_PCT_PER_S = 1.5, 0.5
FLIGHT_S = 60.0
DESCENT_SHARE = 0.35

_J_PER_ML_O2 = 20.9
# J per kg and metre against the slope, highest power first (Minetti et al. 2002).
_WALKING = (280.5, -58.7, -76.8, 51.9, 19.6, 2.5)
_RUNNING = (155.4, -30.4, -43.3, 46.3, 19.5, 3.6)


def locomotion_w(person: Person, speed_km_h: float, grade_pct: float) -> float:
    running = min(max(speed_km_h - 6.5, 0.0), 1.0)
    cost = 0.0
    for walk, run in zip(_WALKING, _RUNNING, strict=True):
        cost = cost * grade_pct / 100 + walk + running * (run - walk)
    return cost * person.mass_kg * speed_km_h / 3.6 * 60 / _J_PER_ML_O2 / person.vo2_ml_min_per_w


class Treadmill:
    def __init__(self, person: Person) -> None:
        self._person = person
        self._commanded_km_h: float | None = None
        self._commanded_pct = self._speed_km_h = self._grade_pct = self.work_w = 0.0
        self._demonstrated: dict[float, float] = {}

    def command(self, command: ErgometerCommand) -> None:
        if math.isfinite(command.speed_km_h):
            self._commanded_km_h = min(max(command.speed_km_h, 0.0), FASTEST_KM_H)
        if math.isfinite(command.grade_pct):
            self._commanded_pct = min(max(command.grade_pct, -STEEPEST_PCT), STEEPEST_PCT)

    def step(self, time_s: float, step_s: float) -> None:
        target_km_h = self._commanded_km_h
        if target_km_h is None:
            target_km_h = self._speed_for(demonstration_w(self._person, time_s))
        self._speed_km_h = _towards(self._speed_km_h, target_km_h, SPEED_KM_H_PER_S * step_s)
        self._grade_pct = _towards(self._grade_pct, self._commanded_pct, GRADE_PCT_PER_S * step_s)
        self.work_w = locomotion_w(self._person, self._speed_km_h, self._grade_pct)

    def read(self, time_s: float) -> ErgometerState:
        return ErgometerState(time_s, speed_km_h=round(self._speed_km_h, 2), grade_pct=round(self._grade_pct, 1))

    def _speed_for(self, work_w: float) -> float:
        if work_w not in self._demonstrated:
            speeds = (step / 2 for step in range(int(2 * FASTEST_KM_H)))
            self._demonstrated[work_w] = min(speeds, key=lambda km_h: abs(locomotion_w(self._person, km_h, 0) - work_w))
        return self._demonstrated[work_w]


class Stairs:
    """After a minute's rest, a minute up and a minute down in turn, at a pace just above the person's threshold."""

    def __init__(self, person: Person) -> None:
        self._climbing_w = 1.1 * (person.threshold_vo2_ml_min - person.rest_vo2_ml_min) / person.vo2_ml_min_per_w
        self._direction = self.work_w = 0.0

    def step(self, time_s: float, step_s: float) -> None:
        self._direction = 0.0 if time_s < FLIGHT_S else 1.0 if time_s // FLIGHT_S % 2 else -1.0
        self.work_w = self._climbing_w * max(self._direction, -DESCENT_SHARE * self._direction)

    def read(self, time_s: float) -> ErgometerState:
        return ErgometerState(time_s, stair_direction=self._direction)


def _towards(value: float, target: float, most: float) -> float:
    return value + min(max(target - value, -most), most)
