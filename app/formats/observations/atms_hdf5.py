"""ATMS in NOAA's HDF5 (JPSS data dictionary 474-00448-02-02): SDR or TDR, and the GATMO that holds their positions.

A file may hold any of the three, each for one granule or for several. They are matched scan by scan, by time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.formats.decompression import Member
from app.formats.forecasts.netcdf_file import library, opened, text
from app.formats.observations.bufr_flags import Flags, flags_of
from app.formats.observations.items import Item, unusable
from app.formats.observations.netcdf_outline import names_in, stored_values
from app.formats.observations.reading import Format, Reading
from app.formats.observations.satellites import ATMS, recognise, satellite_code
from app.formats.observations.swath import Swath, signed_deg
from retrieval_core.arrays import Array, BoolArray, IntArray, concatenate, take

_POSITIONS = "All_Data/ATMS-SDR-GEO_All"
_PRODUCTS = {  # the first that a file has is read
    "All_Data/ATMS-SDR_All": ("BrightnessTemperature", "brightness"),
    "All_Data/ATMS-TDR_All": ("AntennaTemperature", "antenna"),
}
_READ_AS = "ATMS granules"
_FIRST_FILL_COUNT, _FILL_BELOW = 65528, -999.0  # each type has eight fill codes, which say why a value is missing
_SAME_SCAN_S = 1.0  # a scan takes 8/3 s
_BEAM_S = 0.018
# Times count atomic microseconds from 1958. These are the days on which TAI - UTC became 35, 36 and 37 s.
_FROM_1958_S, _LEAP_SECONDS_AT_LAUNCH = 378_691_200, 34
_LEAPS_S = np.array(["2012-07-01", "2015-07-01", "2017-01-01"], "datetime64[s]").astype(float)


@dataclass(frozen=True)
class _Positions:
    satellite: IntArray  # (scan,)
    start_s: Array  # (scan,)
    geometry: Array  # (scan, view, 3): latitude, longitude and zenith angle
    quality: IntArray  # (scan,)


@dataclass(frozen=True)
class Scans:
    """The starts of a file's scans, by which `upwell watch` finds its partner."""

    satellite: int
    located_s: Array  # those that it has the positions of
    measured_s: Array

    def located_by(self, other: "Scans") -> BoolArray:
        """For each measured one, whether the other has its positions."""
        return (_matches(self.measured_s, other.located_s) >= 0) & (self.satellite == other.satellite)


def is_granule(member: Member) -> bool:
    return not names_in(member).isdisjoint([_POSITIONS, *_PRODUCTS])


def is_positions_only(member: Member) -> bool:
    return is_granule(member) and _product(member) is None


def scans_of(member: Member) -> Scans:
    product = _product(member)
    with opened(member) as dataset, library(_READ_AS):
        located_s = _positions(dataset).start_s if _POSITIONS in names_in(member) else np.empty(0)
        measured_s = _starts_s(_utc_s(stored_values(dataset[product]["BeamTime"]))) if product else np.empty(0)
        return Scans(_satellite(dataset), located_s, measured_s[np.isfinite(measured_s)])


def _product(member: Member) -> str | None:
    return next((name for name in _PRODUCTS if name in names_in(member)), None)


def _read(member: Member, reading: Reading) -> Iterator[Item] | None:
    known: list[_Positions] = reading.left_by_side_files.setdefault(_POSITIONS, [])
    if _POSITIONS in names_in(member):
        with opened(member) as dataset, library(_READ_AS):
            known.append(_positions(dataset))
    return _items(member, product, known, reading) if (product := _product(member)) else None


def _items(member: Member, product: str, known: Sequence[_Positions], reading: Reading) -> Iterator[Item]:
    with opened(member) as dataset, library(_READ_AS):
        swath = _swath(dataset, product, known, reading)
        partner = text(dataset, "N_GEO_Ref")[:120] or "the GATMO file of the same time"
    if swath:
        yield from swath.items()
    else:  # an item, so that the granules that came with it are not lost
        yield unusable({}, {}, "missing", f"This ATMS granule has no positions. Send it together with {partner}.")


def _swath(dataset: Any, product: str, known: Sequence[_Positions], reading: Reading) -> Swath | None:
    group, (variable, kind), satellite = dataset[product], _PRODUCTS[product], _satellite(dataset)
    measured_k, time_s = _temperatures_k(group, variable), _utc_s(stored_values(group["BeamTime"]))
    if measured_k.shape != (*time_s.shape, ATMS.channel_count) or time_s.shape[1:] != (ATMS.scan_positions,):
        raise ValueError(f"{variable} has the shape {measured_k.shape}, not scans by 96 views by 22 channels")
    start_s, views = _starts_s(time_s), range(1, ATMS.scan_positions + 1)
    offered = concatenate([_NO_POSITIONS, *known])
    offered = take(offered, offered.satellite == satellite)
    rows = _matches(start_s, offered.start_s)
    if (rows < 0).all() and np.isfinite(start_s).any():
        return None
    located = take(concatenate([offered, _NO_POSITIONS]), rows)
    latitude, longitude, zenith_deg = np.moveaxis(located.geometry, 2, 0)
    starts = np.datetime_as_string(np.nan_to_num(start_s).astype("datetime64[s]"))
    return Swath(
        places=[{"record": scan + 1, "view": view} for scan in range(len(rows)) for view in views],
        labels=[f"scan {start}Z view {view}" for start in starts for view in views],
        instruments=[recognise(satellite, ATMS, reading.instruments)] * time_s.size,
        time_s=time_s.ravel(),
        latitude=latitude.ravel(),
        longitude=longitude.ravel(),
        zenith_deg=signed_deg(zenith_deg, np.array(views), len(views)).ravel(),
        measured_k=measured_k.reshape(time_s.size, ATMS.channel_count),
        kinds=[kind] * time_s.size,
        flags=_flags(group, located.quality),
    )


