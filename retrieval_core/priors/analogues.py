"""The library's soundings as candidates for a prior, and the search for those that bear on a scene."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array, IntArray, Single, compiled
from retrieval_core.atmosphere.derived import tropopause
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM, HOUR_S, Positions, unit_vectors
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.regimes import site_features
from retrieval_core.atmosphere.state import HUMIDITY, HUMIDITY_LEVELS, STATE_SIZE, TEMPERATURE, state_from_profiles
from retrieval_core.library import Library, Soundings

MEMBER_COUNT = 64
_MOST_NEARBY = 20
_NEARBY_KM, _NEARBY_H = 3000.0, 120.0  # the half-axes of the region in which a sounding counts as nearby
_TRIAL_LIFT = 0.08  # in ln p


def _layers(middles: list[float], levels: int) -> Array:
    """Overlapping layer means, shape (level, layer), each scaled by the root of its thickness."""
    hats = np.array([np.interp(LEVEL_DEPTH, middles, unit) for unit in np.eye(len(middles))[:-1]])
    weights = (hats * np.gradient(LEVEL_DEPTH))[:, :levels]
    return np.asarray(weights.T / np.sqrt(weights.sum(axis=1)))


def _means(middles: list[float]) -> Array:
    layers = _layers(middles, len(LEVEL_DEPTH))
    return np.asarray(layers / layers.sum(axis=0))


_PARTS = (
    (TEMPERATURE, _layers([0, 0.15, 0.35, 0.6, 0.85, 1.1, 1.35, 1.6, 1.85, 2.15, 2.5, 3.0, 3.5], len(LEVEL_DEPTH))),
    (HUMIDITY, _layers([0, 0.2, 0.5, 0.95, 1.4], HUMIDITY_LEVELS)),
    (TEMPERATURE, np.diff(_means([0, 0.02, 0.06, 0.13, 0.25, 0.4]), axis=1)),
)
LAYER_MEANS = np.concatenate([np.eye(STATE_SIZE)[:, part] @ means for part, means in _PARTS], axis=1, dtype=np.float32)
"""Reduces a state to the few numbers by which two atmospheres are judged alike: warmth, moisture, low-level lapse."""
LAYER_GROUP_SIZES = [means.shape[1] for _, means in _PARTS]


@dataclass(frozen=True)
class Members:
    """Every field has a leading member axis."""

    state: Single
    per_log_pressure: Single  # how the state changes as the ground moves to a higher surface pressure
    log_surface_hpa: Array
    informed_levels: IntArray  # (member, 2): how many levels of temperature and of humidity were measured
    is_radiosonde: Array
    site_features: Array  # see `setting_of`
    space_time: Array  # see `space_time`


def members_from(soundings: Soundings) -> Members:
    """Arrange soundings for the search and the kriging."""
    profiles, surface_hpa = soundings.profiles, soundings.profiles.surface_pressure_hpa
    state = state_from_profiles(profiles)
    lifted = state_from_profiles(profiles.on_surface(surface_hpa * np.exp(-_TRIAL_LIFT)))
    _, tropopause_m, *_ = tropopause(
        profiles.pressure_hpa, profiles.temperature_k, profiles.heights_m(soundings.elevation_m)
    )
    on_land = (soundings.elevation_m > 1) | soundings.is_radiosonde
    return Members(
        state.astype(np.float32),
        ((state - lifted) / _TRIAL_LIFT).astype(np.float32),
        np.log(surface_hpa),
        informed_levels(profiles, soundings.measured_top_hpa, soundings.humidity_top_hpa),
        soundings.is_radiosonde.astype(float),
        setting_of(soundings, surface_hpa, on_land.astype(float), tropopause_m),
        space_time(soundings),
    )


def informed_levels(profiles: Profiles, top_hpa: Array, humidity_top_hpa: Array) -> IntArray:
    """How many native levels lie under each top, shape (profile, 2)."""
    counts = [np.sum(profiles.pressure_hpa >= top[:, None], axis=1) for top in (top_hpa, humidity_top_hpa)]
    return np.stack([counts[0], np.minimum(counts[1], HUMIDITY_LEVELS)], axis=1)


def setting_of(at: Positions, surface_hpa: Array, land: Array, tropopause_m: Array) -> Array:
    """What shapes the air besides the weather: the `site_features`, and the tropopause in km."""
    return np.column_stack([site_features(at, surface_hpa, land), np.nan_to_num(tropopause_m / 1000)])


def space_time(at: Positions) -> Array:
    """Position in km from the Earth's centre, and time in hours; shape (point, 4)."""
    return np.column_stack([EARTH_RADIUS_KM * unit_vectors(at.latitude, at.longitude), at.time_s / HOUR_S])


