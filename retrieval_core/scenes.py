"""What was measured, where and when: the input of every retrieval method."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from retrieval_core.arrays import SHARED, Array, BoolArray, IntArray
from retrieval_core.atmosphere import terrain
from retrieval_core.atmosphere.climatology import (
    co2_from_time_ppmv,
    surface_pressure_from_elevation_hpa,
    surface_pressure_sd_hpa,
)
from retrieval_core.atmosphere.geography import Positions, signed_longitude
from retrieval_core.atmosphere.profile_errors import height_error_from_pressure_m
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.radiation.antenna import space_share
from retrieval_core.radiation.forward import View, columns_of
from retrieval_core.radiation.instruments import ChannelTraits, Instrument, Layout, channel_traits
from retrieval_core.radiation.planck import COSMIC_BACKGROUND_K
from retrieval_core.radiation.surface import SurfaceType

BAROMETER_SD_HPA = 0.7  # assumed, for a routine weather station
_NIGHT_ZENITH_DEG = 95.0  # the stratosphere stays lit after the sun has set on the ground


class Given(IntEnum):
    """Columns of `Scenes.given`: which surface facts came from the client rather than from the terrain map."""

    TYPE = 0
    PRESSURE = 1
    ELEVATION = 2


class RadianceKind(IntEnum):
    """What the brightness temperatures are. The API spells these in lower case."""

    BRIGHTNESS = 0  # measured, with the antenna pattern corrected
    ANTENNA = 1  # measured, without that correction
    SIMULATED = 2  # from a model, so no instrument bias is expected

    @classmethod
    def named(cls, name: str) -> "RadianceKind":
        """From the API's spelling."""
        return cls[name.upper()]

    @property
    def label(self) -> str:
        """The API's spelling."""
        return self.name.lower()


@dataclass(frozen=True, kw_only=True)
class Observations(View):
    """A view and what it measured."""

    brightness_temperature_k: Array  # (scene, channel); NaN is left out of the solution
    neighbours_k: Array | None = None  # (scene, field of view, channel): a group for cloud clearing; NaN pads it
    # (channel, channel), from a calibration. None: instrument noise plus forward-model error.
    error_covariance: Array | None = field(default=None, metadata=SHARED)
    # Over all of the instrument's channels: the bias that no calibration has removed, the same in each of its views.
    bias_covariance: Array | None = field(default=None, metadata=SHARED)
    # Likewise: the noise of channels that are known to be noisier than usual here, and nought for the others.
    noise_k: Array | None = field(default=None, metadata=SHARED)
    correction_k: Array | None = None  # (scene, channel): what a calibration has added

    @classmethod
    def unmeasured(cls, instrument: Instrument, angle_deg: Array, channels: tuple[int, ...] = ()) -> "Observations":
        """A view with no values yet, by default of all channels."""
        channels = channels or instrument.channel_numbers
        return cls(
            instrument, channels, angle_deg, brightness_temperature_k=np.full((len(angle_deg), len(channels)), np.nan)
        )

    def with_columns(self, kept: BoolArray) -> "Observations":
        """The view with only some of its channels."""

        def narrowed(values: Array | None) -> Any:
            return None if values is None else values[..., kept]

        return replace(
            self,
            channels=self.instrument.numbers_at(self.index[kept]),
            brightness_temperature_k=narrowed(self.brightness_temperature_k),
            neighbours_k=narrowed(self.neighbours_k),
            correction_k=narrowed(self.correction_k),
            error_covariance=None if self.error_covariance is None else self.error_covariance[np.ix_(kept, kept)],
            optical_depth_scale=narrowed(self.optical_depth_scale),
        )


@dataclass(frozen=True)
class ForecastSurface:
    """What a forecast says of each scene's ground. NaN where it is silent."""

    skin_temperature_k: Array
    air_temperature_k: Array
    wind_m_s: Array  # at 10 m
    sea_ice_fraction: Array
    gave_pressure: BoolArray
    doubt: Array  # the share of the weather's variance that is added by its lead time, and by interpolation
    age_s: Array  # as of a `FirstGuess`


