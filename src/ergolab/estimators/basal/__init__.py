"""Basal power during cycling, by the PI observer of Chorin, Martinez and Vergès (2022)."""

from ergolab.estimators.basal.estimator import BasalEstimator, BasalParameters
from ergolab.estimators.basal.fit import fit_population
from ergolab.estimators.basal.personal import calibrate

__all__ = ["BasalEstimator", "BasalParameters", "calibrate", "fit_population"]
