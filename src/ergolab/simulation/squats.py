"""When and how the subject squats: the angles of three links, with their exact derivatives."""

import math
from typing import NamedTuple

from ergolab.simulation.people import Person
from ergolab.simulation.signals import generator

FIRST_STAND_S = 5.0
LIFTED_N_PER_KG = 9.81 * 0.85  # the centre of mass falls 0.85 as far as the hip

Motion = tuple[float, float, float]
"""An angle in radians, its rate and its acceleration."""


class Pose(NamedTuple):
    """Each link's forward lean from the vertical. The thigh's is negative in a squat."""

    shank: Motion
    thigh: Motion
    trunk: Motion


STANDING = Pose((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))


def depth_m(person: Person, shank_rad: float, thigh_rad: float) -> float:
    """How far the hip is below its standing height."""
    return person.shank_m * (1 - math.cos(shank_rad)) + person.thigh_m * (1 - math.cos(thigh_rad))


def _minimum_jerk(elapsed_s: float, duration_s: float) -> Motion:
    x = elapsed_s / duration_s
    hump = x * (1 - x)
    return x**3 * (10 - 15 * x + 6 * x * x), 30 * hump * hump / duration_s, 60 * hump * (1 - 2 * x) / duration_s**2


def _follow(progress: Motion, peak_rad: float, lead: float) -> Motion:
    """An angle that reaches its peak with the knee, and is ahead of it by `lead` / 4 half way."""
    s, rate, acceleration = progress
    slope = peak_rad * (1 + lead * (1 - 2 * s))
    return peak_rad * s * (1 + lead * (1 - s)), slope * rate, slope * acceleration - 2 * peak_rad * lead * rate * rate


class Squats:
    """Sets of repetitions, no two alike. A repetition that has begun is always finished."""

    def __init__(self, person: Person, seed: int) -> None:
        self._person = person
        self._random = generator(seed, "squats")
        self._start_s = FIRST_STAND_S
        self._moving = False
        self.repetitions = 0
        self.work_w = 0.0
        """The mean power of the repetition under way, as the pedal power that would cost the same."""

    def _vary(self, spread: float) -> float:
        return 1 + spread * min(max(self._random.standard_normal(), -2.0), 2.0)

    def _begin(self, time_s: float) -> None:
        person, size = self._person, self._vary(0.06)
        self._ankle_rad = math.radians(person.squat_ankle_deg) * math.sqrt(size) * self._vary(0.05)
        self._knee_rad = math.radians(person.squat_knee_deg) * size
        self._trunk_rad = math.radians(person.squat_trunk_deg) * size * self._vary(0.08)
        self._ankle_lead, self._trunk_lead = 0.7 * self._vary(0.15), 0.4 * self._vary(0.3)
        duration_s = person.squat_duration_s * self._vary(0.1)
        self._start_s, self._end_s = time_s, time_s + duration_s
        self._bottom_s = time_s + 0.53 * duration_s * self._vary(0.05)
        # Lowering the body costs a fifth as much as lifting it.
        lift_j = person.mass_kg * LIFTED_N_PER_KG * depth_m(person, self._ankle_rad, self._ankle_rad - self._knee_rad)
        self.work_w = 1.2 * lift_j / duration_s
        self._moving = True

    def step(self, time_s: float, wanted: bool, in_sets: bool = True) -> Pose:
        if self._moving and time_s >= self._end_s:
            self._moving, self.work_w = False, 0.0
            self.repetitions += 1
            set_done = in_sets and self.repetitions % self._person.squats_per_set == 0
            self._start_s = time_s + (15.0 * self._vary(0.15) if set_done else 0.5 * self._vary(0.4))
        if not self._moving:
            if not wanted or time_s < self._start_s:
                return STANDING
            self._begin(time_s)
        if time_s < self._bottom_s:
            progress = _minimum_jerk(time_s - self._start_s, self._bottom_s - self._start_s)
            trunk_lead = self._trunk_lead
        else:
            s, rate, acceleration = _minimum_jerk(time_s - self._bottom_s, self._end_s - self._bottom_s)
            progress = 1 - s, -rate, -acceleration
            trunk_lead = self._trunk_lead + 0.4  # the hips rise first, so the trunk leans for longer
        shank, knee_rad = _follow(progress, self._ankle_rad, self._ankle_lead), self._knee_rad
        thigh = shank[0] - knee_rad * progress[0], shank[1] - knee_rad * progress[1], shank[2] - knee_rad * progress[2]
        return Pose(shank, thigh, _follow(progress, self._trunk_rad, trunk_lead))
