"""VCO2 from exhaled volume, for when there is no cart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import exp

import numpy as np

from ergolab.estimators.basal.model import Batch
from ergolab.table import Floats

_MODERATE_L_MIN = 40.0
_EFFORTS = (-2.0, 1.6)  # the curve is not followed beyond the efforts that it was fitted on


@dataclass(frozen=True)
class VentilationMap:
    """log(VCO2 / reading) is a parabola in the effort, log(reading / moderate_reading)."""

    moderate_reading: float
    """What the sensor reads at a moderate effort: L/min, if it gives true litres."""
    co2_ml_per_unit: float
    """VCO2 over the reading, at that effort."""
    slope: float
    curvature: float

    @staticmethod
    def of(traits: Floats, weights: Sequence[float]) -> "VentilationMap":
        """For true litres, from the weights of `ventilation_terms`."""
        level, slope, curvature, by_mass = weights
        return VentilationMap(_MODERATE_L_MIN * exp(traits[0]), exp(level + by_mass * traits[0]), slope, curvature)

    def times(self, scale: float) -> "VentilationMap":
        """The same map, for readings that are this many times larger."""
        return replace(
            self, moderate_reading=self.moderate_reading * scale, co2_ml_per_unit=self.co2_ml_per_unit / scale
        )

    def effort(self, reading: Batch) -> Batch:
        return np.clip(np.log(reading / self.moderate_reading), *_EFFORTS)

    def vco2_ml_min(self, reading: Batch) -> Batch:
        effort = self.effort(reading)
        return reading * self.co2_ml_per_unit * np.exp(self.slope * effort + self.curvature * effort**2)


def ventilation_terms(ventilation_l_min: Floats, traits: Floats) -> Floats:
    """The terms in which the logarithm of VCO2 over ventilation is linear."""
    effort = VentilationMap.of(traits, [0, 0, 0, 0]).effort(ventilation_l_min)
    return np.stack(np.broadcast_arrays(1.0, effort, effort**2, traits[0]), axis=-1)
