"""Posture from one trunk IMU: checks the readings, runs the method, and turns its result into joints and counts."""

from dataclasses import dataclass
from math import inf

from ergolab.estimators.base import Estimator, EstimatorParameters
from ergolab.estimators.posture.body import LENGTHS, Body
from ergolab.estimators.posture.joints import Joints
from ergolab.estimators.posture.method import Filter
from ergolab.estimators.posture.population import population
from ergolab.estimators.posture.readings import SpikeGuard, UnitCheck
from ergolab.estimators.posture.repetitions import RepetitionCounter
from ergolab.parameters import parameter
from ergolab.samples import Imu, Posture, Sample, quantities
from ergolab.topics import MEASURED_ON

MAX_DEPTH_SD_M = 0.24
TIPTOE_M = 0.05


@dataclass(frozen=True, kw_only=True)
class PostureParameters(EstimatorParameters):
    max_gap_s: float = parameter(
        0.3, "Longer silence makes the IMU stale, and is never integrated.", unit="s", within=(0.05, 1)
    )
    method: str = parameter("filter", "How posture is estimated.", choices=("filter",), fixed=True)


class PostureEstimator(Estimator[PostureParameters, Posture]):
    """One `Posture` for each `Imu` sample, from that sample and earlier ones alone. Start it while standing."""

    Parameters = PostureParameters
    inputs = (Imu,)
    needs = tuple((name,) for name in quantities(Imu))

    def invalid(self, time_s: float) -> Posture:
        return Posture(time_s, repetitions=self._repetitions.count)

    def _prepare(self) -> None:
        subject = self.profile.subject
        self._body = Body.of(subject, population()["body"])
        self._joints = Joints(self._body.thigh_m, population()["joints"])
        self.notes.append("using population defaults for how the joints share a squat")
        if missing := ", ".join(name for name in LENGTHS if getattr(subject, name) is None):
            scaled = ", scaled to height," if subject.height_cm else ""
            self.notes.append(f"using population defaults{scaled} for {missing}")

    def _start(self) -> None:
        self._units = UnitCheck()
        self._spikes = SpikeGuard()
        self._method = Filter(self._body)
        self._repetitions = RepetitionCounter(self._body.leg_m)

    def _step(self, sample: Sample, dt_s: float) -> list[Posture]:
        assert isinstance(sample, Imu)
        acc = sample.acc_x_m_s2, sample.acc_y_m_s2, sample.acc_z_m_s2
        gyro = sample.gyro_x_rad_s, sample.gyro_y_rad_s, sample.gyro_z_rad_s
        if problem := self._units.problem(acc, gyro, 0.0 if dt_s == inf else dt_s):
            self._method = Filter(self._body)
            self._repetitions.interrupt()
            self._warn(f"{MEASURED_ON[Imu]}: {problem}")
            return [self.invalid(sample.time_s)]
        acc, gyro = self._spikes.filter(acc, gyro)
        if self._spikes.replaced:
            self._warn(f"{MEASURED_ON[Imu]}: left out a spike")
        trunk = self._method.step(acc, gyro, dt_s)
        if trunk is None:
            return [self.invalid(sample.time_s)]
        depth_sd_m = trunk.depth_sd_m
        if depth_sd_m > MAX_DEPTH_SD_M:
            self._warn("depth is not known: stand upright for a moment")
            return [self.invalid(sample.time_s)]
        pitch_rad, depth_m = trunk.pitch_rad, max(trunk.depth_m, -TIPTOE_M)
        self._repetitions.update(trunk.hip_depth_m)
        ankle, knee, hip = self._joints.flexions_rad(trunk.hip_depth_m, pitch_rad)
        return [Posture(sample.time_s, True, pitch_rad, ankle, knee, hip, depth_m, depth_sd_m, self._repetitions.count)]
