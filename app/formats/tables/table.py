"""Finds a table's header and separator, and streams its rows."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from app.errors import InvalidInput
from app.formats.decompression import HEAD_BYTES, Member
from app.formats.file_kinds import binary_kind
from app.formats.tables.aligned import first_row, over_columns
from app.formats.tables.cells import NumberStyle
from app.formats.tables.columns import UNITS, Meaning, Unit, heading_key
from app.formats.tables.rows import BadLine, split_cells, split_rows
from app.formats.tables.rows import Row as Row
from app.formats.text import head_text, read_lines

Interpreter = Callable[[str], Meaning | None]
"""What a heading means, or None if it is unknown."""

_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 100
_MOST_HEADER_LINES = 4
_SAMPLE_CELLS = 300
_LONGEST_HEADING = 200
_MOST_LINES_WITHOUT_DATA = 2**20  # the empty rows of a whole spreadsheet
_COMMENT = re.compile(r"```|#(?!N/A|[A-Z/0]+[!?]|#+$)|[-=]{4,}\s*$")


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    unit: Unit | None


@dataclass(frozen=True)
class Header:
    """The line that names the most known columns."""

    line: int
    delimiter: str
    headings: list[str]
    meanings: list[Meaning | None]

    @property
    def fields(self) -> set[str]:
        return {meaning.field for meaning in self.meanings if meaning}


def find_header(member: Member, interpret: Interpreter) -> Header | None:
    """None if no line near the top names two known columns."""
    best, most = None, 1
    if binary_kind(member):
        return None
    lines = _top_lines(member)
    for number, line in enumerate(lines[:_MOST_TITLE_LINES], 1):
        if len(re.findall(r"[^\W\d]{2}", line)) < 2:
            continue
        for delimiter in _DELIMITERS:
            if delimiter not in line or (delimiter == " " and re.search("[,;\t|]", line)):
                continue
            with suppress(csv.Error):
                headings = [cell.strip() for cell in next(split_cells([line.removeprefix("# ")], delimiter))]
                if delimiter == " ":
                    headings = _regrouped(headings, line, lines[number:]) or headings
                header = Header(number, delimiter, headings, [interpret(heading) for heading in headings])
                if len(header.fields) > most:
                    best, most = header, len(header.fields)
        if best and most >= max(4, len(best.headings) / 2) and not line.startswith("#"):
            break
    return best


def _top_lines(member: Member) -> list[str]:
    most = _MOST_TITLE_LINES + _MOST_HEADER_LINES
    return head_text(member).split("\n", most)[:most]


def _regrouped(words: list[str], line: str, below: list[str]) -> list[str] | None:
    """The cells of a header's line by their places, if spaces do not split it as they split the data."""
    row = first_row(below[:_MOST_HEADER_LINES])
    return over_columns(line, row) if row and len(words) != len(row.split()) else words


