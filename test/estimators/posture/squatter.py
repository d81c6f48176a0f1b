"""A three-link body in closed form, and the IMU on its trunk."""

from dataclasses import dataclass

import numpy as np

from ergolab.estimators.posture import PostureEstimator
from ergolab.profile import Profile, Subject
from ergolab.samples import Posture
from ergolab.table import to_samples, to_table

SUBJECT = Subject(height_cm=175, shank_m=0.44, thigh_m=0.41, sensor_up_m=0.15, sensor_back_m=0.12)
ACC = [f"acc_{axis}_m_s2" for axis in "xyz"]
GYRO = [f"gyro_{axis}_rad_s" for axis in "xyz"]


@dataclass
class Squats:
    """Sets of squats, each set after a rest. The angles are those at the bottom, in degrees."""

    repetitions: int = 4
    sets: int = 1
    rest_s: float = 3.0
    move_s: float = 1.2
    hold_s: float = 0.0
    ankle: float = 27.0
    knee: float = 105.0
    pitch: float = 35.0

    @property
    def set_s(self):
        return self.rest_s + self.repetitions * (2 * self.move_s + self.hold_s)

    def angles(self, t):
        into_set = np.where(t < self.sets * self.set_s, np.maximum(t % self.set_s - self.rest_s, 0), 0)
        into = into_set % (2 * self.move_s + self.hold_s)
        x = np.clip(np.minimum(into, 2 * self.move_s + self.hold_s - into) / self.move_s, 0, 1)
        return np.radians([[self.ankle], [self.knee], [self.pitch]]) * (x - np.sin(2 * np.pi * x) / (2 * np.pi))

    def sensor(self, t):
        ankle, knee, pitch = self.angles(t)
        shank, thigh = SUBJECT.shank_m * np.exp(1j * ankle), SUBJECT.thigh_m * np.exp(1j * (ankle - knee))
        place = shank + thigh + (SUBJECT.sensor_up_m - 1j * SUBJECT.sensor_back_m) * np.exp(1j * pitch)
        return np.array([place.imag, 0 * t, place.real])

    def table(self, rate_hz=100, jitter=0.0, gyro_bias=0.0, acc_bias=0.0, seed=0):
        random, h = np.random.default_rng(seed), 1e-3
        count = int((self.sets * self.set_s + self.rest_s) * rate_hz)
        t = (np.arange(count) + jitter * random.uniform(0, 1, count)) / rate_hz
        ankle, knee, pitch = self.angles(t)
        x, y, z = (self.sensor(t + h) - 2 * self.sensor(t) + self.sensor(t - h)) / h**2 + [[0], [0], [9.81]]
        acc = np.array([x * np.cos(pitch) - z * np.sin(pitch), y, x * np.sin(pitch) + z * np.cos(pitch)])
        gyro = np.array([0 * t, (self.angles(t + h)[2] - self.angles(t - h)[2]) / (2 * h), 0 * t])
        acc += random.normal(0, 0.02, acc.shape) + acc_bias * np.array([[1], [-0.5], [0.5]])
        gyro += random.normal(0, 0.003, gyro.shape) + gyro_bias * np.array([[0.7], [1], [-0.8]])
        return {
            "time_s": t,
            **dict(zip(ACC + GYRO, [*acc, *gyro], strict=True)),
            "ref_trunk_pitch_deg": np.degrees(pitch),
            "ref_ankle_flexion_deg": np.degrees(ankle),
            "ref_knee_flexion_deg": np.degrees(knee),
            "ref_hip_flexion_deg": np.degrees(knee - ankle + pitch),
            "ref_depth_m": self.sensor(np.zeros(1))[2] - self.sensor(t)[2],
        }


def rows(table, which):
    return {name: values[which] for name, values in table.items()}


def turned(table, rotation):
    parts = (zip(names, rotation @ [table[name] for name in names], strict=True) for names in (ACC, GYRO))
    return table | {name: values for part in parts for name, values in part}


def estimate(table, estimator=None):
    estimator = estimator or PostureEstimator(profile=Profile(SUBJECT))
    return to_table(estimator.run(to_samples(table)), Posture)


def rms(table, found, name, after_s=1.0):
    """NaN if any estimate after `after_s` is invalid."""
    error = found[name] - np.interp(found["time_s"], table["time_s"], table[f"ref_{name}"])
    return np.sqrt(np.mean(error[found["time_s"] > after_s] ** 2))
