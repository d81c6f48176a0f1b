"""Formulas and units. Gas volumes are STPD and ventilation is BTPS."""

from ergolab.physiology.gas import energy_kcal_min, mets, substrates_g_min

__all__ = ["energy_kcal_min", "mets", "substrates_g_min"]
