"""The horizontal grid of a netCDF variable."""

from typing import Any

import numpy as np

from app.errors import InvalidInput
from app.formats.forecasts.layouts import REGRID, SPHERE_M, Layout, check_size, layout_of, rotated_pole_layout
from app.formats.forecasts.netcdf_file import is_numeric, numbers, text
from app.formats.tables.columns import HEIGHT, heading_key
from retrieval_core.arrays import Array

# The standard name, the usual names and the units of each kind of coordinate. The first that fits counts.
_COORDINATES = {
    "y": ("projection_y_coordinate grid_latitude", "rlat", ""),
    "x": ("projection_x_coordinate grid_longitude", "rlon", ""),
    "latitude": ("latitude", "lat latitude lats", "degreesnorth degreenorth degreesn degreen"),
    "longitude": ("longitude", "lon longitude lons long", "degreeseast degreeeast degreese degreee"),
}


class Grids:
    """Those of one file."""

    def __init__(self, dataset: Any) -> None:
        self._variables: dict[str, Any] = dataset.variables
        self._coordinates: dict[str, list[Any]] = {kind: [] for kind in _COORDINATES}
        self._layouts: dict[tuple[str, ...], Layout] = {}
        for variable in self._variables.values():
            if variable.ndim and is_numeric(variable) and (kind := _coordinate_kind(variable)):
                self._coordinates[kind].append(variable)

    def dimensions(self, variable: Any) -> tuple[str, str] | None:
        """Those of its rows and its columns; None if it is not on a grid."""
        y, x = self._axes(variable)
        if y is None or x is None or variable.name in (y.name, x.name):
            return None
        rows, columns = y.dimensions[-2:] if y.ndim > 1 else (*y.dimensions, *x.dimensions)
        return (rows, columns) if rows != columns else None

    def is_swath(self, variable: Any) -> bool:
        """Whether its points have only their positions, as a satellite's have, and nothing calls them a grid."""
        says_grid = any(text(variable, name) for name in ("grid_mapping", "GRIB_gridType", "stagger"))
        return self._axes(variable)[0].ndim > 1 and not says_grid

    def layout(self, variable: Any) -> Layout:
        y, x = self._axes(variable)
        identity = y.name, x.name, text(variable, "grid_mapping")
        if identity not in self._layouts:
            check_size(*(y.shape[-2:] if y.ndim > 1 else (y.size, x.size)))
            self._layouts[identity] = self._layout(variable, y, x)
        return self._layouts[identity]

    def _axes(self, variable: Any) -> tuple[Any, Any]:
        candidates: list[Any] = [
            min(
                (one for one in found if set(one.dimensions) <= set(variable.dimensions)),
                key=lambda one: (one.ndim, one.name not in one.dimensions),
                default=None,
            )
            for found in self._coordinates.values()
        ]
        y, x, latitude, longitude = candidates
        is_placed = latitude is not None and longitude is not None and latitude.ndim == longitude.ndim
        is_mapped = y is not None and x is not None and y.ndim == x.ndim == 1
        if is_mapped and not (is_placed and (latitude.ndim == 1 or self._mapping(variable) is None)):
            return y, x
        return (latitude, longitude) if is_placed else (None, None)

    def _mapping(self, variable: Any) -> Any:
        return self._variables.get(text(variable, "grid_mapping").partition(":")[0])

    def _layout(self, variable: Any, y: Any, x: Any) -> Layout:
        if y.ndim > 1:
            latitude, longitude = (numbers(one).reshape(-1, *y.shape[-2:])[0] for one in (y, x))
            return _from_positions(latitude, longitude, self._projection(variable))
        if _coordinate_kind(y) == "latitude":
            return layout_of(numbers(x), numbers(y))
        mapping = self._mapping(variable)
        pole = [text(mapping, f"grid_north_pole_{of}") for of in ("latitude", "longitude") if mapping is not None]
        if pole and all(pole) and not float(text(mapping, "north_pole_grid_longitude") or 0):
            return rotated_pole_layout(numbers(x), numbers(y), *map(float, pole))
        if self._projection(variable) is None:
            raise InvalidInput(
                f"{variable.name!r} has x and y, but no grid_mapping that says where they are. {REGRID}."
            )
        return layout_of(numbers(x) * _metres(x), numbers(y) * _metres(y), self._projection(variable, _metres(x)))

    def _projection(self, variable: Any, axis_unit_m: float = 1) -> str | None:
        mapping = self._mapping(variable)
        if mapping is not None:
            return _cf_projection({name: mapping.getncattr(name) for name in mapping.ncattrs()}, axis_unit_m)
        if text(variable, "GRIB_gridType") == "lambert":  # as cfgrib leaves it
            first, second, centre = (
                float(text(variable, f"GRIB_{key}InDegrees")) for key in ("Latin1", "Latin2", "LoV")
            )
            return f"+proj=lcc +lat_1={first} +lat_2={second} +lat_0={first} +lon_0={centre} +R={SPHERE_M}"
        return None


def _coordinate_kind(variable: Any) -> str | None:
    stated = text(variable, "standard_name"), variable.name.lower(), heading_key(text(variable, "units"))
    for kind, known in _COORDINATES.items():
        if any(word in words.split() for word, words in zip(stated, known, strict=True)):
            return kind
    return variable.name if variable.name in ("x", "y") else None


def _metres(axis: Any) -> float:
    if (unit := HEIGHT.get(heading_key(text(axis, "units") or "m"))) is None:
        raise ValueError(f"the unit {text(axis, 'units')[:40]!r} of {axis.name!r} is not known. Use m or km")
    return unit.scale


def _cf_projection(mapping: dict[str, Any], axis_unit_m: float) -> str | None:
    from pyproj import CRS, Proj
    from pyproj.exceptions import ProjError

    name = mapping.get("grid_mapping_name")
    if name == "latitude_longitude":
        return None
    try:
        if not mapping.keys() & {"earth_radius", "semi_major_axis", "reference_ellipsoid_name"}:
            mapping["earth_radius"] = SPHERE_M
        if float(mapping.get("earth_radius", SPHERE_M)) < SPHERE_M / 100:  # older THREDDS gives km
            mapping["earth_radius"] = 1000 * float(mapping["earth_radius"])
        for offset in mapping.keys() & {"false_easting", "false_northing"}:  # CF gives them in the axes' unit
            mapping[offset] = float(mapping[offset]) * axis_unit_m
        # Naming the meridian saves a slow search of PROJ's database.
        system = CRS.from_cf({"longitude_of_prime_meridian": 0.0} | mapping)
        if not system.is_projected:
            raise KeyError("a projection")
        return str(Proj(system, preserve_units=False).srs)
    except (ProjError, KeyError) as error:
        raise InvalidInput(f"The grid_mapping {str(name)[:60]!r} is incomplete or not known. {REGRID}.") from error


def _from_positions(latitude: Array, longitude: Array, projection: str | None) -> Layout:
    """The axes, if the rows and columns are straight on the projection."""
    from pyproj import Proj

    x, y = Proj(projection)(longitude, latitude) if projection else (longitude, latitude)
    for along, values in enumerate((x, y)):
        spacing = np.ptp(values) / max(values.shape[1 - along] - 1, 1)
        if not np.ptp(values, axis=along).max() <= 0.05 * spacing:
            raise InvalidInput(f"The grid is curved, and no grid_mapping describes it. {REGRID}.")
    return layout_of(x.mean(axis=0), y.mean(axis=1), projection)
