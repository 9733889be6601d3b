"""Reading and deleting stored forecasts."""

from functools import partial
from typing import Any

import numpy as np

from app.errors import NotFound
from app.services.runtime import Runtime
from app.storage.database import Connection, RowMapping, delete_row, find_row
from app.storage.forecasts import fields_in_use, forecast_page, forecasts, parts_of, reference_time_of, unpack_grid
from app.storage.queries import Paging, TimeRange
from retrieval_core.atmosphere.geography import HOUR_S, signed_longitude
from retrieval_core.forecasts.fields import Quantity
from retrieval_core.forecasts.grids import Grid


def list_forecasts(runtime: Runtime, model: str | None, times: TimeRange, paging: Paging) -> dict[str, Any]:
    with runtime.database.read(snapshot=True) as connection:
        return forecast_page(connection, model, times, paging).document(partial(_document, connection))


def get_forecast(runtime: Runtime, forecast_id: str) -> dict[str, Any]:
    with runtime.database.read(snapshot=True) as connection:
        if (row := find_row(connection, forecasts, id=forecast_id)) is None:
            raise NotFound.of("forecast", forecast_id)
        return _document(connection, row)


def delete_forecast(runtime: Runtime, forecast_id: str) -> None:
    """Retrievals that started from it stay."""
    if not runtime.database.change(delete_row, forecasts, forecast_id):
        raise NotFound.of("forecast", forecast_id)


def _document(connection: Connection, row: RowMapping) -> dict[str, Any]:
    parts = parts_of(connection, row["id"])
    in_use = fields_in_use(parts)
    reference_time = reference_time_of(in_use)
    return {
        "id": row["id"],
        "model": row["model"],
        "time": row["valid_time"],
        "reference_time": reference_time,
        "lead_h": round((row["valid_time"] - reference_time).total_seconds() / HOUR_S, 2),
        "updated_at": row["updated_at"],
        "grid": _grid_document(unpack_grid(row["grid"])),
        "levels_hpa": sorted((hpa or 0 for quantity, hpa in in_use if quantity == Quantity.TEMPERATURE), reverse=True),
        "quantities": [each for each in Quantity if any(field.quantity == each for field in in_use)],
        "size_bytes": sum(part.size_bytes for part in parts),
    }


def _grid_document(grid: Grid) -> dict[str, Any]:
    if grid.projection:
        x, y = (np.linspace(axis[0], axis[-1], 51) for axis in (grid.x, grid.y))
        latitude, longitude = Grid(x, y, grid.projection).positions()
        middle = longitude[len(longitude) // 2, longitude.shape[1] // 2]
        longitude = middle + signed_longitude(longitude - middle)
    else:
        latitude, longitude = grid.y, grid.x
    west, east = (-180.0, 180.0) if grid.wraps else map(signed_longitude, (longitude.min(), longitude.max()))
    return {
        "rows": grid.shape[0],
        "columns": grid.shape[1],
        "spacing_km": round(grid.spacing_km, 1),
        "projection": grid.projection,
        "bbox": [round(float(edge), 2) for edge in (west, latitude.min(), east, latitude.max())],
    }
