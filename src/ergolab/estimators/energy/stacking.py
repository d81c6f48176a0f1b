"""Many trials' rows as one regression."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ergolab.errors import ErgolabError
from ergolab.estimators.energy.examples import Example
from ergolab.estimators.energy.features import Features
from ergolab.table import Floats

EVERY = 10  # rows of a 30 s average that are closer than this add little
Z = 1.96
_COVERAGE = 0.93  # of all rows. One noisy study has most of the misses, which leaves the others near 95 %
_CORNER_L_MIN = 0.01  # rounds the loss, for the optimiser's sake


class Stack:
    """The rows that have a reference and a set of inputs."""

    def __init__(self, examples: Sequence[Example], input_set: str) -> None:
        rows = [np.flatnonzero(example.rows(input_set))[::EVERY] for example in examples]
        self.examples = [example for example, kept in zip(examples, rows, strict=True) if len(kept)]
        self._rows = [kept for kept in rows if len(kept)]
        if not any(np.isfinite(e.vco2_ml_min[kept]).any() for e, kept in zip(examples, rows, strict=True)):
            wanted = input_set.replace("+", ", ")
            raise ErgolabError(
                f"no trial has {wanted}, vo2_ml_min and vco2_ml_min for over a minute; add one that does"
            )
        lengths, studies = [len(kept) for kept in self._rows], [example.study for example in self.examples]
        trials = Counter(studies)
        self.studies = np.repeat(studies, lengths)
        self.shares = np.repeat([1 / (len(trials) * trials[study]) for study in studies] / np.array(lengths), lengths)
        """Each row's part in a fit: the same for every study, and for every trial of a study."""
        self.features = Features(*map(self.of, zip(*(example.features for example in self.examples), strict=True)))
        self.vo2_ml_min = self.of([example.vo2_ml_min for example in self.examples])
        self.vco2_ml_min = self.of([example.vco2_ml_min for example in self.examples])

    def of(self, values: Sequence[Floats]) -> Floats:
        """From one array for each of `examples`."""
        return np.concatenate([each[kept] for each, kept in zip(values, self._rows, strict=True)])

    def fit_sd(self, terms: Floats, vo2_ml_min: Floats) -> Floats:
        """The weights that make a standard deviation of these terms, by quantile regression."""
        from scipy.optimize import minimize

        errors, shares = np.abs(vo2_ml_min - self.vo2_ml_min) / 1000, 1000 * self.shares / np.sqrt(vo2_ml_min / 1000)

        def pinball(weights: Floats) -> tuple[float, Floats]:
            beyond = errors - Z * terms @ weights
            rounded = np.hypot(beyond, _CORNER_L_MIN)
            slopes = shares * (_COVERAGE - 0.5 + beyond / rounded / 2)
            return float(shares @ ((_COVERAGE - 0.5) * beyond + rounded / 2)), -Z * slopes @ terms

        count = terms.shape[1]
        bounds = [(0.02, None)] * 2 + [(0, None)] * (count - 2)
        best = minimize(pinball, np.full(count, 0.05), jac=True, bounds=bounds, method="L-BFGS-B", tol=1e-6)
        return np.asarray(1000 * best.x).round(1)
