"""Cycling trials side by side on the model's 3 s grid, for fitting."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ergolab.errors import ErgolabError
from ergolab.estimators.basal.model import PERIOD_S
from ergolab.estimators.basal.population import traits
from ergolab.estimators.screening import PLAUSIBLE
from ergolab.estimators.trial import Trial
from ergolab.table import Floats, Table

_SMOOTH_STEPS = 11
_SHORTEST_REST_STEPS = 20


class Rides:
    """Each array has a row for each step and a column for each trial."""

    def __init__(self, trials: Sequence[Trial]) -> None:
        self.steps = [len(per_step(trial.table, "power_w")) for trial in trials]
        self.rest_vo2_ml_min = np.array([_rest_vo2_ml_min(trial.table) for trial in trials])
        if np.isnan(self.rest_vo2_ml_min).all():
            raise ErgolabError("fitting basal power needs power_w and vo2_ml_min, from a minute at 0 W on; add a ride")

        def held(column: str) -> Floats:
            series = [per_step(trial.table, column) for trial in trials]
            return np.column_stack([np.pad(one, (0, max(self.steps) - len(one)), "edge") for one in series])

        def smooth(column: str) -> Floats:
            series = [centred_mean(per_step(trial.table, column), _SMOOTH_STEPS) for trial in trials]
            padded = [np.pad(one, (0, max(self.steps) - len(one)), constant_values=np.nan) for one in series]
            return np.column_stack(padded)

        self.power_w, self.ventilation_l_min = held("power_w"), held("ventilation_l_min")
        self.vo2_ml_min, self.vco2_ml_min = held("vo2_ml_min"), held("vco2_ml_min")
        self.smooth_vo2_ml_min, self.smooth_vco2_ml_min = smooth("vo2_ml_min"), smooth("vco2_ml_min")
        self.has_vco2 = np.isfinite(self.vco2_ml_min[0])
        self.traits = np.column_stack([traits(trial.subject) for trial in trials])
        people = [(trial.study, trial.person or index) for index, trial in enumerate(trials)]
        counts = Counter(people)
        self.share = np.array([1 / counts[person] for person in people])


def per_step(table: Table, column: str, max_age_s: float = np.inf) -> Floats:
    """As a live estimator reads it: the mean over each step, else the last value. NaN if that is too old."""
    step = np.ceil((table["time_s"] - table["time_s"].min()) / PERIOD_S).astype(int)
    values, size = table.get(column, np.full(len(step), np.nan)), step.max() + 1
    known = (values >= PLAUSIBLE[column][0]) & (values <= PLAUSIBLE[column][1])
    if not known.any():
        return np.full(size, np.nan)
    step, values = step[known], values[known]
    count = np.bincount(step, minlength=size)
    latest = np.maximum(np.cumsum(count) - 1, 0)
    last = np.where(np.abs(np.arange(size) - step[latest]) * PERIOD_S <= max_age_s, values[latest], np.nan)
    return np.where(count > 0, np.bincount(step, values, size) / np.maximum(count, 1), last)


def centred_mean(values: Floats, steps: int) -> Floats:
    """Over an odd number of steps, and NaN at the ends."""
    smooth, half = np.full(len(values), np.nan), steps // 2
    if len(values) >= steps:
        smooth[half:-half] = np.convolve(values, np.ones(steps) / steps, "valid")
    return smooth


def _rest_vo2_ml_min(table: Table) -> float:
    """Mean oxygen uptake before the first load, if that leaves a minute or more."""
    resting = np.cumsum(per_step(table, "power_w")) == 0
    return float(per_step(table, "vo2_ml_min")[resting].mean()) if resting.sum() >= _SHORTEST_REST_STEPS else np.nan
