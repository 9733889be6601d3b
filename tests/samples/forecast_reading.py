"""Small forecasts whose values tell where they belong, and what the reader makes of them."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from app.formats.decompression import members
from app.formats.forecasts.reader import read_forecasts
from retrieval_core.forecasts.fields import Field, Quantity
from tools.experiments.forecast_files import Forecast

NOON = datetime(2024, 3, 1, 12, tzinfo=UTC)
T500 = Field(Quantity.TEMPERATURE, 500)
LATITUDE, LONGITUDE = np.array([50.0, 45, 40]), np.array([10.0, 15, 20, 25])


def temperature_k(latitude, longitude, pressure_hpa=500):
    return 220 + pressure_hpa / 20 + latitude / 5 + 9 * np.sin(np.radians(longitude + 20))


def small(pressure_hpa=(500,), levels=None, **others):
    levels = {"t": temperature_k} if levels is None else levels
    return replace(Forecast(NOON, LATITUDE, LONGITUDE, pressure_hpa, levels), **others)


def member_of(file):
    return next(members(file if isinstance(file, bytes) else file.read_bytes()))


def decoded(*files):
    """The steps, with arrays in place of their decoders."""
    with read_forecasts(*map(member_of, files)) as steps:
        return [replace(step, fields={field: decode() for field, decode in step.fields.items()}) for step in steps]


def assert_in_place(step, field=T500):
    assert (np.diff(step.grid.x) > 0).all()
    assert (np.diff(step.grid.y) > 0).all()
    assert step.fields[field].dtype == np.float32
    np.testing.assert_allclose(step.fields[field], temperature_k(*step.grid.positions(), field.pressure_hpa), atol=0.01)
