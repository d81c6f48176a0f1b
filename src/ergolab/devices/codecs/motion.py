"""From the units that inertial sensors speak to SI."""

from collections.abc import Sequence
from math import radians

from ergolab.samples import Imu

_STANDARD_GRAVITY_M_S2 = 9.80665


def imu_sample(time_s: float, accel_g: Sequence[float], gyro_dps: Sequence[float]) -> Imu:
    return Imu(time_s, *(_STANDARD_GRAVITY_M_S2 * value for value in accel_g), *map(radians, gyro_dps))
