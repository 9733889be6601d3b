"""Lines of text as rows of cells. A misplaced quotation mark spoils its own line and no other."""

import csv
from collections import deque
from collections.abc import Iterable, Iterator

from app.formats.text import MAX_LINE_CHARACTERS

Row = tuple[int, list[str]]
"""A line number and the cells."""

MOST_LINES_IN_A_ROW = 50  # a quoted cell may hold line ends, but the search for its end must stay short


class BadLine(list[str]):
    """A line that is not CSV. Its cells are only a guess, good for telling whose row it was."""

    def __init__(self, cells: Iterable[str], fault: str) -> None:
        super().__init__(cells)
        self.fault = fault


def split_cells(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Raises csv.Error."""
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def split_rows(lines: Iterator[str], delimiter: str, width: int, line: int) -> Iterator[Row]:
    """Each row of a table `width` cells wide, numbered from `line`."""
    taken: list[str] = []  # the lines of the row in hand
    returned = deque[str]()

    def feed() -> Iterator[str]:
        while len(taken) < MOST_LINES_IN_A_ROW and (text := returned.popleft() if returned else next(lines, "")):
            taken.append(text)
            if len(text) > MAX_LINE_CHARACTERS:
                raise csv.Error
            yield text

    while True:
        fault = "a quotation mark is misplaced or never closed"
        try:
            for cells in split_cells(feed(), delimiter):
                # Two stray marks make valid CSV, in which one cell swallows the rows between them.
                if len(taken) > 1 and sum(len(_unquoted(text, delimiter)) >= width for text in taken) > 1:
                    break
                yield line, cells
                line += len(taken)
                taken.clear()
            else:
                return
        except csv.Error:
            if len(taken[0]) > MAX_LINE_CHARACTERS:
                fault = f"it is longer than {MAX_LINE_CHARACTERS:,} characters"
            elif '"' not in taken[0]:
                fault = f"a cell is longer than {csv.field_size_limit():,} characters"
        yield line, BadLine(_unquoted(taken[0], delimiter), fault)
        line += 1
        returned.extendleft(reversed(taken[1:]))
        taken.clear()


def _unquoted(text: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in text.replace('"', "").split(None if delimiter == " " else delimiter)] or [""]
