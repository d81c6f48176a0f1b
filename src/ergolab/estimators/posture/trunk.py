"""Trunk pitch and hip depth: dead reckoning, held in check by what a person who squats on the spot cannot avoid.

They stay above their feet, come back to the same height at each top, and sometimes keep still.
"""

from math import hypot, inf, sqrt

from ergolab.estimators.posture import drift
from ergolab.estimators.posture.body import Body
from ergolab.estimators.posture.mounting import Mounting
from ergolab.estimators.posture.strapdown import GRAVITY_M_S2, Strapdown, Vector, unit

CORRECTION_PERIOD_S = 0.0975  # between the multiples of common sample periods, so that rounding never decides
SWAY_SD_M = 0.15
TOP_SD_M = 0.01
TOP_REACH_M = 0.04
TOP_SHARE = 0.3
STILL_RATE_RAD_S = 0.1
STILL_ACC_M_S2 = 0.15
STILL_AFTER_S = 0.45
STILL_SPEED_SD_M_S = 0.02
STILL_RATE_SD_RAD_S = 0.03
UPRIGHT_AVERAGE_S = 2.0
MODEL_SD_M, MODEL_SHARE = 0.005, 0.03
"""What the filter cannot see of its error in depth: the trunk is not rigid, nor the sensor's place exact."""
UNKNOWN_DEPTH_SD_M = 0.25


