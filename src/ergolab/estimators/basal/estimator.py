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
from ergolab.physiology.gas import CO2_G_PER_ML, O2_G_PER_ML
from ergolab.profile import Subject
from ergolab.samples import BasalPower, ErgometerState, GasExchange, Ventilation
from ergolab.topics import MEASURED_ON

_MEMORY_S = 600.0  # over an outage, what was learnt of basal power fades back to the prior
_SCALE_MEMORY_S = 60.0
_PLAUSIBLE_BASAL_W = (0.0, 150.0)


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
        self._cart_sum = self._mapped_sum = 0.0

    def _tick(self, readings: Readings) -> BasalPower:
        power_w = readings["power_w"]
        vco2_ml_min, error = self._vco2(readings)
        if isnan(power_w):
            self._warn(f"{MEASURED_ON[ErgometerState]}: no recent power")
        if isnan(power_w) or isnan(vco2_ml_min):
            return self.invalid(readings.time_s)
        co2_g_min = vco2_ml_min * CO2_G_PER_ML
        if self._observer is None or readings.time_s - self._observed_s > 1.5 * PERIOD_S:
            self._observer = self._resume(readings.time_s, co2_g_min)
        self._observed_s = readings.time_s
        self._uncertainty.step(self._observer.rho, self._observer.co2_g_min, error)
        self._observer.step(power_w, co2_g_min)
        return self._report(readings.time_s, self._observer)

    def _vco2(self, readings: Readings) -> tuple[float, SensorError]:
        """The cart's reading, else that of ventilation, scaled to agree with the cart when both were last there."""
        cart = readings["vco2_ml_min"]
        mapped = float(vco2_from_ventilation(readings["ventilation_l_min"], self._traits, self._ventilation_weights))
        if readings.is_fresh("vco2_ml_min") and not isnan(mapped):
            kept = exp(-PERIOD_S / _SCALE_MEMORY_S)
            self._cart_sum, self._mapped_sum = kept * self._cart_sum + cart, kept * self._mapped_sum + mapped
        if not isnan(cart):
            return cart, self._cart_error
        if isnan(mapped):
            self._warn(f"{MEASURED_ON[GasExchange]} and {MEASURED_ON[Ventilation]}: no recent VCO2 or ventilation")
        elif readings.age_s("vco2_ml_min") < inf:
            self._warn(f"{MEASURED_ON[GasExchange]}: no recent VCO2, so using ventilation")
        scale = self._cart_sum / self._mapped_sum if self._mapped_sum else 1.0
        return scale * mapped, self._ventilation_error

    def _resume(self, time_s: float, co2_g_min: float) -> Observer:
        """Start the gases from this reading, and basal power from what is left of the last estimate."""
        kept = exp((self._observed_s - time_s) / _MEMORY_S)
        offset_w = kept * float(self._observer.state[3]) if self._observer else 0.0
        sd_w = sqrt((kept * self._uncertainty.sd_w) ** 2 + (1 - kept**2) * self._prior_sd_w**2)
        self._uncertainty = Uncertainty(self._model, self._gain, sd_w)
        return Observer(self._model, self._gain, co2_g_min, offset_w)

    def _report(self, time_s: float, observer: Observer) -> BasalPower:
        basal_w, sd_w = float(observer.basal_w), self._uncertainty.sd_w
        vo2_ml_min, vco2_ml_min = float(observer.state[0]) / O2_G_PER_ML, float(observer.co2_g_min) / CO2_G_PER_ML
        lowest_w, highest_w = _PLAUSIBLE_BASAL_W
        if min(vo2_ml_min, vco2_ml_min) <= 0 or not lowest_w - 3 * sd_w < basal_w < highest_w + 3 * sd_w:
            self._warn("the breathing does not fit the power; check the mask and the sensors' scales")
            return self.invalid(time_s)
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
