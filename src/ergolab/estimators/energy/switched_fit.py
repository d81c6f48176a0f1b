"""Fits the switched model's eight constants by least squares on the simulated gases, as in the paper's equation 9."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ergolab.estimators.energy.examples import Example
from ergolab.estimators.energy.features import BODY_SETS
from ergolab.estimators.energy.limits import bounded
from ergolab.estimators.energy.stacking import Stack
from ergolab.estimators.energy.switched import Gas, State, advance
from ergolab.table import Floats

# For each gas: the time constant's logarithm, the mean gain, the rising gain's lead over it, and the offset.
_START = np.array([2.3, 22.0, 0.0, -1400.0, 2.3, 28.0, 0.0, 100.0])
SPREAD = np.array([0.3, 5.0, 0.5, 450.0, 0.3, 4.0, 1.0, 80.0])
"""About how much they differ between people."""
_NUDGE = 0.2 * SPREAD  # the switch makes the error rough, so take wide differences
_ROUNDS = 6


def to_vector(constants: Mapping[str, Any]) -> Floats:
    gases = (Gas(**constants[name]) for name in ("o2", "co2"))
    return np.array(
        [[np.log(lag), (up + down) / 2, (up - down) / 2, offset] for lag, up, down, offset in gases]
    ).ravel()


def to_constants(x: Floats) -> dict[str, Any]:
    gases = {"o2": _gas(x[:4]), "co2": _gas(x[4:])}
    return {name: {key: round(float(v), 2) for key, v in gas._asdict().items()} for name, gas in gases.items()}


def _gas(x: Floats) -> Gas:
    return Gas(np.exp(x[0]), x[1] + x[2], x[1] - x[2], x[3])


def simulate(xs: Floats, examples: Sequence[Example], input_set: str = BODY_SETS[-1]) -> list[Floats]:
    """For each trial, its gases by second, gas and row of `xs`. All are run at once."""
    o2, co2 = _gas(xs.T[:4, :, None]), _gas(xs.T[4:, :, None])
    sizes = np.array([example.size for example in examples])
    heart_rates = _held(examples, "heart_rate_bpm", "heart_rate" in input_set)
    ventilations = _held(examples, "ventilation_l_min", "ventilation" in input_set)
    state: State | None = None
    gases = np.empty((len(heart_rates), 2, len(xs), len(examples)))
    for step, (heart_rate_bpm, ventilation_l_min) in enumerate(zip(heart_rates, ventilations, strict=True)):
        state = advance(state, o2, co2, sizes, heart_rate_bpm, ventilation_l_min)
        gases[step] = bounded(state.vo2_ml_min, state.vco2_ml_min, sizes)
    return [gases[: len(example.signals), ..., index] for index, example in enumerate(examples)]


def linearise(x: Floats, examples: Sequence[Example], input_set: str = BODY_SETS[-1]) -> list[tuple[Floats, Floats]]:
    """For each trial, the cart less the model by second and gas, and the model's slope in each constant."""
    runs = simulate(np.vstack([x, x + np.diag(_NUDGE)]), examples, input_set)
    carts = [np.column_stack([example.vo2_ml_min, example.vco2_ml_min]) for example in examples]
    return [(cart - run[..., 0], (run[..., 1:] - run[..., :1]) / _NUDGE) for cart, run in zip(carts, runs, strict=True)]


def step_towards(stack: Stack, linear: Sequence[tuple[Floats, Floats]]) -> Floats:
    """One damped step of Gauss and Newton."""
    errors, slopes = (stack.of(part) for part in zip(*linear, strict=True))
    known, shares = np.isfinite(errors), np.column_stack([stack.shares] * 2)
    weighted = slopes[known].T * shares[known]
    return np.linalg.solve(weighted @ slopes[known] + np.diag(30 / SPREAD**2), weighted @ errors[known]).astype(float)


def fit_switched(examples: Sequence[Example]) -> dict[str, Any]:
    stack, x = Stack(examples, BODY_SETS[-1]), _START
    for _ in range(_ROUNDS):
        x = x + step_towards(stack, linearise(x, stack.examples))
    sd = {}
    for name in BODY_SETS:
        vo2 = stack.of(simulate(x[None], stack.examples, name))[:, 0, 0]
        at_rest, per_litre = stack.fit_sd(np.column_stack([stack.features.size, vo2 / 1000]), vo2).tolist()
        sd[name] = [at_rest, round(per_litre / 1000, 4)]
    return to_constants(x) | {"vo2_sd_ml_min": sd}


def _held(examples: Sequence[Example], signal: str, wanted: bool) -> Floats:
    """A column for each trial, with dropouts bridged and the ends padded."""
    steps = np.arange(max(len(example.signals) for example in examples))
    held = np.full((len(steps), len(examples)), np.nan)
    for index, example in enumerate(examples):
        values = np.array([getattr(signals, signal) for signals in example.signals])
        if wanted and (known := np.isfinite(values)).any():
            held[:, index] = np.interp(steps, np.flatnonzero(known), values[known])
    return held
