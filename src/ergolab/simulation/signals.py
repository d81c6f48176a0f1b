"""Seeded noise and first-order lags, in plain floats."""

import math
from collections.abc import Iterator

import numpy as np


def generator(seed: int, name: str) -> np.random.Generator:
    """A stream of its own for each name, so that drawing from one never shifts another."""
    return np.random.default_rng([seed, *name.encode()])


def normals(seed: int, name: str) -> Iterator[float]:
    """Endless standard normal numbers."""
    stream = generator(seed, name)
    while True:
        yield from stream.standard_normal(1024).tolist()


def factor(normal: float, spread: float) -> float:
    """A log-normal factor with a mean of 1."""
    return math.exp(spread * normal - spread * spread / 2)


def lag(value: float, target: float, step_s: float, tau_s: float) -> float:
    """The exact step of a first-order lag."""
    return target + (value - target) * math.exp(-step_s / tau_s)


def wander(value: float, normal: float, step_s: float, tau_s: float) -> float:
    """The exact step of an Ornstein-Uhlenbeck process of unit variance."""
    kept = math.exp(-step_s / tau_s)
    return kept * value + math.sqrt(1 - kept * kept) * normal
