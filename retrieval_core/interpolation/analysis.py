"""One sounding from the sources around it: a forecast or the climatology, plus their weighted departures from it."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array, BoolArray, take
from retrieval_core.atmosphere.climatology import regimes, surface_pressure_sd_hpa
from retrieval_core.atmosphere.geography import HOUR_S, Place, Positions
from retrieval_core.atmosphere.grid import LEVEL_DEPTH, interpolate, native_pressure_hpa
from retrieval_core.atmosphere.profile_errors import ProfileErrors, height_error_from_pressure_m, thickness_error_m
from retrieval_core.atmosphere.profiles import Profiles, boundary_layer_shift
from retrieval_core.atmosphere.regimes import place_features
from retrieval_core.atmosphere.state import (
    STATE_LEVEL,
    TEMPERATURE,
    by_element,
    profiles_from_state,
    state_from_profiles,
)
from retrieval_core.estimation.uncertainties import (
    FORECAST_COVARIANCE,
    FORECAST_SD_K,
    LOG_HUMIDITY_READING_SD,
    RADIOSONDE_SD_K,
    forecast_error_scale,
)
from retrieval_core.gaussian import gain_matrix
from retrieval_core.interpolation import ground
from retrieval_core.interpolation.covariance import (
    WeatherModel,
    climatological_sd,
    forecast_correlation,
    persistence,
    tropospheric_mean,
    weather_model,
)
from retrieval_core.interpolation.sources import without_repeats
from retrieval_core.interpolation.weights import optimal_weights
from retrieval_core.library import Origin, Soundings
from retrieval_core.results import Cause, FirstGuess, Reason
from retrieval_core.scenes import BAROMETER_SD_HPA

_MIDDLE = int(np.searchsorted(LEVEL_DEPTH, np.log(2)))  # about 500 hPa
_FADING_DEPTH = 0.3  # in ln p: this far above its last level, a sounding's error has passed the climatology's
_ERROR_DEPTH = 0.15  # in ln p: over which the errors of neighbouring levels go together
_WORTHLESS = 1e6


@dataclass(frozen=True)
class Forecasted:
    """A forecast as the background: its air at each source and last at the target, each over its own ground."""

    guess: FirstGuess
    elevation_m: Array
    pressure_error_hpa: float  # at the target; NaN if it knows no surface pressure
    wind_m_s: Array  # (eastward or northward, level), on the target's levels of `guess`


@dataclass(frozen=True)
class Analysis:
    profiles: Profiles  # a batch of one, on the native levels
    errors: ProfileErrors
    elevation_m: float
    sources: Soundings
    weight: Array  # (source,), the mean through the troposphere; what is missing from 1 is the background's
    unexplained: float  # the share of the climatological variance that is left there
    forecast: Forecasted | None = None

    @property
    def is_sure(self) -> bool:
        """Under half of the weather's variance is left; or of a forecast, no more than a fresh one has anyway."""
        if guess := self.forecast and self.forecast.guess:
            return min(self.unexplained, 2 * (1 - persistence(guess.distance_km, guess.age_s, guess.lead_s)[-1])) < 0.5
        return self.unexplained < 0.5

    @property
    def reasons(self) -> list[Reason]:
        """What its user should know."""
        if self.is_sure:
            return []
        if self.forecast:
            lead_h = self.forecast.guess.lead_s[-1] / HOUR_S
            text = f"this is mostly a forecast, too far ahead ({lead_h:.0f} h) or too coarse to be sure of the weather"
        else:
            share = max(1 - self.unexplained, 0)
            text = f"the sources explain only {share:.0%} of the usual variance, so this is mostly climatology"
        return [Cause.FAR_FROM_DATA(text)]


@dataclass(frozen=True)
class Departures:
    """Sources moved onto the target's ground and compared with the background; shape (source, state)."""

    values: Array
    background: Array  # (state,): at the target
    sd: Array  # (state,): the climatology's standard deviation
    pressure_hpa: Array  # (level,)
    moved: Array  # how far the air was lifted or lowered, in ln p
    unmeasured: Array  # variance, in units of the climatology's, where a sounding has ended


def ordered(sources: Soundings) -> Soundings:
    """As `analyse` uses and lists them: soundings first, and no retrieval twice."""
    return without_repeats(take(sources, np.argsort(sources.origin, kind="stable")))


