"""Fits the constants in population.json."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ergolab.estimators.energy.examples import Example, to_example
from ergolab.estimators.energy.features import INPUT_SETS, columns
from ergolab.estimators.trial import Trial


def fit_population(trials: Sequence[Trial]) -> dict[str, Any]:
    """The contents of population.json, from trials with a cart's VO2."""
    return {"bank": _fit_bank([to_example(trial) for trial in trials])}


def _fit_bank(examples: Sequence[Example]) -> dict[str, Any]:
    fitted = {}
    for name in INPUT_SETS:
        X = np.vstack([e.features[e.rows(name)][:, columns(name)] for e in examples])
        vo2 = np.concatenate([e.vo2_ml_min[e.rows(name)] for e in examples])
        excess = np.concatenate([e.vco2_ml_min[e.rows(name)] for e in examples]) - vo2
        fitted[name] = {}
        for key, y in {"vo2_ml_min": vo2, "excess_co2_ml_min": excess}.items():
            A, b = X[np.isfinite(y)], y[np.isfinite(y)]
            fitted[name][key] = np.linalg.solve(A.T @ A + 10 * np.eye(A.shape[1]), A.T @ b).round(1).tolist()
    return fitted
