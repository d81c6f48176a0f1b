"""What goes wrong between a sound sensor and its topic. Faults never touch the body or a sensor's own noise."""

import math
from dataclasses import replace
from typing import Any

from ergolab.samples import HeartRate, Imu, Sample, quantities
from ergolab.simulation.settings import SimulationParameters
from ergolab.simulation.signals import generator


class _Arrivals:
    """A Poisson process whose rate may change."""

    def __init__(self, seed: int, name: str) -> None:
        self._random = generator(seed, name)
        self._rate_per_min = 0.0
        self._latest_s, self._next_s = -math.inf, math.inf

    def set_rate(self, time_s: float, rate_per_min: float) -> None:
        if rate_per_min != self._rate_per_min:
            self._rate_per_min, self._latest_s = rate_per_min, -math.inf
            self._next_s = time_s + self._random.exponential(60 / rate_per_min) if rate_per_min else math.inf

    def latest_s(self, time_s: float) -> float:
        while self._next_s <= time_s:
            self._latest_s = self._next_s
            self._next_s += self._random.exponential(60 / self._rate_per_min)
        return self._latest_s


class Faults:
    """The faults of one topic."""

    def __init__(self, topic: str, parameters: SimulationParameters) -> None:
        self._topic = topic
        self._dropouts = _Arrivals(parameters.seed, f"{topic} dropouts")
        self._spikes = _Arrivals(parameters.seed, f"{topic} spikes")
        self._random = generator(parameters.seed, f"{topic} faults")
        self._previous_s = -math.inf
        self._false_rate_bpm: float | None = None
        self.configure(0.0, parameters)

    def configure(self, time_s: float, parameters: SimulationParameters) -> None:
        self._parameters = parameters
        self._dropouts.set_rate(time_s, parameters.dropout_rate_per_min * (self._topic in parameters.dropout_sensors))
        self._spikes.set_rate(time_s, parameters.spike_rate_per_min * (self._topic in parameters.spike_sensors))

    def apply(self, time_s: float, sample: Sample) -> Sample | None:
        """The sample as it is delivered at `time_s`, or None if it is lost."""
        if isinstance(sample, Imu):
            sample = self._biased(sample)
        elif isinstance(sample, HeartRate):
            sample = self._strapped(sample)
        if self._spikes.latest_s(time_s) > self._previous_s:
            sample = self._spiked(sample)
        self._previous_s = time_s
        return None if time_s < self._dropouts.latest_s(time_s) + self._parameters.dropout_length_s else sample

    def _biased(self, imu: Imu) -> Imu:
        force, rate = self._parameters.accelerometer_bias_m_s2, self._parameters.gyro_bias_rad_s
        return _shifted(imu, 3 * [force] + 3 * [rate]) if force or rate else imu

    def _strapped(self, beat: HeartRate) -> HeartRate:
        parameters, lost_at_s = self._parameters, self._parameters.strap_lost_at_s
        if lost_at_s is not None and 0 <= beat.time_s - lost_at_s < parameters.strap_lost_for_s:
            # A loose strap counts noise, at a rate that a heart could have and that a range check would pass.
            if self._false_rate_bpm is None:
                self._false_rate_bpm = beat.heart_rate_bpm + (35 if beat.heart_rate_bpm < 110 else -45)
            rate_bpm = self._false_rate_bpm + int(self._random.integers(-2, 3))
            return replace(beat, heart_rate_bpm=rate_bpm, rr_s=(), contact=False)
        self._false_rate_bpm = None
        return replace(beat, heart_rate_bpm=beat.heart_rate_bpm + parameters.heart_rate_bias_bpm)

    def _spiked(self, sample: Sample) -> Sample:
        random = self._random
        if isinstance(sample, Imu):  # a knock
            return _shifted(sample, random.normal(0, 3 * [30.0] + 3 * [3.0]).tolist())
        gain = random.uniform(1.6, 2.4) ** (1 if random.random() < 0.5 else -1)  # as a beat counted twice, or missed
        scaled: dict[str, Any] = {name: gain * getattr(sample, name) for name in quantities(type(sample))}
        scaled.pop("tidal_volume_l", None)  # a miscounted breath keeps its volume, so the three still agree
        return replace(sample, **scaled)


def _shifted(imu: Imu, offsets: list[float]) -> Imu:
    shifted = {name: getattr(imu, name) + offset for name, offset in zip(quantities(Imu), offsets, strict=True)}
    return Imu(time_s=imu.time_s, **shifted)
