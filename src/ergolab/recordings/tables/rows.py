"""Decides which rows of a block belong to the series."""

import logging
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ergolab.errors import ErgolabError
from ergolab.recordings.tables.layout import Block
from ergolab.recordings.tables.numbers import number
from ergolab.recordings.tables.times import years_off
from ergolab.table import Floats

log = logging.getLogger(__name__)

Positions = NDArray[np.intp]


def drop_notes(block: Block, time_index: int) -> None:
    """An event is a time with words and no other number, in a row much shorter than the header."""
    width = len(block.headings)

    def is_note(at: int) -> bool:
        cells = [cell for cell in block.sheet.rows[at][time_index + 1 :] if cell != ""]
        return 0 < len(cells) < width / 3 and all(number(cell) is None for cell in cells) and len(str(cells[0])) > 3

    block.rows = [at for at in block.rows if not is_note(at)] or block.rows


def series(path: Path, block: Block, times: Floats, *, may_go_back: bool) -> Positions:
    """The positions, among the block's rows, of those to keep."""
    rows = np.array(block.rows)

    def warn(left_out: list[int], why: str) -> None:
        if left_out:
            log.warning("%s: left out %d rows %s, the first in row %d", path, len(left_out), why, min(left_out) + 1)

    far = years_off(times) & np.isfinite(times)
    kept = np.flatnonzero(np.isfinite(times) & ~far)
    if not kept.size:
        raise ErgolabError("no row with a time was found below the header; write times like 62.5, 1:02 or 0:01:02")
    warn(rows[far].tolist(), "whose time is years off")
    warn([at for at in block.untimed_rows if at < rows[-1]] + rows[~np.isfinite(times)].tolist(), "with no time")
    breaks = np.array(block.untimed_rows)
    is_after_break = np.diff(np.searchsorted(breaks, rows[kept]) if may_go_back else rows[kept] - kept) > 0
    restarts = np.flatnonzero(is_after_break & (np.diff(times[kept]) < 0)) + 1
    if restarts.size and restarts[0] >= len(kept) / 2:
        warn(rows[kept[restarts[0] :]].tolist(), "of a summary below the data")
        kept = kept[: restarts[0]]
    if may_go_back:
        return kept
    if times[kept[0]] > times[kept[-1]] and (np.diff(times[kept]) <= 0).all():
        return kept[::-1]
    back = times[kept] < np.maximum.accumulate(times[kept])
    if (back & (times[kept] != 0)).sum() > max(1, len(kept) / 20):
        row = rows[kept[back][0]] + 1
        raise ErgolabError(
            f"time goes back in row {row}; split the file there, or name another time with --column time_s=…"
        )
    warn(rows[kept[back]].tolist(), "whose time goes back")
    return kept[~back]
