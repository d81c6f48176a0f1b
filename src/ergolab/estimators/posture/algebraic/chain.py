"""From one window of readings to the angles of shank, thigh and trunk, and whether to believe them."""

from dataclasses import dataclass
from math import inf, radians

import numpy as np

from ergolab.estimators.posture.algebraic.sinusoids import Complexes, Reals, Sinusoids, identify
from ergolab.estimators.posture.body import Body
from ergolab.estimators.posture.readings import is_in_g
from ergolab.estimators.posture.strapdown import GRAVITY_M_S2

MIN_NOISE_M_S2 = 0.002
"""No accelerometer is quieter, so a closer fit earns no more trust."""
MAX_ANGLE_ERROR_RAD = radians(5)
LENGTH_TOLERANCE = 0.25
HOPELESS = "the window does not show three steady, distinct rates, as no real squat does; use method filter"
FITTED_IN_G = "the fitted gravity is near 1, so acceleration seems to be in g; send m/s²"
NOT_THIS_BODY = "the fitted links are not this body's; check shank_m, thigh_m, and that the IMU has x forward and z up"


@dataclass(frozen=True)
class Chain:
    """Shank, thigh and trunk at `time_s`, each leaning forward from the vertical."""

    time_s: float
    angles_rad: Reals
    rates_rad_s: Reals


def solve(body: Body, time_s: Reals, acc: Complexes, pitch_rate_rad_s: Reals) -> tuple[Chain | str, float, Sinusoids]:
    """The chain at the last sample, or why there is none; the conditioning; the fit. `acc` is the sensor's z + ix."""
    before_s = time_s - time_s[-1]
    turned_rad = np.append(0.0, np.cumsum(np.diff(time_s) * (pitch_rate_rad_s[1:] + pitch_rate_rad_s[:-1]) / 2))
    # In the frame that the sensor has at the last sample, gravity is the method's constant bias.
    signal = acc * np.exp(1j * (turned_rad - turned_rad[-1]))
    fit = identify(before_s, signal)
    conditioning, error_rad = _uncertainty(fit, before_s, signal)
    if not error_rad < MAX_ANGLE_ERROR_RAD:
        return HOPELESS, conditioning, fit
    if is_in_g(abs(fit.bias)):
        return FITTED_IN_G, conditioning, fit

    # The gyroscope tells which link is the trunk. Its amplitude is not used, as the accelerometer's offset adds to it.
    trunk = int(np.argmin(abs(fit.rates_rad_s - turned_rad[-1] / -before_s[0])))
    shank, thigh = (link for link in range(3) if link != trunk)
    links_m = fit.links_m
    # Shank and thigh are too alike in length to tell apart, but a knee bends one way only.
    if np.angle(links_m[shank] / links_m[thigh]) < 0:
        shank, thigh = thigh, shank
    sizes = np.array([links_m[shank] / body.shank_m, links_m[thigh] / body.thigh_m, fit.bias / GRAVITY_M_S2])
    if max(abs(abs(sizes) - 1)) > LENGTH_TOLERANCE:
        return NOT_THIS_BODY, conditioning, fit
    angles_rad = np.angle(np.array([links_m[shank], links_m[thigh], 1]) / fit.bias)
    return Chain(float(time_s[-1]), angles_rad, fit.rates_rad_s[[shank, thigh, trunk]]), conditioning, fit


def _uncertainty(fit: Sinusoids, time_s: Reals, signal: Complexes) -> tuple[float, float]:
    """Of the least certain angle: its Cramér-Rao bound for 1 m/s² of noise, and its likely error in this window."""
    left, singular, right = np.linalg.svd(fit.jacobian(time_s), full_matrices=False)
    if singular[-1] <= singular[0] * np.finfo(float).eps:
        return inf, inf
    phases = (right.T / singular)[3:7]
    angles = np.vstack([phases[:3] - phases[3], phases[:3] - phases[[1, 2, 0]], phases[3]])
    bounds = np.linalg.norm(angles, axis=1)
    misfit = signal - fit.at(time_s)
    residual = np.append(misfit.real, misfit.imag)
    # The integrals do not reach the bound, so add how far the best fit lies from theirs.
    errors_rad = np.hypot(bounds * max(residual.std(), MIN_NOISE_M_S2), angles @ (left.T @ residual))
    return float(bounds.max()), float(errors_rad.max())
