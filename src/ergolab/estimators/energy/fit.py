"""Fits the constants in population.json."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ergolab.errors import ErgolabError
from ergolab.estimators.energy.anchors import anchors
from ergolab.estimators.energy.bank import Weights
from ergolab.estimators.energy.examples import Example, to_example
from ergolab.estimators.energy.features import BODY_SETS, INPUT_SETS, columns
from ergolab.estimators.energy.limits import bounded
from ergolab.estimators.energy.switched import Gas, State, advance
from ergolab.estimators.trial import Trial
from ergolab.physiology.gas import energy_kcal_min
from ergolab.table import Floats

_EVERY = 5  # rows of a 30 s average that are closer than this add nothing
_RIDGE = 2e-6
_ANCHOR_SHARE = 0.05
_WEARABLE_SHARE = 0.1
_SMALL_ERROR_ML_MIN = 30.0
_COVERAGE, _Z = 0.95, 1.96


def fit_population(trials: Sequence[Trial]) -> dict[str, Any]:
    """The contents of population.json, from trials with a cart's VO2 that between them have every input and VCO2."""
    examples = [to_example(trial) for trial in trials]
    bank = {name: _fit_bank(examples, name) for name in INPUT_SETS}
    return {"bank": bank, "switched": _fit_switched(examples)}


def _having(examples: Sequence[Example], input_set: str) -> list[Example]:
    found = [example for example in examples if example.rows(input_set).any()]
    if not any(np.isfinite(example.vco2_ml_min[example.rows(input_set)]).any() for example in found):
        wanted = input_set.replace("+", ", ")
        raise ErgolabError(f"no trial has {wanted}, vo2_ml_min and vco2_ml_min for over a minute; add one that does")
    return found


def _stack(examples: Sequence[Example], input_set: str, values: Sequence[Floats]) -> Floats:
    return np.concatenate([v[example.rows(input_set)][::_EVERY] for example, v in zip(examples, values, strict=True)])


def _shares(examples: Sequence[Example], input_set: str) -> Floats:
    """Each row's part in a fit: the same for every study, and for every trial of a study."""
    trials = Counter(example.study for example in examples)
    each = [np.full(len(e.signals), 1 / (trials[e.study] * e.rows(input_set).sum())) for e in examples]
    shares = _stack(examples, input_set, each)
    return shares / float(shares.sum())


def _fit_bank(examples: Sequence[Example], input_set: str) -> dict[str, Any]:
    examples = _having(examples, input_set)
    anchor_features, anchor_vo2, anchor_vco2 = anchors(input_set)
    features = np.vstack([_stack(examples, input_set, [e.features for e in examples]), anchor_features])
    features = features[:, columns(input_set)]
    vo2 = np.concatenate([_stack(examples, input_set, [e.vo2_ml_min for e in examples]), anchor_vo2])
    vco2 = np.concatenate([_stack(examples, input_set, [e.vco2_ml_min for e in examples]), anchor_vco2])
    studies = _stack(examples, input_set, [np.full(len(e.signals), e.study) for e in examples])
    # Only a cart that gives VCO2 is known to give true litres. Without a load, ventilation alone sets the scale.
    sets_scale = input_set in BODY_SETS and "ventilation" in input_set
    shares = _shares(examples, input_set) * np.where(sets_scale & np.isnan(vco2[: len(studies)]), _WEARABLE_SHARE, 1)
    anchor_shares = _ANCHOR_SHARE / len(anchor_vo2) * np.mean(vo2) / anchor_vo2

    def solve(target: Floats) -> Floats:
        return _least_absolute(features, target, np.concatenate([shares / shares.sum(), anchor_shares]))

    errors = np.abs(vo2 - features @ solve(vo2))[: len(studies)] + _SMALL_ERROR_ML_MIN
    for study in set(studies):  # a study counts for less the noisier it is
        shares[studies == study] /= errors[studies == study].mean() ** 2
    fitted = {"vo2_ml_min": solve(vo2).round(1).tolist(), "excess_co2_ml_min": solve(vco2 - vo2).round(1).tolist()}
    weights = Weights({input_set: fitted}, input_set)
    estimates = [weights.gases(example.features, example.size) for example in examples]
    return {**fitted, "sd_kcal_min": _fit_sd(examples, input_set, estimates)}


