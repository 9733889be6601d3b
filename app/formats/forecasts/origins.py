"""Who made a forecast, and so how its relative humidity is defined."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from app.formats.forecasts.saturation import GFS, IFS, WATER, Saturation


class Origin(NamedTuple):
    centre: str | None = None
    saturation: Saturation | None = None  # None where it is not documented


# By WMO's common code table C-11: the short name, and the words by which netCDF attributes name the centre.
_CENTRES = {
    7: ("ncep", "ncep|kwbc|gfs|gdas|gefs|nam|hrrr|national centers for environmental prediction"),
    98: ("ecmwf", "ecmwf|ecmf|era5t?|era-interim|european centre for medium"),
    78: ("dwd", "dwd|edzw|deutscher wetterdienst|offenbach"),
    74: ("ukmo", "ukmo|egrr|met office"),
    54: ("eccc", "eccc|cwao|canadian meteorological|montreal"),
    85: ("meteofrance", "lfpw|m[eé]t[eé]o.?france|toulouse"),
    34: ("jma", "jma|rjtd|japan meteorological"),
    173: ("nasa", "nasa|gmao|merra"),
}
_NCEP_GLOBAL_PROCESSES = (81, 82, 96, 107)  # NCEP Office Note 388, table A: GFS, GDAS and GEFS
_NCEP_REGIONAL_PROCESSES = (83, 84, 105)  # HRRR, NAM and RAP


def origin_of_grib(centre_code: int, abbreviation: str, process: int) -> Origin:
    centre = _CENTRES[centre_code][0] if centre_code in _CENTRES else abbreviation.lower()
    return _origin(
        None if centre_code in (255, 65535) else centre,
        is_global=process in _NCEP_GLOBAL_PROCESSES,
        is_regional=process in _NCEP_REGIONAL_PROCESSES,
    )


def origin_of_texts(texts: Iterable[str]) -> Origin:
    """From a file's descriptions of itself, the most telling first."""
    texts = [text.lower() for text in texts]
    centre = next((name for text in texts for name, words in _CENTRES.values() if _mentions(text, words)), None)
    whole = " ".join(texts)
    is_regional = _mentions(whole, "nam|hrrr|rap|north american (mesoscale|model)|rapid refresh")
    is_global = _mentions(whole, "gfs|gdas|gefs|global forecast system")
    return _origin(centre, is_global=is_global and not is_regional, is_regional=is_regional and not is_global)


def _origin(centre: str | None, *, is_global: bool, is_regional: bool) -> Origin:
    if centre == "ncep":
        return Origin(centre, GFS if is_global else WATER if is_regional else None)
    return Origin(centre, IFS if centre == "ecmwf" else None)


def _mentions(text: str, words: str) -> bool:
    return re.search(rf"(?<![a-z])({words})(?![a-z])", text) is not None
