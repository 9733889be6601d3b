"""WMO BUFR TEMP reports: templates 3 09 052, 3 09 053 and 3 09 057, and the older 3 09 007 and 3 09 008."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.observations.bufr import TABLES_CATEGORY, TIME_KEYS, data_category, is_bufr
from app.formats.observations.bufr_messages import DamagedMessage, Message, messages
from app.formats.soundings import quantities
from app.formats.soundings.reported import DESCENT, Item, ReportedSounding, Unreadable, nominal_time
from app.formats.tables.columns import ignored
from retrieval_core.arrays import Array, take
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels
from retrieval_core.atmosphere.thermodynamics import GRAVITY_M_S2

# For each quantity, the keys that may hold it, and the factor to Upwell's unit.
_LEVEL_KEYS: dict[str, dict[str, float]] = {
    "pressure_hpa": {"pressure": 0.01},
    "height_m": {
        "nonCoordinateGeopotentialHeight": 1,
        "geopotentialHeight": 1,
        "nonCoordinateGeopotential": 1 / GRAVITY_M_S2,
        "geopotential": 1 / GRAVITY_M_S2,
    },
    "temperature_k": {"airTemperature": 1},
    "dewpoint_k": {"dewpointTemperature": 1},
    "wind_direction_deg": {"windDirection": 1},
    "wind_speed_m_s": {"windSpeed": 1},
}
_SIGNIFICANCE_KEYS = ("extendedVerticalSoundingSignificance", "verticalSoundingSignificance")
_ELEVATION_KEYS = ("heightOfStationGroundAboveMeanSeaLevel", "heightOfStation")
_REPORT_KEYS = ("latitude", "longitude", "timeSignificance", *TIME_KEYS)
_WIGOS_KEYS = ("wigosIdentifierSeries", "wigosIssuerOfIdentifier", "wigosIssueNumber")
_WIGOS_LOCAL_KEY = "wigosLocalIdentifierCharacter"
_SATELLITE_CATEGORIES = (b"\x03", b"\x15")  # soundings and radiances, in table A
_DESCENT, _HIGH_RESOLUTION = 309056, (309052, 309053, 309057)
_LAUNCH_TIME = 18  # in code table 0 08 021


def recognises(member: Member) -> bool:
    """BUFR of any data category but a satellite's."""
    return is_bufr(member) and data_category(member) not in _SATELLITE_CATEGORIES


def read(member: Member) -> Iterator[Item]:
    if data_category(member) == TABLES_CATEGORY:
        raise InvalidInput(
            "This is NCEP BUFR, such as PREPBUFR, which is written with tables of its own. Send the WMO BUFR TEMP or "
            "the IGRA2 file of the same ascents, or write them as a sounding table with NCEPLIBS-bufr."
        )
    for number, message in enumerate(messages(member), 1):
        if isinstance(message, DamagedMessage):
            yield Unreadable(f"message {number}", f"the BUFR message cannot be decoded: {message.cause}")
        else:
            yield from _reports(message, f"message {number}")


def _reports(message: Message, place: str) -> Iterator[Item]:
    slots = max(message.values(key).shape[1] for key in _SIGNIFICANCE_KEYS)
    if not slots:
        yield Unreadable(place, "the BUFR message is not a TEMP report: it has no sounding levels")
        return
    if _DESCENT in message.templates():
        yield from (Unreadable(place, DESCENT, station_id) for station_id in _station_ids(message))
        return
    columns = {}
    for quantity, factors in _LEVEL_KEYS.items():
        found = (message.values(key) * factor for key, factor in factors.items())
        columns[quantity] = next((values for values in found if values.size), np.empty((message.subset_count, 0)))
    if (counts := _level_counts(message, columns, slots)) is None:
        yield Unreadable(place, "the BUFR message does not give the same quantities at each level, as TEMP reports do")
        return
    facts = {key: message.first(key) for key in (*_REPORT_KEYS, *_ELEVATION_KEYS)}
    for subset, (station_id, count) in enumerate(zip(_station_ids(message), counts, strict=True)):
        where = f"{place}, subset {subset + 1}" if message.subset_count > 1 else place
        levels = _levels({quantity: values[subset, :count] for quantity, values in columns.items() if values.size})
        item = _sounding(where, station_id, levels, {key: float(values[subset]) for key, values in facts.items()})
        later = [name for name, values in columns.items() if np.isfinite(values[subset, count:]).any()]
        if isinstance(item, ReportedSounding):
            item = replace(item, notes=tuple(ignored(later, "values that follow the levels, as wind shear does")))
        yield item


