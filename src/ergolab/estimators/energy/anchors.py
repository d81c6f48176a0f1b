"""Textbook rest, light work and recovery, which hold the fit where exercise tests have few data."""

from functools import cache
from itertools import product

import numpy as np

from ergolab.estimators.energy.features import features_of
from ergolab.estimators.energy.signals import Signals, bike_ml_min, resting_ml_min, treadmill_ml_min
from ergolab.table import Floats

_SIZES = (0.65, 1.0, 1.55)
_PEOPLE = (  # resting heart rate, extra mL of oxygen for each extra beat, and litres of air for each litre of oxygen
    (60.0, 28.0, 25.0),
    (72.0, 20.0, 28.0),
    (85.0, 14.0, 32.0),
)
_LOADS = ((0.0, 0.0), (15.0, 2.0), (40.0, 3.5))  # watts on a bike, km/h on a level treadmill
_PEDALLING_ML_MIN = 150.0
_DEAD_SPACE_L_MIN = 1.2
_RER = 0.85
_BOUT_BPM = 135.0
_BOUT_S = 240
_LAGS_S = (45.0, 55.0, 32.0)  # of heart rate, ventilation and oxygen uptake, in moderate work
_CO2_LAG_S = 50.0


@cache
def anchors(on_treadmill: bool) -> tuple[Floats, Floats, Floats]:
    """Features, VO2 and VCO2 of trained, ordinary and weak people."""
    features, uptakes = [], []
    for size, (resting_bpm, ml_per_beat, air_per_o2), (power_w, speed_km_h) in product(_SIZES, _PEOPLE, _LOADS):
        bike, treadmill = bike_ml_min(power_w), treadmill_ml_min(speed_km_h, 0.0, size)
        work = treadmill if on_treadmill else bike + _PEDALLING_ML_MIN * size * (power_w > 0)
        vo2 = resting_ml_min(size) + work
        heart_rate_bpm = resting_bpm + work / (ml_per_beat * size)
        ventilation_l_min = _DEAD_SPACE_L_MIN * size + air_per_o2 * vo2 / 1000
        features.append(features_of([Signals(0.0, heart_rate_bpm, ventilation_l_min, bike, treadmill)], size).means)
        uptakes.append(vo2)
    return np.vstack(features), np.array(uptakes), _RER * np.array(uptakes)


@cache
def bouts(on_treadmill: bool) -> tuple[Floats, Floats, Floats]:
    """The same through a moderate bout between two rests."""
    times_s = np.arange(-_BOUT_S, 2.0 * _BOUT_S)
    working = (times_s >= 0) & (times_s < _BOUT_S)
    heart, lungs, o2, co2 = (
        np.exp(-np.maximum(times_s - _BOUT_S, 0) / lag_s) - np.exp(-np.maximum(times_s, 0) / lag_s)
        for lag_s in (*_LAGS_S, _CO2_LAG_S)
    )
    parts = []
    for size, (resting_bpm, ml_per_beat, air_per_o2) in product(_SIZES, _PEOPLE):
        rest, work = resting_ml_min(size), (_BOUT_BPM - resting_bpm) * ml_per_beat * size
        load = working * (work - _PEDALLING_ML_MIN * size * (not on_treadmill))
        heart_rate_bpm = resting_bpm + heart * (_BOUT_BPM - resting_bpm)
        ventilation_l_min = _DEAD_SPACE_L_MIN * size + air_per_o2 * (rest + lungs * work) / 1000
        signals = [Signals(*row) for row in zip(times_s, heart_rate_bpm, ventilation_l_min, load, load, strict=True)]
        columns = features_of(signals, size).means, rest + o2 * work, _RER * (rest + co2 * work)
        parts.append([column[_BOUT_S::10] for column in columns])
    features, vo2, vco2 = map(np.concatenate, zip(*parts, strict=True))
    return features, vo2, vco2
