"""Keeps values that no person or working sensor gives out of the estimators."""

from dataclasses import replace
from math import isnan, nan

from ergolab.samples import HeartRate, Imu, Sample, quantities

PLAUSIBLE = {
    "heart_rate_bpm": (25.0, 240.0),
    "ventilation_l_min": (0.1, 400.0),
    "breath_rate_per_min": (1.0, 150.0),
    "tidal_volume_l": (0.01, 10.0),
    "power_w": (0.0, 2500.0),
    "cadence_rpm": (0.0, 250.0),
    "speed_km_h": (0.0, 100.0),
    "grade_pct": (-40.0, 40.0),
    "stair_direction": (-1.0, 1.0),
    "positive_power_w": (0.0, 2500.0),
    "negative_power_w": (0.0, 2500.0),
    "vo2_ml_min": (1.0, 10000.0),
    "vco2_ml_min": (1.0, 12000.0),
}
_ANY_SIGNAL = (-1e12, 1e12)
_MAX_ACC_M_S2 = 320.0
_MAX_GYRO = 4000.0  # wide enough for degrees per second, which the estimator must see in order to say so


def screen(sample: Sample) -> tuple[Sample | None, str]:
    """The sample with implausible values as NaN, or None if nothing is left; and what was wrong, if anything."""
    if isinstance(sample, Imu):
        return _screen_imu(sample)
    if isinstance(sample, HeartRate) and not sample.contact:
        return None, "the strap has lost contact"
    known = {name: value for name in quantities(type(sample)) if not isnan(value := getattr(sample, name))}
    wrong = [name for name, value in known.items() if not _within(value, PLAUSIBLE.get(name, _ANY_SIGNAL))]
    if not wrong:
        return (sample, "") if known else (None, "every value is NaN")
    rest = replace(sample, **dict.fromkeys(wrong, nan)) if len(wrong) < len(known) else None
    return rest, f"implausible {wrong[0]}"


def _within(value: float, limits: tuple[float, float]) -> bool:
    return limits[0] <= value <= limits[1]


def _screen_imu(imu: Imu) -> tuple[Imu | None, str]:
    acc = abs(imu.acc_x_m_s2) + abs(imu.acc_y_m_s2) + abs(imu.acc_z_m_s2)
    gyro = abs(imu.gyro_x_rad_s) + abs(imu.gyro_y_rad_s) + abs(imu.gyro_z_rad_s)
    if 0 < acc <= _MAX_ACC_M_S2 and gyro <= _MAX_GYRO:
        return imu, ""
    return None, "implausible reading (NaN, out of range, or no acceleration at all)"
