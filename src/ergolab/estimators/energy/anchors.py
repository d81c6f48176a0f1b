"""Textbook steady states at rest and in light work, which hold the fit where exercise tests have few data."""

from itertools import product

import numpy as np

from ergolab.estimators.energy.features import LowPassBank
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


def anchors(input_set: str) -> tuple[Floats, Floats, Floats]:
    """Features, VO2 and VCO2 of trained, ordinary and weak people."""
    features, uptakes = [], []
    for size, (resting_bpm, ml_per_beat, air_per_o2), (power_w, speed_km_h) in product(_SIZES, _PEOPLE, _LOADS):
        bike, treadmill = bike_ml_min(power_w), treadmill_ml_min(speed_km_h, 0.0, size)
        work = treadmill if "treadmill" in input_set else bike + _PEDALLING_ML_MIN * size * (power_w > 0)
        vo2 = resting_ml_min(size) + work
        heart_rate_bpm = resting_bpm + work / (ml_per_beat * size)
        ventilation_l_min = _DEAD_SPACE_L_MIN * size + air_per_o2 * vo2 / 1000
        features.append(LowPassBank(size).step(Signals(0.0, heart_rate_bpm, ventilation_l_min, bike, treadmill))[0])
        uptakes.append(vo2)
    return np.array(features), np.array(uptakes), _RER * np.array(uptakes)
