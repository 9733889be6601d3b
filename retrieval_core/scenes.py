"""What was measured, where and when: the input of every retrieval method."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np

from retrieval_core.arrays import SHARED, Array, BoolArray, IntArray
from retrieval_core.atmosphere import terrain
from retrieval_core.atmosphere.climatology import co2_from_time_ppmv, surface_pressure_from_elevation_hpa
from retrieval_core.atmosphere.geography import signed_longitude
from retrieval_core.radiation.forward import View
from retrieval_core.radiation.surface import SurfaceType


class Given(IntEnum):
    """Columns of `Scenes.given`: which surface facts came from the client rather than from the terrain map."""

    TYPE = 0
    PRESSURE = 1
    ELEVATION = 2


@dataclass(frozen=True, kw_only=True)
class Observations(View):
    """A view and what it measured."""

    brightness_temperature_k: Array  # (scene, channel); NaN is left out of the solution
    neighbours_k: Array | None = None  # (scene, field of view, channel): a group for cloud clearing; NaN pads it
    # (channel, channel), from a calibration. None: instrument noise plus forward-model error.
    error_covariance: Array | None = field(default=None, metadata=SHARED)


@dataclass(frozen=True)
class Scenes:
    """A batch of places and times seen by the same channels. Arrays have shape (scene,); unknown values are NaN."""

    time_s: Array
    latitude: Array
    longitude: Array
    observations: tuple[Observations, ...]
    station_id: list[str | None]
    surface_type: IntArray  # SurfaceType
    surface_pressure_hpa: Array
    elevation_m: Array
    land_fraction: Array  # of the footprint; 0 or 1 where the type was given
    given: BoolArray  # (scene, Given)
    co2_ppmv: Array
    air_temperature_k: Array
    relative_humidity_percent: Array
    skin_temperature_k: Array
    emissivity: Array  # of the microwave channels where there are any, else of the infrared ones
    tropopause_height_m: Array

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def measured_k(self) -> Array:
        """All brightness temperatures side by side, shape (scene, column). Results use the same columns."""
        return np.concatenate([part.brightness_temperature_k for part in self.observations], axis=1)

    @property
    def columns(self) -> list[slice]:
        """The columns that each of `observations` occupies."""
        ends = np.cumsum([len(part.channels) for part in self.observations]).tolist()
        return [slice(end - len(part.channels), end) for part, end in zip(self.observations, ends, strict=True)]

    @property
    def column_names(self) -> list[str]:
        """`instrument:channel` for each column."""
        return [f"{part.instrument.id}:{channel}" for part in self.observations for channel in part.channels]

    @property
    def looks_up(self) -> BoolArray:
        """Whether each column is a ground radiometer's."""
        return np.array([part.instrument.looks_up for part in self.observations for _ in part.channels], bool)

    @property
    def error_covariance(self) -> Array:
        """Covariance of measured minus calculated brightness temperature, shape (column, column)."""
        count = sum(len(part.channels) for part in self.observations)
        covariance = np.zeros((count, count))
        for part, columns in zip(self.observations, self.columns, strict=True):
            known = part.error_covariance
            covariance[columns, columns] = np.diag(part.instrument.error_k[part.index] ** 2) if known is None else known
        return covariance

    def with_measured(self, measured_k: Array) -> "Scenes":
        """The same scenes with other brightness temperatures, shape (scene, column)."""
        parts = zip(self.observations, self.columns, strict=True)
        changed = (replace(part, brightness_temperature_k=measured_k[:, columns]) for part, columns in parts)
        return replace(self, observations=tuple(changed))


def make_scenes(
    time_s: Any,
    latitude: Any,
    longitude: Any,
    observations: tuple[Observations, ...],
    *,
    station_id: list[str | None] | None = None,
    surface_type: Any = np.nan,
    surface_pressure_hpa: Any = np.nan,
    elevation_m: Any = np.nan,
    co2_ppmv: Any = np.nan,
    air_temperature_k: Any = np.nan,
    relative_humidity_percent: Any = np.nan,
    skin_temperature_k: Any = np.nan,
    emissivity: Any = np.nan,
    tropopause_height_m: Any = np.nan,
) -> Scenes:
    """Build scenes from scalars or (scene,) arrays, taking what is NaN from the terrain map and the climatology."""
    count = len(observations[0].angle_deg) if observations else np.size(time_s)

    def column(values: Any) -> Array:
        return np.full(count, values, float)

    time_s, latitude, longitude = column(time_s), column(latitude), signed_longitude(column(longitude))
    kind, pressure_hpa, ground_m = column(surface_type), column(surface_pressure_hpa), column(elevation_m)
    given = ~np.isnan(np.stack([kind, pressure_hpa, ground_m], axis=1))

    map_m, land_fraction = terrain.elevation_and_land_fraction(latitude, longitude)
    land_fraction = np.where(np.isnan(kind), land_fraction, kind != SurfaceType.SEA)
    kind = np.where(np.isnan(kind), np.where(land_fraction >= 0.5, SurfaceType.LAND, SurfaceType.SEA), kind)
    ground_m = np.where(np.isnan(ground_m), terrain.reconcile_elevation_m(map_m, pressure_hpa), ground_m)
    if (unknown := np.isnan(pressure_hpa)).any():
        pressure_hpa[unknown] = surface_pressure_from_elevation_hpa(time_s, latitude, ground_m)[unknown]
    co2 = column(co2_ppmv)
    return Scenes(
        time_s=time_s,
        latitude=latitude,
        longitude=longitude,
        observations=observations,
        station_id=station_id or [None] * count,
        surface_type=kind.astype(np.int64),
        surface_pressure_hpa=pressure_hpa,
        elevation_m=ground_m,
        land_fraction=land_fraction,
        given=given,
        co2_ppmv=np.where(np.isnan(co2), co2_from_time_ppmv(time_s), co2),
        air_temperature_k=column(air_temperature_k),
        relative_humidity_percent=column(relative_humidity_percent),
        skin_temperature_k=column(skin_temperature_k),
        emissivity=column(emissivity),
        tropopause_height_m=column(tropopause_height_m),
    )
