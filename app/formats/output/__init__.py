"""Writers of profiles. Those in `FORMATS` take any number of answers and hold only a few of them in memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from app.formats.output.answers import Answer
from app.formats.output.csv_table import encode_csv
from app.formats.output.json_lines import encode_json_lines
from app.formats.output.netcdf import encode_netcdf


@dataclass(frozen=True)
class OutputFormat:
    media_type: str
    suffix: str
    encode: Callable[[Iterable[Answer]], Iterator[bytes]]


FORMATS = {
    "jsonl": OutputFormat("application/x-ndjson", ".jsonl", encode_json_lines),
    "csv": OutputFormat("text/csv", ".csv", encode_csv),
    "netcdf": OutputFormat("application/x-netcdf", ".nc", encode_netcdf),
}
