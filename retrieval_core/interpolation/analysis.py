"""One sounding from the sources around it: the climatology plus a weighted sum of their departures from it."""

from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray, take
from retrieval_core.atmosphere.climatology import regimes
from retrieval_core.atmosphere.grid import LEVEL_DEPTH, interpolate
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.regimes import place_features
from retrieval_core.atmosphere.state import HUMIDITY_LEVELS, TEMPERATURE, profiles_from_state, state_from_profiles
from retrieval_core.atmosphere.thermodynamics import mixing_ratio_from_dewpoint_gkg
from retrieval_core.interpolation import ground
from retrieval_core.interpolation.covariance import WeatherModel, climatological_spread, weather_model
from retrieval_core.interpolation.sources import Kind, Place, Sources, without_repeats
from retrieval_core.interpolation.weights import optimal_weights

RADIOSONDE_ERROR_K = 0.3
MODEL_ERROR_K = 1.0  # assumed; it makes a model column give way to radiosondes

STATE_LEVEL = np.concatenate([np.arange(len(LEVEL_DEPTH)), np.arange(HUMIDITY_LEVELS)])
"""The native level of each element of the state."""

_TROPOSPHERE = slice(0, int(np.searchsorted(LEVEL_DEPTH, np.log(5))))  # up to about 200 hPa
_MIDDLE = int(np.searchsorted(LEVEL_DEPTH, np.log(2)))  # about 500 hPa
_FADING_DEPTH = 0.3  # in ln p: this far above its last level, a sounding's error has passed the climatology's
_BOUNDARY_LAYER_DEPTH = 0.18
_WORTHLESS = 1e6


@dataclass(frozen=True)
class Analysis:
    profiles: Profiles  # a batch of one, on the native levels
    temperature_error_k: Array  # (1, level)
    elevation_m: float
    sources: Sources
    weight: Array  # (source,), the mean through the troposphere; what is missing from 1 is the climatology's
    unexplained: float  # the share of the climatological variance that is left there


@dataclass(frozen=True)
class Departures:
    """Sources moved onto the target's ground and compared with climatology; shape (source, state)."""

    values: Array
    background: Array  # (state,): the climatology at the target
    spread: Array  # (state,): its standard deviation
    pressure_hpa: Array  # (level,)
    moved: Array  # how far the air was lifted or lowered, in ln p
    unmeasured: Array  # variance, in units of the climatology's, where a sounding has ended


def analyse(place: Place, sources: Sources, model: WeatherModel | None = None) -> Analysis:
    """Interpolate at one place. At a radiosonde's own place and time, the result is that radiosonde."""
    model = model or weather_model()
    sources = without_repeats(take(sources, np.argsort(sources.kind, kind="stable")))
    count = int(np.sum(sources.kind != Kind.RETRIEVAL))
    synoptic, local = model.correlations(
        np.append(sources.time_s, place.time_s),
        np.append(sources.latitude, place.latitude),
        np.append(sources.longitude, place.longitude),
    )
    is_real = np.append(sources.kind != Kind.MODEL, True)
    local *= np.outer(is_real, is_real)  # a model has no local weather
    correlation = synoptic + local
    elevation_m = ground.elevation_m(place, sources)
    pressure_weights = _pressure_weights(correlation[_MIDDLE], sources.kind[:count] == Kind.MODEL)
    surface_hpa = ground.surface_pressure_hpa(place, elevation_m, sources, pressure_weights)
    found = departures(place, surface_hpa, sources)
    spread = found.spread * model.amplitude

    own_variance = (found.unmeasured + (model.terrain * found.moved) ** 2).T
    sounding_noise = own_variance[:, :count, None] * np.eye(count)
    if (sources.kind == Kind.RADIOSONDE).any():
        # The columns of one forecast err together.
        error = (sources.kind[:count] == Kind.MODEL) * (MODEL_ERROR_K / spread[STATE_LEVEL, None])
        sounding_noise += error[:, :, None] * error[:, None] * correlation[:, :count, :count]
    retrievals = take(sources, slice(count, None))
    error_k = interpolate(
        found.pressure_hpa, retrievals.profiles.pressure_hpa, retrievals.temperature_error_k, hold_ends=True
    )
    # Humidity is taken to be as uncertain, against its climatology, as the temperature of its level.
    retrieval_variance = ((error_k / spread[TEMPERATURE]) ** 2).T[STATE_LEVEL] + own_variance[:, count:]
    used = np.array([[name in ids for name in sources.id[:count]] for ids in retrievals.sounding_ids], bool)
    weights, variance = optimal_weights(
        correlation,
        local,
        sounding_noise,
        retrieval_variance,
        used.reshape(len(retrievals), count),
        model.retrievals,
    )

    state = found.background + np.sum(weights * found.values.T, axis=1)
    return Analysis(
        profiles=_unsaturated(profiles_from_state(state[None], np.array([surface_hpa]))),
        temperature_error_k=np.hypot(spread * np.sqrt(variance), RADIOSONDE_ERROR_K)[None, TEMPERATURE],
        elevation_m=elevation_m,
        sources=sources,
        weight=_tropospheric_mean(weights),
        unexplained=float(_tropospheric_mean(variance)),
    )


def departures(place: Place, surface_hpa: float, sources: Sources) -> Departures:
    time_s, latitude = np.append(sources.time_s, place.time_s), np.append(sources.latitude, place.latitude)
    features = place_features(time_s, latitude, np.full(len(time_s), surface_hpa))
    usual = regimes().expected(features)
    profiles = sources.profiles.on_surface(np.full(len(sources), surface_hpa))
    state_hpa = profiles.pressure_hpa[:, STATE_LEVEL]

    lift = np.abs(np.log(sources.profiles.surface_pressure_hpa / surface_hpa))[:, None]
    depth = np.log(surface_hpa / state_hpa)
    tops_hpa = np.repeat(
        np.stack([sources.measured_top_hpa, sources.humidity_top_hpa], axis=1), [len(LEVEL_DEPTH), HUMIDITY_LEVELS], 1
    )
    beyond = np.log(np.maximum(tops_hpa / state_hpa, 1))
    return Departures(
        values=state_from_profiles(profiles) - usual[:-1],
        background=usual[-1],
        spread=climatological_spread(features[-1:])[0],
        pressure_hpa=profiles.pressure_hpa[0],
        moved=lift * np.clip(1 - depth / (_BOUNDARY_LAYER_DEPTH + 2 * lift), 0, 1),
        unmeasured=np.fmin(np.expm1(beyond / _FADING_DEPTH), _WORTHLESS),
    )


def _pressure_weights(correlation: Array, is_model: BoolArray) -> Array:
    """Surface pressure varies on the scales of the middle troposphere. Radiosondes win a tie with model columns."""
    count = len(is_model)
    noise = np.diag(np.where(is_model & ~is_model.all(), 1e-2, 1e-8))
    return np.asarray(np.linalg.solve(correlation[:count, :count] + noise, correlation[:count, -1]), float)


def _tropospheric_mean(values: Array) -> Array:
    return np.asarray(np.average(values[_TROPOSPHERE], axis=0, weights=np.diff(LEVEL_DEPTH)[_TROPOSPHERE]))


def _unsaturated(profiles: Profiles) -> Profiles:
    """Temperature and humidity have different weights, so their sums can pass saturation."""
    saturation_gkg = mixing_ratio_from_dewpoint_gkg(profiles.pressure_hpa, profiles.temperature_k)
    return replace(profiles, mixing_ratio_gkg=np.minimum(profiles.mixing_ratio_gkg, saturation_gkg))
