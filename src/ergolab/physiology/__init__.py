"""Formulas and units. Gas volumes are STPD and ventilation is BTPS."""
