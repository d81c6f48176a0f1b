"""Energy from gas exchange, and gas volumes as masses."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Amount = TypeVar("Amount", float, NDArray[np.floating[Any]])

O2_G_PER_ML = 1.429e-3
CO2_G_PER_ML = 1.977e-3
W_PER_KCAL_MIN = 4184 / 60


def energy_kcal_min(vo2_ml_min: Amount, vco2_ml_min: Amount) -> Amount:
    """Weir's equation, without protein."""
    energy: Amount = (3.94 * vo2_ml_min + 1.11 * vco2_ml_min) / 1000
    return energy
