"""The number or the text in one cell."""

import math
import re
import unicodedata
from collections.abc import Iterable

FILL_VALUES = frozenset({-99.9, -99.99, -999.0, -999.9, -999.99, -8888.0, -9999.0, -9999.9, -32768.0, -99999.0})

_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "missing", "m", "-", "--", "---", "—", "."})
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'", "\0": None})
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_STYLES = {
    mark: re.compile(rf"[+-]?(\d*|[1-9]\d{{0,2}}([ '{other}]\d{{3}})+)(\{mark}\d*)?(e[+-]?\d+)?", re.ASCII)
    for mark, other in (".,", ",.")
}


class NumberStyle:
    """A table's decimal mark, learnt from those of its cells that can be read in only one way."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        marks = set()
        for text in map(_tidy, cells):
            if len(fitting := _fitting_marks(text)) == 1:
                marks.update(fitting)
        self._shown = marks
        self._usual = None if delimiter == ";" else "."
        self.is_plain = "," not in marks and (bool(marks) or delimiter != ";")
        """Whatever `float` makes of a cell is right."""

    def number(self, cell: str) -> float:
        """The cell's value, or NaN if it is empty or says so. Fill values are left to the caller."""
        if self.is_plain and "_" not in cell:
            try:
                if math.isfinite(value := float(cell)):
                    return value
            except ValueError:
                pass
        text = _tidy(cell)
        if text in _MISSING or not text.strip("/*"):
            return math.nan
        marks = _fitting_marks(text)
        if not marks:
            raise ValueError(f"{cell.strip()[:40]!r} is not a number")
        mark = self._settle(text) if _EITHER.fullmatch(text) else marks[0]
        value = float(re.sub(rf"[^\d{mark}e+-]", "", text).replace(",", "."))
        if not math.isfinite(value):
            raise ValueError(f"{cell.strip()[:40]!r} is too large")
        return value

    def _settle(self, text: str) -> str:
        if len(self._shown) == 1:
            return next(iter(self._shown))
        if not self._shown and self._usual and self._usual in text:
            return self._usual
        raise ValueError(
            f"{text!r} could have a decimal mark or a thousands separator, and the rest of the table does not show "
            "which. Write every number with a decimal point and no separators"
        )


def cell_text(cell: str) -> str:
    """The text without padding, in one Unicode form."""
    text = cell.strip(" \t\n\0\xa0\ufeff")
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def readable_text(cell: str) -> str:
    """`cell_text` for names that must come back exactly. Raises ValueError if any of it could not be decoded."""
    if "\ufffd" in cell:
        raise ValueError(
            f"{cell.strip()[:40]!r} is in a code page that cannot be told for sure. Save the file as UTF-8"
        )
    return cell_text(cell)


def cell_identifier(cell: str) -> str:
    """An id as it was before a spreadsheet guarded it (="01001") or a data frame made it a float (72469.0)."""
    text = readable_text(cell)
    if match := re.fullmatch(r"=\"(.*)\"|'(\d+)|(\d+)[.,]0", text):
        return match[1] or match[2] or match[3] or ""
    return text


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip().lower()


def _fitting_marks(text: str) -> list[str]:
    has_digit = re.match(r"[+-]?[.,]?\d", text)
    return [mark for mark, style in _STYLES.items() if has_digit and style.fullmatch(text)]