class Table:
    """`columns` are those that were understood, by field; `unknown` are the headings of the rest."""

    def __init__(self, member: Member, header: Header, interpret: Interpreter, *, cut_long: bool = False) -> None:
        """With `cut_long`, an endless line is a bad row rather than the end of the reading."""
        self.header = header
        self.columns: dict[str, Column] = {}
        self.unknown: list[str] = []
        self.width = max(index for index, heading in enumerate(header.headings) if heading) + 1
        self._member, self._cut_long = member, cut_long
        self._last_header_line = header.line
        self._choose_columns(self._with_units_row(interpret))

    def title_lines(self) -> list[str]:
        """What stands above the header."""
        return _top_lines(self._member)[: self.header.line - 1]

    def rows(self) -> Iterator[Row]:
        """The data rows, from the first each time. Check each with `check_width`."""
        headings, width = self.header.headings, self.width
        suspects = {"", *headings, *(heading.lower() for heading in headings), "\ufeff" + headings[0]}
        lines = islice(read_lines(self._member, cut_long=self._cut_long), self._last_header_line, None)
        last_line = self._last_header_line
        for line, cells in split_rows(lines, self.header.delimiter, width, self._last_header_line + 1):
            is_usual = len(cells) == width and cells[0] not in suspects and cells[0][0] not in "#`-=\t\xa0"
            if is_usual or self._is_data(line, cells):
                if type(cells) is BadLine:  # every column can be indexed, and the width is never the right one
                    cells.extend([""] * (width + 1 - len(cells)))
                yield (last_line := line), cells
            elif line - last_line > _MOST_LINES_WITHOUT_DATA:
                raise InvalidInput(f"After line {last_line} come over a million lines without data. Take them out.")

    def check_width(self, cells: list[str]) -> None:
        """Raise ValueError if the row's cells cannot be matched with the headings."""
        if isinstance(cells, BadLine):
            raise ValueError(cells.fault)
        if len(cells) < self.width:
            raise ValueError(f"the row has {len(cells)} cells but the header has {self.width}")
        if len(cells) > len(self.header.headings) and "".join(cells[self.width :]).strip():
            hint = "; decimal commas need semicolons between the cells" if self.header.delimiter == "," else ""
            raise ValueError(f"the row has {len(cells)} cells but the header has {self.width}{hint}")

    def number_style(self, fields: Iterable[str]) -> NumberStyle:
        """The style of the numbers in these columns, from the first rows."""
        indexes = [self.columns[field].index for field in fields if field in self.columns]
        most = _SAMPLE_CELLS if self.header.delimiter == "," else HEAD_BYTES // 16
        cells = (cells[index] for _, cells in self.rows() if self._is_whole(cells) for index in indexes)
        return NumberStyle(islice(cells, most if indexes else 0), self.header.delimiter)

    def _is_whole(self, cells: list[str]) -> bool:
        return len(cells) >= self.width and not isinstance(cells, BadLine)

    @cached_property
    def _heading_keys(self) -> list[str]:
        return [heading_key(heading[:_LONGEST_HEADING]) for heading in self.header.headings[: self.width]]

    def _is_data(self, line: int, cells: list[str]) -> bool:
        if not "".join(cells).strip(" -\t\xa0\0\x1a") or cells == self.header.headings:
            return False
        starts_with_label = "label" in self.columns and self.columns["label"].index == 0 and len(cells) >= self.width
        if _COMMENT.match(cells[0]) and not starts_with_label:
            return False
        keys = [heading_key(cell[:_LONGEST_HEADING]) for cell in cells[: self.width]]
        if keys == self._heading_keys:  # files joined end to end
            return False
        if len(set(filter(None, keys)) & set(self._heading_keys)) >= 2:
            raise InvalidInput(f"Line {line} is a second header, with other columns. Send each table by itself.")
        return True

    def _with_units_row(self, interpret: Interpreter) -> list[Meaning | None]:
        headings, meanings = self.header.headings, self.header.meanings
        line, units = next(self.rows(), (0, []))
        if isinstance(units, BadLine) and len(units) > 2 * len(headings):
            return meanings
        has_numbers = any(re.match(r"\s*[-+]?[.,]?\d", unit) for unit in units if unit.strip() != "1")
        if has_numbers or UNITS.keys().isdisjoint(map(heading_key, units)):
            return meanings
        if self.header.delimiter == " " and len(units) != len(headings):
            text, *below = _top_lines(self._member)[line - 1 :] or [""]
            if len(units := _regrouped(units, text, below) or units) != len(headings):
                problem = f"has {len(units)} units for {len(headings)} columns"
                raise InvalidInput(f"Line {line} {problem}. Separate with commas.")
        keys = [heading_key(unit) for unit in units]
        self._last_header_line = line
        merged = list(meanings)
        for index, (unit, key, named) in enumerate(zip(units, keys, self._heading_keys, strict=False)):
            if named and (key or "°" in unit) and (stated := interpret(f"{headings[index]} {unit}")):
                merged[index] = stated
            elif (meaning := meanings[index]) and not _adds_nothing(key, named, meaning):
                problem = f"the unit {unit.strip()!r} is unknown or contradicts the heading {headings[index]!r}"
                raise InvalidInput(f"Line {line}: {problem}.")
        return merged

    def _choose_columns(self, meanings: list[Meaning | None]) -> None:
        chosen: dict[str, Meaning] = {}
        known = [(index, meaning) for index, meaning in enumerate(meanings) if meaning]
        for index, meaning in sorted(known, key=lambda pair: (pair[1].preference, pair[1].unit is None)):
            heading = self.header.headings[index]
            if meaning == chosen.get(meaning.field):
                twice = f"the columns {self.columns[meaning.field].heading!r} and {heading!r} mean the same"
                raise InvalidInput(f"Line {self.header.line}: {twice}. Keep one.", field=heading)
            if meaning.field not in chosen:
                chosen[meaning.field] = meaning
                self.columns[meaning.field] = Column(index, heading, meaning.unit)
        used = {column.index for column in self.columns.values()}
        self.unknown = [name for index, name in enumerate(self.header.headings) if name and index not in used]


def _adds_nothing(unit_key: str, named: str, meaning: Meaning) -> bool:
    """Whether a cell in the row of units only repeats its heading, or describes a column that has no unit."""
    if unit_key in UNITS:
        return named.endswith(unit_key) and meaning.unit == UNITS[unit_key]
    return named.endswith(unit_key) or bool(re.match("yy|hhmm|iso|text|id|none|1$", unit_key))