def _level_counts(message: Message, columns: dict[str, Array], slots: int) -> list[int] | None:
    """For each subset. None if the values cannot be put on their levels for sure."""
    # In these templates the levels come first, after headings of class 3 01 at most, and are counted.
    first = next((code for code in message.templates() if code // 1000 != 301), None)
    counts = message.first("extendedDelayedDescriptorReplicationFactor")
    if first in _HIGH_RESOLUTION and np.isfinite(counts).all():
        return [int(count) for count in counts]
    # Wind shear follows the levels, with pressures of its own. Any other surplus would put values on the wrong level.
    count = columns["temperature_k"].shape[1] or columns["wind_speed_m_s"].shape[1]
    expected = (values.shape[1] in (0, slots if name == "pressure_hpa" else count) for name, values in columns.items())
    return [count] * message.subset_count if count <= slots and all(expected) else None


def _levels(columns: dict[str, Array]) -> ReportedLevels:
    levels = ReportedLevels.of(**{quantity: values.round(4) for quantity, values in columns.items()})
    measured = np.isfinite([levels.height_m, levels.temperature_k, levels.dewpoint_k, levels.wind_speed_m_s])
    return take(levels, np.any(measured, axis=0))


def _station_ids(message: Message) -> Iterator[str | None]:
    """The WMO number; failing that, a ship's call sign or the WIGOS identifier."""
    numbers = message.first("blockNumber") * 1000 + message.first("stationNumber")
    call_signs, local_ids = message.text("shipOrMobileLandStationIdentifier"), message.text(_WIGOS_LOCAL_KEY)
    issuers = np.column_stack([message.first(key) for key in _WIGOS_KEYS])
    for number, call_sign, local_id, issuer in zip(numbers, call_signs, local_ids, issuers, strict=True):
        wigos_id = local_id and "-".join([*(f"{part:.0f}" for part in issuer), local_id])
        yield (call_sign or wigos_id or None) if math.isnan(number) else f"{number:05.0f}"


def _sounding(where: str, station_id: str | None, levels: ReportedLevels, facts: dict[str, float]) -> Item:
    try:
        time = _time(*(facts[key] for key in TIME_KEYS))
        latitude, longitude = quantities.position(round(facts["latitude"], 5), round(facts["longitude"], 5))
    except ValueError as error:
        return Unreadable(where, str(error), station_id)
    nominal = time and nominal_time(time)
    return ReportedSounding(
        where,
        "bufr",
        levels,
        station_id=station_id,
        time=nominal,
        launch_time=time if facts["timeSignificance"] == _LAUNCH_TIME or nominal != time else None,
        latitude=latitude,
        longitude=longitude,
        elevation_m=next((round(facts[key], 1) for key in _ELEVATION_KEYS if not math.isnan(facts[key])), None),
        kind="radiosonde",
    )


def _time(year: float, month: float, day: float, hour: float, minute: float, second: float) -> datetime | None:
    if math.isnan(year + month + day + hour):
        return None
    past_the_hour = timedelta(minutes=quantities.known(minute) or 0, seconds=quantities.known(second) or 0)
    return datetime(int(year), int(month), int(day), int(hour), tzinfo=UTC) + past_the_hour
