"""The observer's gain: the polytopic H∞ design of Chorin et al. (section 4, with Q = I), and its H2 counterpart."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal

import numpy as np

from ergolab.errors import ErgolabError
from ergolab.estimators.basal.model import GasModel
from ergolab.table import Floats

Norm = Literal["h2", "hinf"]

_SENSOR_G_MIN = 0.1
_DISTURBED_SHARE = 0.1
_ERROR_SCALES = (0.1, 0.3, 0.03)  # the same problem in other units: the solver can stall in one and not in the next
_MARGIN = 1e-5  # asked of the solver, so that its answer passes a check that has no tolerance


@dataclass(frozen=True, eq=False)
class Plant:
    """What a design knows: x⁺ = Ax + Fd and y = Cx + Zv, with C anywhere between the rows of `vertices`."""

    A: Floats
    F: Floats
    vertices: Floats
    Z: float
    units: Floats
    """A typical error of each state. It conditions the problem and does not change its answer."""


@dataclass(frozen=True, eq=False)
class Design:
    """A gain, and the Lyapunov matrix which proves that errors stay within `gamma` times the disturbances."""

    norm: Norm
    """H∞ bounds the worst disturbance, H2 white noise."""
    gain: Floats
    gamma: float
    P: Floats


def extended_transition(model: GasModel) -> Floats:
    """Equation 6: the fourth state is the departure of basal power from w0."""
    return np.block([[model.A, model.B[:, None]], [np.zeros((1, 3)), np.ones((1, 1))]])


def output_row(rho: float) -> Floats:
    return np.array([0, 1, rho, 0], dtype=float)


def extended_plant(model: GasModel, theta: float) -> Plant:
    F = np.append(_DISTURBED_SHARE * model.B * model.basal_w, theta)
    units = np.append(np.full(3, model.steady_g_min_w[1]), 1.0)
    return Plant(extended_transition(model), F, np.array([output_row(0), output_row(1)]), _SENSOR_G_MIN, units)


def proportional_plant(model: GasModel) -> Plant:
    """Without the state for basal power, as in the paper's comparison."""
    full = extended_plant(model, 0.0)
    return Plant(model.A, full.F[:3], full.vertices[:, :3], full.Z, full.units[:3])


def design_gain(plant: Plant, norm: Norm) -> Design:
    """The gain with the least γ that one Lyapunov matrix can prove at every vertex. For H∞ that is Theorem 2."""
    *retried, last = _ERROR_SCALES
    for error_scale in retried:
        with suppress(ErgolabError):
            return _solve(plant, norm, error_scale)
    return _solve(plant, norm, last)


def _solve(plant: Plant, norm: Norm, error_scale: float) -> Design:
    cp: Any = import_module("cvxpy")  # slow to load, and only partly typed

    units, size = plant.units, len(plant.units)
    A, F = plant.A * units / units[:, None], (plant.F / units)[:, None]
    # Disturbances and errors are rescaled too, which keeps P and γ near 1 for the solver.
    noise = float(np.linalg.norm(F))
    weight = error_scale / units.max()
    Q = np.diag((weight * units) ** 2) * (1 + 200 * _MARGIN)
    P, U, bound = cp.Variable((size, size), symmetric=True), cp.Variable((size, 1)), cp.Variable()
    PE, zeros = cp.hstack([P @ F, -U]) / noise, np.zeros((size, 2))
    constraints = []
    if norm == "h2":
        variance = cp.Variable((2, 2), symmetric=True)
        constraints += [cp.bmat([[variance, PE.T], [PE, P]]) >> 0, cp.trace(variance) <= bound]
    for C in plant.vertices:
        PA, decay = P @ A - U @ (C * units / plant.Z)[None, :], Q - (1 - _MARGIN) * P
        if norm == "h2":
            lmi = cp.bmat([[decay, PA.T], [PA, -P]])
        else:
            lmi = cp.bmat([[decay, zeros, PA.T], [zeros.T, -bound * np.eye(2), PE.T], [PA, PE, -P]])
        constraints.append(lmi << 0)
    problem = cp.Problem(cp.Minimize(bound), constraints)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the certificate judges an "inaccurate" answer
            problem.solve(solver=cp.CLARABEL)
    except cp.SolverError as error:
        raise _no_gain("the solver failed") from error
    if P.value is None or U.value is None or bound.value is None:
        raise _no_gain(f"the design is {problem.status}")
    design = Design(
        norm,
        gain=units * np.linalg.lstsq(P.value, U.value, rcond=None)[0][:, 0] / plant.Z,
        gamma=float(np.sqrt(abs(bound.value)) * (1 + 100 * _MARGIN) * noise / weight),
        P=P.value / np.outer(units, units) / weight**2,
    )
    if not is_certified(plant, design):
        raise _no_gain("the solver's answer fails its own certificate")
    return design


def is_certified(plant: Plant, design: Design) -> bool:
    """Whether the design's inequalities (for H∞, Proposition 1) hold strictly at every vertex. It needs no solver."""
    P, gain, size = design.P, design.gain, len(design.gain)
    supply = np.block([[P - np.eye(size), np.zeros((size, 2))], [np.zeros((2, size)), design.gamma**2 * np.eye(2)]])
    steps = [np.column_stack([plant.A - np.outer(gain, C), plant.F, -gain * plant.Z]) for C in plant.vertices]
    slacks = [supply - step.T @ P @ step for step in steps]
    if design.norm == "h2":
        disturbances = steps[0][:, size:]
        if not np.trace(disturbances.T @ P @ disturbances) < design.gamma**2:
            return False
        slacks = [slack[:size, :size] for slack in slacks]
    return all(map(_is_positive_definite, [P, *slacks]))


def is_stable(plant: Plant, gain: Floats) -> bool:
    """Whether errors die away with the switch at either end."""
    return all(np.abs(np.linalg.eigvals(plant.A - np.outer(gain, C))).max() < 1 for C in plant.vertices)


def _is_positive_definite(matrix: Floats) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrix)).all())
    except np.linalg.LinAlgError:
        return False


def _no_gain(why: str) -> ErgolabError:
    return ErgolabError(f"no observer gain for basal power: {why}; try another theta or method")
