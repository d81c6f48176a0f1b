"""Joins a second device's recording to a first."""

import logging

import numpy as np

from ergolab.errors import ErgolabError
from ergolab.recordings.recording import Recording, TableRecording
from ergolab.table import measured_columns

log = logging.getLogger(__name__)


def merge(first: Recording, second: Recording, offset_s: float) -> TableRecording:
    """The second's time 0 is the first's `offset_s`. Every row keeps its own time, and nothing is interpolated."""
    own, other = first.table, second.table
    added = [name for name in other if name in measured_columns(other) - measured_columns(own)]
    if shared := sorted(measured_columns(own) & measured_columns(other) - {"time_s"}):
        log.warning("kept the first file's %s; to take the other's, add --column %s=", ", ".join(shared), shared[0])
    if not added:
        raise ErgolabError("the file to merge has no column that the first one lacks")
    own_s, other_s = own["time_s"], other["time_s"] + offset_s
    if not (other_s.min() <= own_s.max() and own_s.min() <= other_s.max()):
        raise ErgolabError(f"with --offset {offset_s:g} the two files share no moment; give it in seconds")
    order = np.argsort(np.concatenate([own_s, other_s]), kind="stable")
    blank_own, blank_other = np.full(len(own_s), np.nan), np.full(len(other_s), np.nan)
    columns = {name: (values, blank_other) for name, values in own.items()} | {"time_s": (own_s, other_s)}
    columns |= {name: (blank_own, other[name]) for name in added}
    return TableRecording({name: np.concatenate(parts)[order] for name, parts in columns.items()}, first.profile)
