"""The prior of `auto`: the network's state, corrected by like and nearby soundings and by any forecast."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, Single, compiled
from retrieval_core.atmosphere.climatology import site_regimes
from retrieval_core.atmosphere.grid import LEVEL_COUNT, LEVEL_DEPTH
from retrieval_core.atmosphere.regimes import Regimes
from retrieval_core.atmosphere.state import HUMIDITY_LEVELS, STATE_SIZE, smooth_covariance, state_from_profiles
from retrieval_core.estimation.problem import Prior
from retrieval_core.estimation.solver import Inversion, within_bounds
from retrieval_core.estimation.uncertainties import FORECAST_COVARIANCE, FORECAST_SD_K
from retrieval_core.interpolation.covariance import persistence
from retrieval_core.library import Library
from retrieval_core.priors.analogues import (
    LAYER_MEANS,
    MEMBER_COUNT,
    AnalogueIndex,
    Members,
    informed_levels,
    setting_of,
    space_time,
)
from retrieval_core.priors.boundary_layer import with_boundary_layer
from retrieval_core.priors.forecast import with_forecast
from retrieval_core.priors.kriging import (
    FORECAST_VARIANCE,
    KrigingPoints,
    KrigingScales,
    KrigingWeights,
    built_in_scales,
    krige,
)
from retrieval_core.priors.network import Network, built_in_network, network_inputs
from retrieval_core.results import FirstGuess
from retrieval_core.scenes import Scenes

_LEAST_NAMED_CORRELATION = 0.3  # a client who names a first guess vouches for it, however old or far it is
_INFORMED_UNDER = 0.6  # of the variance left unexplained
_MOST_STRANGENESS = 1.7  # under 1% of the reference radiosondes pass this
_LEAST_FORECAST_WEIGHT = 0.1
_IGNORED = 1e12  # a variance
_HUMIDITY_PER_K, _DEEP = 0.25, 0.6
_LEAST_FINE_K = 0.35  # what even a sounding at the scene leaves unknown: its own error, and its drift (assumed)
_FADING = np.exp(-np.diff(LEVEL_DEPTH, prepend=0) / 0.2).astype(np.float32)  # over about 1.5 km


@dataclass(frozen=True)
class PriorModel:
    """Everything fitted that the prior rests on. Cross-validation supplies its own."""

    regimes: Regimes
    network: Network
    scales: KrigingScales

    @classmethod
    def built_in(cls) -> "PriorModel":
        """What ships with Upwell."""
        return cls(site_regimes(), built_in_network(), built_in_scales())


@dataclass(frozen=True)
class ConditionedPrior:
    """The prior, and what went into it."""

    prior: Prior
    sounding_rows: IntArray  # (scene, member), into the library's soundings
    weights: Array  # (scene, member)
    guess_weight: Array  # of the first guess, whether it joined the members or was one of them
    is_informed: BoolArray  # it leans on particular soundings or a first guess, which could be wrong
    implausible: BoolArray  # they hold more unseen structure than real air does, and were given half their weight


@dataclass(frozen=True)
class _Ensemble:
    """Each scene's members, shape (scene, member, ...)."""

    departure: Single  # from the network's state, over the scene's ground; fades above the member's top
    informed_levels: IntArray
    site_features: Array
    space_time: Array
    own_variance: Array
    is_model: Array


