"""Priors on an impulse response, and the marginal likelihood by which one is chosen."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ergolab.table import Floats

KERNELS = ("stable_spline", "tc", "dc")
BETAS = tuple(1 - np.geomspace(0.1, 0.001, 21))
RHOS = (0.9, 0.97, 0.99, 0.997, 0.999)
SIGNAL_TO_NOISE = np.geomspace(1e-2, 1e9, 67)
"""The scales that are tried, as the prior's variance over the noise's in the direction that the load excites most."""


def kernel(name: str, lags_s: Floats, beta: float, rho: float) -> Floats:
    """The prior covariance between these lags, at a scale of 1. Only `dc` uses `rho`."""
    total, later = np.add.outer(lags_s, lags_s), np.maximum.outer(lags_s, lags_s)
    if name == "stable_spline":
        return np.asarray(beta ** (total + later) / 2 - beta ** (3 * later) / 6)
    return np.asarray(beta**later if name == "tc" else beta ** (total / 2) * rho ** (2 * later - total))


@dataclass(frozen=True)
class Posterior:
    cost: float
    """Twice the negative logarithm of the marginal likelihood, less a constant."""
    beta: float
    rho: float
    scale: float
    mean: Floats
    covariance_root: Floats


def best_posterior(
    moments: Floats,
    independent: float,
    name: str,
    lags_s: Floats,
    shapes: Iterable[tuple[float, float]],
    scale: float | None,
) -> Posterior:
    """The likeliest of these (beta, rho), from `[Φ y]ᵀ[Φ y]` and the number of independent samples in it.

    The kernel is factored, never inverted. Once `Φ K Φᵀ` is diagonal each scale costs a sum over the lags, and the
    noise's variance has a closed form, so nothing here grows with the record.
    """
    gram, cross, total = moments[:-1, :-1], moments[:-1, -1], max(moments[-1, -1], 1e-30)
    found = []
    for beta, rho in shapes:
        variances, directions = np.linalg.eigh(kernel(name, lags_s, beta, rho))
        root = directions * np.sqrt(np.maximum(variances, 0))
        excitation, rotation = np.linalg.eigh(root.T @ gram @ root)
        excitation, root = np.maximum(excitation, 0), root @ rotation
        scales = SIGNAL_TO_NOISE / excitation[-1] if scale is None else np.array([scale])
        shrunk = scales[:, None] / (1 + np.outer(scales, excitation))
        projected = root.T @ cross
        unexplained = np.maximum(total - shrunk @ projected**2, 1e-12 * total)
        costs = independent * np.log(unexplained) + np.log1p(np.outer(scales, excitation)).sum(axis=1)
        best = int(costs.argmin())
        mean, spread = root @ (shrunk[best] * projected), np.sqrt(shrunk[best] * unexplained[best] / independent)
        found.append(Posterior(float(costs[best]), float(beta), rho, float(scales[best]), mean, root * spread))
    return min(found, key=lambda posterior: posterior.cost)
