"""Trials as the live estimator sees them, beside the cart's answer."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ergolab.errors import ErgolabError
from ergolab.estimators.agreement import WARM_UP_S
from ergolab.estimators.base import EstimatorParameters
from ergolab.estimators.cart import reference
from ergolab.estimators.energy.features import Features, features_of
from ergolab.estimators.energy.limits import least_vo2_ml_min
from ergolab.estimators.energy.signals import INPUT_NAMES, INPUTS, PERIOD_S, Conditioner, Signals, relative_size
from ergolab.estimators.merge import LATENESS_S
from ergolab.estimators.periodic import PeriodicEstimator, Readings
from ergolab.estimators.trial import Trial
from ergolab.profile import Profile
from ergolab.samples import Sample, quantities
from ergolab.table import Floats, Table, to_samples

_TRUSTED = 0.7


@dataclass(frozen=True)
class Example:
    """One row a second. The gases are the cart's centred average, NaN in the first minute and in the cart's gaps."""

    study: str
    size: float
    signals: list[Signals]
    features: Features
    vo2_ml_min: Floats
    vco2_ml_min: Floats

    def rows(self, input_set: str) -> NDArray[np.bool_]:
        """Where there are these inputs and a reference."""
        mask_on = self.vo2_ml_min >= least_vo2_ml_min(self.size)
        trust = self.features.trust[:, [INPUT_NAMES.index(name) for name in input_set.split("+")]]
        return np.asarray(mask_on & (trust > _TRUSTED).all(axis=1))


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


def to_example(trial: Trial, ventilation_scale: float = 1.0) -> Example | None:
    """None if the trial has no usable input."""
    table = _inputs(trial.table)
    if (np.diff(table["time_s"]) < -LATENESS_S).any():
        raise ErgolabError(f"time runs backwards in trial {trial.name!r}; split it into one recording for each pass")
    if "ventilation_l_min" in table:
        table["ventilation_l_min"] *= ventilation_scale
    tap, size = _Tap(profile=Profile(trial.subject)), relative_size(trial.subject)
    deque(tap.run(to_samples(table, INPUTS)), maxlen=0)
    if not tap.signals:
        return None
    times_s = np.array([signals.time_s for signals in tap.signals])
    vo2, vco2 = (reference(trial.table, gas, times_s) for gas in ("vo2_ml_min", "vco2_ml_min"))
    vo2[times_s < times_s[0] + WARM_UP_S] = np.nan
    return Example(trial.study, size, tap.signals, features_of(tap.signals, size), vo2, vco2)


def _inputs(table: Table) -> Table:
    """The input columns, at two values a second at most, so that a dense recording takes no longer to fit."""
    thinned = {}
    for name in (name for kind in INPUTS for name in quantities(kind) if name in table):
        rows = np.flatnonzero(np.isfinite(table[name]))
        rows = rows[np.diff(np.floor(2 * table["time_s"][rows]), prepend=-np.inf) != 0]
        thinned[name] = np.full(len(table[name]), np.nan)
        thinned[name][rows] = table[name][rows]
    kept = np.isfinite([np.full(len(table["time_s"]), np.nan), *thinned.values()]).any(axis=0)
    columns = {name: table[name] for name in ("time_s", "contact") if name in table} | thinned
    return {name: values[kept] for name, values in columns.items()}
