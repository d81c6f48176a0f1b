"""The controller's parameters, and what they make of each machine."""

from dataclasses import dataclass
from math import isfinite

import numpy as np

from ergolab.estimators.response import treadmill_load
from ergolab.parameters import Parameters, parameter
from ergolab.samples import ErgometerCommand


@dataclass(frozen=True, kw_only=True)
class ControllerParameters(Parameters):
    machine: str = parameter("bike", "What is driven.", choices=("bike", "treadmill"), fixed=True)
    method: str = parameter("mpc", "Model predictive control, or PI.", choices=("mpc", "pi"))
    max_power_w: float = parameter(400.0, "The most to ask of a bike.", unit="W", within=(0, 3000))
    max_speed_km_h: float = parameter(16.0, "The most to ask of a treadmill.", unit="km/h", within=(0, 40))
    power_rise_w_per_s: float = parameter(2.0, "How fast power may rise.", unit="W/s", within=(0.1, 20))
    speed_rise_km_h_per_s: float = parameter(0.1, "How fast speed may rise.", unit="km/h/s", within=(0.005, 0.5))
    heart_rate_ceiling_bpm: float = parameter(200.0, "Where safety trips.", unit="1/min", within=(40, 250))
    heart_rate_margin_bpm: float = parameter(6.0, "How far to stay below the ceiling.", unit="1/min", within=(0, 40))
    approach_s: float = parameter(35.0, "The time constant of the approach to a target.", unit="s", within=(20, 600))
    feedback_timeout_s: float = parameter(
        10.0, "With no valid feedback for this long, requests stop.", unit="s", within=(5, 60)
    )
    solve_limit_s: float = parameter(0.1, "A solve that takes longer gives way to PI.", unit="s", within=(0, 0.2))


class Bike:
    """A machine's `setting` is what it is told, and its `load` is what the response model takes."""

    load_kind = "power"

    def __init__(self) -> None:
        self.commanded = 0.0

    def follow(self, command: ErgometerCommand) -> None:
        if isfinite(command.power_w):
            self.commanded = max(command.power_w, 0.0)

    def most_and_rise_per_s(self, parameters: ControllerParameters) -> tuple[float, float]:
        return parameters.max_power_w, parameters.power_rise_w_per_s

    def load_at(self, setting: float) -> float:
        return setting

    def setting_for(self, load: float, low: float, high: float) -> float:
        return min(max(load, low), high)

    def request(self, time_s: float, setting: float) -> ErgometerCommand:
        return ErgometerCommand(time_s, power_w=setting)


class Treadmill:
    """Driven by speed, at the grade that was last commanded."""

    load_kind = "treadmill"

    def __init__(self) -> None:
        self.commanded = self._grade_pct = 0.0

    def follow(self, command: ErgometerCommand) -> None:
        if isfinite(command.speed_km_h):
            self.commanded = max(command.speed_km_h, 0.0)
        if isfinite(command.grade_pct):
            self._grade_pct = command.grade_pct

    def most_and_rise_per_s(self, parameters: ControllerParameters) -> tuple[float, float]:
        return parameters.max_speed_km_h, parameters.speed_rise_km_h_per_s

    def load_at(self, setting: float) -> float:
        # Downhill counts as level: the formula would have faster cost less there.
        return treadmill_load(setting, max(self._grade_pct, 0.0))

    def setting_for(self, load: float, low: float, high: float) -> float:
        speeds = np.linspace(low, high, 41)
        return float(np.interp(load, [self.load_at(speed) for speed in speeds], speeds))

    def request(self, time_s: float, setting: float) -> ErgometerCommand:
        return ErgometerCommand(time_s, speed_km_h=setting, grade_pct=self._grade_pct)
