"""The energy estimator: picks a method, keeps the total, and says when it knows nothing."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from math import inf, isnan
from typing import Any

from ergolab.estimators.base import EstimatorParameters
from ergolab.estimators.energy.bank import BankModel
from ergolab.estimators.energy.signals import INPUTS, PERIOD_S, TYPICAL_MASS_KG, Conditioner, relative_size
from ergolab.estimators.energy.switched import SwitchedModel
from ergolab.estimators.periodic import PeriodicEstimator, Readings
from ergolab.parameters import parameter
from ergolab.physiology.gas import W_PER_KCAL_MIN, energy_kcal_min
from ergolab.samples import EnergyExpenditure

_MODELS: dict[str, type[BankModel | SwitchedModel]] = {"bank": BankModel, "switched": SwitchedModel}


@cache
def _population() -> Any:
    return json.loads(files("ergolab.estimators.energy").joinpath("population.json").read_text())


@dataclass(frozen=True, kw_only=True)
class EnergyParameters(EstimatorParameters):
    method: str = parameter(
        "bank",
        "bank weighs low-pass filters of every input present; switched is the model of Realpe et al.",
        choices=tuple(_MODELS),
    )


class EnergyEstimator(PeriodicEstimator[EnergyParameters, EnergyExpenditure]):
    """Gas exchange and energy once a second, from heart rate or ventilation, and the load if there is one."""

    Parameters = EnergyParameters
    inputs = INPUTS
    needs = (("heart_rate_bpm", "ventilation_l_min"),)
    period_s = PERIOD_S

    def invalid(self, time_s: float) -> EnergyExpenditure:
        return EnergyExpenditure(time_s, total_energy_kcal=self._total_kcal)

    def _prepare(self) -> None:
        self._size = relative_size(self.profile.subject)
        self._constants = _population()[self.parameters.method]
        self.notes.append("using population defaults")
        if self.profile.subject.mass_kg is None:
            self.notes.append(f"no mass_kg in the profile: assuming {TYPICAL_MASS_KG:g} kg")

    def _start(self) -> None:
        self._conditioner = Conditioner(self._size, self._warn)
        self._model = _MODELS[self.parameters.method](self._constants, self._size, self._warn)
        self._total_kcal, self._valid_s = 0.0, -inf

    def _tick(self, readings: Readings) -> EnergyExpenditure:
        time_s = readings.time_s
        vo2, vco2, sd_kcal_min = self._model.step(self._conditioner.read(readings))
        if isnan(vo2):
            self._warn("no estimate without heart_rate or ventilation")
            return self.invalid(time_s)
        kcal_min = energy_kcal_min(vo2, vco2)
        if time_s - self._valid_s < 1.5 * PERIOD_S:
            self._total_kcal += kcal_min * PERIOD_S / 60
        self._valid_s = time_s
        return EnergyExpenditure(
            time_s,
            valid=True,
            vo2_ml_min=vo2,
            vco2_ml_min=vco2,
            rer=vco2 / vo2,
            energy_kcal_min=kcal_min,
            energy_sd_kcal_min=sd_kcal_min,
            energy_w=kcal_min * W_PER_KCAL_MIN,
            total_energy_kcal=self._total_kcal,
        )
