"""The one reader of tables: our own, other people's, and the exports of metabolic carts."""

from ergolab.recordings.tables.reader import read_table

__all__ = ["read_table"]
