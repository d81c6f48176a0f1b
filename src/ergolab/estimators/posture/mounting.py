"""How the sensor sits on the trunk: up is gravity while standing, and forward is the way that the person leans."""

from math import atan2, hypot

from ergolab.estimators.posture.strapdown import Vector, unit

SWAY = 2e-4
"""Evidence that standing sway can give. With less, pitch shrinks towards zero, since its sign is not known."""
MEMORY = 3.0
"""Evidence that is kept: that of about 30 squats."""


class Mounting:
    def __init__(self, upright: Vector) -> None:
        self.upright = unit(upright)
        self._lean: Vector = (0.0, 0.0, 0.0)
        self._backward: Vector = (0.0, 0.0, 0.0)

    def learn(self, up: Vector, depth_m: float, dt_s: float) -> None:
        """Gather where `up` strays from upright. Large leans count most, and more so deep in a squat."""
        x, y, z = self._level_part(up)
        weight = (x * x + y * y + z * z) * (0.2 + 3 * max(depth_m, 0.0)) * dt_s
        a, b, c = self._level_part(self._lean)
        x, y, z = a + weight * x, b + weight * y, c + weight * z
        evidence = hypot(x, y, z)
        kept, scale = MEMORY / max(evidence, MEMORY), 1 / hypot(evidence, SWAY)
        self._lean, self._backward = (x * kept, y * kept, z * kept), (x * scale, y * scale, z * scale)

    def pitch_rad(self, up: Vector) -> float:
        (x, y, z), (a, b, c), (d, e, f) = up, self._backward, self.upright
        return atan2(x * a + y * b + z * c, x * d + y * e + z * f)

    def _level_part(self, vector: Vector) -> Vector:
        (x, y, z), (a, b, c) = vector, self.upright
        along = x * a + y * b + z * c
        return x - along * a, y - along * b, z - along * c
