"""Stored soundings at the levels that were measured, which hold detail that the native levels miss."""

from collections.abc import Iterable

import numpy as np
from sqlalchemy import Connection, select

from app.storage.binary import unpack_columns
from app.storage.queries import batched
from app.storage.soundings import sounding_levels
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.grid import interpolate
from retrieval_core.atmosphere.thermodynamics import mixing_ratio_from_dewpoint_gkg

Profile = dict[str, Array]


def measured_profiles(connection: Connection, sounding_ids: Iterable[str]) -> dict[str, Profile]:
    query = select(sounding_levels.c.sounding_id, sounding_levels.c.cleaned)
    return {
        sounding_id: _with_mixing_ratio(unpack_columns(blob))
        for some in batched(sounding_ids)
        for sounding_id, blob in connection.execute(query.where(sounding_levels.c.sounding_id.in_(some)))
    }


def measured_at(profile: Profile, pressure_hpa: Array) -> Profile:
    """A measured profile at other pressures, linear in ln p; NaN beyond its ends."""
    columns = {"pressure_hpa": pressure_hpa}
    for name, decimals in (("height_m", 1), ("temperature_k", 2), ("dewpoint_k", 2)):
        if (known := np.isfinite(profile[name])).any():
            values = interpolate(pressure_hpa, profile["pressure_hpa"][known], profile[name][None, known])
            columns[name] = values[0].round(decimals)
    return _with_mixing_ratio(columns)


def _with_mixing_ratio(columns: Profile) -> Profile:
    dewpoint_k = columns.get("dewpoint_k", np.full_like(columns["pressure_hpa"], np.nan))
    mixing_ratio_gkg = mixing_ratio_from_dewpoint_gkg(columns["pressure_hpa"], dewpoint_k).round(5)
    return columns | {"dewpoint_k": dewpoint_k, "mixing_ratio_gkg": mixing_ratio_gkg}
