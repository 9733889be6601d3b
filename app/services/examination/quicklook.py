"""Every scan of a ground radiometer, on heights above it."""

from typing import Any, Literal

import numpy as np

from app.services.runtime import Runtime
from app.storage.queries import Paging
from app.storage.retrievals import Selection, StoredRetrievals, find_page, unpack_details
from retrieval_core.atmosphere.thermodynamics import potential_temperature_k, relative_humidity_percent

ScanQuantity = Literal[
    "temperature_k", "potential_temperature_k", "relative_humidity_percent", "mixing_ratio_gkg", "temperature_error_k"
]
_HEIGHT_SHARES = np.linspace(0, 1, 31) ** 2  # closest near the ground, where a radiometer sees most


def quicklook(runtime: Runtime, selection: Selection, paging: Paging, name: str, top_m: float) -> dict[str, Any]:
    page = runtime.database.query(find_page, selection, paging, details=True)
    scans, details = StoredRetrievals.from_rows(page.rows), [unpack_details(row["details"]) for row in page.rows]
    air, height_m = scans.profiles, top_m * _HEIGHT_SHARES
    by_level = {
        "temperature_k": air.temperature_k,
        "potential_temperature_k": potential_temperature_k(air.pressure_hpa, air.temperature_k),
        "relative_humidity_percent": relative_humidity_percent(
            air.pressure_hpa, air.temperature_k, air.mixing_ratio_gkg
        ),
        "mixing_ratio_gkg": air.mixing_ratio_gkg,
        "temperature_error_k": scans.temperature_error_k,
    }[name]
    own_m = air.heights_m(np.zeros(len(air)))
    return {
        "height_m": height_m.round(1),
        "id": scans.id,
        "time_s": scans.time_s,
        "flag": scans.flag,
        "values": [np.interp(height_m, *scan).round(2) for scan in zip(own_m, by_level, strict=True)],
        "precipitable_water_mm": [each["derived"]["precipitable_water_mm"] for each in details],
        **{key: [each["cloud"].get(key) for each in details] for key in ("liquid_mm", "liquid_error_mm")},
        "next": page.next,
    }
