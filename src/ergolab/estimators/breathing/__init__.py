"""Breaths, their rate and their volume, from a chest belt."""

from ergolab.estimators.breathing.estimator import BreathingEstimator, BreathingParameters
from ergolab.estimators.breathing.fit import calibrate

__all__ = ["BreathingEstimator", "BreathingParameters", "calibrate"]
