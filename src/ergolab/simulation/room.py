"""A well-mixed room calorimeter at constant pressure, and its analysers."""

import math
from dataclasses import dataclass

from ergolab.parameters import Parameters, parameter
from ergolab.samples import ChamberAir
from ergolab.simulation.signals import normals

FRESH_O2, FRESH_CO2 = 0.2093, 0.0004
FLOW_NOISE = 0.002
_INJECTIONS_ML_MIN = ((0.0, 0.0), (300.0, 240.0), (900.0, 810.0), (450.0, 380.0))


def injection_ml_min(time_s: float) -> tuple[float, float]:
    """The VO2 and VCO2 that gas blenders mimic in an empty room: a new step each hour."""
    return _INJECTIONS_ML_MIN[int(time_s // 3600) % len(_INJECTIONS_ML_MIN)]


@dataclass(frozen=True, kw_only=True)
class RoomParameters(Parameters):
    room_volume_l: float = parameter(25000.0, "The room's air, at STPD.", unit="L", within=(100, 2e5), fixed=True)
    room_flow_l_min: float = parameter(100.0, "The flow that the blower holds.", unit="L/min", within=(10, 5000))
    room_flow: str = parameter(
        "push", "Whether the blower and its meter are at the inlet or the outlet.", choices=("push", "pull"), fixed=True
    )
    room_period_s: float = parameter(60.0, "Time between readings.", unit="s", within=(0.1, 600), fixed=True)
    room_noise_pct: float = parameter(0.0005, "Each analyser's standard deviation.", unit="%", within=(0, 1))


class Room:
    def __init__(self, parameters: RoomParameters, seed: int = 0) -> None:
        self.parameters = parameters
        self._noise = normals(seed, "room")
        self._o2, self._co2 = FRESH_O2, FRESH_CO2
        self._readings = 0

    def step(self, time_s: float, step_s: float, vo2_ml_min: float, vco2_ml_min: float) -> ChamberAir | None:
        """Advance to `time_s`, and give the reading if one is due."""
        parameters, vo2, vco2 = self.parameters, vo2_ml_min / 1000, vco2_ml_min / 1000
        inflow = parameters.room_flow_l_min + (vo2 - vco2) * (parameters.room_flow == "pull")
        outflow = inflow - vo2 + vco2
        renewed = -math.expm1(-outflow * step_s / 60 / parameters.room_volume_l)
        self._o2 += renewed * ((inflow * FRESH_O2 - vo2) / outflow - self._o2)
        self._co2 += renewed * ((inflow * FRESH_CO2 + vco2) / outflow - self._co2)
        if time_s < self._readings * parameters.room_period_s - 1e-6:
            return None
        self._readings = math.floor(time_s / parameters.room_period_s + 1e-6) + 1
        flow = parameters.room_flow_l_min * (1 + FLOW_NOISE * next(self._noise))
        flows = (flow, math.nan) if parameters.room_flow == "push" else (math.nan, flow)
        fractions = FRESH_O2, FRESH_CO2, self._o2, self._co2
        return ChamberAir(time_s, *flows, *(100 * x + parameters.room_noise_pct * next(self._noise) for x in fractions))
