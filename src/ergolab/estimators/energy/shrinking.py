"""Bayesian regression that expects a test to be noisy, and to be only one day of a person's life."""

import numpy as np

from ergolab.table import Floats

_ROWS_ALIKE = 4.0  # errors persist for most of a minute, so that four rows say no more than one
_UNSEEN_NOISE_ML_MIN = 3000.0  # over the number of rows: a brief test cannot show how noisy it is
_DAY_SHARE = 0.4  # a day's error of gain, and of offset, for each unit of noise: a poor test is also a biased one
_OUTLIER = 2.0


def shrunk_change(slopes: Floats, errors: Floats, levels: Floats, spread: Floats) -> Floats:
    """The likeliest change in the constants, where `spread @ spread.T` is their covariance between people.

    Each row has the model's slope in each constant, the reference less the model (or NaN), and the reference VO2.
    """
    known = np.isfinite(errors)
    if not known.any():
        return np.zeros(len(spread))
    personal, errors, levels = slopes[known] @ spread, errors[known], levels[known]
    day = _DAY_SHARE * np.column_stack([np.ones(len(errors)), (errors - levels) / levels.mean()])
    left = errors - np.median(errors)
    for _ in range(8):
        noise = np.hypot(1.25 * np.abs(left).mean(), _UNSEEN_NOISE_ML_MIN / len(errors))
        A = np.hstack([personal, noise * day])
        weighted = A.T / (_ROWS_ALIKE * (noise**2 + (left / _OUTLIER) ** 2))
        scores = np.linalg.solve(weighted @ A + np.eye(A.shape[1]), weighted @ errors)
        left = errors - A @ scores
    return np.asarray(spread @ scores[: spread.shape[1]])
