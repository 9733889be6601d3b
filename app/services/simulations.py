"""A profile in; what instruments would measure out, with the derivatives."""

import time
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from app.services.fields import Co2, Latitude, Longitude, Number, Strict, Surface, Time, pascal_hint, within
from app.services.inline_profile import InlineProfile
from app.services.observations import check_viewing
from app.services.requests import MAX_OBSERVATIONS, Viewing
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.climatology import with_ozone
from retrieval_core.atmosphere.grid import interpolate
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import DRIEST_GKG
from retrieval_core.estimation.simulation import assumed_emissivity
from retrieval_core.radiation.cloud_top import simulate_cloudy
from retrieval_core.radiation.forward import Simulation
from retrieval_core.radiation.instruments import Catalogue
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.scenes import Observations, Scenes, make_scenes

_DEFAULT_LATITUDE = 45.0
_DEEPEST_LAYER = 0.05  # in ln p; the solver is given deeper ones in parts
_SAME_PRESSURE_HPA = 0.5
_LEAST_OZONE_PPMV = 1e-6


class SimulatedProfile(InlineProfile):
    """The lowest level is the ground. Climatology fills in above the top, and where humidity is missing."""

    ozone_ppmv: list[Annotated[Number, within(0, 30, "ppmv")]] | None = Field(None, description="Default: climatology")
    cloud_liquid_gkg: list[Annotated[Number, within(0, 10, "g/kg")]] | None = Field(None, description="Microwave only")


class OpaqueCloud(Strict):
    """A black cloud over part of the field of view. Only infrared channels see it."""

    top_hpa: Annotated[Number, within(30, 1100, "hPa", pascal_hint)]
    fraction: Annotated[Number, within(0, 1, "")] = 1


class SimulationRequest(Strict):
    profile: SimulatedProfile
    observations: list[Viewing] = Field(min_length=1, max_length=MAX_OBSERVATIONS)
    surface: Surface | None = Field(None, description="Its type, skin temperature and emissivity are used")
    cloud: OpaqueCloud | None = None
    time: Time | None = Field(None, description="Chooses the climatology and the CO2 amount; now by default")
    latitude: Latitude | None = Field(None, description="Chooses the climatology; 45 by default")
    longitude: Longitude | None = Field(None, description="With latitude, chooses land or sea; land by default")
    co2_ppmv: Co2 | None = None
    jacobians: bool = True

    @model_validator(mode="after")
    def _check_ground(self) -> Self:
        lowest_hpa, stated_hpa = max(self.profile.pressure_hpa), self.surface.pressure_hpa if self.surface else None
        if stated_hpa is not None and abs(stated_hpa - lowest_hpa) > _SAME_PRESSURE_HPA:
            raise ValueError(
                f"surface.pressure_hpa is {stated_hpa:g}, but the profile starts at {lowest_hpa:g} hPa; "
                "its lowest level must be the ground"
            )
        return self


def simulate_request(request: SimulationRequest, instruments: Catalogue) -> dict[str, Any]:
    scenes = _scenes(request, instruments)
    profile = _completed(request.profile, scenes)
    emissivity = assumed_emissivity(scenes, profile.skin_temperature_k)
    shares, fine = _subdivided(profile)
    cloud = request.cloud or OpaqueCloud(top_hpa=scenes.surface_pressure_hpa[0], fraction=0)
    top_hpa, fraction = np.array([cloud.top_hpa]), np.array([cloud.fraction])
    wanted = {"jacobians": request.jacobians, "transmittance": True}
    result = simulate_cloudy(fine, scenes.observations, top_hpa, fraction, emissivity, scenes.co2_ppmv, **wanted)
    observations = []
    for view, columns in zip(scenes.observations, scenes.columns, strict=True):
        values_k, looks_up = result.brightness_temperature_k[0, columns], view.instrument.looks_up
        observations.append(
            {
                "instrument": view.instrument.id,
                "elevation_deg" if looks_up else "zenith_deg": view.angle_deg[0],
                "channels": view.channels,
                "brightness_temperature_k": values_k,
                "radiance": view.instrument.radiance(values_k, view.index),
                "emissivity": None if looks_up else emissivity[0, columns],
                "transmittance": result.transmittance[0, columns, -1 if looks_up else 0],
                "jacobians": _jacobians(result, columns, shares) if request.jacobians else None,
            }
        )
    names = ("pressure_hpa", "temperature_k", "mixing_ratio_gkg", "ozone_ppmv", "cloud_liquid_gkg")
    surface_type = SurfaceType(scenes.surface_type[0]).name.lower()
    return {
        "observations": observations,
        "profile": {name: getattr(profile, name)[0] for name in names},
        "surface": {"type": surface_type, "skin_temperature_k": profile.skin_temperature_k[0]},
        "co2_ppmv": scenes.co2_ppmv[0],
    }


