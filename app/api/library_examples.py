"""Uploads for the OpenAPI document. The collocations match the soundings, so send those first."""

_WHERE = {"station_id": "EXAMPLE", "time": "2024-04-15T00:00:00Z", "latitude": 50.9, "longitude": 6.4}
# The US Standard Atmosphere's temperatures.
_LEVELS: dict[str, list[float | None]] = {
    "pressure_hpa": [1013, 850, 700, 500, 300, 225, 100, 50, 10],
    "height_m": [111, 1568, 3126, 5690, 9280, 11153, 16294, 20696, 31175],
    "temperature_k": [288.2, 278.7, 268.6, 251.9, 228.6, 216.7, 216.7, 217.2, 227.7],
    "dewpoint_k": [280, 270, 258, 239, 217, None, None, None, None],
}
_SIMULATED_K = [271.0, 248.4, 226.6, 218.1]
_MSU = {"instrument": "msu", "zenith_deg": 20, "brightness_temperature_k": _SIMULATED_K}


def _table(*rows: list[object]) -> str:
    return "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


STATIONS = {
    "application/json": {"id": "72469", "name": "Denver", "latitude": 39.77, "longitude": -104.87, "aliases": ["DNR"]},
    "text/csv": "id,name,latitude,longitude,elevation_m,aliases\n72469,Denver,39.77,-104.87,1611,DNR\n",
}
SOUNDINGS = {
    "application/json": _WHERE | {"kind": "model", "profile": _LEVELS},
    "text/csv": _table(
        [*_WHERE, "kind", *_LEVELS],
        *([*_WHERE.values(), "model", *level] for level in zip(*_LEVELS.values(), strict=True)),
    ),
}
COLLOCATIONS = {
    "application/json": {"items": [_WHERE | {"observations": [_MSU]}]},
    "text/csv": _table(
        [*_WHERE, "zenith_deg", "msu:1", "msu:2", "msu:3", "msu:4"], [*_WHERE.values(), 20, *_SIMULATED_K]
    ),
}
