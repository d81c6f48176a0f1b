"""How the sensor sits on the trunk: up is gravity while standing, and forward is the way that the person leans."""

from math import atan2, hypot

from ergolab.estimators.posture.strapdown import Vector, unit

# Standing sway goes any way, so only leans and depths beyond it are evidence.
SWAY_RAD = 0.07
SWAY_M = 0.02
LEAN_WORTH_M_PER_RAD = 0.1
SETTLED_EVIDENCE = 0.002
KEPT_EVIDENCE = 3.0  # about 20 squats
LEVEL_SHARE = 0.7

AXES: dict[str, Vector] = {
    "+x": (1.0, 0.0, 0.0),
    "-x": (-1.0, 0.0, 0.0),
    "+y": (0.0, 1.0, 0.0),
    "-y": (0.0, -1.0, 0.0),
    "+z": (0.0, 0.0, 1.0),
    "-z": (0.0, 0.0, -1.0),
}


class Mounting:
    def __init__(self, upright: Vector, forward: Vector | None) -> None:
        """`forward` is believed unless it is nearer to upright than to level."""
        self.upright = unit(upright)
        self._given = forward if forward and hypot(*self._level_part(forward)) > LEVEL_SHARE else None
        self.contradicted = forward != self._given
        self.settled = False
        self._lean: Vector = (0.0, 0.0, 0.0)
        self._backward: Vector = (0.0, 0.0, 0.0)
        self.learn(self.upright, 0.0, 0.0)

    def learn(self, up: Vector, depth_m: float, dt_s: float) -> None:
        """Gather where `up` strays from upright. Large leans count most, and more so deep in a squat."""
        if self._given:
            x, y, z = unit(self._level_part(self._given))
            self._backward, self.settled = (-x, -y, -z), True
            return
        x, y, z = self._level_part(up)
        lean = hypot(x, y, z)
        weight = lean * (LEAN_WORTH_M_PER_RAD * max(lean - SWAY_RAD, 0.0) + max(depth_m - SWAY_M, 0.0)) * dt_s
        a, b, c = self._level_part(self._lean)
        x, y, z = a + weight * x, b + weight * y, c + weight * z
        evidence = hypot(x, y, z)
        self.settled = evidence > SETTLED_EVIDENCE
        kept, scale = KEPT_EVIDENCE / max(evidence, KEPT_EVIDENCE), 1 / hypot(evidence, 1e-6)
        self._lean, self._backward = (x * kept, y * kept, z * kept), (x * scale, y * scale, z * scale)

    def pitch_rad(self, up: Vector) -> float:
        """The forward lean, which is 0 until a movement has shown where forward is."""
        (x, y, z), (a, b, c), (d, e, f) = up, self._backward, self.upright
        return atan2(x * a + y * b + z * c, x * d + y * e + z * f)

    def _level_part(self, vector: Vector) -> Vector:
        (x, y, z), (a, b, c) = vector, self.upright
        along = x * a + y * b + z * c
        return x - along * a, y - along * b, z - along * c