def _members_and_traits(soundings: Soundings) -> tuple[Members, Single]:
    members = members_from(soundings)
    return members, np.column_stack([members.state @ LAYER_MEANS, members.site_features]).astype(np.float32)


@dataclass(frozen=True)
class AnalogueIndex:
    """The members with their coordinates transposed, so that one scan of the library vectorises."""

    members: Members
    traits: Single  # (layers and setting, member)
    space_times: Single  # (4, member)

    @classmethod
    def of(cls, library: Library) -> "AnalogueIndex":
        """Index a library's soundings."""
        members, traits = library.per_sounding(_members_and_traits)
        return cls(members, *(np.ascontiguousarray(values.T, np.float32) for values in (traits, members.space_time)))

    def search(self, traits: Array, trait_scale: Array, space_times: Array) -> IntArray:
        """For each scene, the members nearest in place and time, then the most alike; shape (scene, member)."""
        chosen = np.empty((len(traits), min(MEMBER_COUNT, self.traits.shape[1])), np.int64)
        space_time_scale = np.broadcast_to(1 / np.array([*[_NEARBY_KM] * 3, _NEARBY_H]), space_times.shape)
        wanted = (
            np.ascontiguousarray(values, np.float32) for values in (traits, trait_scale, space_times, space_time_scale)
        )
        _search(chosen, self.traits, self.space_times, *wanted)
        return chosen


@compiled
def _search(
    chosen: IntArray,
    all_traits: Single,
    all_space_times: Single,
    traits: Single,
    trait_scale: Single,
    space_times: Single,
    space_time_scale: Single,
) -> None:
    distance = np.empty(all_traits.shape[1], np.float32)
    for scene in range(len(chosen)):
        _squared_distances(all_space_times, space_times[scene], space_time_scale[scene], distance)
        nearby = _smallest(distance, 1.0, chosen[scene, :_MOST_NEARBY])
        _squared_distances(all_traits, traits[scene], trait_scale[scene], distance)
        for place in range(nearby):
            distance[chosen[scene, place]] = np.inf
        found = nearby + _smallest(distance, np.inf, chosen[scene, nearby:])
        for place in range(found, chosen.shape[1]):
            chosen[scene, place] = 0  # only if the scene's own traits are not numbers


@compiled
def _squared_distances(points: Single, point: Single, scale: Single, distance: Single) -> None:
    for member in range(len(distance)):
        distance[member] = 0
    for axis in range(len(point)):
        values, centre, weight = points[axis], point[axis], scale[axis]
        for member in range(len(distance)):
            distance[member] += ((values[member] - centre) * weight) ** 2


@compiled
def _smallest(values: Single, limit: float, found: IntArray) -> int:
    """Fill `found` with the indices of the smallest values under `limit`, in order. Returns how many there were."""
    count, room = 0, len(found)
    kept = np.empty(room, np.float32)
    for index in range(len(values) if room else 0):
        if values[index] < limit:
            count = min(count + 1, room)
            place = count - 1
            while place > 0 and kept[place - 1] > values[index]:
                kept[place], found[place] = kept[place - 1], found[place - 1]
                place -= 1
            kept[place], found[place] = values[index], index
            if count == room:
                limit = kept[-1]
    return count
