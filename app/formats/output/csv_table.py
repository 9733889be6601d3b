"""CSV with a row for each level, and a single row for an item that failed."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
import orjson
from more_itertools import chunked

from app.formats.output.answers import Answer, flag_name, part, remarks_of, time_of

ITEM_COLUMNS = ("item", "id", "label", "station_id", "time", "latitude", "longitude", "method", "flag")
LEVEL_COLUMNS = ("pressure_hpa", "height_m", "temperature_k", "temperature_error_k", "dewpoint_k", "mixing_ratio_gkg")
_RETRIEVAL_LEVELS = ("relative_humidity_percent", "height_error_m", "dewpoint_error_k", "absolute_humidity_g_m3")
_WATER_COLUMNS = {  # and where an answer has them
    "precipitable_water_mm": ("derived", "precipitable_water_mm"),
    "precipitable_water_error_mm": ("derived", "precipitable_water_error_mm"),
    "cloud_liquid_mm": ("cloud", "liquid_mm"),
    "cloud_liquid_error_mm": ("cloud", "liquid_error_mm"),
}
# Where a cell can begin: spreadsheets in many countries split at semicolons, quoted or not.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")


def as_text(text: str) -> str:
    """The text, with an apostrophe before anything that a spreadsheet would run as a formula."""
    return _FORMULA_START.sub(r"\1'", text)


def encode_csv(answers: Iterable[Answer]) -> Iterator[bytes]:
    """Quantities beyond the usual ones get columns if the first answer has them. Remarks are on an item's first row."""
    groups = chunked(answers, 50)
    first = next(groups, [])
    are_retrievals = bool(first) and not first[0].keys().isdisjoint(("cloud", "error"))
    own = part(first[0], "profile") if first else {}
    quantities = list(dict.fromkeys([*LEVEL_COLUMNS, *(_RETRIEVAL_LEVELS if are_retrievals else ()), *own]))
    water = list(_WATER_COLUMNS) if are_retrievals else []
    yield ",".join([*ITEM_COLUMNS, *quantities, *water, "remarks"]).encode() + b"\r\n"
    count = 0
    for group in chain([first], groups):
        rows = (_rows(answer, number, quantities, water) for number, answer in enumerate(group, start=count + 1))
        yield "".join(rows).encode(errors="replace")
        count += len(group)


def _rows(answer: Answer, number: int, quantities: Sequence[str], water: Sequence[str]) -> str:
    cells = [
        answer.get("item", number),
        *(_quoted(answer.get(name)) for name in ("id", "label", "station_id")),
        time_of(answer).isoformat().replace("+00:00", "Z") if answer.get("time") else None,
        answer.get("latitude"),
        answer.get("longitude"),
        answer.get("method"),
        flag_name(answer),
    ]
    start = ",".join("" if cell is None else str(cell) for cell in cells)
    first, *others = _levels(answer, quantities)
    columns_mm = (part(answer, section).get(key) for section, key in map(_WATER_COLUMNS.__getitem__, water))
    end = "".join("," if value is None else f",{value}" for value in columns_mm)
    rest = "".join(f"{start},{row}{end},\r\n" for row in others)
    return f"{start},{first}{end},{_quoted(remarks_of(answer))}\r\n{rest}"


def _levels(answer: Answer, quantities: Sequence[str]) -> list[str]:
    profile = part(answer, "profile")
    table = np.full((max(len(profile.get("pressure_hpa", ())), 1), len(quantities)), np.nan)
    for column, name in enumerate(quantities):
        if (values := profile.get(name)) is not None and len(values):
            table[:, column] = np.asarray(values, float)
    # A JSON array of arrays is nearly CSV, and orjson writes numbers many times faster than Python does.
    return orjson.dumps(table, option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2].replace("null", "").split("],[")


def _quoted(text: object) -> str:
    return '"{}"'.format(as_text(str(text)).replace('"', '""')) if text else ""
