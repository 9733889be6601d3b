"""A coefficient set: G(k,j), exact at its anchors, with the first guess that it corrects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, take
from retrieval_core.atmosphere.climatology import with_ozone
from retrieval_core.atmosphere.geography import Positions
from retrieval_core.atmosphere.state import TEMPERATURE
from retrieval_core.calibration.built_in import applicable
from retrieval_core.calibration.model import Calibration, calibrate, screen
from retrieval_core.errors import InputError
from retrieval_core.estimation.simulation import surface_fit_misfit_k
from retrieval_core.library import SAME_ELEVATION_DEG, Soundings
from retrieval_core.methods.fritz.coefficients import adjust, assumed_noise, minimum_information, smooth
from retrieval_core.methods.fritz.guess_table import GuessTable
from retrieval_core.methods.fritz.response import linear_response, radiance_per_kelvin, sounding_columns, to_radiance
from retrieval_core.methods.fritz.settings import AdjustmentSettings
from retrieval_core.priors.climatology import climate_prior
from retrieval_core.radiation.forward import View
from retrieval_core.scenes import RadianceKind, Scenes

# A level is unstable where G turns the channels' errors into this many kelvin, and into this many times what F does.
_UNSTABLE_K, _UNSTABLE_RATIO = 3.0, 2.0
_SAME_AIR_K = 0.05


class Channel(NamedTuple):
    instrument: str
    number: int
    elevation_deg: float | None  # of a ground radiometer

    def __str__(self) -> str:
        slant = "" if self.elevation_deg in (None, 90) else f"@{self.elevation_deg:g}"
        return f"{self.instrument}:{self.number}{slant}"

    def matches(self, other: "Channel") -> bool:
        apart_deg = abs((self.elevation_deg or 0) - (other.elevation_deg or 0))
        return self[:2] == other[:2] and apart_deg <= SAME_ELEVATION_DEG


class Site(NamedTuple):
    """Where a sounding of the set was made."""

    sounding_id: str
    station_id: str | None
    time_s: float
    latitude: float
    longitude: float
    top_hpa: float


@dataclass(frozen=True)
class Evidence:
    """All that F and G are made from, in Planck radiance at 700 cm-1 unless named otherwise."""

    guess_offset: Array  # (channel,): measured minus calculated over the first guess, or nought
    radiance_change: Array  # dR, (anchor, channel)
    true_change: Array  # dB, (anchor, level)
    misfit_k: Array  # (site, channel): measured minus calculated for the soundings themselves
    log_humidity_change: Array  # (anchor, level)
    weights: Array  # A, (channel, level)
    assumed_noise: Array  # (channel, channel), that F allows for
    noise: Array  # likewise, of the instrument and the forward model
    interference: Array
    climate_k: Array  # (level, level): the covariance of temperature at this place and season


@dataclass(frozen=True)
class Gains:
    """The coefficients (level, channel) for some of a set's channels, and what they do to errors (level,)."""

    plain: Array  # F
    adjusted: Array  # G
    noise_k: Array  # the channels' errors, through G
    plain_noise_k: Array
    weather_k: Array  # the error that a departure as large as the climate's, and unlike the anchor's, would leave
    aloft_k: Array  # the error that the air above the soundings' tops leaves
    unstable: BoolArray


