"""The names in a netCDF or HDF5 file, by which the formats that are built on those recognise their own."""

from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.file_kinds import binary_kind
from app.formats.forecasts.netcdf_file import MOST_CHUNK_BYTES, library, opened

_KNOWN: WeakKeyDictionary[Member, frozenset[str] | None] = WeakKeyDictionary()  # so that all formats share one opening


def names_in(member: Member) -> frozenset[str]:
    """The paths of its variables and groups, as `MetaData/latitude`. Empty if it is of another kind, or damaged."""
    if "netCDF" not in (binary_kind(member) or ""):
        return frozenset()
    if member not in _KNOWN:
        try:
            with opened(member, whole=False) as dataset, library():
                _KNOWN[member] = frozenset(_paths(dataset, ""))
        except InvalidInput:
            _KNOWN[member] = None
    return _KNOWN[member] or frozenset()


def is_unopenable(member: Member) -> bool:
    return not names_in(member) and member in _KNOWN and _KNOWN[member] is None


def stored_values(variable: Any) -> NDArray[Any]:
    """With no value masked or scaled, for formats that have codes and factors of their own."""
    if variable.size * 8 > MOST_CHUNK_BYTES:
        raise ValueError(f"{variable.name!r} has {variable.size:,} values. Send the file in parts")
    variable.set_auto_maskandscale(False)
    return np.asarray(variable[...])


def _paths(group: Any, prefix: str) -> Iterator[str]:
    yield from (prefix + name for name in (*group.variables, *group.groups))
    for name, inner in group.groups.items():
        yield from _paths(inner, f"{prefix}{name}/")
