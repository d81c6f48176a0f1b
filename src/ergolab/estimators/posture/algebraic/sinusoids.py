"""Three complex sinusoids and a constant, from one window of their sum, without iteration."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import Legendre, legendre
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]

KERNEL_DEGREE = 10
MAX_DEGREE = 40
MIN_SAMPLES = 20


@dataclass(frozen=True)
class Sinusoids:
    """`bias + Σ amplitude · exp(i · rate · t)`."""

    rates_rad_s: Reals
    amplitudes: Complexes
    bias: complex

    @property
    def links_m(self) -> Complexes:
        """Length and phase of each turning link, when the signal is the acceleration of the chain's tip."""
        return -self.amplitudes / self.rates_rad_s**2

    @property
    def theta(self) -> Complexes:
        """The paper's θ1 to θ6: the cubic's coefficients, then minus the unbiased signal and two derivatives at 0."""
        roots = 1j * self.rates_rad_s
        initial = -self.amplitudes @ np.vander(roots, increasing=True)
        return np.asarray(np.append(np.poly(roots)[:0:-1], initial), np.complex128)

    def at(self, time_s: Reals) -> Complexes:
        return np.asarray(_waves(time_s, self.rates_rad_s) @ np.append(self.amplitudes, self.bias))

    def jacobian(self, time_s: Reals) -> Reals:
        """Of the real, then the imaginary parts, by 3 rates, 4 phases and 4 log sizes. The bias is each fourth."""
        terms = _waves(time_s, self.rates_rad_s) * np.append(self.amplitudes, self.bias)
        columns = np.hstack([1j * time_s[:, None] * terms[:, :3], 1j * terms, terms])
        return np.vstack([columns.real, columns.imag])


def identify(time_s: Reals, signal: Complexes) -> Sinusoids:
    """Rates in rising order, and phases at time 0. Takes `MIN_SAMPLES` or more, evenly spaced or not."""
    rates_rad_s = np.sort(np.roots([1, *coefficients(time_s, signal)[::-1]]).imag)
    # Solving for the initial conditions θ4 to θ6 and then inverting their Vandermonde matrix is this one linear fit.
    fitted = np.linalg.lstsq(_waves(time_s, rates_rad_s), signal, rcond=None)[0]
    return Sinusoids(rates_rad_s, np.asarray(fitted[:3], np.complex128), complex(fitted[3]))


def coefficients(time_s: Reals, signal: Complexes) -> Complexes:
    """θ1 to θ3, by integrals in which the bias and the initial conditions vanish."""
    half_s = (time_s[-1] - time_s[0]) / 2
    # A Legendre series integrates exactly against the kernels, where the trapezoid rule fails even without noise.
    # Beyond a few times the root of the count, a fit to evenly spaced samples is unstable.
    degree = min(int(2.5 * np.sqrt(len(time_s))), MAX_DEGREE)
    basis = legendre.legvander((time_s - time_s[0]) / half_s - 1, degree)
    parts = np.linalg.lstsq(basis, np.column_stack([signal.real, signal.imag]), rcond=None)[0]
    integrals = _kernels() @ parts[: KERNEL_DEGREE + 1] @ np.array([1, 1j])
    scaled = np.linalg.lstsq(integrals[:, :3], -integrals[:, 3], rcond=None)[0]
    return np.asarray(scaled / half_s ** np.array([3, 2, 1]))


@cache
def _kernels() -> Reals:
    """At [j, k - 1, n], the integral over [-1, 1] of Legendre's Pn times (-d/dx)^k of (1 - x²)⁴ x^j."""
    x, table = Legendre([0, 1]), np.zeros((3, 4, KERNEL_DEGREE + 1))
    for j, k in np.ndindex(3, 4):
        series = ((1 - x**2) ** 4 * x**j).deriv(k + 1).coef
        table[j, k, : len(series)] = (-1) ** (k + 1) * series
    return table / (np.arange(KERNEL_DEGREE + 1) + 0.5)


def _waves(time_s: Reals, rates_rad_s: Reals) -> Complexes:
    return np.asarray(np.exp(1j * np.outer(time_s, np.append(rates_rad_s, 0.0))))
