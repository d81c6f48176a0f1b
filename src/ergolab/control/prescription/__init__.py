"""Holds heart rate, VO2 or energy expenditure at a target by setting the load."""

from ergolab.control.prescription.controller import Controller
from ergolab.control.prescription.settings import ControllerParameters

__all__ = ["Controller", "ControllerParameters"]
