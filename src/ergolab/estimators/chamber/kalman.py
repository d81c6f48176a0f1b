"""The Kalman filter and smoother for one gas. Time is in minutes.

The state is the gas's fraction c in the room and its source u in L/min, which walks at random:
V dc/dt = flow (inlet - c) + u.
"""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ergolab.table import Floats

State = tuple[float, float, float, float, float]
"""c, u, and their covariance: cc, cu, uu."""

_FIRST_SOURCE_VARIANCE = 1.0


class Step(NamedTuple):
    """From one reading to the next: c becomes kept c + gain u + inflow. Fields are numbers, or arrays of steps."""

    kept: Any
    gain: Any
    inflow: Any
    q_cc: Any
    q_cu: Any
    q_uu: Any
    measured: Any
    noise: Any


def discretise(
    volume_l: float, minutes: Any, flow_l_min: Any, inlet: Any, walk: Any, drift: Any, measured: Any, noise: Any
) -> Step:
    """`walk` and `drift` are the variances that u and c gain in a minute."""
    renewed = -np.expm1(-flow_l_min * minutes / volume_l)
    gain, q_uu = renewed / flow_l_min, walk * minutes
    q_cc = q_uu * gain**2 / 3 + drift * minutes
    return Step(1 - renewed, gain, renewed * inlet, q_cc, q_uu * gain / 2, q_uu, measured, noise)


def first_state(measured: float, noise: float) -> State:
    return measured, 0.0, noise, 0.0, _FIRST_SOURCE_VARIANCE


def advance(state: State, steps: Iterable[Sequence[float]]) -> list[State]:
    """The filter's state after each step. Plain floats are many times quicker than 2 by 2 arrays."""
    c, u, cc, cu, uu = state
    states = []
    for kept, gain, inflow, q_cc, q_cu, q_uu, measured, noise in steps:
        carried = kept * cu + gain * uu
        cc = kept * (kept * cc + gain * cu) + gain * carried + q_cc
        cu = carried + q_cu
        spread = cc + noise
        surprise = (measured - kept * c - gain * u - inflow) / spread
        c = measured - noise * surprise
        u += cu * surprise
        uu += q_uu - cu * cu / spread
        shrink = noise / spread
        cc *= shrink
        cu *= shrink
        states.append((c, u, cc, cu, uu))
    return states


def smooth(first: State, steps: Step) -> tuple[Floats, Floats]:
    """The source and its variance given every reading, at the start and after each step: Rauch, Tung and Striebel."""
    states = advance(first, zip(*(np.ascontiguousarray(column).data for column in steps), strict=True))
    flat = np.fromiter(chain(first, chain.from_iterable(states)), float, 5 * len(states) + 5)
    filtered = flat.reshape(-1, 5).T.copy()
    c, u, cc, cu, uu = filtered[:, :-1]
    with_c, with_u = steps.kept * cc + steps.gain * cu, steps.kept * cu + steps.gain * uu
    next_c = steps.kept * c + steps.gain * u + steps.inflow
    next_cc = steps.kept * with_c + steps.gain * with_u + steps.q_cc
    next_cu, next_uu = with_u + steps.q_cu, uu + steps.q_uu
    determinant = next_cc * next_uu - next_cu**2
    g00, g01 = (with_c * next_uu - cu * next_cu) / determinant, (cu * next_cc - with_c * next_cu) / determinant
    g10, g11 = (with_u * next_uu - uu * next_cu) / determinant, (uu * next_cc - with_u * next_cu) / determinant
    mean = _backwards([[g00, g01], [g10, g11]], filtered[:2], [next_c, u])
    on_covariance = [
        [g00 * g00, 2 * g00 * g01, g01 * g01],
        [g00 * g10, g00 * g11 + g01 * g10, g01 * g11],
        [g10 * g10, 2 * g10 * g11, g11 * g11],
    ]
    return mean[1], _backwards(on_covariance, filtered[2:], [next_cc, next_cu, next_uu])[2]


def _backwards(gains: list[list[Floats]], filtered: Floats, predicted: list[Floats]) -> Floats:
    """x[k] = filtered[k] + gains[k] (x[k+1] - predicted[k]), as one banded triangular system in place of a loop."""
    from scipy.linalg.blas import dtbsv

    size, count = filtered.shape
    bands, known = np.zeros((count, size, 2 * size)), np.zeros((count, size))
    for row in range(size):
        known[:-1, row] = sum(gains[row][at] * (filtered[at, 1:] - predicted[at]) for at in range(size))
        for at in range(size):
            bands[1:, at, size - 1 + row - at] = -gains[row][at]
    corrections = dtbsv(2 * size - 1, bands.reshape(-1, 2 * size).T, known.ravel(), diag=1)
    smoothed: Floats = filtered + corrections.reshape(count, size).T
    return smoothed