@dataclass(frozen=True, eq=False)
class CoefficientSet:
    """It keeps the calibrations that it was built under, so that it stays exact whatever is fitted later."""

    settings: AdjustmentSettings
    channels: tuple[Channel, ...]
    sites: tuple[Site, ...]  # the first guess, then the anchors
    guess: GuessTable
    evidence: Evidence
    calibrations: Mapping[str, Calibration] = field(default_factory=dict)
    # That of its anchors. None for a set of release 0.1, which was built without any built-in correction.
    radiance_kind: RadianceKind | None = None
    id: str | None = None  # once stored
    cached: bool = False  # found, rather than built for this request
    _gains: dict[bytes, Gains] = field(default_factory=dict, repr=False)

    def gains(self, present: BoolArray | None = None) -> Gains:
        """For the channels that are present, by default all. G is adjusted anew for them, and so is still exact."""
        present = np.ones(len(self.channels), bool) if present is None else present
        if (key := present.tobytes()) not in self._gains:
            self._gains[key] = _gains(self, np.flatnonzero(present))
        return self._gains[key]

    def columns_in(self, scenes: Scenes) -> IntArray:
        """Each channel's column in the scenes, or -1."""
        theirs = channels_of(scenes.observations)
        columns = [next((n for n, other in enumerate(theirs) if own.matches(other)), -1) for own in self.channels]
        return np.array(columns, np.int64)

    @cached_property
    def positions(self) -> Positions:
        """Those of the sites."""
        return Positions(*np.array([(site.time_s, site.latitude, site.longitude) for site in self.sites]).T)

    @cached_property
    def first_guess(self) -> Soundings:
        """As a batch of one."""
        site, top_hpa = self.sites[0], np.array([self.sites[0].top_hpa])
        return Soundings.uploaded(
            **vars(take(self.positions, slice(0, 1))),
            id=[site.sounding_id],
            station_id=[site.station_id],
            is_radiosonde=np.ones(1, bool),
            elevation_m=np.full(1, np.nan),
            measured_top_hpa=top_hpa,
            humidity_top_hpa=top_hpa,
            profiles=replace(self.guess.own, ozone_ppmv=None),
        )


def build_set(
    guess: Soundings,
    anchors: Soundings,
    scenes: Scenes,
    settings: AdjustmentSettings,
    calibrations: Mapping[str, Calibration] | None = None,
    over_guess: Scenes | None = None,
) -> CoefficientSet:
    """From one first-guess sounding, and the anchors' soundings with what was measured over each of them.

    `over_guess` is what the same views measured over the first guess. dR then counts from that, which cancels what
    the calculation has wrong there, such as the air above the sonde's top.
    """
    calibrations = calibrations or {}
    if len(set(scenes.radiance_kind)) > 1:
        raise InputError("The anchors' collocations differ in radiance_kind. A coefficient set needs them all of one.")
    applied = applicable(scenes, calibrations)
    scenes = calibrate(screen(scenes, applied)[0].as_brightness(), applied)
    sites = (*_sites(guess), *_sites(anchors))
    first_guess = with_ozone(guess.profiles, guess.time_s, guess.latitude)
    table = GuessTable(first_guess)
    moved = table.profiles(scenes.surface_pressure_hpa)
    truth = anchors.profiles.on_surface(scenes.surface_pressure_hpa)
    response = linear_response(scenes, moved, proper=settings.weighting_function == "proper")
    kept = np.isfinite(scenes.measured_k).all(axis=0) & sounding_columns(scenes)
    if not kept.any():
        raise InputError("The anchors' collocations have no temperature channel in common; at least one is needed.")
    anchor_misfit_k = surface_fit_misfit_k(scenes, truth)
    offset, guess_misfit_k = np.zeros(len(kept)), anchor_misfit_k[0]
    if over_guess is not None:
        over_guess = calibrate(screen(over_guess, applied)[0].as_brightness(), applied)
        misfit_k = surface_fit_misfit_k(over_guess, table.profiles(over_guess.surface_pressure_hpa))
        (offset,), (guess_misfit_k,) = np.nan_to_num([_departure(table, over_guess), misfit_k])
    square = np.ix_(kept, kept)
    evidence = Evidence(
        guess_offset=offset[kept],
        radiance_change=(_departure(table, scenes) - offset)[:, kept],
        true_change=to_radiance(truth.temperature_k) - to_radiance(moved.temperature_k),
        misfit_k=np.vstack([guess_misfit_k, anchor_misfit_k])[:, kept],
        log_humidity_change=truth.log_humidity - moved.log_humidity,
        weights=response.weights[0, kept],
        assumed_noise=assumed_noise(scenes, response, settings)[0][square],
        noise=response.noise[0][square],
        interference=response.interference[0][square],
        climate_k=climate_prior(scenes).covariance[0, TEMPERATURE, TEMPERATURE].astype(float),
    )
    quiet = np.abs(evidence.radiance_change) < scenes.traits.noise_k[kept] * radiance_per_kelvin(
        scenes.measured_k[:, kept]
    )
    alike = (np.abs(truth.temperature_k - moved.temperature_k) < _SAME_AIR_K) | (moved.pressure_hpa < sites[0].top_hpa)
    _check_anchors_differ(sites, alike, quiet)
    channels = tuple(compress(channels_of(scenes.observations), kept))
    built = CoefficientSet(
        settings, channels, sites, table, evidence, calibrations, RadianceKind(scenes.radiance_kind[0])
    )
    built.gains()  # so that what cannot be adjusted is refused now
    return built


