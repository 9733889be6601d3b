"""Forecasts in netCDF, as CF describes them and as the usual archives write them."""

import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import numpy as np

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.forecasts.decoded import (
    ALONG_GRID,
    MOST_FIELDS,
    DecodedStep,
    Decoder,
    Key,
    converted,
    no_known_field,
    unused,
)
from app.formats.forecasts.layouts import REGRID, Layout
from app.formats.forecasts.netcdf_file import Slices, is_numeric, library, opened, text
from app.formats.forecasts.netcdf_grids import Grids
from app.formats.forecasts.netcdf_levels import levels_of
from app.formats.forecasts.netcdf_names import meaning_of, unit_of
from app.formats.forecasts.netcdf_times import Times, times_of
from app.formats.forecasts.origins import Origin, origin_of_texts
from app.formats.soundings.netcdf import recognises
from app.formats.tables.columns import Unit
from retrieval_core.arrays import Single
from retrieval_core.forecasts.fields import Quantity
from retrieval_core.forecasts.grids import Grid

__all__ = ["holds_grid", "read", "recognises"]

_MEMBERS = re.compile(r"(?i)number|realization|ens.*|member.*")
_OVER_A_PERIOD = re.compile(r"time\w*: *(mean|max|min|sum)")
# Global attributes, the most telling first
_ORIGINS = (
    *("GRIB_centre", "Originating_or_generating_Center", "institution", "Institution", "source", "title", "model"),
    "Analysis_or_forecast_generating_process_identifier_defined_by_originating_centre",
    *("dataset_title", "summary", "description", "comment", "history", "History"),
)


def holds_grid(member: Member) -> bool:
    """Whether something is given on at least two rows and two columns. False if the file cannot be opened."""
    if not recognises(member):
        return False
    try:
        with opened(member, whole=False) as dataset, library():
            grids = Grids(dataset)
            return any(
                min(len(dataset.dimensions[name]) for name in dimensions) > 1 and not grids.is_swath(variable)
                for variable in dataset.variables.values()
                if (dimensions := grids.dimensions(variable))
            )
    except InvalidInput:
        return False


@contextmanager
def read(member: Member) -> Iterator[list[DecodedStep]]:
    with opened(member) as dataset, tempfile.TemporaryFile() as scratch:
        with library():
            steps = _Contents(dataset, scratch).steps()
        yield steps


