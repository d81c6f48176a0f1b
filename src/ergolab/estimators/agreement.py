"""How well an estimate agrees with a reference."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ergolab.table import Floats, Table

WARM_UP_S = 60.0
_AVERAGE_S = 30


@dataclass(frozen=True)
class Agreement:
    """Bland and Altman's figures, of estimate minus reference."""

    pairs: int
    mean_error: float
    error_pct: float
    """The mean absolute error over the reference's mean."""
    bias: float
    limits: tuple[float, float]
    """Where 95 % of the differences lie."""

    @staticmethod
    def of(estimate: Floats, reference: Floats) -> "Agreement | None":
        """Over the rows where both are known, if there are any."""
        known = np.isfinite(estimate + reference)
        if not known.any():
            return None
        difference = estimate[known] - reference[known]
        error, bias, reach = float(np.abs(difference).mean()), float(difference.mean()), 1.96 * float(difference.std())
        level = float(np.abs(reference[known]).mean()) or np.nan
        return Agreement(int(known.sum()), error, 100 * error / level, bias, (bias - reach, bias + reach))


def values_at(table: Table, column: str, times_s: Floats, max_gap_s: float = 30.0) -> Floats:
    """A column interpolated to these times; NaN before its first value, after its last, and in its longer gaps."""
    known = np.isfinite(table[column]) if column in table else np.zeros(0, dtype=bool)
    if not known.any():
        return np.full(len(times_s), np.nan)
    order = np.argsort(table["time_s"][known], kind="stable")
    stamps_s, values = table["time_s"][known][order], table[column][known][order]
    gaps_s = np.diff(stamps_s, prepend=-np.inf, append=np.inf)
    nearest_gap_s = np.minimum(*(gaps_s[np.searchsorted(stamps_s, times_s, side)] for side in ("left", "right")))
    return np.where(nearest_gap_s <= max_gap_s, np.interp(times_s, stamps_s, values), np.nan)


def cart_average(table: Table, column: str, times_s: Floats) -> Floats:
    """The centred 30 s average, against which gas estimates are judged, since single breaths scatter widely."""
    window_s = times_s[:, None] + np.arange(_AVERAGE_S) - (_AVERAGE_S - 1) / 2
    values = values_at(table, column, window_s.ravel()).reshape(window_s.shape)
    counts = np.isfinite(values).sum(axis=1)
    return np.where(counts >= _AVERAGE_S / 2, np.nansum(values, axis=1) / np.maximum(counts, 1), np.nan)


def running_median(values: Floats, width: int) -> Floats:
    """Centred on each value, over an odd width. NaNs are bridged, unless there is nothing else."""
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return values
    bridged = np.interp(np.arange(len(values)), known, values[known])
    return np.median(sliding_window_view(np.pad(bridged, width // 2, mode="reflect"), width), axis=1)
