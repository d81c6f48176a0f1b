"""Inputs for the energy estimator, and its output as a table."""

from dataclasses import replace

import numpy as np

from ergolab.estimators.energy import EnergyEstimator, EnergyParameters
from ergolab.profile import Profile, Subject
from ergolab.samples import EnergyExpenditure, ErgometerState, HeartRate, Ventilation
from ergolab.table import to_table

METHODS = ("bank", "switched")


def make(method="bank", mass_kg=70.0):
    return EnergyEstimator(EnergyParameters(method=method), Profile(Subject(mass_kg=mass_kg)))


def estimate(samples, estimator):
    return to_table(estimator.run(samples), EnergyExpenditure)


def steady(seconds, bpm=None, ventilation_l_min=None, **load):
    samples = []
    for t in map(float, range(seconds)):
        samples += [HeartRate(t, bpm)] if bpm else []
        samples += [Ventilation(t, ventilation_l_min)] if ventilation_l_min else []
        samples += [ErgometerState(t, **load)] if load else []
    return samples


def ride(seconds):
    """A load that swings between 50 and 150 W, so that a frozen estimate cannot pass for a live one."""
    samples = []
    for t in map(float, range(seconds)):
        swing = float(np.sin(t / 40))
        samples += [
            HeartRate(t, 120 + 20 * swing),
            Ventilation(t, 38 + 12 * swing),
            ErgometerState(t, 100 + 50 * swing),
        ]
    return samples


def bout():
    """Rest, 150 W from 120 to 420 s, and rest again."""
    samples = []
    for t in map(float, range(600)):
        heart, lungs = (np.exp(-max(t - 420, 0) / lag_s) - np.exp(-max(t - 120, 0) / lag_s) for lag_s in (40, 60))
        samples += [
            HeartRate(t, 72 + 70 * heart),
            Ventilation(t, 9 + 44 * lungs),
            ErgometerState(t, 150.0 * (120 <= t < 420)),
        ]
    return samples


def without(samples, kinds, start_s, end_s):
    return [s for s in samples if not (isinstance(s, kinds) and start_s <= s.time_s < end_s)]


def altered(samples, kind, times_s, **values):
    return [replace(s, **values) if isinstance(s, kind) and s.time_s in times_s else s for s in samples]


def during(table, column, start_s, end_s=np.inf):
    values = table[column][(table["time_s"] >= start_s) & (table["time_s"] < end_s)]
    assert len(values)
    return values