def channels_of(views: Sequence[View]) -> list[Channel]:
    """One for each column. Scenes in one batch share the elevation of a ground radiometer."""
    elevations_deg = [round(90 - float(view.zenith_deg[0]), 1) if view.instrument.looks_up else None for view in views]
    return [
        Channel(view.instrument.id, number, elevation_deg)
        for view, elevation_deg in zip(views, elevations_deg, strict=True)
        for number in view.channels
    ]


def _departure(guess: GuessTable, scenes: Scenes) -> Array:
    return to_radiance(scenes.measured_k) - to_radiance(guess.brightness_temperature_k(scenes))


def _sites(soundings: Soundings) -> list[Site]:
    numbers = (soundings.time_s, soundings.latitude, soundings.longitude, soundings.measured_top_hpa)
    return list(map(Site, soundings.id, soundings.station_id, *(values.tolist() for values in numbers)))


def _check_anchors_differ(sites: tuple[Site, ...], same_air: BoolArray, same_radiances: BoolArray) -> None:
    for site, air, radiances in zip(sites[1:], same_air, same_radiances, strict=True):
        if air.all() or radiances.all() or site.sounding_id == sites[0].sounding_id:
            cause = (
                "no channel differs by more than its noise"
                if radiances.all() and not air.all()
                else "the air is the same"
            )
            raise InputError(
                f"The anchor at {site.station_id} does not differ from the first guess at {sites[0].station_id}: "
                f"{cause}, so there is nothing to adjust to. Choose another anchor, or use minimum_information."
            )


def _gains(found: CoefficientSet, index: IntArray) -> Gains:
    evidence, settings, square = found.evidence, found.settings, np.ix_(index, index)
    weights, every = evidence.weights[index], np.ones((1, len(index)), bool)
    plain = minimum_information(weights[None], evidence.assumed_noise[square][None], settings.variance, every)[0]
    exact = adjust(plain, evidence.radiance_change[:, index], evidence.true_change, settings.adjustment)
    adjusted = smooth(exact, settings.smoothing_levels)

    per_kelvin = radiance_per_kelvin(found.guess.own.temperature_k[0])

    def through_k(coefficients: Array, covariance: Array) -> Array:
        return np.asarray(np.sqrt(np.sum(coefficients @ covariance * coefficients, axis=1)) / per_kelvin)

    noise_k, plain_noise_k = through_k(adjusted, evidence.noise[square]), through_k(plain, evidence.noise[square])
    missed = (np.eye(len(plain)) - adjusted @ weights) * per_kelvin
    weather_k = np.hypot(through_k(missed, evidence.climate_k), through_k(adjusted, evidence.interference[square]))
    aloft = found.guess.own.pressure_hpa[0] < max(site.top_hpa for site in found.sites)
    aloft_k = through_k(missed * aloft, evidence.climate_k)
    unstable = noise_k > np.maximum(_UNSTABLE_K, _UNSTABLE_RATIO * plain_noise_k)
    return Gains(plain, adjusted, noise_k, plain_noise_k, weather_k, aloft_k, unstable)
