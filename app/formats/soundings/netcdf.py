"""Soundings in netCDF: one flight to a file, as ARM, GRUAN and ASPEN write them, or many profiles, as Upwell does."""

import io
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.hdf5_heaps import has_endless_heap
from app.formats.netcdf_header import has_sound_header
from app.formats.output.netcdf import LIBRARY_LOCK
from app.formats.soundings import quantities
from app.formats.soundings.netcdf_profiles import Profiles
from app.formats.soundings.reported import Item, ReportedSounding, Unreadable, nominal_time
from app.formats.times import parse_time
from app.settings import MEGABYTE
from retrieval_core.arrays import Array

MAX_BYTES = 64 * MEGABYTE  # a flight takes about one

_DAMAGED = "The netCDF file is damaged or cut short. Download it again."
_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# Global attributes, the most telling first. Those with "g." are GRUAN's.
_STATION_IDS = ("g.General.SiteWmoId", "g.Site.WmoId", "wmo_id", "wmo_station_id", "station_id")
_STATION_NAMES = ("g.General.SiteName", "g.Site.Name", "station_name", "site_name", "location_description")
_PLATFORMS = ("platform_id", "platform", "platform_name", "PlatformType", "PlatformId")
_NOMINAL_TIMES = ("g.Ascent.StandardTime", "g.Measurement.StandardTime")


def recognises(member: Member) -> bool:
    return member.head.startswith(_SIGNATURES)


def read(member: Member) -> Iterator[Item]:
    import netCDF4

    with member.open() as stream:
        content = stream.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InvalidInput(f"The netCDF file is over {MAX_BYTES / MEGABYTE:g} MB. Send its soundings in parts.")
    if has_endless_heap(content) or not has_sound_header(io.BytesIO(content)):
        raise InvalidInput(_DAMAGED)
    try:
        # From memory, a file that was cut short is an error; from disk, its lost values would read as zeros.
        with LIBRARY_LOCK, netCDF4.Dataset("upload", memory=content) as dataset:
            profiles = Profiles(dataset)
    except (OSError, RuntimeError, UnicodeError) as error:
        raise InvalidInput(_DAMAGED) from error
    except (ValueError, TypeError, OverflowError, AttributeError, IndexError) as error:
        raise InvalidInput(f"The netCDF or HDF5 file cannot be read as soundings: {error}.") from error
    for number in range(len(profiles)):
        where = f"profile {number + 1}" if len(profiles) > 1 else "the file"
        try:
            yield _sounding(where, profiles, number)
        except (ValueError, OverflowError) as error:
            yield Unreadable(where, str(error), profiles.text("station_id", number))


def _sounding(where: str, profiles: Profiles, number: int) -> ReportedSounding:
    if (flag := profiles.text("quality_flag", number)) in ("bad", "failed"):
        raise ValueError(f"the file flags this profile as {flag}")
    series = profiles.series(number)
    pressure = series["pressure_hpa"].values
    latitude, longitude = quantities.position(
        *(round(_at_the_ground(profiles.numbers(name, number), pressure), 4) for name in ("latitude", "longitude"))
    )
    levels, notes = quantities.levels_from(series, profiles.unused, latitude)
    time_s = profiles.numbers("time", number)
    time, launch_time = _times(profiles, time_s, profiles.numbers("launch_time", number))
    station_id, station_name = _station(profiles.attributes)
    elevation_m = quantities.known(round(_at_the_ground(profiles.numbers("elevation", number), pressure), 1))
    if profiles.attributes.get("DropsondeHitSfc") == "0":
        elevation_m = float(profiles.attributes.get("SfcAltitude", 0))
    kind = quantities.kind_from(profiles.text("kind", number) or "")
    if profiles.text("method", number):
        kind = "model"
        notes.append("This is a retrieval, not a radiosonde, so it is stored as a model column.")
    is_arm = "site_id" in profiles.attributes and "facility_id" in profiles.attributes
    return ReportedSounding(
        where,
        "arm_netcdf" if is_arm else "netcdf",
        levels,
        station_id=profiles.text("station_id", number) or station_id,
        station_name=profiles.text("station_name", number) or station_name or profiles.text("label", number),
        time=time,
        launch_time=launch_time,
        latitude=latitude,
        longitude=longitude,
        elevation_m=elevation_m,
        kind=kind or ("radiosonde" if len(time_s) > 1 else None),
        notes=tuple(notes),
        is_falling=len(time_s) == len(pressure) and quantities.falls(pressure[np.argsort(time_s, kind="stable")]),
    )


def _at_the_ground(values: Array, pressure: Array) -> float:
    """The one value of a profile, or that of its lowest level that has one."""
    if len(values) == len(pressure):
        values = values[np.argsort(-pressure, kind="stable")]
    return next((float(value) for value in values if quantities.known(value) is not None), math.nan)


def _times(profiles: Profiles, time_s: Array, launch_s: Array) -> tuple[datetime | None, datetime | None]:
    """Nominal and launch. A dropsonde's file runs from the surface up, so its first time is the splash."""
    time, launch = (_earliest(values) for values in (time_s, launch_s))
    if len(time_s) > 1:
        time, launch = None, launch or time
    if stated := _first_of(profiles.attributes, _NOMINAL_TIMES):
        time = parse_time(stated)
    elif time == launch:
        time = None
    return time or (launch and nominal_time(launch)), launch


def _earliest(time_s: Array) -> datetime | None:
    known_s = time_s[np.isfinite(time_s)]
    return datetime.fromtimestamp(round(known_s.min()), UTC) if len(known_s) else None


def _station(attributes: dict[str, str]) -> tuple[str | None, str | None]:
    facility, _, place = attributes.get("facility_id", "").partition(":")
    site = attributes["site_id"] + facility.strip() if "site_id" in attributes else None
    name = place.strip() or _first_of(attributes, (*_STATION_NAMES, *_PLATFORMS))
    stated = _first_of(attributes, _STATION_IDS)
    return site or (stated if stated and re.search("[1-9A-Z]", stated) and stated != "N/A" else None), name


def _first_of(attributes: dict[str, str], names: tuple[str, ...]) -> str | None:
    return next(filter(None, map(attributes.get, names)), None)
