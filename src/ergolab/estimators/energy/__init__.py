"""Energy expenditure from heart rate, ventilation and load."""

from ergolab.estimators.energy.estimator import EnergyEstimator, EnergyParameters
from ergolab.estimators.energy.fit import fit_population
from ergolab.estimators.energy.personal import calibrate

__all__ = ["EnergyEstimator", "EnergyParameters", "calibrate", "fit_population"]
