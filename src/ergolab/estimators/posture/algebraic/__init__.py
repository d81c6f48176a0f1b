"""The algebraic method of Perruquetti et al. (2012). docs/algebraic.md derives it and says when it works."""

from ergolab.estimators.posture.algebraic.sliding import Algebraic

__all__ = ["Algebraic"]
