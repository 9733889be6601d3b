"""Writers of profiles. Those in `FORMATS` take any number of answers and hold only a few of them in memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from more_itertools import chunked

from app.formats.output.answers import Answer
from app.formats.output.csv_table import encode_csv
from app.formats.output.netcdf import encode_netcdf
from app.serialisation import json_bytes
from retrieval_core.atmosphere.grid import NAMED_LEVELS_HPA, LevelChoice


@dataclass(frozen=True)
class OutputFormat:
    media_type: str
    suffix: str
    encode: Callable[[Iterable[Answer]], Iterator[bytes]]


def encode_json_lines(answers: Iterable[Answer]) -> Iterator[bytes]:
    """Each answer whole, on a line of its own."""
    return (b"".join(json_bytes(answer) + b"\n" for answer in group) for group in chunked(answers, 100))


FORMATS = {
    "jsonl": OutputFormat("application/x-ndjson", ".jsonl", encode_json_lines),
    "csv": OutputFormat("text/csv", ".csv", encode_csv),
    "netcdf": OutputFormat("application/x-netcdf", ".nc", encode_netcdf),
}


def encode_answers(answers: Iterable[Answer], format_name: str, levels: LevelChoice) -> Iterator[bytes]:
    """`levels` are those that every answer was asked for on."""
    if format_name == "netcdf" and levels != "native":
        return encode_netcdf(answers, NAMED_LEVELS_HPA[levels].tolist() if isinstance(levels, str) else levels)
    return FORMATS[format_name].encode(answers)
