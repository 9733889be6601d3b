"""From what a file holds to what Upwell keeps."""

from collections.abc import Iterable
from functools import cache, partial

import numpy as np

from app.formats.forecasts import humidity
from app.formats.forecasts.decoded import DecodedStep, Decoder, Key
from app.formats.forecasts.limits import checked
from app.formats.forecasts.saturation import WATER, Saturation
from app.formats.forecasts.steps import ReportedStep
from app.formats.forecasts.winds import turned_winds, y_axis_bearing_rad
from retrieval_core.arrays import Single
from retrieval_core.forecasts.fields import Field, Quantity
from retrieval_core.forecasts.grids import Grid

_ABOVE_THE_GROUND = {
    Quantity.TEMPERATURE: Quantity.AIR_TEMPERATURE,
    Quantity.EASTWARD_WIND: Quantity.EASTWARD_WIND_10M,
    Quantity.NORTHWARD_WIND: Quantity.NORTHWARD_WIND_10M,
}
_FRACTIONS = (Quantity.LAND_FRACTION, Quantity.SEA_ICE_FRACTION)


def reported_steps(decoded: Iterable[DecodedStep]) -> list[ReportedStep]:
    """In order of valid time and run. A step may be left without fields, and its notes then say why."""
    bearing_rad = cache(y_axis_bearing_rad)
    saturations: dict[object, tuple[Saturation, str]] = {}
    reported = []
    for step in _joined(decoded):
        step.fields = {key: partial(checked, key, decode) for key, decode in step.fields.items()}
        saturation = WATER
        if humidity.needs_saturation(step.fields):
            alike = step.origin, step.grid, frozenset(step.fields)
            saturation, note = saturations[alike] = saturations.get(alike) or humidity.saturation_of(step)
            step.notes = [*step.notes, note]
        moist, humidity_notes = humidity.humidity_fields(step.fields, saturation)
        winds, wind_notes = turned_winds(step.fields, partial(bearing_rad, step.grid))
        plain = {key: decode for key, decode in step.fields.items() if key.quantity not in humidity.MEASURES}
        fields = _named(winds | plain | moist)
        notes = list(dict.fromkeys(step.notes + humidity_notes + wind_notes))
        reported.append(
            ReportedStep(step.origin.centre, step.valid_time, step.reference_time, step.grid, fields, notes)
        )
    return sorted(reported, key=lambda step: (step.valid_time, step.reference_time or step.valid_time))


def _joined(decoded: Iterable[DecodedStep]) -> Iterable[DecodedStep]:
    """One step for each centre, run, valid time and grid."""
    steps: dict[object, DecodedStep] = {}
    outline = cache(_outline)
    for step in decoded:
        identity = step.origin.centre, step.reference_time, step.valid_time, outline(step.grid)
        if (first := steps.setdefault(identity, step)) is not step:
            first.origin = first.origin if first.origin.saturation else step.origin
            first.fields = first.fields | {key: one for key, one in step.fields.items() if key not in first.fields}
            first.notes = list(dict.fromkeys(first.notes + step.notes))
    return steps.values()


def _outline(grid: Grid) -> object:
    """Equal for the same grid in GRIB 1 and GRIB 2, which ECMWF mixes in one file."""
    ends = np.round([grid.x[[0, -1]], grid.y[[0, -1]]], 0 if grid.projection else 3)
    return grid.shape, grid.projection, *ends.ravel().tolist()


def _named(fields: dict[Key, Decoder]) -> dict[Field, Decoder]:
    named = {}
    for (quantity, level), decode in fields.items():
        if isinstance(quantity, Quantity):
            name = quantity if level else _ABOVE_THE_GROUND.get(quantity, quantity)
            named[Field(name, level)] = partial(_fraction, decode) if quantity in _FRACTIONS else decode
    return named


def _fraction(decode: Decoder) -> Single:
    return decode().clip(0, 1)
