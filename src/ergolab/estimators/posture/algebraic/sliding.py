"""The algebraic method, live: a sliding window, solved at a hop."""

from collections import deque
from math import inf, radians

import numpy as np

from ergolab.estimators.posture.algebraic.chain import Chain, solve
from ergolab.estimators.posture.algebraic.sinusoids import MIN_SAMPLES, Complexes
from ergolab.estimators.posture.body import Body
from ergolab.estimators.posture.joints import ANKLE_LIMITS_RAD, HIP_LIMITS_RAD, KNEE_LIMITS_RAD
from ergolab.samples import Posture

HOP_S = 0.05
LIMIT_TOLERANCE_RAD = radians(5)
TOO_FEW = f"the window holds fewer than {MIN_SAMPLES} samples; lengthen it, or raise the IMU's rate"
BEYOND_LIMITS = "the joint angles are beyond a body's limits; check that the IMU has x forward and z up"


class Algebraic:
    """For a sensor with x forward, y to the left and z up the trunk. Angles are from the vertical.

    `conditioning` is the Cramér-Rao bound on the last window's least certain angle, in radians per m/s² of noise;
    it is infinite without a window. `problem` says why a full window gave no posture, and is otherwise empty.
    `theta` is that window's θ1 to θ6, with time 0 at its last sample, or None without a window.
    """

    def __init__(self, body: Body, window_s: float) -> None:
        self._body, self._window_s = body, window_s
        self._restart()

    def _restart(self) -> None:
        self._rows: deque[tuple[float, float, float, float]] = deque()
        self._found: Chain | str = ""
        self._due_s = -inf
        self.conditioning: float = inf
        self.problem: str = ""
        self.theta: Complexes | None = None

    def step(
        self, time_s: float, acc: tuple[float, float, float], gyro: tuple[float, float, float], dt_s: float
    ) -> Posture:
        """Takes finite readings in time order. An infinite `dt_s` empties the window."""
        if dt_s == inf:
            self._restart()
        rows = self._rows
        rows.append((time_s, acc[2], acc[0], gyro[1]))
        while len(rows) > 1 and time_s - rows[1][0] >= self._window_s:
            rows.popleft()
        if time_s - rows[0][0] < self._window_s:
            return Posture(time_s)
        if time_s >= self._due_s:
            self._due_s = time_s + HOP_S
            if len(rows) < MIN_SAMPLES:
                self._found, self.conditioning, self.theta = TOO_FEW, inf, None
            else:
                times_s, up, forward, rate = np.array(rows).T
                self._found, self.conditioning, fit = solve(self._body, times_s, up + 1j * forward, rate)
                self.theta = fit.theta
        if isinstance(self._found, str):
            self.problem = self._found
            return Posture(time_s)
        posture = self._posture(self._found, time_s)
        self.problem = "" if posture.valid else BEYOND_LIMITS
        return posture

    def _posture(self, chain: Chain, time_s: float) -> Posture:
        body = self._body
        shank, thigh, trunk = angles_rad = chain.angles_rad + chain.rates_rad_s * (time_s - chain.time_s)
        flexions_rad = np.array([shank, shank - thigh, trunk - thigh])
        held_rad = np.clip(flexions_rad, *np.transpose([ANKLE_LIMITS_RAD, KNEE_LIMITS_RAD, HIP_LIMITS_RAD]))
        if max(abs(held_rad - flexions_rad)) > LIMIT_TOLERANCE_RAD:
            return Posture(time_s)
        standing_m = np.array([body.shank_m, body.thigh_m, body.sensor_up_m - 1j * body.sensor_back_m])
        links_m = standing_m * np.exp(1j * angles_rad)
        ankle, knee, hip = held_rad.tolist()
        return Posture(
            time_s,
            valid=True,
            trunk_pitch_rad=float(trunk),
            ankle_flexion_rad=ankle,
            knee_flexion_rad=knee,
            hip_flexion_rad=hip,
            depth_m=float((standing_m - links_m).real.sum()),
            depth_rate_m_s=float(chain.rates_rad_s @ links_m.imag),
        )
