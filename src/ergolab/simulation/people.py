"""What makes one virtual person differ from another."""

from dataclasses import dataclass, replace

from ergolab.profile import Subject
from ergolab.simulation.signals import factor, normals


@dataclass(frozen=True, kw_only=True)
class Person:
    sex: str
    age_years: float
    height_cm: float
    mass_kg: float

    rest_vo2_ml_min: float
    threshold_vo2_ml_min: float
    peak_vo2_ml_min: float
    vo2_ml_min_per_w: float
    vo2_tau_s: float
    ventilation_per_vco2: float
    rest_heart_rate_bpm: float
    peak_heart_rate_bpm: float
    rest_rr_sd_s: float
    cadence_rpm: float

    squat_ankle_deg: float
    squat_knee_deg: float
    squat_trunk_deg: float
    squat_duration_s: float
    squats_per_set: int
    sensor_up_m: float = 0.15
    sensor_back_m: float = 0.12

    @property
    def shank_m(self) -> float:
        return 0.246 * self.height_cm / 100

    @property
    def thigh_m(self) -> float:
        return 0.245 * self.height_cm / 100

    @property
    def unloaded_vo2_ml_min(self) -> float:
        """The cost of turning the legs against no load."""
        return 2.0 * self.mass_kg

    def power_w_at(self, vo2_ml_min: float) -> float:
        """The pedal power that demands this uptake, before any slow component."""
        return (vo2_ml_min - self.rest_vo2_ml_min - self.unloaded_vo2_ml_min) / self.vo2_ml_min_per_w

    def facts(self) -> Subject:
        return Subject(
            sex=self.sex,
            age_years=self.age_years,
            height_cm=self.height_cm,
            mass_kg=self.mass_kg,
            shank_m=self.shank_m,
            thigh_m=self.thigh_m,
            sensor_up_m=self.sensor_up_m,
            sensor_back_m=self.sensor_back_m,
        )


PRESETS = {
    "patient": Person(
        sex="female",
        age_years=67.0,
        height_cm=163.0,
        mass_kg=72.0,
        rest_vo2_ml_min=260.0,
        threshold_vo2_ml_min=800.0,
        peak_vo2_ml_min=1250.0,
        vo2_ml_min_per_w=9.5,
        vo2_tau_s=55.0,
        ventilation_per_vco2=32.0,
        rest_heart_rate_bpm=78.0,
        peak_heart_rate_bpm=138.0,
        rest_rr_sd_s=0.02,
        cadence_rpm=58.0,
        squat_ankle_deg=18.0,
        squat_knee_deg=70.0,
        squat_trunk_deg=33.0,
        squat_duration_s=3.8,
        squats_per_set=5,
    ),
    "untrained": Person(
        sex="male",
        age_years=35.0,
        height_cm=176.0,
        mass_kg=78.0,
        rest_vo2_ml_min=360.0,
        threshold_vo2_ml_min=1650.0,
        peak_vo2_ml_min=2900.0,
        vo2_ml_min_per_w=10.2,
        vo2_tau_s=32.0,
        ventilation_per_vco2=24.0,
        rest_heart_rate_bpm=76.0,
        peak_heart_rate_bpm=185.0,
        rest_rr_sd_s=0.04,
        cadence_rpm=70.0,
        squat_ankle_deg=27.0,
        squat_knee_deg=110.0,
        squat_trunk_deg=33.0,
        squat_duration_s=2.8,
        squats_per_set=8,
    ),
    "athlete": Person(
        sex="male",
        age_years=26.0,
        height_cm=182.0,
        mass_kg=72.0,
        rest_vo2_ml_min=360.0,
        threshold_vo2_ml_min=3100.0,
        peak_vo2_ml_min=4600.0,
        vo2_ml_min_per_w=10.0,
        vo2_tau_s=18.0,
        ventilation_per_vco2=22.0,
        rest_heart_rate_bpm=54.0,
        peak_heart_rate_bpm=192.0,
        rest_rr_sd_s=0.07,
        cadence_rpm=88.0,
        squat_ankle_deg=31.0,
        squat_knee_deg=125.0,
        squat_trunk_deg=29.0,
        squat_duration_s=2.4,
        squats_per_set=12,
    ),
}


def varied_person(seed: int) -> Person:
    """Someone like each preset in turn, with their own size, fitness, efficiency, kinetics and heart."""
    like = list(PRESETS.values())[seed % len(PRESETS)]
    draws = (min(max(draw, -2.0), 2.0) for draw in normals(seed, "person"))

    def spread(share: float) -> float:
        return factor(next(draws), share)

    size, older_years = spread(0.13), 6 * next(draws)
    rest_vo2 = like.rest_vo2_ml_min * size**0.75 * spread(0.07)
    reserve = size**0.75 * spread(0.15)
    to_threshold = (like.threshold_vo2_ml_min - like.rest_vo2_ml_min) * reserve * spread(0.1)
    return replace(
        like,
        age_years=max(like.age_years + older_years, 18.0),
        height_cm=like.height_cm * size**0.2 * spread(0.025),
        mass_kg=like.mass_kg * size,
        rest_vo2_ml_min=rest_vo2,
        threshold_vo2_ml_min=rest_vo2 + to_threshold,
        peak_vo2_ml_min=rest_vo2 + (like.peak_vo2_ml_min - like.rest_vo2_ml_min) * reserve,
        vo2_ml_min_per_w=like.vo2_ml_min_per_w * spread(0.07),
        vo2_tau_s=like.vo2_tau_s * spread(0.22),
        ventilation_per_vco2=like.ventilation_per_vco2 * spread(0.1),
        rest_heart_rate_bpm=like.rest_heart_rate_bpm + 7 * next(draws),
        peak_heart_rate_bpm=like.peak_heart_rate_bpm - 0.7 * older_years + 9 * next(draws),
        rest_rr_sd_s=like.rest_rr_sd_s * spread(0.3),
        cadence_rpm=like.cadence_rpm * spread(0.08),
    )
