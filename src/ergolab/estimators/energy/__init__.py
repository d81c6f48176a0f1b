"""Energy expenditure from heart rate, ventilation and load."""

from ergolab.estimators.energy.estimator import EnergyEstimator, EnergyParameters
from ergolab.estimators.energy.fit import fit_population

__all__ = ["EnergyEstimator", "EnergyParameters", "fit_population"]
