"""The library's collocations for one set of channels, as predictors and the atmospheres that went with them."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from retrieval_core.arrays import SHARED, Array, BoolArray, IntArray, take
from retrieval_core.atmosphere.climatology import mean_profiles
from retrieval_core.atmosphere.grid import LEVEL_DEPTH, REFERENCE_LEVELS_HPA, REFERENCE_SURFACE_HPA
from retrieval_core.atmosphere.state import state_from_profiles
from retrieval_core.cache import FitCache
from retrieval_core.calibration.limb import limb_correct
from retrieval_core.gaussian import covariance_with_gaps, fill_missing, mean_of_known
from retrieval_core.library import Library
from retrieval_core.methods.empirical.channel_sets import at_nadir, fit_key
from retrieval_core.radiation.forward import simulate
from retrieval_core.radiation.instruments import ChannelTraits
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.scenes import Observations, Scenes

TERRAIN_NOISE = 0.003  # in ln p: about what a barometer and the terrain map disagree by
# A channel needs this many values, and this share of the pairs; the gaps that remain take their expected values.
_LEAST_VALUES, _LEAST_SHARE = 10, 0.25
_LEAST_SHARE_OF_DEGRADED_NOISE = 0.7


@dataclass(frozen=True)
class WeightingTraits(ChannelTraits):
    """Also where each column senses, in a mid-latitude atmosphere and with satellites at nadir."""

    peak_hpa: Array  # of the weighting function
    low_share: Array  # of the signal that comes from the surface and the lowest 2 km
    microwave_window: BoolArray  # ruled by emissivity rather than by temperature


def _weighting_traits(scenes: Scenes) -> WeightingTraits:
    one, air = take(scenes, slice(0, 1)), mean_profiles(np.zeros(1), np.array([40.0]), REFERENCE_LEVELS_HPA[:1])
    simulation = simulate(air, at_nadir(one, one.measured_k).observations, jacobians=True, proper=False)
    weight, surface = simulation.per_temperature[0], simulation.per_skin_temperature[0]
    return WeightingTraits(
        **vars(scenes.traits),
        peak_hpa=REFERENCE_LEVELS_HPA[np.argmax(weight / np.gradient(LEVEL_DEPTH), axis=1)],
        low_share=(surface + weight[:, LEVEL_DEPTH < 0.25].sum(axis=1)) / (surface + weight.sum(axis=1)),
        microwave_window=(surface > 0.2) & scenes.traits.sees_liquid,
    )


@dataclass(frozen=True)
class Predictors:
    """What the methods know of a scene, or of a library member."""

    predictors: Array  # (sample, column + 1): nadir brightness temperatures, then ln(1000 hPa / surface pressure)
    time_s: Array
    latitude: Array
    night_over_land: BoolArray

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def nadir_k(self) -> Array:
        """Limb-corrected brightness temperatures."""
        return self.predictors[:, :-1]

    @property
    def surface_pressure_hpa(self) -> Array:
        """Shape (sample,)."""
        return np.asarray(REFERENCE_SURFACE_HPA * np.exp(-self.predictors[:, -1]))


def samples_from(scenes: Scenes, nadir_k: Array) -> Predictors:
    """The scenes, with these limb-corrected brightness temperatures."""
    terrain = np.log(REFERENCE_SURFACE_HPA / scenes.surface_pressure_hpa)
    dark = scenes.solar_zenith_deg() > 90
    night_over_land = dark & (scenes.surface_type != SurfaceType.SEA)
    return Predictors(np.column_stack([nadir_k, terrain]), scenes.time_s, scenes.latitude, night_over_land)


def limb_corrected_k(scenes: Scenes) -> Array:
    """`Scenes.measured_k` at nadir."""
    return np.concatenate([limb_correct(view, scenes.surface_pressure_hpa)[0] for view in scenes.observations], axis=1)


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """A batch of library members with no missing value. `take` gives a part of it, with no fits."""

    samples: Predictors
    pair_row: IntArray  # into the library's collocations
    library: Library = field(metadata=SHARED)
    traits: WeightingTraits = field(metadata=SHARED)

    def __len__(self) -> int:
        return len(self.pair_row)

    @property
    def sounding_row(self) -> IntArray:
        """Into the library's soundings."""
        return self.library.collocations.sounding_row[self.pair_row]

    @property
    def noise(self) -> Array:
        """The standard deviation of each predictor's noise."""
        return np.append(self.traits.noise_k, TERRAIN_NOISE)

    @property
    def from_ground(self) -> bool:
        """Whether a ground radiometer is among the instruments."""
        return bool(self.traits.looks_up.any())

    def states(self, members: IntArray | slice = slice(None)) -> Array:
        """The members' atmospheres on their own native levels. One copy serves all sets of channels."""
        library = self.library
        every = library.fits.get("pair states", lambda: state_from_profiles(library.truth(library.collocations)))
        return every[self.pair_row[members]]

    @cached_property
    def fits(self) -> FitCache:
        """What has been fitted on these members."""
        return FitCache(64)


