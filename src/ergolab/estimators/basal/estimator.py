"""Feeds the observer from live samples, and says when it cannot."""

from dataclasses import dataclass
from math import exp, inf, isnan, sqrt

import numpy as np

from ergolab.estimators.basal.design import design_hinf, extended_plant
from ergolab.estimators.basal.model import PAPER_SUBJECT, PERIOD_S
from ergolab.estimators.basal.observer import Observer, SensorError, Uncertainty
from ergolab.estimators.basal.population import (
    DEFAULT_THETA,
    Physiology,
    load_population,
    traits,
    vco2_from_ventilation,
)
from ergolab.estimators.base import EstimatorParameters
from ergolab.estimators.periodic import PeriodicEstimator, Readings
from ergolab.parameters import parameter
from ergolab.physiology.gas import CO2_G_PER_ML
from ergolab.profile import Subject
from ergolab.samples import BasalPower, ErgometerState, GasExchange, Ventilation
from ergolab.topics import MEASURED_ON

_MEMORY_S = 600.0  # over an outage, what was learnt of basal power fades back to the prior
_SCALE_MEMORY_S = 60.0
_PLAUSIBLE_BASAL_W = (0.0, 150.0)
_FAINT_SHARE = 0.25  # of the expected CO2: less than this is a slipped mask, or a sensor on the wrong scale
_MOST_FAINT_STEPS = 4


@dataclass(frozen=True, kw_only=True)
class BasalParameters(EstimatorParameters):
    method: str = parameter(
        "pi",
        "The PI observer on the population's model (pi), or on the paper's nominal subject (paper).",
        choices=("pi", "paper"),
        fixed=True,
    )
    theta: float = parameter(
        DEFAULT_THETA, "Higher follows basal power faster, with more noise.", within=(0.002, 1.0), fixed=True
    )


