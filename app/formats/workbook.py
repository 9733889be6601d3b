"""The sheets of an Excel workbook, as CSV."""

import csv
import io
import re
import warnings
from datetime import datetime, time, timedelta
from typing import Any, BinaryIO

from app.errors import InvalidInput, TooLarge

_BYTES_PER_CELL = 10  # empty cells take no room in the file, but take time to read


def sheets_as_csv(stream: BinaryIO, most_bytes: int) -> list[tuple[str, bytes]]:
    """The name and content of each sheet that is not empty. A formula gives the value that was saved with it."""
    import openpyxl

    sheets = list[tuple[str, bytes]]()
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
            for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False).worksheets:
                content, spent_bytes = _as_csv(sheet, most_bytes)
                most_bytes -= spent_bytes
                sheets.append((sheet.title, content))
    except TooLarge:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged part
        raise InvalidInput("The workbook is damaged, or is not xlsx. Save the sheet as CSV.") from error
    if filled := [(name, content) for name, content in sheets if content.strip()]:
        return filled
    raise InvalidInput("The workbook is empty.")


def _as_csv(sheet: Any, most_bytes: int) -> tuple[bytes, int]:
    """Empty rows are kept, so that a line's number is its row's. Also gives how much of the limit was spent."""
    sheet.reset_dimensions()  # many programs state them wrongly
    rows, widest, text_bytes, spent_bytes = list[list[str]](), 1, 0, 0
    for row in sheet.iter_rows():
        cells = [_text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
        widest, text_bytes = max(widest, len(row)), text_bytes + sum(map(len, cells))
        if (spent_bytes := text_bytes + len(rows) * widest * _BYTES_PER_CELL) > most_bytes:
            raise TooLarge("The workbook has too many cells. Save the sheet as CSV.")
    text, width = io.StringIO(), max(map(len, rows), default=0)
    if width == 1:  # a text file that was opened or pasted without being split into columns
        text.writelines("".join(cells) + "\n" for cells in rows)
    else:
        csv.writer(text).writerows(cells and cells + [""] * (width - len(cells)) for cells in rows)
    return text.getvalue().encode(errors="replace"), spent_bytes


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
