"""A shank, a thigh and a trunk in the sagittal plane, and the IMU that the trunk carries."""

from math import cos, sin

from ergolab.samples import Imu, Posture
from ergolab.simulation.people import Person
from ergolab.simulation.signals import normals
from ergolab.simulation.squats import Pose, depth_m

GRAVITY_M_S2 = 9.80665
ACCELEROMETER_SD_M_S2, GYRO_SD_RAD_S = 0.03, 0.003
ACCELEROMETER_BIAS_SD_M_S2, GYRO_BIAS_SD_RAD_S = 0.03, 0.003


def posture(person: Person, time_s: float, pose: Pose, repetitions: int) -> Posture:
    shank_rad, thigh_rad, trunk_rad = pose.shank[0], pose.thigh[0], pose.trunk[0]
    leaning_lift_m = person.sensor_back_m * sin(trunk_rad) - person.sensor_up_m * (1 - cos(trunk_rad))
    depth_rate_m_s = (
        person.shank_m * sin(shank_rad) * pose.shank[1]
        + person.thigh_m * sin(thigh_rad) * pose.thigh[1]
        - (person.sensor_back_m * cos(trunk_rad) - person.sensor_up_m * sin(trunk_rad)) * pose.trunk[1]
    )
    return Posture(
        time_s=time_s,
        valid=True,
        trunk_pitch_rad=trunk_rad,
        ankle_flexion_rad=shank_rad,
        knee_flexion_rad=shank_rad - thigh_rad,
        hip_flexion_rad=trunk_rad - thigh_rad,
        depth_m=depth_m(person, shank_rad, thigh_rad) - leaning_lift_m,
        repetitions=repetitions,
        depth_rate_m_s=depth_rate_m_s,
    )


class TrunkImu:
    """x forward, y left and z up when standing, so leaning forward is a positive turn about y."""

    def __init__(self, person: Person, seed: int) -> None:
        self._lengths_m = person.shank_m, person.thigh_m, person.sensor_up_m, person.sensor_back_m
        self._noise = normals(seed, "imu")
        self._bias = [sd * next(self._noise) for sd in 3 * [ACCELEROMETER_BIAS_SD_M_S2] + 3 * [GYRO_BIAS_SD_RAD_S]]

    def read(self, time_s: float, pose: Pose) -> Imu:
        shank_m, thigh_m, up_m, back_m = self._lengths_m
        pitch, rate, acceleration = pose.trunk
        # Everything is resolved along the trunk's axes: gravity, the sensor about the hip, then each link of the leg.
        x = -GRAVITY_M_S2 * sin(pitch) + up_m * acceleration + back_m * rate * rate
        z = GRAVITY_M_S2 * cos(pitch) + back_m * acceleration - up_m * rate * rate
        for length_m, (lean, link_rate, link_acceleration) in ((shank_m, pose.shank), (thigh_m, pose.thigh)):
            tangential, centripetal = length_m * link_acceleration, length_m * link_rate * link_rate
            sine, cosine = sin(lean - pitch), cos(lean - pitch)
            x += tangential * cosine - centripetal * sine
            z -= tangential * sine + centripetal * cosine
        noise, bias = self._noise, self._bias
        return Imu(
            time_s=time_s,
            acc_x_m_s2=x + bias[0] + ACCELEROMETER_SD_M_S2 * next(noise),
            acc_y_m_s2=bias[1] + ACCELEROMETER_SD_M_S2 * next(noise),
            acc_z_m_s2=z + bias[2] + ACCELEROMETER_SD_M_S2 * next(noise),
            gyro_x_rad_s=bias[3] + GYRO_SD_RAD_S * next(noise),
            gyro_y_rad_s=rate + bias[4] + GYRO_SD_RAD_S * next(noise),
            gyro_z_rad_s=bias[5] + GYRO_SD_RAD_S * next(noise),
        )
