"""Headings and units over columns that are lined up with spaces, where a heading may have several words."""

import re
from bisect import bisect_left, bisect_right

_WORD = re.compile(r"\S+")
_NUMBERS = re.compile(r"\s*[-+]?[.]?\d")


def first_row(lines: list[str]) -> str:
    """The first of some lines that starts with a number."""
    return next((line for line in lines if _NUMBERS.match(line)), "")


def over_columns(line: str, row: str) -> list[str] | None:
    """The words of a line, gathered over each cell of a row. None unless their places make that plain."""
    words, cells = list(_WORD.finditer(line)), list(_WORD.finditer(row))
    starts, ends = {word.start() for word in words}, {word.end() for word in words}
    for is_right_aligned in (True, False):
        # Each cell has a word that ends where it does, or starts where it does, unless it has no word at all.
        edges = [cell.end() if is_right_aligned else cell.start() for cell in cells]
        gathered: list[list[str]] = [[] for _ in cells]
        for word in words:
            column = bisect_left(edges, word.end()) if is_right_aligned else bisect_right(edges, word.start()) - 1
            if not 0 <= column < len(cells):
                break
            gathered[column].append(word[0])
        else:
            met = ends if is_right_aligned else starts
            if all(edge in met for edge, found in zip(edges, gathered, strict=True) if found):
                return [" ".join(found) for found in gathered]
    wide_apart = re.split(r"\s{2,}", line.strip())
    return wide_apart if len(wide_apart) == len(cells) else None
