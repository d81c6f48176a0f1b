"""Excel and OpenDocument workbooks."""

import datetime
import io
import zipfile

from python_calamine import CalamineWorkbook

from ergolab.errors import ErgolabError
from ergolab.recordings.sheets.sheet import Cell, Sheet, check_extent

MAX_UNPACKED_BYTES = 10**9

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


def _cell(value: Cell | datetime.date) -> Cell:
    if isinstance(value, Cell):
        return value
    if isinstance(value, datetime.date):
        return datetime.datetime.combine(value, datetime.time())
    return str(value) if isinstance(value, bool) else float(value)


def read_workbook(data: bytes) -> list[Sheet]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return [
            Sheet(n, [[_cell(v) for v in row] for row in book.get_sheet_by_name(n).to_python(skip_empty_area=False)])
            for n in book.sheet_names
        ]
    except Exception as error:
        raise ErgolabError("the workbook is damaged; export it again") from error
