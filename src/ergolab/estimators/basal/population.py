"""The population's constants, and the model that they give for one person."""

import json
from dataclasses import dataclass, fields
from functools import cache
from importlib.resources import files
from math import exp, log
from typing import Any

import numpy as np

from ergolab.estimators.basal.model import PERIOD_S, Batch, GasModel
from ergolab.physiology.gas import CO2_G_PER_ML, O2_G_PER_ML
from ergolab.profile import Subject
from ergolab.table import Floats

DEFAULT_THETA = 0.05


@cache
def load_population() -> dict[str, Any]:
    """What `fit_population` returned."""
    return dict(json.loads(files("ergolab.estimators.basal").joinpath("population.json").read_text("utf-8")))


def traits(subject: Subject) -> Floats:
    """Mass, height, age and sex as departures from a typical adult's: 0 if unknown, and never far beyond the data."""
    return np.array(
        [
            log(np.clip(subject.mass_kg or 75, 35, 140) / 75),
            log(np.clip(subject.height_cm or 173, 145, 205) / 173),
            log(np.clip(subject.age_years or 33, 18, 70) / 33),
            {"female": 0.5, "male": -0.5, None: 0.0}[subject.sex],
        ]
    )


@dataclass(frozen=True)
class Physiology:
    """The paper's model in terms that can be bounded."""

    rest_o2_ml_min: float
    o2_ml_min_w: float
    legs_w: float
    aerobic_rq: float
    excess_rq: float
    """What the excess CO2 adds to RQ once the switch is fully on."""
    o2_s: float
    o2_direct_share: float
    """The part of oxygen uptake that follows the load itself. The rest follows aerobic CO2."""
    co2_s: float
    excess_s: float
    breath_share: float
    threshold_g_min: float
    width_g_min: float

    def model(self) -> GasModel:
        o2 = self.o2_ml_min_w * O2_G_PER_ML
        co2 = self.o2_ml_min_w * self.aerobic_rq * CO2_G_PER_ML
        o2_rate, co2_rate, excess_rate = (1 - exp(-PERIOD_S / s) for s in (self.o2_s, self.co2_s, self.excess_s))
        A = np.diag([1 - o2_rate, 1 - co2_rate, 1 - excess_rate])
        A[0, 1] = o2_rate * (1 - self.o2_direct_share) * o2 / co2
        A[2, 1] = excess_rate * self.excess_rq / self.aerobic_rq
        B = np.array([o2_rate * self.o2_direct_share * o2, co2_rate * co2, 0])
        basal_w = self.rest_o2_ml_min / self.o2_ml_min_w
        return GasModel(A, B, basal_w, self.threshold_g_min, self.width_g_min, self.legs_w, self.breath_share)


@dataclass(frozen=True)
class Population(Physiology):
    """A typical adult, and how the threshold changes with each trait."""

    threshold_by_mass: float
    threshold_by_height: float
    threshold_by_age: float
    threshold_by_sex: float

    def person(self, traits: Floats) -> Physiology:
        """One person, or one for each column. Their models share A and B, so one gain serves all."""
        slopes = [self.threshold_by_mass, self.threshold_by_height, self.threshold_by_age, self.threshold_by_sex]
        capacity = np.exp(slopes @ traits)
        sizes = {
            "rest_o2_ml_min": resting_size(traits),
            "legs_w": np.exp(traits[0]),
            "threshold_g_min": capacity,
            "width_g_min": capacity,
        }
        return Physiology(*(getattr(self, item.name) * sizes.get(item.name, 1) for item in fields(Physiology)))


def resting_size(traits: Floats) -> Batch:
    """Resting metabolism over a typical adult's, by Kleiber's law."""
    return np.exp(0.75 * traits[0])