def conditioned_prior(
    scenes: Scenes, look: Inversion, library: Library, guess: FirstGuess | None, model: PriorModel
) -> ConditionedPrior:
    """Members are compared with the scene only in what its instruments can see, so no collocations are needed."""
    scales, seen = model.scales, look.estimate.unknowns.air
    centre = within_bounds(seen + model.network.correction(network_inputs(scenes, look.prior, look.estimate)))
    own_site = setting_of(scenes, scenes.surface_pressure_hpa, scenes.land_fraction, scenes.tropopause_height_m)
    own_space_time, site_scale = space_time(scenes), scales.site_scale(np.isfinite(scenes.tropopause_height_m))

    index = library.fits.get("auto", lambda: AnalogueIndex.of(library))
    layer_scale = np.tile(scales.layer_scale / scales.analogue_k, (len(scenes), 1))
    traits = np.column_stack([centre @ LAYER_MEANS, own_site])
    rows = index.search(traits, np.column_stack([layer_scale, site_scale / 2]), own_space_time)
    ensemble = _library_ensemble(index.members, rows, centre, np.log(scenes.surface_pressure_hpa), scales)
    is_guess = np.zeros(rows.shape, bool)
    forecast = guess if guess is not None and guess.is_of_kind("forecast").all() else None
    if guess is not None and forecast is None:
        is_guess = (
            rows == np.array([library.soundings.row_of.get(each.get("id", ""), -1) for each in guess.source])[:, None]
        )
        if (joins := guess.named & ~guess.is_of_kind("climatology")).any():
            ensemble.own_variance[is_guess & joins[:, None]] = _IGNORED  # or it would count twice
            ensemble = _with_guess(ensemble, guess, joins, centre, (own_site, own_space_time), scales)

    points = KrigingPoints(
        _retrievable_layers(look, centre, ensemble.departure, scales),
        _about(ensemble.site_features * site_scale[:, None], own_site * site_scale),
        _about(ensemble.space_time, own_space_time),
        np.column_stack([ensemble.own_variance, np.ones(len(scenes))]),
        np.column_stack([ensemble.is_model, np.zeros(len(scenes))]),
    )
    weights = krige(points, scales)
    shift = (weights.kriging.astype(np.float32)[:, None] @ ensemble.departure)[:, 0]
    is_informed = weights.unexplained < _INFORMED_UNDER
    implausible = is_informed & (weights.forecast < 0.5)  # the columns of a grid bear each other out
    if implausible.any():
        implausible &= _strangeness(shift, look) > _MOST_STRANGENESS
    if implausible.any():
        shift[implausible] /= 2
        weights.kriging[implausible] /= 2
        weights.unexplained[implausible] = 1
    mean, covariance = (
        within_bounds(centre + shift),
        _covariance(look.prior.covariance, ensemble, shift, weights, scales),
    )
    prior = with_boundary_layer(scenes, Prior(mean, covariance), seen, weights.unexplained)
    of_members, of_guess = np.split(weights.kriging, [rows.shape[1]], axis=1)
    guess_weight = of_guess.sum(axis=1) + np.sum(of_members * is_guess, axis=1)
    if forecast is not None:
        prior, guess_weight = with_forecast(prior, look.prior.covariance, forecast)
        is_informed[:] = True
    return ConditionedPrior(prior, rows, of_members, guess_weight, is_informed, implausible)


def _strangeness(shift: Single, look: Inversion) -> Array:
    """The mean square of a change in temperature up to 100 hPa, in the errors of the first look and a forecast."""
    levels = slice(0, HUMIDITY_LEVELS)
    squares = shift[:, levels] ** 2 / (look.estimate.error(look.prior)[:, levels] ** 2 + FORECAST_SD_K**2)
    return np.asarray(np.average(squares, axis=1, weights=np.gradient(LEVEL_DEPTH)[levels]))


def _retrievable_layers(look: Inversion, centre: Array, departure: Single, scales: KrigingScales) -> Single:
    """Each member's layer means as this scene's instruments would retrieve them, less the scene's own."""
    first, layers = look.estimate, LAYER_MEANS * scales.layer_scale
    to_layers = first.linearisation.per_air.swapaxes(1, 2) @ (first.gain @ layers)
    centre_layers = ((centre - look.prior.mean)[:, None] @ to_layers)[:, 0]
    return _about(departure @ to_layers, (first.unknowns.air - look.prior.mean) @ layers - centre_layers)


