"""Notices walking and turning, which the model of a squat on the spot does not cover."""

from math import exp, inf

TURN_RAD, TURN_MEMORY_S = 0.6, 2.0
BOUNCE_M_S2 = 0.5
BOUNCE_S = 0.52
"""The longest time between a footfall's push and its drop, at about 60 steps a minute."""
BOUNCE_DEPTH_M = 0.08
BOUNCES = 6
"""Three steps. The jolts between two brisk squats make up to four."""
SETTLE_S = 0.7


class Travel:
    def __init__(self) -> None:
        self._turned_rad = self._push = 0.0
        self._bounces = 0
        self._since_bounce_s = self._settled_s = inf

    @property
    def is_under_way(self) -> bool:
        return self._settled_s < SETTLE_S

    def update(self, dt_s: float, turn_rad_s: float, acc_up_m_s2: float, hip_depth_m: float, strayed: bool) -> None:
        """Take the means over about a tenth of a second, and whether the sensor is out of reach of the feet."""
        self._settled_s += dt_s
        self._turned_rad = self._turned_rad * exp(-dt_s / TURN_MEMORY_S) + turn_rad_s * dt_s
        turning = abs(self._turned_rad) > TURN_RAD and turn_rad_s * self._turned_rad > TURN_RAD**2 / TURN_MEMORY_S
        if self._is_step(dt_s, acc_up_m_s2, hip_depth_m) or turning or strayed:
            self._settled_s = 0.0

    def _is_step(self, dt_s: float, acc_up_m_s2: float, hip_depth_m: float) -> bool:
        """Steps bounce the trunk faster than squats do, and with the legs nearly straight."""
        self._since_bounce_s += dt_s
        if self._since_bounce_s > BOUNCE_S or (hip_depth_m > BOUNCE_DEPTH_M and not self.is_under_way):
            self._bounces = 0
        if abs(acc_up_m_s2) < BOUNCE_M_S2 or acc_up_m_s2 * self._push > 0:
            return False
        self._push, self._since_bounce_s = acc_up_m_s2, 0.0
        self._bounces += 1
        return self._bounces >= BOUNCES
