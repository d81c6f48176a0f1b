"""Which of a file's blocks is the series, and which rows beside it may state facts."""

import logging
from collections.abc import Iterator
from functools import lru_cache

from ergolab.errors import ErgolabError
from ergolab.recordings.sheets import Cell, Sheet
from ergolab.recordings.tables import choosing
from ergolab.recordings.tables.choosing import MEASUREMENTS
from ergolab.recordings.tables.headings import Meaning, meanings
from ergolab.recordings.tables.layout import Block, blocks, headers_found, time_with_unit
from ergolab.recordings.tables.vocabulary import squash

log = logging.getLogger(__name__)

_FACT_ROWS = 200


def best_block(sheets: list[Sheet], time_header: str) -> Block:
    wanted = choosing.header_and_unit(time_header)[0]

    @lru_cache(4096)
    def time_rank(text: str) -> int | None:
        if text.strip().lower() == "time_s" or (wanted and squash(wanted) == squash(text.split("(")[0].split("[")[0])):
            return -1
        if wanted and squash(wanted) == squash(text):
            return -1
        return next((meaning.rank for meaning in meanings(0, [text]) if meaning.column == "time_s"), None)

    def merit(block: Block) -> tuple[bool, int]:
        known = {meaning.column for meaning in column_meanings(block)} | (MEASUREMENTS & set(column_names(block)))
        return len(known) > 1, len(known) * len(block.rows)

    found = sorted((block for sheet in sheets for block in blocks(sheet, time_rank)), key=merit, reverse=True)
    if not found and (cell := time_with_unit(sheets, time_rank)):
        raise ErgolabError(
            f"row {cell[0] + 1} has a unit inside its time, {cell[1]!r}; "
            "keep only the number in each cell, and put the unit in the heading, like 'Time [s]'"
        )
    if not found:
        raise ErgolabError(
            f"found no row with a time below a header that names it; name the time like "
            f"{choosing.flag('time_s', 'HEADER', 's')}. Headers found: {headers_found(sheets)}"
        )
    if others := sum(column_names(block) == column_names(found[0]) for block in found[1:]):
        log.warning("the file holds %d series with the same header; only the longest is read", others + 1)
    return found[0]


def column_names(block: Block) -> list[str]:
    return [lines[0].strip().lower() for lines in block.headings]


def column_meanings(block: Block) -> list[Meaning]:
    return [meaning for index, lines in enumerate(block.headings) for meaning in meanings(index, lines)]


def rows_beside(block: Block, sheets: list[Sheet]) -> Iterator[list[Cell]]:
    """Above the series, to its sides, below it, and on the other sheets."""
    rows = block.sheet.rows
    yield from rows[: block.header_row][:_FACT_ROWS]
    yield from rows[block.header_row + 1 :][:30]
    yield from rows[block.rows[-1] + 1 :][:_FACT_ROWS]
    for sheet in sheets:
        if sheet is not block.sheet:
            yield from sheet.rows[:_FACT_ROWS]
