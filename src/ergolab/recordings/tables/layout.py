"""Finds the series in a sheet, among titles, side blocks and summaries."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ergolab.recordings.sheets import Cell, Sheet
from ergolab.recordings.tables.facts import is_private_label
from ergolab.recordings.tables.numbers import number
from ergolab.recordings.tables.times import is_time

_TIME_WITH_UNIT = re.compile(r"\d[\d.,:]{0,15}\s?(ms|s|se[ck]|min|h)\w{0,6}\.?", re.IGNORECASE)
_HEADER_ROWS = 8
"""At most this many rows, blank ones included, lie between a header's first row and the data."""


@dataclass
class Block:
    """A header and the rows below it that have a time. Rows count from 0."""

    sheet: Sheet
    header_row: int
    headings: list[list[str]]
    """For each column, the lines of its heading."""
    rows: list[int] = field(default_factory=list)
    untimed_rows: list[int] = field(default_factory=list)

    def cells(self, index: int) -> list[Cell]:
        rows = self.sheet.rows
        try:
            return [rows[row][index] for row in self.rows]
        except IndexError:
            return [_cell(rows[row], index) for row in self.rows]


def blocks(sheet: Sheet, time_rank: Callable[[str], int | None]) -> Iterator[Block]:
    """Every block whose header names a time. `time_rank` is lowest for the best such heading, and None for others."""
    block, column, at = None, 0, 0
    while at < len(sheet.rows):
        row = sheet.rows[at]
        if block and is_time(_cell(row, column)):
            block.rows.append(at)
        elif block and row[column:] == sheet.rows[block.header_row][column:]:  # repeated on each page
            at = (_first_data_row(sheet, at, column) or at + 1) - 1
        elif found := _header(sheet, at, time_rank):
            if block:
                yield block
            column, start = found
            untimed = [above for above in range(at + 1, start) if _holds_values(sheet.rows[above], column)]
            block, at = Block(sheet, at, _headings(sheet.rows[at:start], column), untimed_rows=untimed), start - 1
        elif block and any(cell != "" for cell in row[column:]):
            block.untimed_rows.append(at)
        at += 1
    if block:
        yield block


def _cell(row: list[Cell], index: int) -> Cell:
    return row[index] if index < len(row) else ""


def _is_text(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(cell.strip()) and not is_time(cell)


def _header(sheet: Sheet, at: int, time_rank: Callable[[str], int | None]) -> tuple[int, int] | None:
    """The time's column and the first row of data, if this row is a header."""
    row = sheet.rows[at]
    words = [(index, cell) for index, cell in enumerate(row) if isinstance(cell, str) and cell[:1] not in "-0123456789"]
    ranks = [(time_rank(cell), index) for index, cell in words]
    for _, column in sorted((rank, index) for rank, index in ranks if rank is not None):
        is_label = _cell(row, column + 1) != "" and is_time(row[column + 1])
        if not is_label and (start := _first_data_row(sheet, at, column)):
            return column, start
    return None


def _first_data_row(sheet: Sheet, header_row: int, column: int) -> int | None:
    below = enumerate(sheet.rows[header_row + 1 : header_row + 1 + _HEADER_ROWS], header_row + 1)
    return next((at for at, row in below if is_time(_cell(row, column))), None)


def _holds_values(row: list[Cell], time_column: int) -> bool:
    return any(number(cell) is not None for cell in row[time_column:][:4])


def _headings(rows: list[list[Cell]], time_column: int) -> list[list[str]]:
    """A row of values with no time is no part of the header, though it lies above the first time."""
    more = [row for row in rows[1:] if not _holds_values(row, time_column)]
    return [
        [str(cell), *(str(row[index]) for row in more if _is_text(_cell(row, index)))]
        for index, cell in enumerate(rows[0])
    ]


def time_with_unit(sheets: list[Sheet], time_rank: Callable[[str], int | None]) -> tuple[int, str] | None:
    """The row and text of a cell like "12 s" below a time's heading."""
    for sheet in sheets:
        for at, row in enumerate(sheet.rows[:500]):
            for column in (index for index, cell in enumerate(row) if time_rank(str(cell)) is not None):
                for below, cells in enumerate(sheet.rows[at + 1 : at + 1 + _HEADER_ROWS], at + 1):
                    if _TIME_WITH_UNIT.fullmatch(text := str(_cell(cells, column)).strip()):
                        return below, text
    return None


def headers_found(sheets: list[Sheet]) -> str:
    """The likeliest header of an unknown layout: the most words above columns of numbers, but nobody's name."""
    best: list[str] = []
    for sheet in sheets:
        for at, row in enumerate(sheet.rows[:500]):
            below = sheet.rows[at + 1 : at + 1 + _HEADER_ROWS]
            words = [
                str(cell).strip()
                for index, cell in enumerate(row)
                if _is_text(cell)
                and not any(
                    is_private_label(re.split("[:=]", str(near))[0]) for near in row[max(index - 1, 0) : index + 1]
                )
                and 2 * sum(is_time(_cell(other, index)) for other in below) >= len(below)
            ]
            best = words if len(words) > max(len(best), 1) else best
    return ", ".join(repr(word[:40]) for word in best[:60]) or "none"