class _Contents:
    def __init__(self, dataset: Any, scratch: IO[bytes]) -> None:
        self._dataset, self._scratch = dataset, scratch
        self._grids = Grids(dataset)
        self._notes: list[str] = []
        self._fields: dict[tuple[Grid, Times | None], dict[Key, Decoder]] = {}
        self._count = 0

    def steps(self) -> list[DecodedStep]:
        gridded = [one for one in self._dataset.variables.values() if is_numeric(one) and self._grids.dimensions(one)]
        if not gridded:
            raise InvalidInput(f"The netCDF file has no rows and columns of latitude and longitude. {REGRID}.")
        # What is certain comes first, and keeps its place.
        gridded.sort(key=lambda one: not ((meaning := meaning_of(one)) and meaning.place))
        ignored = [variable.name for variable in gridded if not self._add(variable)]
        if not self._fields:
            raise no_known_field(ignored)
        origin, notes = self._origin(), list(dict.fromkeys(self._notes)) + unused(ignored)
        steps = [
            DecodedStep(origin, times[1], times[0], grid, self._fields.get((grid, None), {}) | fields, notes)
            for (grid, times), fields in self._fields.items()
            if times
        ]
        if not steps:
            raise InvalidInput("The file gives no time. Add a coordinate with units like 'hours since 2024-03-01'.")
        return steps

    def _origin(self) -> Origin:
        return origin_of_texts(text(self._dataset, name) for name in _ORIGINS)

    def _add(self, variable: Any) -> bool:
        """Whether it is of use."""
        meaning, horizontal = meaning_of(variable), self._grids.dimensions(variable)
        if meaning is None or horizontal is None or _is_statistic(variable):
            return False
        coordinates = self._coordinates(variable, horizontal)
        if not (levels := levels_of(variable, meaning, coordinates)):
            return False
        if meaning.quantity == Quantity.HEIGHT and levels[0][0].pressure_hpa is None and self._has_lost_its_level():
            return False
        times: list[tuple[Times | None, Mapping[str, int]]] = [*times_of(variable, coordinates)] or [(None, {})]
        versions = self._versions(variable, {*horizontal, *levels[0][1], *times[0][1]})
        if not versions:
            return False
        self._count += len(levels) * len(times)
        if self._count > MOST_FIELDS:
            raise InvalidInput(f"The file has more than {MOST_FIELDS:,} fields. Send fewer times at once.")
        layout, unit = self._grids.layout(variable), unit_of(variable, meaning.quantity)
        if not text(variable, "units"):
            self._notes.append(f"{variable.name!r} has no unit; read in SI units, or percent if relative humidity.")
        slices = Slices(variable, *horizontal, self._scratch)
        is_turned = meaning.quantity in ALONG_GRID and layout.grid.projection and _is_along_grid(variable)
        for when, at_time in times:
            fields = self._fields.setdefault((layout.grid, when), {})
            for key, at_level in levels:
                positions = [{**at_time, **at_level, **version} for version in versions]
                named = key._replace(quantity=ALONG_GRID[key.quantity]) if is_turned else key
                fields.setdefault(named, partial(_decode, slices, positions, layout, unit))
        return True

    def _coordinates(self, variable: Any, horizontal: tuple[str, str]) -> list[Any]:
        """Those of its other dimensions first. A scalar belongs to it unless it lists others as its own."""
        others, listed = set(variable.dimensions) - set(horizontal), text(variable, "coordinates").split()
        found = [
            one
            for one in self._dataset.variables.values()
            if set(one.dimensions) <= others and (one.ndim or one.name in listed or not listed)
        ]
        return sorted(found, key=lambda one: (one.name not in others, one.name not in listed))

    def _has_lost_its_level(self) -> bool:
        """ECMWF's converter drops the axis of a single pressure level, and z would then pass for orography."""
        variables = self._dataset.variables
        return any(
            not levels_of(one, meaning, self._coordinates(one, horizontal))
            for one in (variables[name] for name in "tqruv" if name in variables)
            if (meaning := meaning_of(one)) and (horizontal := self._grids.dimensions(one))
        )

    def _versions(self, variable: Any, known: set[str]) -> list[dict[str, int]]:
        """Where to look along the remaining dimensions. Empty if one of them is not understood."""
        versions: list[dict[str, int]] = [{}]
        for name, size in zip(variable.dimensions, variable.shape, strict=True):
            if name in known or size == 1:
                continue
            if name == "expver":  # each time is in either ERA5 or its preliminary release
                versions = [{name: index} for index in range(min(size, 4))]
            elif size and _MEMBERS.fullmatch(name):
                self._notes.append(f"Took the first of {size} ensemble members.")
            else:
                return []
        return versions


def _is_statistic(variable: Any) -> bool:
    return bool(
        _OVER_A_PERIOD.search(text(variable, "cell_methods"))
        or text(variable, "GRIB_stepType") not in ("", "instant")
        or text(variable, "Grib_Statistical_Interval_Type")
    )


def _is_along_grid(variable: Any) -> bool:
    """cfgrib calls every wind eastward or northward, but keeps GRIB's flag."""
    if flag := text(variable, "GRIB_uvRelativeToGrid"):
        return flag == "1"
    return not re.match("(east|north)ward", text(variable, "standard_name") or text(variable, "long_name").lower())


def _decode(slices: Slices, positions: list[dict[str, int]], layout: Layout, unit: Unit) -> Single:
    values = slices.read(positions[0])
    for position in positions[1:]:
        if np.isnan(values).all():
            values = slices.read(position)
    return converted(layout.arrange(values), unit)
