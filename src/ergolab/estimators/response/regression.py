"""A record as a linear regression on the impulse response at a few lags."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ergolab.errors import ErgolabError
from ergolab.table import Floats

FEWEST_SAMPLES = 12
_START_DECAYS_S = (25.0, 75.0)
_SETTLING_S = 30.0


@dataclass(frozen=True, eq=False)
class Record:
    """A load at 0, 1, 2 … seconds, and an output at any times on that clock. The output may hold NaN."""

    load: Floats
    times_s: Floats
    output: Floats
    mass_kg: float | None = None

    def samples(self) -> tuple[Floats, Floats]:
        """The times and values of the output that is known and falls within the load, in order."""
        times_s, output = np.asarray(self.times_s, float), np.asarray(self.output, float)
        if np.ndim(self.load) != 1 or not np.isfinite(self.load).all():
            raise ErgolabError("a record's load must be a finite number for each second; split the record at its gaps")
        if times_s.ndim != 1 or times_s.shape != output.shape:
            raise ErgolabError("a record must have one time for each output")
        rows = np.flatnonzero(np.isfinite(output) & (times_s >= 0) & (times_s <= len(self.load) - 1))
        rows = rows[np.argsort(times_s[rows], kind="stable")]
        return times_s[rows], output[rows]


@cache
def basis(memory_s: int) -> tuple[Floats, Floats]:
    """Lags that lie closest where a response changes fastest, and the matrix that interpolates them to each second."""
    lags_s = np.unique(np.round(np.geomspace(15, memory_s + 15, 30) - 15))
    return lags_s, np.column_stack([np.interp(np.arange(memory_s + 1), lags_s, one) for one in np.eye(len(lags_s))])


class Regression:
    """`output = regressors @ weights + free @ anything`, where `free` is the baseline and an unknown past."""

    def __init__(self, load: Floats, times_s: Floats, output: Floats, memory_s: int, start: str) -> None:
        self.times_s, self.output = times_s, output
        self._seconds, self._memory_s = np.arange(len(load)), memory_s
        self._load = np.concatenate([np.full(memory_s, 0.0 if start == "rest" else load[0]), load])
        self.regressors = np.column_stack([self.filtered(hat) for hat in basis(memory_s)[1].T])
        decays = [np.exp(-times_s / decay_s) for decay_s in _START_DECAYS_S if start == "unknown"]
        self._free = np.column_stack([np.ones(len(times_s)), *decays])
        self.kept: NDArray[np.bool_] = np.ones(len(times_s), dtype=bool)

    def filtered(self, impulse: Floats) -> Floats:
        """The load through an impulse response, at the output's times."""
        first, last = np.flatnonzero(impulse)[[0, -1]]
        part = self._load[self._memory_s - last : len(self._load) - first]
        return np.asarray(np.interp(self.times_s, self._seconds, np.convolve(part, impulse[first : last + 1], "valid")))

    def moments(self, prior_weights: Floats) -> Floats:
        """`[Φ y]ᵀ[Φ y]` of what the prior and the free terms leave."""
        left = self._split(np.column_stack([self.regressors, self.output - self.regressors @ prior_weights]))[1]
        return np.asarray(left[self.kept].T @ left[self.kept])

    def residuals(self, weights: Floats) -> tuple[float, Floats]:
        """The baseline that goes with these weights, and the output less the model."""
        free, left = self._split(self.output - self.regressors @ weights)
        return float(free[0]), left

    @property
    def freedom(self) -> int:
        return int(self.kept.sum() - self._free.shape[1])

    def felt_load(self) -> tuple[Floats, Floats]:
        """The load as slowly as a body follows it, and the part of that which the free terms cannot mimic."""
        decay = np.exp(-np.arange(self._memory_s + 1) / _SETTLING_S)
        felt = self.filtered(decay / decay.sum())
        return felt, self._split(felt)[1]

    def _split(self, values: Floats) -> tuple[Floats, Floats]:
        free = np.asarray(np.linalg.lstsq(self._free[self.kept], values[self.kept], rcond=1e-4)[0], float)
        return free, values - self._free @ free