class TrunkTracker:
    """Starts from the mean readings over a first moment, in which the person should stand."""

    def __init__(self, body: Body, acc: Vector, gyro: Vector) -> None:
        self._body = body
        self._strapdown = Strapdown(acc, gyro)
        self._drift = drift.DriftFilter(self._strapdown)
        self._mounting = Mounting(acc)
        self._standing_acc, self._standing_s = acc, 0.2
        self._upright_known = self._first_stand = _is_calm(acc, gyro)
        self.pitch_rad = self.depth_m = self._deepest_m = self._still_s = 0.0
        self._doubt(moving=not self._upright_known)

    @property
    def depth_sd_m(self) -> float:
        return hypot(self._height_sd_m, MODEL_SD_M, MODEL_SHARE * self.depth_m)

    def resume(self, acc: Vector, gyro: Vector) -> None:
        """Go on after a gap, from the mean readings over a moment. Someone found resting as before has not moved."""
        strapdown = self._strapdown
        (x, y, z), (a, b, c) = unit(acc), strapdown.axes[2]
        if self._still_s > 0 and _is_calm(acc, gyro) and hypot(x - a, y - b, z - c) < 0.05:
            return
        strapdown.level(acc, gyro)
        strapdown.position, strapdown.velocity = (0.0, 0.0, strapdown.position[2]), (0.0, 0.0, 0.0)
        self._first_stand, self._still_s = False, 0.0
        self._doubt(moving=True)

    def advance(self, acc: Vector, gyro: Vector, dt_s: float) -> None:
        strapdown = self._strapdown
        strapdown.advance(acc, gyro, dt_s)
        x, y, z = self._turned
        self._turned = x + gyro[0] * dt_s, y + gyro[1] * dt_s, z + gyro[2] * dt_s
        self._elapsed_s += dt_s
        if dt_s > self._unseen_s:
            self._unseen_s = dt_s
        self._locate()
        if self.depth_m < self._shallowest_m:
            self._shallowest_m = self.depth_m
        if self._first_stand:
            self._average_upright(acc, dt_s)
        if self._elapsed_s >= CORRECTION_PERIOD_S:
            self._correct()

    def _locate(self) -> None:
        self.pitch_rad = self._mounting.pitch_rad(self._strapdown.axes[2])
        self.depth_m = self._body.sensor_rise_m(self.pitch_rad) - self._strapdown.position[2]

    def _doubt(self, *, moving: bool) -> None:
        self._drift.forget((drift.X, drift.Y), 0.1 if moving else 0.0)
        self._drift.forget((drift.HEIGHT,), UNKNOWN_DEPTH_SD_M if moving else 0.0)
        self._drift.forget((drift.SPEED_X, drift.SPEED_Y, drift.SPEED_UP), 0.5 if moving else 0.04)
        self._drift.forget((drift.TILT_X, drift.TILT_Y), 0.2 if moving else 0.03)
        self._rising = False
        self._open_period()

    def _open_period(self) -> None:
        self._elapsed_s = self._unseen_s = 0.0
        self._turned: Vector = (0.0, 0.0, 0.0)
        self._velocity_before = self._strapdown.velocity
        self._depth_before_m, self._shallowest_m = self.depth_m, inf
        self._height_sd_m = self._drift.sd(drift.HEIGHT)

    def _average_upright(self, acc: Vector, dt_s: float) -> None:
        (x, y, z), (a, b, c) = self._standing_acc, self._strapdown.axes[2]
        d, e, f = self._mounting.upright
        self._standing_s += dt_s
        share = dt_s / self._standing_s
        self._standing_acc = x + share * (acc[0] - x), y + share * (acc[1] - y), z + share * (acc[2] - z)
        self._first_stand = self._standing_s < UPRIGHT_AVERAGE_S and hypot(a - d, b - e, c - f) < 0.02

    def _correct(self) -> None:
        strapdown, dt_s = self._strapdown, self._elapsed_s
        (x, y, z), (a, b, c) = strapdown.velocity, self._velocity_before
        speed_change = x - a, y - b, z - c
        (x, y, z), (a, b, c) = self._turned, strapdown.gyro_bias
        rate = x / dt_s - a, y / dt_s - b, z / dt_s - c
        self._drift.predict(dt_s, speed_change, hypot(*rate), self._unseen_s)
        sway_sd_m = SWAY_SD_M / sqrt(dt_s)
        self._drift.observe(drift.X, -strapdown.position[0], sway_sd_m)
        self._drift.observe(drift.Y, -strapdown.position[1], sway_sd_m)
        still = self._observe_stillness(rate, speed_change[2] / dt_s)
        self._observe_top(still, speed_change[2] / dt_s)
        self._drift.apply()
        (x, y, z), (a, b, c) = self._standing_acc, strapdown.acc_bias
        self._mounting.upright = unit((x - a, y - b, z - c))
        self._mounting.learn(strapdown.axes[2], self.depth_m, dt_s)
        self._locate()
        self._open_period()

    def _observe_stillness(self, rate: Vector, acc_up_m_s2: float) -> bool:
        quiet = hypot(*rate) < STILL_RATE_RAD_S and abs(acc_up_m_s2) < STILL_ACC_M_S2 + 2 * self._drift.sd(
            drift.ACC_BIAS
        )
        self._still_s = self._still_s + self._elapsed_s if quiet else 0.0
        speed_m_s = self._strapdown.velocity[2]
        # A steady descent feels like rest, so the speed must agree too, unless this lasts longer than any descent.
        steady = abs(speed_m_s) > 3 * self._drift.sd(drift.SPEED_UP) + STILL_SPEED_SD_M_S
        if self._still_s < STILL_AFTER_S or (steady and self._still_s * abs(speed_m_s) < self._body.leg_m / 2):
            return False
        if steady:
            self._drift.forget((drift.SPEED_UP,), abs(speed_m_s))
            self._drift.forget((drift.HEIGHT,), UNKNOWN_DEPTH_SD_M)
        self._drift.observe(drift.SPEED_UP, -speed_m_s, STILL_SPEED_SD_M_S)
        for axis in range(3):
            self._drift.observe(drift.GYRO_BIAS + axis, rate[axis], STILL_RATE_SD_RAD_S)
        return True

    def _observe_top(self, still: bool, acc_up_m_s2: float) -> None:
        """Where the hip stops rising, or rests, near standing height, it is at standing height."""
        was_rising, self._rising = self._rising, self.depth_m < self._depth_before_m
        self._deepest_m = max(self._deepest_m, self.depth_m)
        if self.depth_m > 1.2 * self._body.leg_m or self.depth_m < -0.8:
            self._strapdown.position = (*self._strapdown.position[:2], 0.0)
            self._strapdown.velocity = (0.0, 0.0, 0.0)
            self._deepest_m = 0.0
            self._doubt(moving=True)
            return
        if not (still or (was_rising and not self._rising)):
            return
        depth_m = self.depth_m if still else min(self._shallowest_m, self._depth_before_m)
        reach_m = TOP_REACH_M + 3 * self._drift.sd(drift.HEIGHT)
        airborne = acc_up_m_s2 < -0.8 * GRAVITY_M_S2 and depth_m < -reach_m
        if airborne or depth_m > max(reach_m, TOP_SHARE * self._deepest_m):
            return
        if abs(depth_m) > reach_m:  # more than drift explains, so it must not be blamed on the biases
            self._drift.forget((drift.HEIGHT,), abs(depth_m))
            if depth_m < -0.15:  # the run began in a squat or on a chair
                self._upright_known = False
        self._drift.observe(drift.HEIGHT, depth_m, TOP_SD_M)
        self._deepest_m = 0.0
        if not self._upright_known:
            (x, y, z), (a, b, c) = self._strapdown.axes[2], self._strapdown.acc_bias
            self._standing_acc = GRAVITY_M_S2 * x + a, GRAVITY_M_S2 * y + b, GRAVITY_M_S2 * z + c
            if self._mounting.pitch_rad((x, y, z)) ** 2 > 0.03:
                self._mounting = Mounting(self._standing_acc)
            self._upright_known = self._still_s > UPRIGHT_AVERAGE_S


def _is_calm(acc: Vector, gyro: Vector) -> bool:
    return abs(hypot(*acc) - GRAVITY_M_S2) < 0.7 and hypot(*gyro) < 0.4
