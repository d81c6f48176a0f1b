"""All that the estimator knows of one person, from the population or from a calibration."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from ergolab.estimators.basal.design import extended_plant, is_stable
from ergolab.estimators.basal.population import Physiology, Population, load_population, traits
from ergolab.estimators.basal.ventilation import VentilationMap
from ergolab.estimators.calibration import numbers
from ergolab.profile import Subject
from ergolab.table import Floats


@dataclass(frozen=True, eq=False)
class Rider:
    physiology: Physiology
    ventilation: VentilationMap
    gain: Floats
    """The H2 design at `theta`."""
    theta: float

    @staticmethod
    def typical(subject: Subject) -> "Rider":
        """What the population suggests for someone with these facts."""
        stored, own = load_population(), traits(subject)
        return Rider(
            Population(**stored["physiology"]).person(own),
            VentilationMap.of(own, stored["ventilation_weights"]),
            np.array(stored["design"]["gain"]),
            stored["design"]["theta"],
        )

    @staticmethod
    def from_values(values: Mapping[str, Any]) -> "Rider":
        """Call it under `reading_calibration`."""

        def entries(key: str, kind: type) -> dict[str, float]:
            return {item.name: float(numbers(values[key], item.name)) for item in fields(kind)}

        constants, ventilation = entries("physiology", Physiology), entries("ventilation", VentilationMap)
        signed = {"threshold_g_min", "legs_w", "o2_direct_share", "breath_share", "slope", "curvature"}
        for name, value in (constants | ventilation).items():
            if value <= 0 and name not in signed:
                raise ValueError(f"{name} is not positive")
        physiology, gain, theta = Physiology(**constants), numbers(values, "h2_gain", 4), numbers(values, "theta")
        if not is_stable(extended_plant(physiology.model(), float(theta)), gain):
            raise ValueError("h2_gain makes the observer unstable")
        return Rider(physiology, VentilationMap(**ventilation), gain, float(theta))

    def values(self) -> dict[str, Any]:
        def rounded(entries: Mapping[str, float]) -> dict[str, float]:
            return {name: float(f"{value:.5g}") for name, value in entries.items()}

        return {
            "physiology": rounded(asdict(self.physiology)),
            "ventilation": rounded(asdict(self.ventilation)),
            "theta": self.theta,
            "h2_gain": [float(f"{value:.5g}") for value in self.gain],
        }
