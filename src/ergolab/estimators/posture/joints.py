"""Joint angles from depth and trunk pitch. Geometry alone leaves one freedom, which people use in much the same way."""

from collections.abc import Mapping, Sequence
from math import acos, radians

ANKLE_LIMITS_RAD = (radians(-10), radians(50))
KNEE_LIMITS_RAD = (0.0, radians(160))
HIP_LIMITS_RAD = (radians(-30), radians(165))
"""Between thigh and trunk, so it includes the bending of the lower back."""
SOFT = 0.02
GATE = 0.02


def terms(depth_share: float, pitch_rad: float) -> tuple[float, float, float]:
    """What the ankle and knee are linear in, given depth as a share of the leg. All vanish with straight legs."""
    share = min(max(depth_share, 0.0), 1.0)
    # The fold of two equal links is infinitely steep at the top, where it would turn millimetres into degrees.
    fold_rad = 2 * acos(1 - share * share / (share + SOFT))
    return fold_rad, fold_rad * fold_rad, pitch_rad * share / (share + GATE)


class Joints:
    def __init__(self, leg_m: float, weights: Mapping[str, Sequence[float]]) -> None:
        self._leg_m = leg_m
        self._ankle, self._knee = weights["ankle"], weights["knee"]

    def flexions_rad(self, depth_m: float, pitch_rad: float) -> tuple[float, float, float]:
        """Of ankle, knee and hip."""
        x, y, z = terms(depth_m / self._leg_m, pitch_rad)
        (a, b, c), (d, e, f) = self._ankle, self._knee
        ankle = _within(a * x + b * y + c * z, ANKLE_LIMITS_RAD)
        knee = _within(d * x + e * y + f * z, KNEE_LIMITS_RAD)
        return ankle, knee, _within(knee - ankle + pitch_rad, HIP_LIMITS_RAD)


def _within(value: float, limits: tuple[float, float]) -> float:
    low, high = limits
    return low if value < low else high if value > high else value
