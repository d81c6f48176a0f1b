"""Tidal volume from a breath's depth on the belt: the line through a shallow and a deep point."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from ergolab.estimators.calibration import numbers


@dataclass(frozen=True)
class VolumeLine:
    shallow_belt: float
    shallow_volume_l: float
    deep_belt: float
    deep_volume_l: float

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> "VolumeLine":
        line = cls(*(float(numbers(stored, item.name)) for item in fields(cls)))
        if not (0 < line.shallow_belt < line.deep_belt and 0 < line.shallow_volume_l < line.deep_volume_l):
            raise ValueError("the deep point must lie above the shallow one, and both above zero")
        return line

    def stored(self) -> dict[str, float]:
        return {name: float(f"{value:.5g}") for name, value in asdict(self).items()}

    def volume_l(self, depth: float) -> float:
        if depth < self.shallow_belt:  # towards the origin, which the line itself may miss on either side
            return self.shallow_volume_l * depth / self.shallow_belt
        slope = (self.deep_volume_l - self.shallow_volume_l) / (self.deep_belt - self.shallow_belt)
        return self.shallow_volume_l + slope * (depth - self.shallow_belt)
