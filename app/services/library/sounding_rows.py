"""From reported levels to the rows that store them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from app.formats.soundings.reported import ReportedSounding
from app.services.library.ascents import Report, lowest
from app.services.library.sounding_placement import Placement
from app.storage import binary
from retrieval_core.atmosphere.cleaning.ground import Site
from retrieval_core.atmosphere.cleaning.levels import describe
from retrieval_core.atmosphere.cleaning.parts import NEAR, Part, join
from retrieval_core.atmosphere.cleaning.sounding import CleanSounding, clean


@dataclass(frozen=True)
class SoundingRows:
    """The columns of `soundings` and `sounding_levels`, but for the id, the station and the revisions."""

    summary: dict[str, Any]
    levels: dict[str, Any]


def reported(item: ReportedSounding, place: Placement, station_id: str, cleaned: CleanSounding | None) -> Report:
    """`cleaned` is None for the upper part of an ascent."""
    elevation_m = round(cleaned.elevation_m, 1) if cleaned else None
    position = {"latitude": place.latitude, "longitude": place.longitude, "elevation_m": elevation_m}
    uploaded = binary.pack_columns(item.levels.columns())
    essentials = repr((place.time.timestamp(), place.launch_time and place.launch_time.timestamp(), position))
    pressure_hpa = (cleaned or Part.of(item.levels, item.format)).levels.pressure_hpa
    return Report(
        *(_digest(essentials.encode() + uploaded), station_id, place.kind, place.time, place.launch_time, item.format),
        *(place.latitude, place.longitude, elevation_m, float(pressure_hpa[0]), float(pressure_hpa[-1]), uploaded),
    )


def rows_of(report: Report, cleaned: CleanSounding, notes: Sequence[str]) -> SoundingRows:
    shared = ("digest", "kind", "time", "launch_time", "format", "latitude", "longitude")
    summary = {name: getattr(report, name) for name in shared} | {
        "elevation_m": round(cleaned.elevation_m, 1),
        "starts_aloft": cleaned.starts_aloft,
        "surface_pressure_hpa": float(cleaned.levels.pressure_hpa[0]),
        "measured_top_hpa": cleaned.measured_top_hpa,
        "humidity_top_hpa": cleaned.humidity_top_hpa,
        "level_count": len(cleaned.levels),
        "native": binary.pack([cleaned.profile.temperature_k, cleaned.profile.mixing_ratio_gkg]),
    }
    levels = {"uploaded": report.uploaded, "cleaned": binary.pack_columns(cleaned.levels.columns())}
    return SoundingRows(summary, levels | {"repairs": [*notes, *cleaned.repairs], "unsupported": cleaned.unsupported})


def joined_rows(reports: Sequence[Report]) -> SoundingRows:
    """Of the sounding that some reports make together. Raises InputError, or UpperPart."""
    levels, base = join([report.part for report in reports])[0], lowest(reports)
    # The elevation of a report without heights may be only the standard atmosphere's, and that of one aloft the map's.
    at_bottom = (report for report in reports if report.bottom_hpa >= base.bottom_hpa / NEAR)
    with_heights = [report for report in at_bottom if "height_m" in report.part.levels.columns()]
    elevations_m = (report.elevation_m for report in (base, *reports) if report in with_heights)
    elevation_m = next((one for one in elevations_m if one is not None), base.elevation_m)
    cleaned = clean(levels, Site(base.time.timestamp(), base.latitude, base.longitude, elevation_m))
    if len(reports) == 1:
        return rows_of(base, cleaned, ())
    upward = sorted(reports, key=lambda report: (-report.bottom_hpa, -report.top_hpa, report.digest))
    parts = "; ".join(f"{describe(report.part.levels.pressure_hpa)} ({report.format})" for report in upward)
    digest = _digest(b"".join(report.digest for report in upward))
    whole = replace(base, digest=digest, uploaded=binary.pack_columns(levels.columns()))
    return rows_of(whole, cleaned, [f"Joined from {len(reports)} reports: {parts}."])


def _digest(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=16).digest()