def _library_ensemble(
    members: Members, rows: IntArray, centre: Array, log_hpa: Array, scales: KrigingScales
) -> _Ensemble:
    levels, lift = members.informed_levels[rows], log_hpa[:, None] - members.log_surface_hpa[rows]
    departure = _departures(members.state, members.per_log_pressure, rows, lift, levels, centre.astype(np.float32))
    is_model = 1 - members.is_radiosonde[rows]
    own_variance = np.where(is_model, scales.model_column, 1)
    return _Ensemble(departure, levels, members.site_features[rows], members.space_time[rows], own_variance, is_model)


def _with_guess(
    ensemble: _Ensemble,
    guess: FirstGuess,
    counts: BoolArray,
    centre: Array,
    own: tuple[Array, Array],
    scales: KrigingScales,
) -> _Ensemble:
    """A first guess that was named joins as a member at the scene itself, less sure as it ages."""
    own_site, own_space_time = own
    levels = (informed_levels(guess.profiles, guess.top_hpa, guess.humidity_top_hpa) * counts[:, None])[:, None]
    state, rows = state_from_profiles(guess.profiles).astype(np.float32), np.arange(len(centre))[:, None]
    departure = _departures(state, state, rows, np.zeros(rows.shape), levels, centre.astype(np.float32))
    correlation = persistence(guess.distance_km, guess.age_s, guess.lead_s)
    variance = FORECAST_VARIANCE + 2 * scales.weather * (1 / np.maximum(correlation, _LEAST_NAMED_CORRELATION) - 1)
    # An earlier retrieval is as smooth as this one would be, so it must not pass for a measurement of fine structure.
    variance += scales.weather * guess.is_of_kind("retrieval")
    variance[~counts] = _IGNORED
    added: Any = (
        departure,
        levels,
        own_site[:, None],
        own_space_time[:, None],
        variance[:, None],
        np.zeros(rows.shape),
    )
    parts: list[Any] = [np.hstack(pair) for pair in zip(vars(ensemble).values(), added, strict=True)]
    return _Ensemble(*parts)


def _about(points: Array | Single, origin: Array) -> Single:
    """(scene, member, axis) coordinates relative to the scene's, laid out for `krige`."""
    relative = np.zeros((len(points), points.shape[2], points.shape[1] + 1), np.float32)
    relative[:, :, :-1] = (points - origin[:, None]).swapaxes(1, 2)
    return relative


def _covariance(
    climate: Single, ensemble: _Ensemble, shift: Single, weights: KrigingWeights, scales: KrigingScales
) -> Single:
    """The members' scatter takes the place of part of the climatology's, at the levels that they measured."""
    share = (weights.similarity * (scales.member_share / MEMBER_COUNT)).astype(np.float32)
    # Members that carry weight yet disagree, as across a front, leave the mean less sure.
    weighty = (scales.weighty_share * np.abs(weights.kriging)).astype(np.float32)
    scatter = (ensemble.departure - shift[:, None]) * np.sqrt(share + weighty)[:, :, None]
    covariance = scatter.swapaxes(1, 2).copy() @ scatter
    left = weights.unexplained[:, None] ** [scales.shrinkage, scales.fine_shrinkage]
    _blend(
        covariance,
        climate,
        ensemble.informed_levels,
        share.astype(float),
        np.abs(weights.kriging),
        left,
        scales,
        *_floors(scales),
    )
    if (gridded := np.flatnonzero(weights.forecast > _LEAST_FORECAST_WEIGHT)).size:
        share_of_error = np.minimum(weights.forecast[gridded], 1).astype(np.float32) ** 2
        covariance[gridded] += share_of_error[:, None, None] * FORECAST_COVARIANCE
    return np.asarray(covariance)


