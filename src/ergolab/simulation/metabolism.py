"""The noise-free physiology: from work to gas exchange, ventilation and heart rate."""

from ergolab.physiology.gas import W_PER_KCAL_MIN, energy_kcal_min
from ergolab.samples import BasalPower, EnergyExpenditure, HeartRate
from ergolab.simulation.people import Person
from ergolab.simulation.signals import lag

REST_RQ, PEAK_RQ = 0.84, 1.0
SLOW_GAIN, SLOW_TAU_S = 0.3, 200.0  # extra uptake, as a share of the demand above threshold
CO2_TAU_RATIO = 1.35  # the body stores CO2, so its output follows work more slowly than the uptake does
EXCESS_CO2_TAU_S = 25.0
PEAK_LACTATE_MMOL_L, LACTATE_RISE_TAU_S, LACTATE_FALL_TAU_S = 12.0, 200.0, 600.0
BUFFER_ML_PER_MMOL_L = 0.09  # CO2 that bicarbonate frees as lactate rises, per mL/min of peak VO2
ACIDOSIS_CO2, ACIDOSIS_VENTILATION = 0.012, 0.028  # relative rises per mmol/L
DRIFT_SHARE, DRIFT_TAU_S = 0.15, 900.0  # heart-rate drift, as a share of the rise that the work itself causes


class Metabolism:
    """Takes work in pedal watts, whatever machine or movement causes it."""

    def __init__(self, person: Person) -> None:
        self._person = person
        self._load_vo2 = self._other_vo2 = self._slow_vo2 = 0.0
        self._aerobic_vco2, self._excess_vco2 = REST_RQ * person.rest_vo2_ml_min, 0.0
        self._lactate_mmol_l = 0.0  # above rest
        self._drift = 0.0
        self._total_kcal = 0.0
        self.vo2_ml_min = person.rest_vo2_ml_min
        self.vco2_ml_min = REST_RQ * person.rest_vo2_ml_min
        self.heart_rate_bpm = person.rest_heart_rate_bpm

    def step(self, step_s: float, load_w: float, other_w: float) -> None:
        """`load_w` is the work that a machine measures, and `other_w` all the rest."""
        person = self._person
        rest, peak, tau_s = person.rest_vo2_ml_min, person.peak_vo2_ml_min, person.vo2_tau_s
        load, other = person.vo2_ml_min_per_w * load_w, person.vo2_ml_min_per_w * other_w
        if load + other > peak - rest:  # demand beyond the peak leaves no debt that would hold up recovery
            load, other = (part * (peak - rest) / (load + other) for part in (load, other))
        above = max(rest + load + other - person.threshold_vo2_ml_min, 0.0)

        self._load_vo2 = lag(self._load_vo2, load, step_s, tau_s)
        self._other_vo2 = lag(self._other_vo2, other, step_s, tau_s)
        self._slow_vo2 = lag(self._slow_vo2, SLOW_GAIN * above, step_s, SLOW_TAU_S)
        self.vo2_ml_min = min(rest + self._load_vo2 + self._other_vo2 + self._slow_vo2, peak)
        effort = (self.vo2_ml_min - rest) / (peak - rest)

        buffered = self._step_lactate(step_s, above / (peak - person.threshold_vo2_ml_min))
        demand = min(load + other + self._slow_vo2, peak - rest) / (peak - rest)
        produced = (REST_RQ + (PEAK_RQ - REST_RQ) * demand) * (rest + demand * (peak - rest))
        excess = buffered + ACIDOSIS_CO2 * self._lactate_mmol_l * self.vo2_ml_min
        self._aerobic_vco2 = lag(self._aerobic_vco2, produced, step_s, CO2_TAU_RATIO * tau_s)
        self._excess_vco2 = lag(self._excess_vco2, excess, step_s, EXCESS_CO2_TAU_S)
        self.vco2_ml_min = self._aerobic_vco2 + self._excess_vco2

        self._drift = lag(self._drift, DRIFT_SHARE * effort, step_s, DRIFT_TAU_S)
        # The heart answers partly to central command, so it sets off ahead of the uptake.
        drive = 0.65 * effort + 0.35 * demand
        reserve = min(drive + self._drift + 0.01 * self._lactate_mmol_l, 1.0)
        rate = person.rest_heart_rate_bpm + reserve * (person.peak_heart_rate_bpm - person.rest_heart_rate_bpm)
        self.heart_rate_bpm = lag(self.heart_rate_bpm, rate, step_s, 10.0 if rate > self.heart_rate_bpm else 25.0)
        self._total_kcal += energy_kcal_min(self.vo2_ml_min, self.vco2_ml_min) * step_s / 60

    def _step_lactate(self, step_s: float, severity: float) -> float:
        """Returns the CO2 that buffering frees, in mL/min."""
        before, target = self._lactate_mmol_l, PEAK_LACTATE_MMOL_L * severity**1.5
        self._lactate_mmol_l = lag(
            before, target, step_s, LACTATE_RISE_TAU_S if target > before else LACTATE_FALL_TAU_S
        )
        rise_per_min = max(self._lactate_mmol_l - before, 0.0) * 60 / step_s
        return BUFFER_ML_PER_MMOL_L * self._person.peak_vo2_ml_min * rise_per_min

    @property
    def ventilation_l_min(self) -> float:
        matched = 3.5 + self._person.ventilation_per_vco2 * self.vco2_ml_min / 1000
        return matched * (1 + ACIDOSIS_VENTILATION * self._lactate_mmol_l)

    @property
    def breath_rate_per_min(self) -> float:
        """Breaths deepen first, and quicken as their volume nears its limit."""
        strain = 1000 * self.ventilation_l_min / (self._person.peak_vo2_ml_min * self._person.ventilation_per_vco2)
        return 14 + 9 * strain + 5.5 * strain * strain

    def energy(self, time_s: float) -> EnergyExpenditure:
        kcal_min = energy_kcal_min(self.vo2_ml_min, self.vco2_ml_min)
        return EnergyExpenditure(
            time_s=time_s,
            valid=True,
            vo2_ml_min=self.vo2_ml_min,
            vco2_ml_min=self.vco2_ml_min,
            rer=self.vco2_ml_min / self.vo2_ml_min,
            energy_kcal_min=kcal_min,
            energy_w=kcal_min * W_PER_KCAL_MIN,
            total_energy_kcal=self._total_kcal,
        )

    def basal_power(self, time_s: float) -> BasalPower:
        rest, work = self._person.rest_vo2_ml_min, self._load_vo2 + self._other_vo2
        # The slow component is shared between the load and the other work, in proportion.
        basal_vo2 = self.vo2_ml_min - (self.vo2_ml_min - rest) * (self._load_vo2 / work if work else 0.0)
        energy = self.energy(time_s)
        return BasalPower(
            time_s=time_s,
            valid=True,
            basal_power_w=basal_vo2 / self._person.vo2_ml_min_per_w,
            basal_metabolic_power_w=energy.energy_w * basal_vo2 / self.vo2_ml_min,
            vo2_ml_min=self.vo2_ml_min,
            vco2_ml_min=self.vco2_ml_min,
            rq=energy.rer,
        )

    def heart_rate(self, time_s: float) -> HeartRate:
        return HeartRate(time_s=time_s, heart_rate_bpm=self.heart_rate_bpm)