def _satellite(dataset: Any) -> int:
    return satellite_code(text(dataset, "Platform_Short_Name"))


def _positions(dataset: Any) -> _Positions:
    group = dataset[_POSITIONS]
    start_s = _utc_s(stored_values(group["StartTime"]))
    parts = [stored_values(group[name]) for name in ("Latitude", "Longitude", "SatelliteZenithAngle")]
    geometry = np.stack(parts, axis=-1).astype(float)
    if geometry.shape != (len(start_s), ATMS.scan_positions, 3) or start_s.ndim != 1:
        raise ValueError(f"Latitude has the shape {parts[0].shape}, not {len(start_s)} scans by 96 views")
    quality = _flag_bytes(group, "QF1_ATMSSDRGEO", len(start_s))[:, 0] & 0b11
    return _Positions(np.full(len(start_s), _satellite(dataset)), start_s, geometry, quality)


_NO_POSITIONS = _Positions(
    np.array([-1]), np.array([np.nan]), np.full((1, ATMS.scan_positions, 3), np.nan), np.zeros(1, np.int64)
)


def _temperatures_k(group: Any, name: str) -> Array:
    """Each granule of an aggregate has a scale and an offset of its own."""
    stored = stored_values(group[name])
    if stored.dtype.kind == "f":
        return stored.astype(float)
    factors = stored_values(group[f"{name}Factors"]).astype(float).reshape(-1, 2)
    if not len(factors) or len(stored) % len(factors):
        raise ValueError(f"its {len(stored)} scans do not divide among the {len(factors)} granules of {name}Factors")
    factors[factors < _FILL_BELOW] = np.nan
    scale, offset_k = np.repeat(factors, len(stored) // len(factors), axis=0).T[..., None, None]
    return np.where(stored < _FIRST_FILL_COUNT, stored * scale + offset_k, np.nan)


def _utc_s(microseconds: Any) -> Array:
    time_s = np.where(microseconds > 0, microseconds / 1e6, np.nan) - _FROM_1958_S - _LEAP_SECONDS_AT_LAUNCH
    return np.asarray(time_s - np.searchsorted(_LEAPS_S + np.arange(1, len(_LEAPS_S) + 1), time_s, "right"))


def _starts_s(time_s: Array) -> Array:
    """From whichever beams of each scan have a time."""
    return np.asarray(np.fmax.reduce(time_s - _BEAM_S * np.arange(time_s.shape[1]), axis=1))


def _matches(start_s: Array, offered_s: Array) -> IntArray:
    """For each scan, its index among those on offer, or -1."""
    order = np.append(np.argsort(offered_s, kind="stable"), -1)
    sorted_s = np.append(offered_s, np.nan)[order]
    found = np.minimum(np.searchsorted(sorted_s, start_s - _SAME_SCAN_S), len(offered_s))
    return np.where(np.abs(sorted_s[found] - start_s) <= _SAME_SCAN_S, order[found], -1)


def _flag_bytes(group: Any, name: str, scans: int) -> IntArray:
    """Shape (scan, 1 or channel). Nought if the file lacks them."""
    if name not in group.variables:
        return np.zeros((scans, 1), np.int64)
    values = stored_values(group[name]).astype(np.int64)
    if values.shape not in ((scans,), (scans, ATMS.channel_count)):
        raise ValueError(f"{name} has the shape {values.shape}, though there are {scans} scans")
    return np.asarray(values.reshape(scans, -1))


def _flags(group: Any, location_quality: IntArray) -> Flags:
    """In the terms of the WMO's tables for ATMS, which were drawn from these flags.

    Here a bit stands for one thermometer or one reading of a target, and the calibration does without those that
    fail. Whether enough remain is a flag of its own, so a single failure is only noted.
    """
    scans = len(location_quality)

    def any_of(*names: str) -> IntArray:
        return np.asarray(sum(_flag_bytes(group, name, scans) for name in names) > 0, np.int64)

    kav = any_of("QF12_SCAN_KAVPRTCONVERR", "QF15_SCAN_KAVPRTTEMPLIMIT", "QF17_SCAN_KAVPRTTEMPCONSISTENCY")
    wg = any_of("QF13_SCAN_WGPRTCONVERR", "QF16_SCAN_WGPRTTEMPLIMIT", "QF18_SCAN_WGPRTTEMPCONSISTENCY")
    of_scan, of_channel = (_flag_bytes(group, name, scans) for name in ("QF19_SCAN_ATMSSDR", "QF20_ATMSSDR"))
    scan_bits = {9: any_of("QF14_SCAN_SHELFPRTCONVERR"), 12: kav, 13: wg} | {14 + n: of_scan >> n & 1 for n in range(6)}
    channel_bits = {3 + n: of_channel >> n & 1 for n in range(5)} | {10: any_of("QF21_ATMSSDR", "QF22_ATMSSDR")}
    codes = {
        "geolocationQuality": location_quality[:, None],
        "scanLevelQualityFlags": sum(raised << (20 - bit) for bit, raised in scan_bits.items()),
        "channelDataQualityFlags": sum(raised << (12 - bit) for bit, raised in channel_bits.items()),
    }
    by_view = {key: np.repeat(values, ATMS.scan_positions, axis=0) for key, values in codes.items()}
    return flags_of(by_view, (scans * ATMS.scan_positions, ATMS.channel_count))


FORMAT = Format(
    is_granule,
    _read,
    if_alone="A GATMO file holds only positions. Send it together with its SATMS or TATMS file.",
    family="atms",
)
