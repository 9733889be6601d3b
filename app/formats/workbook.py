"""The sheets of an Excel workbook, as CSV."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any, BinaryIO

from app.errors import InvalidInput

_MOST_COLUMNS = 1000
_MOST_ROWS = 1_048_576  # Excel's own limit


def sheets_as_csv(stream: BinaryIO) -> Iterator[tuple[str, bytes]]:
    """The name and content of each sheet that is not empty. A formula gives the value that was saved with it."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
            workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            sheets = [(sheet.title, _as_csv(sheet)) for sheet in workbook.worksheets]
    except Exception as error:  # openpyxl has no error of its own for a damaged part
        raise InvalidInput("The workbook is damaged, or is not xlsx. Save the sheet as xlsx or CSV.") from error
    return ((name, content) for name, content in sheets if content.strip(b",\r\n"))


def _as_csv(sheet: Any) -> bytes:
    sheet.reset_dimensions()  # many programs state them wrongly
    rows = []
    for row in islice(sheet.iter_rows(), _MOST_ROWS):
        cells = [_text(cell) for cell in row[:_MOST_COLUMNS]]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
    text, width = io.StringIO(), max(map(len, rows), default=0)
    csv.writer(text).writerows(cells and cells + [""] * (width - len(cells)) for cells in rows)
    return text.getvalue().encode(errors="replace")


def _text(cell: Any) -> str:
    """What the cell shows, but with every digit, and with dates in ISO 8601."""
    value = cell.value
    if value is None or isinstance(value, str):
        return (value or "").replace("\n", " ")
    if isinstance(value, datetime):
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return value.date().isoformat() if value.time() == time() else value.isoformat()
    if isinstance(value, int | float) and re.fullmatch(r"[0#.]+%", cell.number_format):
        return str(round(value * 100, 10))
    if isinstance(value, int) and re.fullmatch("0+", cell.number_format):  # an id, such as 01001
        return str(value).zfill(len(cell.number_format))
    return str(value)
