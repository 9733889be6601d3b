"""Fuzzes the readers of soundings and station lists, and cleaning: python -m tools.fuzz_soundings --help."""

import json
from collections.abc import Iterator
from contextlib import suppress

from app.errors import without_binary
from app.formats.decompression import members
from app.formats.soundings.reader import read_soundings
from app.formats.soundings.reported import Unreadable
from app.formats.station_list import read_stations
from retrieval_core.errors import InputError
from tests.samples import sounding_files as files
from tests.samples.library import sounding_document, sounding_table
from tests.samples.soundings import cleaned_as_placed
from tools.experiments.fuzzing import run_from_command_line

_SOUNDINGS = {
    "igra": files.IGRA,
    "wyoming": files.WYOMING,
    "wyoming-csv": files.WYOMING_CSV,
    "spc": files.SPC,
    "iowa": files.IOWA,
    "fsl": files.FSL,
    "bufkit": files.BUFKIT,
    "vaisala": files.VAISALA,
    "eol": files.EOL,
    "meteomodem": files.METEOMODEM,
    "temp": files.TEMP + "IIBB VAN1 0100/ 99305 51234 12345 01201 00012 20030 11900 12456 22700 00156=\n",
    "table": sounding_table(),
    "spreadsheet": (
        "Station;Date;Hour;UTC offset;Elevation (ft);P (Pa);T (°C);RH;U wind (kt);V wind (kt);GPS alt\n"
        "01001;25.03.2024;12;+1;30;100.850;1,5;80;3;4;9\n;;;;;85000;-8,1;65;5;9;1380\n;;;;;50000;-35;30;20;4;5300\n"
    ),
    "json": json.dumps([sounding_document()]),
}
_STATIONS = {
    "station-table": "id,name,lat,lon,Height (ft),aliases\n01001,Jan Mayen,70.94,-8.67,30,ENJA\n01004,,78.9,11.9,,\n",
    "station-igra": "NOM00001234  60.5000   -7.5000  210.0    NOWHERE ISLAND                 1950 2024  40000\n" * 2,
}


def sounding_messages(content: bytes) -> Iterator[str]:
    for item in read_soundings(content):
        if isinstance(item, Unreadable):
            yield item.reason
            continue
        yield from item.notes
        with suppress(InputError):
            yield from cleaned_as_placed(item).repairs


def station_messages(content: bytes) -> Iterator[str]:
    for member in members(content):
        for station in read_stations(member):
            yield from map(without_binary, (station.error,) if station.error else station.notes)  # as reports do


def main() -> None:
    run_from_command_line(
        {name: (sounding_messages, text.encode()) for name, text in _SOUNDINGS.items()}
        | {name: (station_messages, text.encode()) for name, text in _STATIONS.items()}
        | {"workbook": (sounding_messages, files.workbook(Data=[row.split(",") for row in sounding_table().split()]))}
        | {"netcdf": (sounding_messages, files.cf_file("ragged"))}
    )


if __name__ == "__main__":
    main()
