"""A profile in; what instruments would measure out, with the derivatives."""

import time
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from app.errors import InvalidInput
from app.services.requests.fields import Co2, Latitude, Longitude, Number, Strict, Surface, Time, pascal_hint, within
from app.services.requests.inline_profile import AtLevels, InlineProfile
from app.services.requests.observations import check_viewing
from app.services.requests.retrieval import MAX_OBSERVATIONS, Viewing
from app.services.requests.sizes import Length
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.given import on_own_levels, subdivided
from retrieval_core.atmosphere.precipitation import RADIUS_RANGE_UM, Hydrometeor, Precipitation
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.estimation.simulation import assumed_emissivity
from retrieval_core.radiation.cloud_top import simulate_cloudy
from retrieval_core.radiation.forward import Simulation
from retrieval_core.radiation.instruments import Catalogue
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.scenes import Observations, Scenes, make_scenes

_DEFAULT_LATITUDE = 45.0
_SAME_PRESSURE_HPA = 0.5
_Ozone = Annotated[Number, within(0, 30, "ppmv")]
_CloudLiquid = Annotated[Number, within(0, 10, "g/kg")]
_Falling = Annotated[Number, within(0, 30, "g/kg")]
_Radius = Annotated[Number, within(*RADIUS_RANGE_UM, "um")]
_FALLING = [kind.name.lower() for kind in Hydrometeor]


class SimulatedProfile(InlineProfile):
    """The lowest level is the ground. Climatology fills in above the top, and where humidity is missing."""

    ozone_ppmv: AtLevels[_Ozone] | None = Field(None, description="Default: climatology")
    cloud_liquid_gkg: AtLevels[_CloudLiquid] | None = Field(None, description="Microwave only")
    rain_gkg: AtLevels[_Falling] | None = Field(None, description="Microwave only; it fills the field of view")
    snow_gkg: AtLevels[_Falling] | None = None
    graupel_gkg: AtLevels[_Falling] | None = None
    rain_radius_um: AtLevels[_Radius | None] | None = Field(None, description="Effective; by default from the content")
    snow_radius_um: AtLevels[_Radius | None] | None = None
    graupel_radius_um: AtLevels[_Radius | None] | None = None

    def precipitation(self, level_count: int) -> Precipitation | None:
        """With none on the levels that climatology adds above."""
        content_gkg, radius_um = np.full((2, 1, len(_FALLING), level_count), np.nan)
        for kind, name in enumerate(_FALLING):
            content_gkg[0, kind, : len(self.pressure_hpa)] = self.column(f"{name}_gkg")
            radius_um[0, kind, : len(self.pressure_hpa)] = self.column(f"{name}_radius_um")
        return None if np.isnan(content_gkg).all() else Precipitation(np.nan_to_num(content_gkg), radius_um)


class OpaqueCloud(Strict):
    """A black cloud over part of the field of view. Only infrared channels see it."""

    top_hpa: Annotated[Number, within(30, 1100, "hPa", pascal_hint)]
    fraction: Annotated[Number, within(0, 1, "")] = 1


class SimulationRequest(Strict):
    profile: SimulatedProfile
    observations: Annotated[list[Viewing], Length(MAX_OBSERVATIONS, least=1)]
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
    given = request.profile
    air = (given.column("temperature_k"), given.humidity_gkg(), *map(given.column, ("ozone_ppmv", "cloud_liquid_gkg")))
    profile = on_own_levels(given.column("pressure_hpa"), air, scenes.time_s[0], scenes.latitude[0])
    profile = replace(profile, skin_temperature_k=scenes.skin_or(profile.skin_temperature_k))
    profile = replace(profile, precipitation=given.precipitation(profile.pressure_hpa.shape[1]))
    _check_rain_is_seen(profile, scenes, request)
    emissivity = assumed_emissivity(scenes, profile.skin_temperature_k)
    shares, fine = subdivided(profile)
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
    falling = zip(_FALLING, profile.precipitation.content_gkg[0], strict=True) if profile.precipitation else ()
    return {
        "observations": observations,
        "profile": {name: getattr(profile, name)[0] for name in names} | {f"{name}_gkg": gkg for name, gkg in falling},
        "surface": {"type": surface_type, "skin_temperature_k": profile.skin_temperature_k[0]},
        "co2_ppmv": scenes.co2_ppmv[0],
    }


def _check_rain_is_seen(profile: Profiles, scenes: Scenes, request: SimulationRequest) -> None:
    is_wet = profile.precipitation is not None and profile.precipitation.content_gkg.any()
    if is_wet and request.cloud is None and not scenes.traits.sees_liquid.all():
        detail = "infrared channels see the top of a raining cloud, not its particles; give that top, or leave them out"
        raise InvalidInput.of("cloud", detail)


def _scenes(request: SimulationRequest, instruments: Catalogue) -> Scenes:
    views = []
    for position, viewing in enumerate(request.observations):
        instrument, channels, angle_deg = check_viewing(viewing, instruments, f"observations[{position}]")
        views.append(Observations.unmeasured(instrument, np.array([angle_deg]), channels))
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


def _jacobians(result: Simulation, columns: slice, shares: Array) -> dict[str, Array]:
    by_level = {
        "temperature": result.per_temperature,
        "log_mixing_ratio": result.per_log_humidity,
        "log_ozone": result.per_log_ozone,
        "cloud_liquid": result.per_cloud_liquid,
    }
    if result.per_precipitation is not None:
        by_level |= {name: result.per_precipitation[:, :, kind] for kind, name in enumerate(_FALLING)}
    return {name: values[0, columns] @ shares for name, values in by_level.items()} | {
        "skin_temperature": result.per_skin_temperature[0, columns],
        "emissivity": result.per_emissivity[0, columns],
    }
