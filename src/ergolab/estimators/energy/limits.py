"""What a body can do, which bounds every method's gas exchange."""

from typing import Any

import numpy as np

from ergolab.estimators.energy.signals import resting_ml_min

_RER = (0.7, 1.3)
_FURTHEST_FROM_TEXTBOOK_ML_MIN = 4000.0


def least_vo2_ml_min(size: Any) -> Any:
    return 0.7 * resting_ml_min(size)


def check_light_work(name: str, found_ml_min: Any, textbook_ml_min: Any) -> None:
    if not np.all(np.abs(found_ml_min - textbook_ml_min) < _FURTHEST_FROM_TEXTBOOK_ML_MIN):
        raise ValueError(f"{name} gives a gas exchange that nobody has in light work")


def bounded(vo2_ml_min: Any, vco2_ml_min: Any, size: Any) -> tuple[Any, Any]:
    """VO2 and VCO2, as numbers or arrays."""
    vo2 = np.maximum(vo2_ml_min, least_vo2_ml_min(size))
    return vo2, np.minimum(np.maximum(vco2_ml_min, _RER[0] * vo2), _RER[1] * vo2)
