"""The observation tables of a batch. Their lines are counted before their cells are read, which costs far more."""

import re
from itertools import chain, islice

from app.errors import InvalidInput, TooLarge
from app.formats.decompression import Member, members
from app.formats.json_requests import too_many_items
from app.formats.observation_table import ObservationRow, is_observation_table, observation_rows
from app.formats.text import read_lines
from app.settings import MEGABYTE, Settings

_DIGIT = re.compile("[0-9]")
_MOST_TITLE_LINES = 100
_MAX_WORKBOOK_BYTES = MEGABYTE  # its rows cannot be counted before they are read
_MOST_FILLER_CHARACTERS = 3_000_000  # of blank lines and comments
_CHARACTERS_PER_LINE = 40  # what skipping a line costs besides its length


def table_rows(body: bytes, settings: Settings) -> list[ObservationRow]:
    """At most one more than a batch may hold."""
    limit_bytes, setting = min(
        (settings.max_request_bytes, "UPWELL_MAX_REQUEST_MB"), (settings.max_expanded_bytes, "UPWELL_MAX_EXPANDED_MB")
    )
    most = settings.max_batch_items
    tables = members(body, limit_bytes, setting=setting, most_files=most, max_workbook_bytes=_MAX_WORKBOOK_BYTES)
    rows = chain.from_iterable(observation_rows(_within_limits(table, most)) for table in tables)
    if found := list(islice(rows, most + 1)):
        return found
    raise InvalidInput("The table has a header and no rows.")


def _within_limits(table: Member, most_rows: int) -> Member:
    """Refuse a table that surely has too many rows, or next to nothing but lines to skip."""
    if not is_observation_table(table):
        return table  # its reader says so at once
    most_lines = 2 * most_rows + _MOST_TITLE_LINES  # files joined end to end may give each row its own header
    numbered, filler_characters = dict[int, str](), 0
    for number, line in enumerate(read_lines(table), 1):
        if line.startswith(("#", '"#')) or not _DIGIT.search(line):
            filler_characters += len(line) + _CHARACTERS_PER_LINE
            if filler_characters > _MOST_FILLER_CHARACTERS:
                raise TooLarge(f"By line {number:,}, too many lines are blank, comments or without a number.")
        else:
            numbered[number] = line.lstrip("\ufeff")
            if len(numbered) > most_lines:
                raise too_many_items(most_rows)
    if len(numbered) > most_rows and (first := next(observation_rows(table), None)):
        heading = {line for number, line in numbered.items() if number < first.line}
        if sum(line not in heading for line in numbered.values()) > most_rows:
            raise too_many_items(most_rows)
    return table
