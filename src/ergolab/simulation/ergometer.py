"""A cycle ergometer that holds a power, and its demonstration load."""

import math

from ergolab.samples import ErgometerCommand, ErgometerState
from ergolab.simulation.people import Person
from ergolab.simulation.signals import lag, normals

HIGHEST_POWER_W = 1000.0
TAU_S = 2.0
DEMONSTRATION_S = 480.0


def demonstration_w(person: Person, time_s: float) -> float:
    """Rest, a moderate step, a step half way from threshold to peak, and recovery; then again."""
    time_s %= DEMONSTRATION_S
    if not 40 <= time_s < 360:
        return 0.0
    threshold_w, peak_w = person.power_w_at(person.threshold_vo2_ml_min), person.power_w_at(person.peak_vo2_ml_min)
    return 5.0 * round((0.7 * threshold_w if time_s < 200 else (threshold_w + peak_w) / 2) / 5)


class Ergometer:
    def __init__(self, person: Person, seed: int) -> None:
        self._person = person
        self._noise = normals(seed, "ergometer")
        self._commanded_w: float | None = None
        self.power_w = 0.0
        self.pedalling = 0.0
        """The cadence, as a share of the rider's own."""

    def command(self, command: ErgometerCommand) -> None:
        if math.isfinite(command.power_w):
            self._commanded_w = min(max(float(command.power_w), 0.0), HIGHEST_POWER_W)

    def step(self, time_s: float, step_s: float, ridden: bool) -> None:
        target_w = demonstration_w(self._person, time_s) if self._commanded_w is None else self._commanded_w
        working = ridden and target_w > 0
        self.power_w = lag(self.power_w, target_w if working else 0.0, step_s, TAU_S)
        self.pedalling = lag(self.pedalling, float(working), step_s, TAU_S)

    def read(self, time_s: float) -> ErgometerState:
        """In the steps of a Bluetooth fitness machine: 1 W and 0.5 rpm."""
        power_w = self.power_w * (1 + 0.015 * next(self._noise))
        cadence_rpm = self.pedalling * (self._person.cadence_rpm + 1.2 * next(self._noise))
        return ErgometerState(time_s=time_s, power_w=float(round(power_w)), cadence_rpm=round(2 * cadence_rpm) / 2)
