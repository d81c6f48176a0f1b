"""Turns whatever holds a table into rows of cells, and leaves their meaning to others."""

from ergolab.recordings.sheets.reading import read_sheets
from ergolab.recordings.sheets.sheet import Cell, Sheet

__all__ = ["Cell", "Sheet", "read_sheets"]
