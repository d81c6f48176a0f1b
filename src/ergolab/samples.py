"""Time-stamped measurements and estimates. Fields are named as in the ROS messages; NaN means not known."""

from dataclasses import dataclass, fields
from math import nan

from ergolab.caching import per_class


@dataclass(frozen=True, slots=True)
class Sample:
    time_s: float


@per_class
def quantities(kind: type[Sample]) -> tuple[str, ...]:
    """The names of the fields that hold one number, or NaN."""
    return tuple(item.name for item in fields(kind)[1:] if item.type is float)


@dataclass(frozen=True, slots=True)
class Imu(Sample):
    """Specific force and angular rate in the sensor's frame: at rest, +9.81 m/s² along the axis that points up."""

    acc_x_m_s2: float = nan
    acc_y_m_s2: float = nan
    acc_z_m_s2: float = nan
    gyro_x_rad_s: float = nan
    gyro_y_rad_s: float = nan
    gyro_z_rad_s: float = nan


@dataclass(frozen=True, slots=True)
class HeartRate(Sample):
    heart_rate_bpm: float = nan
    rr_s: tuple[float, ...] = ()
    contact: bool = True
    """False only when the strap reports that it has lost the skin."""


@dataclass(frozen=True, slots=True)
class Belt(Sample):
    belt: float = nan


@dataclass(frozen=True, slots=True)
class Ventilation(Sample):
    ventilation_l_min: float = nan
    breath_rate_per_min: float = nan
    tidal_volume_l: float = nan


@dataclass(frozen=True, slots=True)
class ErgometerState(Sample):
    power_w: float = nan
    cadence_rpm: float = nan
    speed_km_h: float = nan
    grade_pct: float = nan
    stair_direction: float = nan
    """1 going up, -1 going down, 0 otherwise."""
    positive_power_w: float = nan
    """The person's work on a robot, and below, the robot's on the person. Both are 0 or more."""
    negative_power_w: float = nan


@dataclass(frozen=True, slots=True)
class ErgometerCommand(Sample):
    power_w: float = nan
    speed_km_h: float = nan
    grade_pct: float = nan


@dataclass(frozen=True, slots=True)
class GasExchange(Sample):
    vo2_ml_min: float = nan
    vco2_ml_min: float = nan


@dataclass(frozen=True, slots=True)
class GasEstimate(GasExchange):
    """Gas exchange that was worked out, not measured. It travels in the same ROS message."""

    valid: bool = False
    vo2_sd_ml_min: float = nan
    vco2_sd_ml_min: float = nan
    rq: float = nan
    rq_sd: float = nan
    energy_kcal_min: float = nan
    energy_sd_kcal_min: float = nan
    total_energy_kcal: float = nan


@dataclass(frozen=True, slots=True)
class ChamberAir(Sample):
    """Flows are STPD, and fractions are of dry air."""

    flow_in_l_min: float = nan
    flow_out_l_min: float = nan
    o2_in_pct: float = nan
    co2_in_pct: float = nan
    o2_out_pct: float = nan
    co2_out_pct: float = nan


@dataclass(frozen=True, slots=True)
class Posture(Sample):
    """Angles and depth are 0 when standing, and grow into a squat."""

    valid: bool = False
    trunk_pitch_rad: float = nan
    ankle_flexion_rad: float = nan
    knee_flexion_rad: float = nan
    hip_flexion_rad: float = nan
    depth_m: float = nan
    depth_sd_m: float = nan
    repetitions: int = 0
    depth_rate_m_s: float = nan


@dataclass(frozen=True, slots=True)
class Repetition(Sample):
    """One squat or sit-to-stand, stamped at its end. The angles are its largest."""

    number: int = 0
    depth_m: float = nan
    peak_trunk_pitch_rad: float = nan
    peak_ankle_flexion_rad: float = nan
    peak_knee_flexion_rad: float = nan
    peak_hip_flexion_rad: float = nan
    down_s: float = nan
    up_s: float = nan
    peak_speed_m_s: float = nan


@dataclass(frozen=True, slots=True)
class BasalPower(Sample):
    """`basal_power_w` is in pedal watts, as in Chorin et al.; `basal_metabolic_power_w` is what the body spends."""

    valid: bool = False
    basal_power_w: float = nan
    basal_power_sd_w: float = nan
    basal_metabolic_power_w: float = nan
    vo2_ml_min: float = nan
    vco2_ml_min: float = nan
    rq: float = nan
    anaerobic_fraction: float = nan


@dataclass(frozen=True, slots=True)
class EnergyExpenditure(Sample):
    valid: bool = False
    vo2_ml_min: float = nan
    vco2_ml_min: float = nan
    rer: float = nan
    energy_kcal_min: float = nan
    energy_sd_kcal_min: float = nan
    energy_w: float = nan
    total_energy_kcal: float = nan
    vo2_sd_ml_min: float = nan
    mets: float = nan
    fat_g_min: float = nan
    carbohydrate_g_min: float = nan


@dataclass(frozen=True, slots=True)
class MetabolicCost(Sample):
    """The energy expenditure at which the condition since the last `Event` will settle."""

    valid: bool = False
    cost_w: float = nan
    cost_sd_w: float = nan
    elapsed_s: float = nan
    settled: bool = False
    condition: str = ""


@dataclass(frozen=True, slots=True)
class Assistance(Sample):
    level: float = nan


@dataclass(frozen=True, slots=True)
class Stage(Sample):
    """Where a protocol is. A `quantity` is for the controller to hold at `target`, or from `low` to `high`."""

    protocol: str = ""
    state: str = ""
    number: int = 0
    count: int = 0
    name: str = ""
    prompt: str = ""
    remaining_s: float = nan
    quantity: str = ""
    target: float = nan
    low: float = nan
    high: float = nan


@dataclass(frozen=True, slots=True)
class Event(Sample):
    note: str = ""


@dataclass(frozen=True, slots=True)
class SafetyState(Sample):
    tripped: bool = False
    alarm: bool = False
    reason: str = ""
