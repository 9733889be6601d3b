"""The formats of soundings, each recognised by its content."""

from types import ModuleType

from app.formats.decompression import Member
from app.formats.soundings import (
    bufkit,
    bufr,
    fsl,
    ground_stations,
    igra,
    json_document,
    netcdf,
    spc,
    table,
    temp,
    wyoming,
)

# Each has `recognises(member)` and `read(member)`. The most tolerant comes last.
_FORMATS = (netcdf, bufr, json_document, igra, spc, wyoming, fsl, bufkit, temp, ground_stations, table)
ACCEPTED = (
    "IGRA2, University of Wyoming text, HTML or CSV, SPC text, FSL, BUFKIT, TEMP as BUFR or as bulletins, CF netCDF, "
    "the text of Vaisala, Meteomodem and EOL ground stations, JSON, or a table or xlsx sheet with "
    "pressure_hpa and temperature_k"
)


def format_of(member: Member) -> ModuleType | None:
    return next((candidate for candidate in _FORMATS if candidate.recognises(member)), None)


def holds_soundings(member: Member) -> bool:
    """Tables and JSON may hold other things, so they count only if they have levels."""
    found = format_of(member)
    return bool(found and (found not in (table, json_document) or found.has_profiles(member)))
