"""The names in a netCDF or HDF5 file, by which the formats that are built on those recognise their own."""

from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.forecasts.netcdf_file import library, opened
from app.formats.soundings.netcdf import recognises

_KNOWN: WeakKeyDictionary[Member, frozenset[str]] = WeakKeyDictionary()  # so that all formats share one opening


def names_in(member: Member) -> frozenset[str]:
    """The paths of its variables and groups, as `MetaData/latitude`. Empty if it is of another kind, or damaged."""
    if not recognises(member):
        return frozenset()
    if member not in _KNOWN:
        try:
            with opened(member, whole=False) as dataset, library():
                _KNOWN[member] = frozenset(_paths(dataset, ""))
        except InvalidInput:
            _KNOWN[member] = frozenset()
    return _KNOWN[member]


def _paths(group: Any, prefix: str) -> Iterator[str]:
    yield from (prefix + name for name in (*group.variables, *group.groups))
    for name, inner in group.groups.items():
        yield from _paths(inner, f"{prefix}{name}/")