@dataclass(frozen=True)
class TrainingChoice:
    """What the library holds for some scenes' columns."""

    columns: BoolArray  # those that enough members measured, less the ailing
    ailing: BoolArray  # known to grow noisier than the members show, so a fit would trust them too far
    count: int  # of members that have all of the instruments
    counts_by_instrument: dict[str, int]
    training: TrainingSet | None  # on those columns


def choose_training(library: Library, scenes: Scenes) -> TrainingChoice:
    """The members that were seen like these scenes, gathered once for each library revision."""
    return library.fits_by_channels.get(("choose_training", fit_key(scenes)), lambda: _gather(library, scenes))


def _gather(library: Library, scenes: Scenes) -> TrainingChoice:
    values_k = np.concatenate([_stored_nadir_k(library, scenes, view) for view in scenes.observations], axis=1)
    known = np.isfinite(values_k)
    names = np.array([view.instrument.id for view in scenes.observations for _ in view.channels])
    by_instrument = {str(name): known[:, names == name].any(axis=1) for name in dict.fromkeys(names)}
    together = np.all(list(by_instrument.values()), axis=0)
    columns = known[together].sum(axis=0) >= max(_LEAST_VALUES, _LEAST_SHARE * together.sum())
    rows = np.flatnonzero(together & (known[:, columns].sum(axis=1) >= columns.sum() / 2))
    counts = {name: int(seen.sum()) for name, seen in by_instrument.items()}
    if not columns.any():
        return TrainingChoice(columns, columns, len(rows), counts, None)

    traits = take(_weighting_traits(scenes), columns)
    values_k = values_k[np.ix_(rows, columns)]
    if np.isnan(values_k).any():
        mean_k = mean_of_known(values_k)
        values_k = mean_k + fill_missing(values_k - mean_k, covariance_with_gaps(values_k - mean_k, traits.noise_k))
    ailing = np.zeros_like(columns)
    ailing[columns] = too_clean = _too_clean(values_k, traits)
    places = take(replace(library.collocations.scenes, observations=()), rows)
    training = TrainingSet(samples_from(places, values_k[:, ~too_clean]), rows, library, take(traits, ~too_clean))
    return TrainingChoice(columns & ~ailing, ailing, len(rows), counts, training)


def _too_clean(values_k: Array, traits: ChannelTraits) -> BoolArray:
    """Ailing channels that the others predict better than their degraded noise allows. One channel always stays."""
    if not traits.degraded_noise_k.any() or traits.degraded_noise_k.all():
        return np.zeros(len(traits.noise_k), bool)
    covariance = covariance_with_gaps(values_k - values_k.mean(axis=0), traits.noise_k)
    unexplained_k = np.diag(np.linalg.inv(covariance)) ** -0.5
    return np.asarray(unexplained_k < _LEAST_SHARE_OF_DEGRADED_NOISE * traits.degraded_noise_k)


def _stored_nadir_k(library: Library, scenes: Scenes, view: Observations) -> Array:
    """One view's channels for every collocation; NaN where it lacks them, or saw the sun."""
    every = library.collocations
    numbered = replace(every, sounding_row=np.arange(len(every)))  # so that the chosen pairs say where they came from
    pairs = numbered.seen_like(replace(scenes, observations=(view,)))
    nadir_k = np.full((len(every), len(view.channels)), np.nan)
    if len(pairs):
        nadir_k[pairs.sounding_row] = limb_corrected_k(pairs.scenes.without(pairs.scenes.sunlit).as_brightness())
    return nadir_k