@dataclass(frozen=True)
class Scenes(Positions):
    """A batch of places and times seen by the same channels. Arrays have shape (scene,); unknown values are NaN."""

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
    emissivity: Array  # of the microwave channel nearest 50.3 GHz if there is any, else of the infrared ones
    tropopause_height_m: Array
    radiance_kind: IntArray = field(default_factory=lambda: np.empty(0, np.int64))  # RadianceKind
    pressure_error_hpa: Array = field(default_factory=lambda: np.empty(0))  # of the surface pressure
    forecast: ForecastSurface | None = None
    # What a radiometer's infrared sensor reads at the zenith: under thick cloud, the temperature of its base.
    infrared_sky_temperature_k: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if len(self.radiance_kind) != len(self):
            object.__setattr__(self, "radiance_kind", np.full(len(self), RadianceKind.BRIGHTNESS.value))
        if len(self.infrared_sky_temperature_k) != len(self):
            object.__setattr__(self, "infrared_sky_temperature_k", np.full(len(self), np.nan))
        if len(self.pressure_error_hpa) != len(self):
            assumed_hpa = surface_pressure_sd_hpa(self.latitude, self.elevation_m)
            error_hpa = np.where(self.given[:, Given.PRESSURE], BAROMETER_SD_HPA, assumed_hpa)
            object.__setattr__(self, "pressure_error_hpa", error_hpa)

    def base_error_m(self, profiles: Profiles) -> Array:
        """The error that all heights share. A guessed pressure follows the map's elevation, so that error cancels."""
        on_map = self.given[:, Given.PRESSURE] & ~self.given[:, Given.ELEVATION]
        map_m = terrain.elevation_error_m(self.elevation_m, self.land_fraction) * on_map
        return np.asarray(np.hypot(height_error_from_pressure_m(profiles, self.pressure_error_hpa), map_m))

    @property
    def is_measured(self) -> BoolArray:
        """Shape (scene,)."""
        return np.asarray(self.radiance_kind != RadianceKind.SIMULATED)

    @property
    def measured_k(self) -> Array:
        """All brightness temperatures side by side, shape (scene, column). Results use the same columns."""
        return np.concatenate([part.brightness_temperature_k for part in self.observations], axis=1)

    @cached_property
    def columns(self) -> list[slice]:
        """The columns that each of `observations` occupies."""
        return columns_of(self.observations)

    @property
    def column_names(self) -> list[str]:
        """`instrument:channel` for each column."""
        return [f"{part.instrument.id}:{channel}" for part in self.observations for channel in part.channels]

    @property
    def looks_up(self) -> BoolArray:
        """Whether each column is a ground radiometer's."""
        return self.traits.looks_up

    @property
    def layout(self) -> Layout:
        """The instruments and their channels."""
        return tuple((part.instrument, part.channels) for part in self.observations)

    @cached_property
    def traits(self) -> ChannelTraits:
        """Those of each column."""
        return channel_traits(self.layout)

    @property
    def sunlit(self) -> BoolArray:
        """Where sunlight spoils a channel, shape (scene, column)."""
        is_day = (
            self.solar_zenith_deg() < _NIGHT_ZENITH_DEG if self.traits.sees_sun.any() else np.zeros(len(self), bool)
        )
        return is_day[:, None] & self.traits.sees_sun

    @property
    def error_covariance(self) -> Array:
        """Covariance of measured minus calculated brightness temperature, shape (column, column)."""
        covariance = np.diag(self.traits.error_k**2)
        for part, columns in zip(self.observations, self.columns, strict=True):
            if part.error_covariance is not None:
                covariance[columns, columns] = part.error_covariance
        if any(part.noise_k is not None for part in self.observations):
            np.fill_diagonal(covariance, np.maximum(np.diag(covariance), self.stated_noise_k**2))
        return covariance + self.bias_covariance

    @property
    def stated_noise_k(self) -> Array:
        """Of each column that is known to be noisier than usual, and nought for the others."""
        views = self.observations
        return np.concatenate([np.zeros(len(v.channels)) if v.noise_k is None else v.noise_k[v.index] for v in views])

    @property
    def bias_covariance(self) -> Array:
        """The part of that which is an instrument's unknown bias."""
        covariance = np.zeros((len(self.traits.error_k),) * 2)
        views = list(zip(self.observations, self.columns, strict=True))
        for part, rows in views:
            for other, columns in views:
                if part.bias_covariance is not None and other.instrument is part.instrument:
                    covariance[rows, columns] = part.bias_covariance[part.index[:, None], other.index]
        return covariance

    @property
    def degraded_variance(self) -> Array:
        """What a channel that is known to ail may add to that, shape (column,)."""
        return np.asarray(np.maximum(self.traits.degraded_noise_k**2 - np.diag(self.error_covariance), 0))

    @property
    def cautious_covariance(self) -> Array:
        """The two together, for methods that cannot tell whether a measured channel is ailing."""
        return np.asarray(self.error_covariance + np.diag(self.degraded_variance) * self.is_measured.any())

    def as_brightness(self) -> "Scenes":
        """With antenna temperatures corrected, where the pattern is known. The scenes keep their kind: do it once."""
        if not (self.radiance_kind == RadianceKind.ANTENNA).any():
            return self
        parts = []
        for view in self.observations:
            share = self._space_share(view)
            own_k = (view.brightness_temperature_k - share * COSMIC_BACKGROUND_K) / (1 - share)
            parts.append(replace(view, brightness_temperature_k=own_k))
        return replace(self, observations=tuple(parts))

    def as_sent_k(self, brightness_k: Array) -> Array:
        """The inverse of `as_brightness`, for any (scene, column) values."""
        if not (self.radiance_kind == RadianceKind.ANTENNA).any():
            return brightness_k
        share = np.hstack([self._space_share(view) for view in self.observations])
        return np.asarray(brightness_k + share * (COSMIC_BACKGROUND_K - brightness_k))

    def _space_share(self, view: View) -> Array:
        return np.asarray(space_share(view) * (self.radiance_kind == RadianceKind.ANTENNA)[:, None])

    def with_measured(self, measured_k: Array) -> "Scenes":
        """The same scenes with other brightness temperatures, shape (scene, column)."""
        parts = zip(self.observations, self.columns, strict=True)
        changed = (replace(part, brightness_temperature_k=measured_k[:, columns]) for part, columns in parts)
        return replace(self, observations=tuple(changed))

    def with_columns(self, wanted: BoolArray) -> "Scenes":
        """The same scenes with only those columns. A view that is left with none is dropped."""
        if wanted.all():
            return self
        parts = zip(self.observations, self.columns, strict=True)
        return replace(self, observations=tuple(v.with_columns(wanted[own]) for v, own in parts if wanted[own].any()))

    def without(self, left_out: BoolArray) -> "Scenes":
        """The same scenes with some measurements blank, in the neighbours too; it broadcasts to (scene, column)."""
        parts = []
        for view, columns in zip(self.observations, self.columns, strict=True):
            kept = np.where(left_out[..., columns], np.nan, 1)
            group_k = None if view.neighbours_k is None else view.neighbours_k * kept[..., None, :]
            parts.append(
                replace(view, brightness_temperature_k=view.brightness_temperature_k * kept, neighbours_k=group_k)
            )
        return replace(self, observations=tuple(parts))

    def without_readings(self, *readings: str) -> "Scenes":
        """The same scenes without the named surface readings."""
        blank: dict[str, Any] = dict.fromkeys(readings, np.full(len(self), np.nan))
        return replace(self, **blank)

    def skin_or(self, otherwise_k: Array) -> Array:
        """The skin temperature that the client gave, where there is one."""
        return np.where(np.isnan(self.skin_temperature_k), otherwise_k, self.skin_temperature_k)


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
    infrared_sky_temperature_k: Any = np.nan,
    radiance_kind: Any = RadianceKind.BRIGHTNESS,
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
        infrared_sky_temperature_k=column(infrared_sky_temperature_k),
        radiance_kind=np.full(count, radiance_kind, np.int64),
    )