def _least_absolute(features: Floats, target: Floats, shares: Floats) -> Floats:
    """The weights with the least absolute error, which mask-off stretches and spikes barely move, plus a ridge."""
    known = np.isfinite(target)
    A, b, shares = features[known], target[known], shares[known]
    weights: Floats = np.zeros(A.shape[1])
    for _ in range(25):
        weighted = A.T * shares / np.maximum(np.abs(b - A @ weights), _SMALL_ERROR_ML_MIN)
        weights = np.linalg.solve(weighted @ A + _RIDGE * np.eye(len(weights)), weighted @ b).astype(float)
    return weights


def _fit_sd(examples: Sequence[Example], input_set: str, estimates: Sequence[tuple[Floats, Floats]]) -> list[float]:
    """The parts of the standard deviation that go with body size and with energy, by quantile regression."""
    from scipy.optimize import minimize

    terms, errors = [], []
    for example, (vo2, vco2) in zip(examples, estimates, strict=True):
        cart_vco2 = np.where(np.isnan(example.vco2_ml_min), example.vo2_ml_min * vco2 / vo2, example.vco2_ml_min)
        terms.append(np.column_stack([np.full(len(vo2), example.size), energy_kcal_min(vo2, vco2)]))
        errors.append(np.abs(energy_kcal_min(vo2 - example.vo2_ml_min, vco2 - cart_vco2)))
    A, error = _stack(examples, input_set, terms), _stack(examples, input_set, errors)
    shares = _shares(examples, input_set)

    def pinball(parts: Floats) -> float:
        beyond = error - _Z * A @ parts
        return float(shares @ (beyond * (_COVERAGE - (beyond < 0))))

    best = minimize(pinball, np.array([0.3, 0.1]), method="Nelder-Mead", bounds=[(0.1, 10), (0.02, 1)])
    return [round(float(part), 4) for part in best.x]


def _fit_switched(examples: Sequence[Example]) -> dict[str, Any]:
    """The paper's equation 9: least squares on the simulated gases."""
    from scipy.optimize import least_squares

    both = BODY_SETS[-1]
    examples = _having(examples, both)
    sizes, root_shares = np.array([e.size for e in examples]), np.sqrt(_shares(examples, both))
    heart_rates, ventilations = _held(examples, "heart_rate_bpm"), _held(examples, "ventilation_l_min")
    cart = [_stack(examples, both, [getattr(e, gas) for e in examples]) for gas in ("vo2_ml_min", "vco2_ml_min")]

    def simulate(x: Floats, heart_rates: Floats, ventilations: Floats) -> list[tuple[Floats, Floats]]:
        o2, co2 = Gas(*x[:4]), Gas(*x[4:])
        state: State | None = None
        gases = []
        for heart_rate_bpm, ventilation_l_min in zip(heart_rates, ventilations, strict=True):
            state = advance(state, o2, co2, sizes, heart_rate_bpm, ventilation_l_min)
            gases.append(state[:2])
        by_trial = np.array(gases).T
        return [bounded(*g[:, : len(e.signals)], e.size) for e, g in zip(examples, by_trial, strict=True)]  # type: ignore[call-arg]

    def errors(x: Floats) -> Floats:
        found = zip(*simulate(x, heart_rates, ventilations), strict=True)
        both_gases = [root_shares * (_stack(examples, both, f) - c) for f, c in zip(found, cart, strict=True)]
        return np.nan_to_num(np.concatenate(both_gases))

    start = np.array([10.0, 24.0, 24.0, -1400.0, 10.0, 28.0, 28.0, 100.0])
    lower = [1.0, 0.0, 0.0, -np.inf] * 2
    # The switch makes the error rough, so take wide differences.
    steps = np.full(len(start), 1e-2)
    x = least_squares(errors, start, bounds=(lower, np.inf), x_scale=np.abs(start), diff_step=steps, max_nfev=15).x
    x = x.round(2)
    missing = np.full_like(heart_rates, np.nan)
    inputs = (heart_rates, missing), (missing, ventilations), (heart_rates, ventilations)
    sd = {name: _fit_sd(examples, both, simulate(x, *given)) for name, given in zip(BODY_SETS, inputs, strict=True)}
    return {"o2": Gas(*x[:4].tolist())._asdict(), "co2": Gas(*x[4:].tolist())._asdict(), "sd_kcal_min": sd}


def _held(examples: Sequence[Example], signal: str) -> Floats:
    """A column for each trial, so that all are simulated at once, with dropouts bridged and the ends padded."""
    steps = np.arange(max(len(example.signals) for example in examples))
    each = [np.array([getattr(signals, signal) for signals in example.signals]) for example in examples]
    return np.column_stack([np.interp(steps, np.flatnonzero(np.isfinite(v)), v[np.isfinite(v)]) for v in each])
