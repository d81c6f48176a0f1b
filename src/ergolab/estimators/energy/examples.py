"""Trials as the live estimator sees them, beside the cart's answer."""

from collections import deque
from dataclasses import dataclass
from math import nan

import numpy as np
from numpy.typing import NDArray

from ergolab.errors import ErgolabError
from ergolab.estimators.base import EstimatorParameters
from ergolab.estimators.energy.features import SOURCES, LowPassBank
from ergolab.estimators.energy.limits import least_vo2_ml_min
from ergolab.estimators.energy.signals import INPUTS, PERIOD_S, Conditioner, Signals, relative_size
from ergolab.estimators.merge import JITTER_S
from ergolab.estimators.periodic import PeriodicEstimator, Readings
from ergolab.estimators.trial import Trial
from ergolab.profile import Profile
from ergolab.samples import Sample
from ergolab.table import Floats, Table, to_samples

_AVERAGE_S = 30
_WARM_UP_S = 60
_CART_GAP_S = 30


@dataclass(frozen=True)
class Example:
    """One row a second. The gases are the cart's centred average, NaN in the first minute and in the cart's gaps."""

    study: str
    size: float
    signals: list[Signals]
    features: Floats
    usable: dict[str, NDArray[np.bool_]]
    vo2_ml_min: Floats
    vco2_ml_min: Floats

    def rows(self, input_set: str) -> NDArray[np.bool_]:
        """Where there are these inputs and a reference."""
        mask_on = self.vo2_ml_min >= least_vo2_ml_min(self.size)
        return np.asarray(np.all([mask_on, *(self.usable[name] for name in input_set.split("+"))], axis=0))


class _Tap(PeriodicEstimator[EstimatorParameters, Sample]):
    """Keeps the signals that an `EnergyEstimator` would give its model."""

    Parameters = EstimatorParameters
    inputs = INPUTS
    period_s = PERIOD_S

    def invalid(self, time_s: float) -> Sample:
        return Sample(time_s)

    def _prepare(self) -> None:
        self.signals: list[Signals] = []

    def _start(self) -> None:
        self._conditioner = Conditioner(relative_size(self.profile.subject), self._warn)

    def _tick(self, readings: Readings) -> Sample:
        self.signals.append(self._conditioner.read(readings))
        return Sample(readings.time_s)


def to_example(trial: Trial) -> Example:
    if (np.diff(trial.table["time_s"]) < -JITTER_S).any():
        raise ErgolabError(f"time runs backwards in trial {trial.name!r}; split it into one recording for each pass")
    tap, size = _Tap(profile=Profile(trial.subject)), relative_size(trial.subject)
    deque(tap.run(to_samples(trial.table, INPUTS)), maxlen=0)
    bank, times_s = LowPassBank(size), np.array([signals.time_s for signals in tap.signals])
    steps = [bank.step(signals) for signals in tap.signals]
    return Example(
        trial.study,
        size,
        tap.signals,
        np.array([features for features, _ in steps]).reshape(-1, len(SOURCES)),
        {source: np.array([source in usable for _, usable in steps], dtype=bool) for source in set(SOURCES)},
        _reference(trial.table, "vo2_ml_min", times_s),
        _reference(trial.table, "vco2_ml_min", times_s),
    )


def _reference(table: Table, column: str, times_s: Floats) -> Floats:
    known = np.isfinite(table.get(column, nan))
    if not known.any():
        return np.full(len(times_s), nan)
    stamps_s = table["time_s"][known]
    window_s = times_s[:, None] + np.arange(_AVERAGE_S) - (_AVERAGE_S - 1) / 2
    average = np.interp(window_s, stamps_s, table[column][known]).mean(axis=1)
    gaps_s = np.diff(stamps_s, prepend=-np.inf, append=np.inf)[np.searchsorted(stamps_s, times_s)]
    return np.where((gaps_s <= _CART_GAP_S) & (times_s >= stamps_s[0] + _WARM_UP_S), average, nan)
