"""Tables as CSV files."""

import csv
import logging
import re
from array import array
from collections.abc import Iterator
from math import nan
from pathlib import Path
from typing import TextIO

import numpy as np

from ergolab.errors import ErgolabError
from ergolab.recordings.files import read_text
from ergolab.table import Table, measured_kinds

log = logging.getLogger(__name__)

_ROWS_AT_ONCE = 4096
_NUMBER_SPELT_OTHERWISE = re.compile(r"(?=.*\d)[\d\s.,'()+\u2212-]+")


def read_csv(path: Path) -> Table:
    """Every column of numbers. A cell that is no number is missing, and a warning says where."""
    lines = read_text(path).split("\n")
    delimiter = max(",;\t", key=next(filter(str.strip, lines), "").count)
    rows = _rows(path, lines, delimiter)
    names = _column_names(path, next(rows, (0, []))[1])
    values = array("d")
    unreadable: dict[str, list[tuple[int, str]]] = {}
    for line, row in rows:
        if len(row) != len(names):
            if any(cell.strip() for cell in row[len(names) :]):
                raise ErgolabError(f"{path}: line {line} has {len(row)} cells, but the header has {len(names)}")
            row = (row + [""] * len(names))[: len(names)]
        for name, cell in zip(names, row, strict=True):
            try:
                values.append(float(cell if delimiter == "," else cell.replace(",", ".")) if cell else nan)
            except ValueError:
                _refuse_other_spelling(path, line, name, cell)
                values.append(nan)
                if cell.strip():
                    unreadable.setdefault(name, []).append((line, cell))
    columns = np.array(values).reshape(-1, len(names)).T
    timed = np.isfinite(columns[names.index("time_s")])
    if not timed.any():
        raise ErgolabError(f"{path} has no row with a time; time_s must be a number of seconds")
    for name, ((line, cell), *more) in unreadable.items():
        log.warning("%s: line %d, %s: %r is no number; %d such cells left empty", path, line, name, cell, len(more) + 1)
    if not timed.all():
        log.warning("%s: left out %d rows with no time", path, (~timed).sum())
    return {name: column[timed] for name, column in zip(names, columns, strict=True) if name}


def _refuse_other_spelling(path: Path, line: int, name: str, cell: str) -> None:
    """Leaving out 1,670 or (0.25) would lose just the large or the negative values, and bias what is left."""
    if _NUMBER_SPELT_OTHERWISE.fullmatch(cell) and (name == "time_s" or measured_kinds([name])):
        raise ErgolabError(
            f"{path}: line {line}, {name}: cannot read {cell!r}; "
            "write numbers like -1234.5, with a plain minus in front and no thousands separator"
        )


def _rows(path: Path, lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        yield from ((reader.line_num, row) for row in reader if any(row))
    except csv.Error as error:
        raise ErgolabError(f"{path}: line {reader.line_num} is not CSV: {error}") from error


def _column_names(path: Path, header: list[str]) -> list[str]:
    names = [cell.strip().lower() for cell in header]
    if "time_s" not in names:
        found = ", ".join(map(repr, header))[:200] or "nothing"
        raise ErgolabError(f"{path}: the first row must name the columns, with time_s among them; found {found}")
    for name in filter(None, names):
        if names.count(name) > 1:
            raise ErgolabError(f"{path}: two columns are named {name}; rename or remove one")
    return names


def write_csv(table: Table, file: TextIO) -> None:
    csv.writer(file, lineterminator="\n").writerow(map(_as_text, table))
    template = ",".join("%.15g" if name == "time_s" else "%.10g" for name in table) + "\n"
    for start in range(0, len(table["time_s"]), _ROWS_AT_ONCE):
        rows = zip(*(values[start : start + _ROWS_AT_ONCE].tolist() for values in table.values()), strict=True)
        file.write("".join(template % row for row in rows).replace("nan", ""))


def _as_text(cell: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    return "'" + cell if cell.startswith(("=", "+", "-", "@")) else cell
