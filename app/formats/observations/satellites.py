"""From the WMO's codes for a satellite and a sensor to an instrument definition."""

import re
from dataclasses import dataclass

from retrieval_core.radiation.instruments import Catalogue

# WMO common code table C-5: the suffix of an instrument id, and the satellite's name.
SATELLITES = {
    3: ("metop-b", "Metop-B"),
    4: ("metop-a", "Metop-A"),
    5: ("metop-c", "Metop-C"),
    224: ("npp", "Suomi NPP"),
    708: ("tirosn", "TIROS-N"),
    784: ("aqua", "Aqua"),
} | {
    code: (f"n{number:02}", f"NOAA-{number}")
    for code, number in {
        706: 6, 707: 7, 200: 8, 201: 9, 202: 10, 203: 11, 204: 12, 205: 14,
        206: 15, 207: 16, 208: 17, 209: 18, 223: 19, 225: 20, 226: 21,
    }.items()
}  # fmt: skip


@dataclass(frozen=True)
class Sensor:
    name: str
    family: str  # instrument ids start with this; alone, it is the id of the nominal definition
    first_code: int  # of channel 1: WMO code table 0 02 150 numbers the channels of all ATOVS sensors in one series
    channel_count: int
    scan_positions: int
    wmo_codes: tuple[int, ...]  # in common code table C-8
    is_hyperspectral: bool = False  # a file has some of its channels, and a definition others


AMSU_A = Sensor("AMSU-A", "amsua", 28, 15, 30, (570,))
ATMS = Sensor("ATMS", "atms", 1, 22, 96, (621,))
ATOVS_SENSORS = {  # WMO code table 0 02 048
    0: Sensor("HIRS", "hirs", 1, 19, 56, (605, 606, 607)),  # the twentieth channel measures visible light
    3: AMSU_A,
    4: Sensor("AMSU-B", "amsub", 43, 5, 90, (574,)),
    11: Sensor("MHS", "mhs", 43, 5, 90, (203,)),
}
_HYPERSPECTRAL = (
    Sensor("AIRS", "airs", 1, 2378, 90, (420,), is_hyperspectral=True),
    Sensor("CrIS", "cris", 1, 2211, 30, (620,), is_hyperspectral=True),  # each position has nine fields of view
    Sensor("IASI", "iasi", 1, 8461, 120, (221,), is_hyperspectral=True),
)
OTHER_SENSORS = {code: sensor for sensor in (ATMS, *_HYPERSPECTRAL) for code in sensor.wmo_codes}
SENSORS = (*ATOVS_SENSORS.values(), *OTHER_SENSORS.values())
UNKNOWN_SATELLITE = 1023  # the code for "missing"
_OTHER_NAMES = {"snpp": 224, "j01": 225, "j1": 225, "jpss1": 225, "j02": 226, "j2": 226, "jpss2": 226}


def satellite_code(name: str) -> int:
    """From a name such as NOAA-19, n19, J01 or Metop-B, or the code itself."""

    def plain(text: str) -> str:
        return re.sub(r"[^a-z0-9]", "", text.lower())

    codes = {plain(each): code for code, names in SATELLITES.items() for each in (*names, str(code))}
    return (codes | _OTHER_NAMES).get(plain(name), UNKNOWN_SATELLITE)


def sensor_of(instrument_id: str) -> Sensor | None:
    return next((each for each in SENSORS if re.fullmatch(rf"{each.family}\d?(_.+)?", instrument_id)), None)


@dataclass(frozen=True)
class Recognition:
    instrument_id: str | None
    remark: str | None  # a note where there is an instrument, else the refusal


def recognise(satellite_code: int, sensor: Sensor, instruments: Catalogue) -> Recognition:
    """The satellite's own definition, else the nominal one. HIRS has none: its filters differ between satellites."""
    suffix, satellite = SATELLITES.get(satellite_code, (str(satellite_code), f"WMO satellite {satellite_code}"))
    own = re.compile(rf"{sensor.family}\d?_{re.escape(suffix)}")
    if found := next(filter(own.fullmatch, instruments.instruments), None):
        return Recognition(found, None)
    lacking = f"{sensor.name} on {satellite} has no definition of its own"
    if sensor.family in instruments.instruments:
        return Recognition(sensor.family, f"{lacking}; the nominal one, '{sensor.family}', was used.")
    known = ", ".join(name for name in instruments.instruments if name.startswith(sensor.family)) or "none"
    remedy = f"Add {sensor.family}_{suffix}.toml to UPWELL_INSTRUMENTS_DIRECTORY."
    if sensor.is_hyperspectral:
        command = f"python -m tools.fit_infrared {sensor.family}_{suffix}.npz --output FOLDER"
        remedy = (
            f"Fit a table of its transmittances with `{command}`, and name that folder in UPWELL_INSTRUMENTS_DIRECTORY."
        )
    return Recognition(None, f"{lacking}, and no other can stand in (known: {known}). {remedy}")
