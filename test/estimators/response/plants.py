"""First-order plants with known responses, and the estimators that the kernel is compared with."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from ergolab.estimators.response import IdentifyOptions, Record

PLAIN = IdentifyOptions(median_samples=1, start="rest", robust=False)


def first_order(load, gain, tau_s):
    pole = np.exp(-1 / tau_s)
    return lfilter([gain * (1 - pole)], [1, -pole], load)


def true_impulse(gain, tau_s, memory_s):
    return first_order(np.eye(1, memory_s + 1)[0], gain, tau_s)


def switching(rng, seconds, low=1.0, high=2.0, stages_s=(90, 180)):
    lengths = rng.integers(*stages_s, seconds // stages_s[0] + 1)
    return np.repeat(np.resize([low, high], len(lengths)), lengths)[:seconds]


def paper_plant(rng, seconds=720):
    """A record of Yu et al.'s simulation, its gain and its time constant. Noise is 1 dB below the output's variance."""
    gain, tau_s, load = rng.uniform(5, 15), rng.uniform(15, 25), switching(rng, seconds)
    clean = first_order(load, gain, tau_s)
    noise = rng.normal(0, clean.std() * 10 ** (-1 / 20), seconds)
    return Record(load, np.arange(float(seconds)), clean + noise), gain, tau_s


def lagged(load, memory_s):
    return toeplitz(load, np.zeros(memory_s + 1))


def least_squares(record, memory_s):
    regressors = np.column_stack([lagged(record.load, memory_s), np.ones(len(record.load))])
    return np.linalg.lstsq(regressors, record.output, rcond=None)[0][:-1]


def fit_pct(found, truth):
    return 100 * (1 - np.linalg.norm(found - truth) / np.linalg.norm(truth - truth.mean()))
