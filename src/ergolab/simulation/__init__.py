"""A seeded virtual subject, with sensors and an ergometer. It shares no model with the estimators."""

from ergolab.simulation.lab import Lab
from ergolab.simulation.settings import SimulationParameters

__all__ = ["Lab", "SimulationParameters"]
