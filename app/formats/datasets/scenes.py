"""The fields of a request that have one value for each profile."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from app.formats.datasets.rows import Rows, listed
from app.formats.output.netcdf_columns import Column, Named
from app.formats.output.netcdf_variables import PROFILE, scalar_variable

Request = dict[str, Any]

_SURFACE = ("pressure_hpa", "elevation_m", "air_temperature_k", "relative_humidity_percent", "skin_temperature_k")
_OWN = ("tropopause_height_m", "infrared_sky_temperature_k", "co2_ppmv")
_NUMBERS = (*(("surface", key) for key in (*_SURFACE, "emissivity")), *(("", key) for key in _OWN))
_TEXTS = ("label", "station_id", "radiance_kind")
SCENE_FIELDS = frozenset({"time", "latitude", "longitude", "surface", *_OWN, *_TEXTS})


def scene_numbers(requests: Sequence[Request]) -> Named:
    for section, key in _NUMBERS:
        values = np.array([((one.get(section) or {}) if section else one).get(key) for one in requests], float)
        if not np.isnan(values).all():
            name, attributes = scalar_variable(section, key)
            yield name, Column((PROFILE,), values, attributes)


def scene_texts(request: Request) -> dict[str, str | None]:
    texts = {name: str(request[name]) for name in _TEXTS if request.get(name) is not None}
    return {**texts, "surface_type": (request.get("surface") or {}).get("type")}


def scenes_of(rows: Rows) -> list[Request]:
    """For each profile, a request without its observations."""
    columns = {("", name): values for name, values in rows.positions().items()}
    columns |= {("", name): rows.texts(name).tolist() for name in _TEXTS}
    columns["surface", "type"] = rows.texts("surface_type").tolist()
    for section, key in _NUMBERS:
        field = f"{section}_{key}".removeprefix("_")
        if (values := rows.numbers(field, *scalar_variable(section, key))) is not None:
            columns[section, key] = listed(values)
    requests: list[Request] = [{} for _ in range(rows.count)]
    for (section, key), column in columns.items():
        for request, value in zip(requests, column, strict=True):
            if value not in (None, ""):
                (request.setdefault(section, {}) if section else request)[key] = value
    return requests