class BasalEstimator(PeriodicEstimator[BasalParameters, BasalPower]):
    """Basal power and gas exchange every 3 s, from pedal power and a cart's VCO2, or else ventilation."""

    Parameters = BasalParameters
    inputs = (ErgometerState, GasExchange, Ventilation)
    needs = (("power_w",), ("vco2_ml_min", "ventilation_l_min"))
    period_s = PERIOD_S

    def invalid(self, time_s: float) -> BasalPower:
        return BasalPower(time_s)

    def _prepare(self) -> None:
        population, theta = load_population(), self.parameters.theta
        self._traits = traits(self.profile.subject)
        self._ventilation_weights = population["ventilation_weights"]
        self._prior_sd_w: float = population["prior_sd_w"]
        self._cart_error = SensorError(**population["cart_error"])
        self._ventilation_error = SensorError(**population["ventilation_error"])
        if self.parameters.method == "paper":
            self.notes.append("using the paper's nominal subject")
            self._model = typical = PAPER_SUBJECT
            self._prior_sd_w = float(np.hypot(self._prior_sd_w, population["typical_basal_w"] - typical.basal_w))
        else:
            self.notes.append("using population defaults")
            physiology = Physiology(**population["physiology"])
            self._model, typical = physiology.model(self._traits), physiology.model(traits(Subject()))
        if self.parameters.method == "pi" and theta == population["design"]["theta"]:
            self._gain = np.array(population["design"]["gain"])
        else:
            self._gain = design_hinf(extended_plant(typical, theta)).gain

    def _start(self) -> None:
        self._observer: Observer | None = None
        self._uncertainty = Uncertainty(self._model, self._gain, self._prior_sd_w)
        self._observed_s = -inf
        self._faint_steps = 0
        self._cart_sum = self._mapped_sum = 0.0

    def _tick(self, readings: Readings) -> BasalPower:
        power_w = readings["power_w"]
        vco2_ml_min, error = self._vco2(readings)
        if isnan(power_w) and readings.age_s("power_w") < inf:
            self._warn(f"{MEASURED_ON[ErgometerState]}: no recent power")
        if isnan(power_w) or isnan(vco2_ml_min):
            return self.invalid(readings.time_s)
        co2_g_min = vco2_ml_min * CO2_G_PER_ML
        if self._observer is None or readings.time_s - self._observed_s > 1.5 * PERIOD_S:
            self._observer = self._resume(readings.time_s, co2_g_min)
        self._observed_s = readings.time_s
        self._uncertainty.step(self._observer.rho, self._observer.co2_g_min, error)
        expected_g_min = self._observer.co2_g_min
        self._faint_steps = self._faint_steps + 1 if co2_g_min < _FAINT_SHARE * expected_g_min else 0
        self._observer.step(power_w, expected_g_min if self._faint_steps else co2_g_min)
        estimate = self._report(readings.time_s, power_w, self._observer)
        if estimate is None or self._faint_steps > _MOST_FAINT_STEPS:
            topic = MEASURED_ON[GasExchange if error is self._cart_error else Ventilation]
            self._warn(f"{topic}: implausible for this power; check the mask, the sensor's scale and the ergometer")
            return self.invalid(readings.time_s)
        return estimate

    def _vco2(self, readings: Readings) -> tuple[float, SensorError]:
        """The cart's reading, else that of ventilation, scaled to agree with the cart when both were last there."""
        cart = readings["vco2_ml_min"]
        mapped = float(vco2_from_ventilation(readings["ventilation_l_min"], self._traits, self._ventilation_weights))
        if readings.is_fresh("vco2_ml_min") and not isnan(mapped):
            kept = exp(-PERIOD_S / _SCALE_MEMORY_S)
            self._cart_sum, self._mapped_sum = kept * self._cart_sum + cart, kept * self._mapped_sum + mapped
        scale = self._cart_sum / self._mapped_sum if self._mapped_sum else 1.0
        if not isnan(cart):
            # One old breath, held until it is stale, would pull the estimate further than newer ventilation does.
            overtaken = readings.age_s("vco2_ml_min") > readings.age_s("ventilation_l_min") + PERIOD_S
            return (scale * mapped if overtaken and self._mapped_sum else cart), self._cart_error
        if isnan(mapped):
            if min(readings.age_s("vco2_ml_min"), readings.age_s("ventilation_l_min")) < inf:
                self._warn(f"{MEASURED_ON[GasExchange]} and {MEASURED_ON[Ventilation]}: no recent VCO2 or ventilation")
        elif readings.age_s("vco2_ml_min") < inf:
            self._warn(f"{MEASURED_ON[GasExchange]}: no recent VCO2, so using ventilation")
        return scale * mapped, self._ventilation_error

    def _resume(self, time_s: float, co2_g_min: float) -> Observer:
        """Start the gases from this reading, and basal power from what is left of the last estimate."""
        kept = exp((self._observed_s - time_s) / _MEMORY_S)
        offset_w = kept * float(self._observer.offset_w) if self._observer else 0.0
        sd_w = sqrt((kept * self._uncertainty.sd_w) ** 2 + (1 - kept**2) * self._prior_sd_w**2)
        self._uncertainty = Uncertainty(self._model, self._gain, sd_w)
        return Observer(self._model, self._gain, co2_g_min, offset_w)

    def _report(self, time_s: float, power_w: float, observer: Observer) -> BasalPower | None:
        """The estimate, or None if no person could give it."""
        basal_w, sd_w = float(self._model.expected_basal_w(power_w) + observer.offset_w), self._uncertainty.sd_w
        vo2_ml_min, vco2_ml_min = map(float, observer.gases_ml_min)
        lowest_w, highest_w = _PLAUSIBLE_BASAL_W
        if min(vo2_ml_min, vco2_ml_min) <= 0 or not lowest_w - 3 * sd_w < basal_w < highest_w + 3 * sd_w:
            return None
        return BasalPower(
            time_s,
            valid=True,
            basal_power_w=basal_w,
            basal_power_sd_w=sd_w,
            basal_metabolic_power_w=self._model.metabolic_w(basal_w),
            vo2_ml_min=vo2_ml_min,
            vco2_ml_min=vco2_ml_min,
            rq=vco2_ml_min / vo2_ml_min,
            anaerobic_fraction=float(observer.rho),
        )
