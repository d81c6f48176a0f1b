"""A person's measurements: from the profile, else from height, else from the population."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import cos, sin

from ergolab.profile import Subject

LENGTHS = ("shank_m", "thigh_m", "sensor_up_m", "sensor_back_m")


@dataclass(frozen=True, slots=True)
class Body:
    shank_m: float
    thigh_m: float
    sensor_up_m: float
    sensor_back_m: float

    @classmethod
    def of(cls, subject: Subject, typical: Mapping[str, float]) -> "Body":
        """Fill what `subject` lacks from a `typical` person, scaled to the subject's height."""
        scale = (subject.height_cm or typical["height_cm"]) / typical["height_cm"]
        return cls(*(scale * typical[name] if (own := getattr(subject, name)) is None else own for name in LENGTHS))

    @property
    def leg_m(self) -> float:
        return self.shank_m + self.thigh_m

    def sensor_rise_m(self, pitch_rad: float) -> float:
        """How far leaning alone lifts the sensor."""
        return self.sensor_back_m * sin(pitch_rad) - self.sensor_up_m * (1 - cos(pitch_rad))
