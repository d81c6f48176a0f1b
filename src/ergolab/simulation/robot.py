"""A robot that lifts at the hips, and the subject who squats in it and tires."""

import math
from dataclasses import dataclass

from ergolab.samples import Sample
from ergolab.simulation.people import Person
from ergolab.simulation.signals import lag, normals
from ergolab.simulation.squats import LIFTED_N_PER_KG, Pose, depth_m

INTERACTION_TOPIC = "robot/interaction"
FULL_SUPPORT = 0.8  # the share of the lift that the robot takes at level 1
TAU_S = 0.3
FORCE_SD_N = 2.0
TIRING_TAU_S, RECOVERY_TAU_S = 600.0, 900.0  # when working at threshold, and at rest


@dataclass(frozen=True, slots=True)
class Interaction(Sample):
    """The robot's one sliding joint. Up is positive, and the force is the robot's on the subject."""

    height_m: float
    velocity_m_s: float
    force_n: float


class Robot:
    def __init__(self, person: Person, seed: int) -> None:
        self._person = person
        self._noise = normals(seed, "robot")
        self._commanded = self._support = self._fatigue = 0.0

    def command(self, level: float) -> None:
        if math.isfinite(level):
            self._commanded = min(max(level, 0.0), 1.0)

    def step(self, step_s: float, unaided_w: float) -> float:
        """What the movement costs the subject, in pedal watts. Fatigue can double it."""
        person = self._person
        self._support = lag(self._support, FULL_SUPPORT * self._commanded, step_s, TAU_S)
        own_w = unaided_w * (1 - self._support)
        if own_w:
            strain = own_w * person.vo2_ml_min_per_w / (person.threshold_vo2_ml_min - person.rest_vo2_ml_min)
            self._fatigue = lag(self._fatigue, 1.0, step_s * strain, TIRING_TAU_S)
        else:
            self._fatigue = lag(self._fatigue, 0.0, step_s, RECOVERY_TAU_S)
        return own_w * (1 + self._fatigue)

    def read(self, time_s: float, pose: Pose) -> Interaction:
        person = self._person
        links = (person.shank_m, pose.shank), (person.thigh_m, pose.thigh)
        velocity_m_s = -sum(length_m * math.sin(lean) * rate for length_m, (lean, rate, _) in links)
        force_n = self._support * LIFTED_N_PER_KG * person.mass_kg + FORCE_SD_N * next(self._noise)
        return Interaction(time_s, -depth_m(person, pose.shank[0], pose.thigh[0]), velocity_m_s, force_n)
