"""Squat posture from one IMU on the trunk."""

from ergolab.estimators.posture.body import Body
from ergolab.estimators.posture.estimator import PostureEstimator, PostureParameters
from ergolab.estimators.posture.fitting import calibrate, fit_population

__all__ = ["Body", "PostureEstimator", "PostureParameters", "calibrate", "fit_population"]
