"""The variables of a user's Dataset, found by name and converted to Upwell's units, with a row for each profile."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from app.errors import InvalidInput
from app.formats.output.netcdf_variables import POSITION_VARIABLES, PROFILE, Attributes
from retrieval_core.arrays import Array

_SHORT_NAMES = {"latitude": "lat", "longitude": "lon"}
_DEGREES = {"degree", "degrees", "deg", "degrees_north", "degree_north", "degrees_east", "degree_east"}


def find(dataset: xr.Dataset, key: str, name: str, attributes: Attributes) -> Hashable | None:
    """By Upwell's name, by that of the request's field, or by CF standard name."""
    standard = attributes.get("standard_name")
    others = (own for own, one in dataset.variables.items() if standard and one.attrs.get("standard_name") == standard)
    return next((own for own in (name, key, *others, _SHORT_NAMES.get(name)) if own in dataset.variables), None)


class Rows:
    """Every dimension of `main` but the `inner` ones counts as profiles, so a swath's scans are laid end to end."""

    def __init__(self, dataset: xr.Dataset, main: Hashable, inner: tuple[Hashable, ...]) -> None:
        self.dataset, self._main, self._inner = dataset, main, inner
        self._outer = tuple(dimension for dimension in dataset[main].dims if dimension not in inner)
        self.count = math.prod(dataset.sizes[dimension] for dimension in self._outer)

    def numbers(self, key: str, name: str, attributes: Attributes, inner: tuple[Hashable, ...] = ()) -> Array | None:
        """Without a `units` attribute, values are taken to be in Upwell's."""
        if (own := find(self.dataset, key, name, attributes)) is None:
            return None
        variable = self.dataset.variables[own]
        units = str(getattr(variable.data, "units", None) or variable.attrs.get("units", "")).strip()
        try:
            values = np.asarray(getattr(variable.data, "magnitude", variable.data), float)
        except (TypeError, ValueError) as error:
            raise InvalidInput.of(str(own), f"must hold numbers ({error})") from None
        return self._spread(own, _converted(values, units, attributes["units"], str(own)), inner)

    def texts(self, name: str, inner: tuple[Hashable, ...] = ()) -> NDArray[Any]:
        """Empty where missing. An attribute of the Dataset may stand for a variable."""
        if name not in self.dataset.variables:
            return np.full(self._shape(inner), _text(self.dataset.attrs.get(name)) or "", object)
        texts = self._spread(name, np.vectorize(_text, [object])(self.dataset[name].values.astype(object)), inner)
        return np.where(pd.isna(texts), "", texts)

    def positions(self) -> dict[str, list[Any]]:
        """Time, latitude and longitude as a request has them, or None; only those that the Dataset has."""
        found = {name: self.numbers(name, name, POSITION_VARIABLES[name]) for name in ("latitude", "longitude")}
        positions = {name: listed(values) for name, values in found.items() if values is not None}
        if (own := find(self.dataset, "time", "time", POSITION_VARIABLES["time"])) is not None:
            times = np.datetime_as_string(self._spread(own, _times(self.dataset.variables[own]), ()))
            positions["time"] = [None if text == "NaT" else f"{text}Z" for text in times.tolist()]
        return positions

    def coordinates(self) -> dict[Hashable, tuple[str, NDArray[Any], Mapping[Any, Any]]]:
        """The user's own labels of the profiles, such as the scan and the position in it."""
        return {
            name: (PROFILE, self._spread(name, one.values, ()), one.attrs)
            for name, one in self.dataset.coords.items()
            if one.dims and set(one.dims) <= set(self._outer)
        }

    def _shape(self, inner: tuple[Hashable, ...]) -> tuple[int, ...]:
        return self.count, *(self.dataset.sizes.get(dimension, 1) for dimension in inner)

    def _spread(self, name: Hashable, values: NDArray[Any], inner: tuple[Hashable, ...]) -> NDArray[Any]:
        """`where` gives every variable the dimensions of its condition. Such copies are folded into one again."""
        dimensions = self.dataset.variables[name].dims
        spare = tuple(dimension for dimension in dimensions if dimension not in (*self._outer, *inner))
        if foreign := [dimension for dimension in spare if dimension not in self._inner]:
            raise InvalidInput.of(str(name), f"has the dimension {foreign[0]!r}, which {self._main} lacks")
        sizes = {dimension: self.dataset.sizes.get(dimension, 1) for dimension in (*self._outer, *inner, *spare)}
        spread = xr.Variable(dimensions, values).set_dims(sizes).values  # type: ignore[no-untyped-call]
        copies = spread.reshape(*self._shape(inner), math.prod(sizes[dimension] for dimension in spare))
        known = pd.notna(copies)
        first = np.take_along_axis(copies, known.argmax(axis=-1)[..., None], axis=-1)
        if (known & (copies != first)).any():
            raise InvalidInput.of(str(name), f"must not differ along {' or '.join(map(str, spare))}")
        return first[..., 0]


def listed(values: Array) -> list[Any]:
    """With None for NaN, as in a request."""
    return list(np.where(np.isnan(values), None, values).tolist())  # type: ignore[call-overload]


def _text(value: object) -> str | None:
    if isinstance(value, float):  # `where` turns a missing text into NaN, and a station's number into a float
        return None if math.isnan(value) else f"{value:.15g}"
    return (
        None
        if value is None or value is pd.NA
        else (value.decode() if isinstance(value, bytes) else str(value)) or None
    )


def _times(variable: xr.Variable) -> NDArray[np.datetime64]:
    if variable.dtype.kind in "fiu":
        variable = xr.decode_cf(xr.Dataset({"moment": variable.to_base_variable()})).variables["moment"]
    if variable.dtype.kind in "fium":
        raise InvalidInput.of("time", "holds bare numbers; give datetimes, or units like 'seconds since 1970-01-01'")
    try:
        times = pd.to_datetime(variable.values.ravel(), utc=True, format="ISO8601")
    except (TypeError, ValueError):
        raise InvalidInput.of("time", f"must hold datetimes or ISO 8601; got {variable.values.flat[0]!r}") from None
    return np.asarray(times.tz_localize(None).round("us"), "datetime64[us]").reshape(variable.shape)


def _converted(values: Array, given: str, wanted: str, name: str) -> Array:
    if given in ("", wanted) or {given.lower(), wanted} <= _DEGREES:
        return values
    from metpy.units import units

    try:
        return np.asarray(units.Quantity(values, given).m_as(wanted), float)
    except Exception:  # pint's parser raises errors of many kinds
        raise InvalidInput.of(name, f"its units, {given!r}, cannot be converted to {wanted!r}") from None
