"""A posture as a stick figure."""

from math import cos, sin

from ergolab.samples import Posture

_TRUNK_PER_THIGH = 1.2


def joint_points_m(posture: Posture, shank_m: float, thigh_m: float) -> list[tuple[float, float]]:
    """Ankle, knee, hip and shoulder: how far forward of the ankle each is, and how far above it."""
    shank_rad = posture.ankle_flexion_rad
    thigh_rad = shank_rad - posture.knee_flexion_rad
    points = [(0.0, 0.0)]
    for length_m, lean_rad in (
        (shank_m, shank_rad),
        (thigh_m, thigh_rad),
        (_TRUNK_PER_THIGH * thigh_m, thigh_rad + posture.hip_flexion_rad),
    ):
        points.append((points[-1][0] + length_m * sin(lean_rad), points[-1][1] + length_m * cos(lean_rad)))
    return points
