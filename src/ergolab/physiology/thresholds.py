"""Ventilatory thresholds as bends in gas exchange during a ramp, after Beaver, Wasserman and Whipp (1986)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_VT1_BETWEEN = (0.35, 0.82)  # shares of the highest VO2
_VT2_ABOVE = 0.5
_LEAST_RER_AT_VT2 = 0.97
_FEWEST_POINTS = 12
_EDGE_SHARE = 0.1
_LEAST_STEEPENING = 1.1
_LEAST_F = 6.0  # above the tabled value, since the bend's place is searched for and neighbouring points are alike


@dataclass(frozen=True)
class Bend:
    """Two straight lines that meet at (x, y)."""

    x: float
    y: float
    slope_below: float
    slope_above: float


def find_bend(x: Floats, y: Floats) -> Bend | None:
    """Where y starts to rise more steeply with x, or None if one line explains the points about as well."""
    known = np.isfinite(x + y)
    x, y = x[known], y[known]
    if len(x) < _FEWEST_POINTS:
        return None
    places = np.linspace(np.quantile(x, _EDGE_SHARE), np.quantile(x, 1 - _EDGE_SHARE), 100)
    fits = [_fit(y, np.minimum(x - place, 0), np.maximum(x - place, 0)) for place in places]
    best = int(np.argmin([misfit for _, misfit in fits]))
    (level, below, above), misfit = fits[best]
    is_clear = (_fit(y, x)[1] - misfit) / 2 > _LEAST_F * misfit / (len(x) - 4)
    if is_clear and 0 < best < len(places) - 1 and above > _LEAST_STEEPENING * below > 0:
        return Bend(float(places[best]), float(level), float(below), float(above))
    return None


def ventilatory_thresholds(vo2: Floats, vco2: Floats, ventilation: Floats) -> tuple[Bend | None, Bend | None]:
    """VT1, of VCO2 against VO2 (the V-slope), and VT2, of ventilation against VCO2."""
    peak = np.nanmax(vo2)
    upper = vo2 > _VT2_ABOVE * peak
    second = find_bend(vco2[upper], ventilation[upper])
    if second and np.median((vco2 / vo2)[np.argsort(np.abs(vco2 - second.x))[:5]]) < _LEAST_RER_AT_VT2:
        second = None
    # Early on, CO2 goes into the body's stores; late, overbreathing and a plateau in VO2 bend the V-slope again.
    middle = (vo2 > 0.25 * peak) & (vo2 < 0.92 * peak) & (vco2 <= (second.x if second else np.inf))
    first = find_bend(vo2[middle], vco2[middle])
    is_credible = first and first.slope_above > 1 and _VT1_BETWEEN[0] < first.x / peak < _VT1_BETWEEN[1]
    return first if is_credible else None, second


def _fit(y: Floats, *terms: Floats) -> tuple[Floats, float]:
    A = np.column_stack([np.ones(len(y)), *terms])
    weights = np.asarray(np.linalg.lstsq(A, y, rcond=None)[0], dtype=float)
    return weights, float(np.sum((y - A @ weights) ** 2))