@lru_cache(maxsize=1)
def _floors(scales: KrigingScales) -> tuple[Single, Single]:
    fine = smooth_covariance(scales.fine_k, _HUMIDITY_PER_K * scales.fine_k, scales.fine_depth)
    deep = smooth_covariance(scales.deep_k, _HUMIDITY_PER_K * scales.deep_k, _DEEP)
    deep += smooth_covariance(_LEAST_FINE_K, _HUMIDITY_PER_K * _LEAST_FINE_K, scales.fine_depth)
    return fine.astype(np.float32), deep.astype(np.float32)


@compiled
def _departures(
    state: Single, per_log_pressure: Single, rows: IntArray, lift: Array, levels: IntArray, centre: Single
) -> Single:
    departure = np.empty((*rows.shape, STATE_SIZE), np.float32)
    for scene, member in np.ndindex(rows.shape):
        values, slopes, out = (
            state[rows[scene, member]],
            per_log_pressure[rows[scene, member]],
            departure[scene, member],
        )
        shift, origin = np.float32(lift[scene, member]), centre[scene]
        for element in range(STATE_SIZE):
            out[element] = values[element] + shift * slopes[element] - origin[element]
        _fade(out[:LEVEL_COUNT], levels[scene, member, 0])
        _fade(out[LEVEL_COUNT:], levels[scene, member, 1])
    return departure


@compiled
def _fade(departure: Single, measured_levels: int) -> None:
    """Let the last measured value die away upwards. A plain cut would leave a step in the retrieved profile."""
    value = departure[measured_levels - 1] if measured_levels else np.float32(0)
    for level in range(measured_levels, len(departure)):
        value = value * _FADING[level] if abs(value) > 1e-4 else np.float32(0)
        departure[level] = value


@compiled
def _blend(
    covariance: Single,
    climate: Single,
    levels: IntArray,
    share: Array,
    weight: Array,
    left: Array,
    scales: KrigingScales,
    fine: Single,
    deep: Single,
) -> None:
    """Add the climatology's share to the members' scatter, shrink both by what the members explain, add the floors.

    `share` and `weight` are each member's in the scatter and in the mean, and `left` what remains of the broad and
    of the fine variance.
    """
    kept, unknown = np.empty(STATE_SIZE, np.float32), np.empty(STATE_SIZE, np.float32)
    for scene in range(len(covariance)):
        replaced, informed = _by_level(levels[scene], share[scene]), _by_level(levels[scene], weight[scene])
        total = 1e-9
        for member in range(weight.shape[1]):
            total += weight[scene, member]
        for a in range(STATE_SIZE):
            kept[a] = np.sqrt(scales.climate_share + max(scales.member_share - replaced[a], 0))
            # What the members did not measure keeps its variance, but no longer goes with what they did.
            unknown[a] = np.sqrt(max(1 - (informed[a] / total) ** 2, 0))
        broad_left, fine_left = np.float32(left[scene, 0]), np.float32(left[scene, 1])
        broad_gone, fine_gone = np.float32(1 - broad_left), np.float32(1 - fine_left)
        for a in range(STATE_SIZE):
            own, usual = covariance[scene, a], climate[scene, a]
            for b in range(STATE_SIZE):
                both = unknown[a] * unknown[b]
                broad = (own[b] + usual[b] * kept[a] * kept[b]) * (broad_left + broad_gone * both)
                own[b] = broad + fine[a, b] * (fine_left + fine_gone * both) + deep[a, b]


@compiled
def _by_level(levels: IntArray, amount: Array) -> Array:
    """For each element of the state, the sum of `amount` over the members that measured it."""
    total = np.zeros(STATE_SIZE)
    for member in range(len(amount)):
        if levels[member, 0]:
            total[levels[member, 0] - 1] += amount[member]
        if levels[member, 1]:
            total[LEVEL_COUNT + levels[member, 1] - 1] += amount[member]
    for element in range(STATE_SIZE - 2, -1, -1):
        if element != LEVEL_COUNT - 1:
            total[element] += total[element + 1]
    return total