def analyse(
    place: Place, sources: Soundings, model: WeatherModel | None = None, forecast: Forecasted | None = None
) -> Analysis:
    """Interpolate at one place. At a radiosonde's own place and time, the result is that radiosonde.

    With a forecast, the sources must be `ordered` already, and there need be none.
    """
    model, sources = model or weather_model(), ordered(sources)
    count = int(np.sum(sources.origin != Origin.RETRIEVAL))
    points = Positions(
        *(np.append(getattr(sources, name), getattr(place, name)) for name in ("time_s", "latitude", "longitude"))
    )
    separations = points.separations(points)
    synoptic, local = model.correlations(*separations)
    is_real = np.append(sources.origin != Origin.MODEL, True)
    local *= np.outer(is_real, is_real)  # a model has no local weather
    correlation = synoptic + local
    elevation_m = float(forecast.elevation_m[-1]) if forecast else ground.elevation_m(place, sources)
    pressure_correlation, usual_hpa = correlation[_MIDDLE], None
    pressure_sd_hpa = surface_pressure_sd_hpa(np.array([place.latitude]), np.array([elevation_m]))
    if forecast and np.isfinite(forecast.pressure_error_hpa):
        pressure_correlation, pressure_sd_hpa = (
            forecast_correlation(*separations),
            np.full(1, forecast.pressure_error_hpa),
        )
        usual_hpa = forecast.guess.profiles.pressure_at_height_hpa(
            np.full(len(points), elevation_m), forecast.elevation_m
        )
    pressure_weights = _pressure_weights(pressure_correlation, sources.origin[:count] == Origin.MODEL)
    surface_hpa = ground.surface_pressure_hpa(place, elevation_m, sources, pressure_weights, usual_hpa)
    found = departures(place, surface_hpa, sources, forecast.guess.profiles if forecast else None)
    sd = climate_sd = found.sd * model.amplitude
    if forecast:
        own_variance, lost_variance = _forecast_variances(take(forecast.guess, slice(-1, None)), climate_sd)
        sd = np.sqrt(own_variance + lost_variance)
        own_share = (own_variance / sd**2)[:, None, None]
        # Its own errors are half local weather, which no model resolves. What it has lost varies as the weather does.
        only_local = local / np.maximum(local[:, -1:, -1:], 1e-9)
        local = own_share * only_local / 2 + (1 - own_share) * local
        correlation = local + own_share * forecast_correlation(*separations) / 2 + (1 - own_share) * synoptic

    own_variance = (found.unmeasured * (climate_sd / sd) ** 2 + (model.terrain * found.moved) ** 2).T
    sounding_noise = own_variance[:, :count, None] * np.eye(count)
    if (sources.origin == Origin.RADIOSONDE).any():
        # The columns of one forecast err together.
        error = (sources.origin[:count] == Origin.MODEL) * (FORECAST_SD_K / sd[STATE_LEVEL, None])
        sounding_noise += error[:, :, None] * error[:, None] * correlation[:, :count, :count]
    retrievals = take(sources, slice(count, None))
    error_k = interpolate(
        found.pressure_hpa, retrievals.profiles.pressure_hpa, retrievals.temperature_error_k, hold_ends=True
    )
    # Humidity is taken to be as uncertain, against its climatology, as the temperature of its level.
    retrieval_variance = ((error_k / sd[TEMPERATURE]) ** 2).T[STATE_LEVEL] + own_variance[:, count:]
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
    profiles = profiles_from_state(state[None], np.array([surface_hpa])).unsaturated()
    error = np.hypot(sd * np.sqrt(variance), by_element(RADIOSONDE_SD_K, LOG_HUMIDITY_READING_SD))[None]
    error_hpa = np.full(1, BAROMETER_SD_HPA)
    if place.surface_pressure_hpa is None:
        unknown = np.maximum(1 - pressure_weights @ pressure_correlation[:count, -1], 0)
        error_hpa = np.hypot(error_hpa, pressure_sd_hpa * np.sqrt(unknown))
    heights_m = thickness_error_m(error, _ERROR_DEPTH), height_error_from_pressure_m(profiles, error_hpa)
    return Analysis(
        profiles=profiles,
        errors=ProfileErrors.of_state(error, *heights_m),
        elevation_m=elevation_m,
        sources=sources,
        weight=tropospheric_mean(weights),
        unexplained=float(tropospheric_mean(variance * (sd / climate_sd) ** 2)),
        forecast=forecast,
    )


def _forecast_variances(guess: FirstGuess, climate_sd: Array) -> tuple[Array, Array]:
    """The variance of a fresh forecast's error, and what lead time and interpolation add; shape (state,)."""
    scale, known = forecast_error_scale(guess.profiles, guess.lead_s)[0], guess.known_state()[0]
    own = np.minimum(np.diag(FORECAST_COVARIANCE) * scale**2, climate_sd**2)
    lost = 2 * (1 - persistence(guess.distance_km, guess.age_s, guess.lead_s))
    return own * known, np.where(known, lost, 1) * climate_sd**2


def departures(place: Place, surface_hpa: float, sources: Soundings, forecast: Profiles | None = None) -> Departures:
    time_s, latitude = np.append(sources.time_s, place.time_s), np.append(sources.latitude, place.latitude)
    features = place_features(time_s, latitude, np.full(len(time_s), surface_hpa))
    if forecast is None:
        usual = regimes().expected(features)
    else:
        usual = state_from_profiles(forecast.on_surface(np.full(len(time_s), surface_hpa)))
    profiles = sources.profiles.on_surface(np.full(len(sources), surface_hpa))
    state_hpa = profiles.pressure_hpa[:, STATE_LEVEL]

    lift = np.abs(np.log(sources.profiles.surface_pressure_hpa / surface_hpa))[:, None]
    beyond = np.log(np.maximum(sources.state_tops_hpa() / state_hpa, 1))
    return Departures(
        values=state_from_profiles(profiles) - usual[:-1],
        background=usual[-1],
        sd=climatological_sd(features[-1:])[0],
        pressure_hpa=native_pressure_hpa(np.array([surface_hpa]))[0],
        moved=boundary_layer_shift(lift, np.log(surface_hpa / state_hpa)),
        unmeasured=np.fmin(np.expm1(beyond / _FADING_DEPTH), _WORTHLESS),
    )


def _pressure_weights(correlation: Array, is_model: BoolArray) -> Array:
    """Surface pressure varies on the scales of the middle troposphere. Radiosondes win a tie with model columns."""
    count = len(is_model)
    noise = np.diag(np.where(is_model & ~is_model.all(), 1e-2, 1e-8))
    return gain_matrix(correlation[:count, -1], correlation[:count, :count] + noise)