def _scenes(request: SimulationRequest, instruments: Catalogue) -> Scenes:
    views = []
    for position, viewing in enumerate(request.observations):
        instrument, channels, angle_deg = check_viewing(viewing, instruments, f"observations[{position}]")
        unmeasured_k = np.full((1, len(channels)), np.nan)
        views.append(Observations(instrument, channels, np.array([angle_deg]), brightness_temperature_k=unmeasured_k))
    surface = request.surface or Surface()
    kind = surface.type or ("land" if request.latitude is None or request.longitude is None else None)
    return make_scenes(
        request.time.timestamp() if request.time else time.time(),
        _DEFAULT_LATITUDE if request.latitude is None else request.latitude,
        request.longitude or 0,
        tuple(views),
        surface_type=SurfaceType[kind.upper()] if kind else None,
        surface_pressure_hpa=max(request.profile.pressure_hpa),
        co2_ppmv=request.co2_ppmv,
        skin_temperature_k=surface.skin_temperature_k,
        emissivity=surface.emissivity,
    )


def _completed(given: SimulatedProfile, scenes: Scenes) -> Profiles:
    """The client's own levels with their gaps filled, and the native ones above its top."""
    usual = given.on_native_levels(scenes.time_s[0], scenes.latitude[0], scenes.surface_pressure_hpa[0])
    usual = with_ozone(usual, scenes.time_s, scenes.latitude)
    own_hpa, native_hpa = given.column("pressure_hpa"), usual.pressure_hpa[0]
    pressure_hpa = np.append(own_hpa, native_hpa[native_hpa < 0.99 * own_hpa[-1]])

    def filled(own: Array, background: Any) -> Array:
        values = interpolate(pressure_hpa, native_hpa, background, hold_ends=True)
        values[0, : len(own)] = np.where(np.isnan(own), values[0, : len(own)], own)
        return values

    temperature_k = filled(given.column("temperature_k"), usual.temperature_k)
    return Profiles(
        pressure_hpa[None],
        temperature_k,
        np.maximum(filled(given.humidity_gkg(), usual.mixing_ratio_gkg), DRIEST_GKG),
        np.where(np.isnan(scenes.skin_temperature_k), temperature_k[:, 0], scenes.skin_temperature_k),
        np.maximum(filled(given.column("ozone_ppmv"), usual.ozone_ppmv), _LEAST_OZONE_PPMV),
        filled(given.column("cloud_liquid_gkg"), np.zeros_like(usual.temperature_k)),
    )


def _subdivided(profile: Profiles) -> tuple[Array, Profiles]:
    """The profile on levels that are close enough for the solver, and each given level's share in each of them."""
    own_hpa = profile.pressure_hpa[0]
    parts = np.ceil(np.log(own_hpa[:-1] / own_hpa[1:]) / _DEEPEST_LAYER).astype(int)
    position = np.concatenate([level + np.arange(count) / count for level, count in enumerate(parts)] + [[len(parts)]])
    shares = np.maximum(1 - np.abs(position[:, None] - np.arange(len(own_hpa))), 0)

    def geometric(values: Any) -> Array:
        return np.asarray(np.exp(np.log(values) @ shares.T))

    pressure_hpa = geometric(profile.pressure_hpa)
    pressure_hpa[:, 0] = own_hpa[0]
    return shares, replace(
        profile,
        pressure_hpa=pressure_hpa,
        temperature_k=profile.temperature_k @ shares.T,
        mixing_ratio_gkg=geometric(profile.mixing_ratio_gkg),
        ozone_ppmv=geometric(profile.ozone_ppmv),
        cloud_liquid_gkg=np.asarray(profile.cloud_liquid_gkg) @ shares.T,
    )


def _jacobians(result: Simulation, columns: slice, shares: Array) -> dict[str, Array]:
    by_level = {
        "temperature": result.per_temperature,
        "log_mixing_ratio": result.per_log_humidity,
        "log_ozone": result.per_log_ozone,
        "cloud_liquid": result.per_cloud_liquid,
    }
    return {name: values[0, columns] @ shares for name, values in by_level.items()} | {
        "skin_temperature": result.per_skin_temperature[0, columns],
        "emissivity": result.per_emissivity[0, columns],
    }
