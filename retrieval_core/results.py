"""What a retrieval starts from and what it gives, and the one table of quality reasons."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from enum import Enum, IntEnum
from itertools import compress
from typing import Any

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray
from retrieval_core.atmosphere.geography import HOUR_S
from retrieval_core.atmosphere.profile_errors import ProfileErrors
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import STATE_LEVEL, by_element
from retrieval_core.library import Origin, Soundings
from retrieval_core.scenes import Scenes


class Severity(IntEnum):
    """A result's flag is the worst severity among its reasons; a GOOD reason only informs."""

    GOOD = 0
    SUSPECT = 1
    BAD = 2


GOOD, SUSPECT, BAD = Severity


@dataclass(frozen=True)
class Reason:
    """Something that the user of a sounding should know."""

    severity: Severity
    code: str
    text: str

    def __str__(self) -> str:
        return f"{self.code}: {self.text}"


class Cause(Enum):
    """Every reason, with its mildest and gravest flag and its meaning. docs/reference/quality.md is made from this."""

    # The request
    EMPTY_OBSERVATION = GOOD, GOOD, "An observation held no value, and was left out"
    NADIR_ASSUMED = SUSPECT, SUSPECT, "A satellite observation came without its angle"
    UNKNOWN_STATION = GOOD, GOOD, "No such station is stored, so it supplied nothing"
    NO_STATION_SOUNDING = GOOD, GOOD, "The station has no earlier sounding to serve as first guess"
    OLD_STATION_SOUNDING = GOOD, GOOD, "The station's latest sounding is too old to serve as first guess"
    BAD_FIRST_GUESS = SUSPECT, SUSPECT, "The retrieval that was named as first guess is flagged bad"
    HEIGHT_ANCHOR = SUSPECT, SUSPECT, "The height anchor is below the ground, or moves the heights by over 500 m"
    SURFACE_PRESSURE_ASSUMED = GOOD, GOOD, "No surface pressure was given, so all heights share the error of a guess"
    FIRST_GUESS_UNUSED = GOOD, GOOD, "The first guess that was named is too far away or too old to count"
    DOUBTFUL_PRIOR = (
        GOOD,
        SUSPECT,
        "The measurements are far from nearby soundings. Suspect if from a named first guess",
    )
    # Calibration
    UNCALIBRATED = GOOD, GOOD, "A measuring instrument has no calibration, so the errors allow for its likely bias"
    OLD_CALIBRATION = GOOD, GOOD, "The built-in bias was fitted years from this date, so the errors allow for drift"
    OTHER_RADIANCE_KIND = GOOD, GOOD, "The method learned from another kind of radiance, which the errors allow for"
    # Channels
    SWITCHED_OFF = GOOD, GOOD, "An admin has switched these channels off"
    MONITORED_CHANNELS = GOOD, GOOD, "Monitoring finds these noisy or jumped, so they had less weight or were left out"
    SUNLIT_CHANNELS = GOOD, GOOD, "Short-wave channels were left out by day"
    SELECTED_CHANNELS = GOOD, GOOD, "A hyperspectral sounder was solved on its most informative channels"
    REJECTED_CHANNELS = SUSPECT, BAD, "The other measurements contradict these, which were left out. Bad if over two"
    REJECTED_READING = GOOD, GOOD, "A ground radiometer contradicts this surface reading, which was left out"
    DOUBTFUL_CHANNEL = SUSPECT, SUSPECT, "A channel agrees badly with the others, though not enough to be left out"
    NO_USABLE_CHANNEL = BAD, BAD, "Every channel was left out"
    # The solution
    UNPHYSICAL = BAD, BAD, "Some levels lie outside anything seen on Earth"
    BEYOND_LIMITS = SUSPECT, SUSPECT, "The air is supersaturated or superadiabatic, or was so by more than its error"
    UNOBSERVED = GOOD, SUSPECT, "No channel sees what some derived quantities rest on. Suspect if none sees the weather"
    POOR_FIT = SUSPECT, BAD, "No likely atmosphere fits the measurements within their errors"
    NO_CONVERGENCE = SUSPECT, BAD, "The iteration stopped before it had converged. Bad if the fit is poor too"
    PRECIPITATION = GOOD, SUSPECT, "It was retrieved through rain or snow. Suspect if that hides the lower air"
    RAIN = SUSPECT, BAD, "0.6 mm of liquid (bad from 2) was fitted without rain, or the sky is over 100 K at 31 GHz"
    SCATTERING = SUSPECT, BAD, "The window channels darken with frequency, as under ice that was not fitted"
    # Cloud, in the infrared
    CLOUD_DETECTED = GOOD, BAD, "One field of view holds cloud. Good if what was used sees through it or above it"
    CLOUD_POSSIBLE = SUSPECT, SUSPECT, "No cloud was found, but one that cools the lowest 3 km may have been missed"
    CLOUD_CLEARED = GOOD, SUSPECT, "Cloud was removed from a group. Suspect if its fraction is unsure by over 0.2"
    CLEAR_GROUP = GOOD, GOOD, "A group shows no cloud, so its radiances were only averaged"
    MUCH_CLOUD = SUSPECT, SUSPECT, "Cloud covers over 0.8 of a group"
    OVERCAST = SUSPECT, SUSPECT, "Cloud covers over 0.95 of a group"
    UNIFORM_GROUP = SUSPECT, SUSPECT, "The fields of view are within 1 K, so the cloud top rests on the first guess"
    WARM_CLOUD = SUSPECT, SUSPECT, "The cloud top is warmer than the ground, as over a surface inversion"
    SEVERAL_CLOUD_LAYERS = SUSPECT, SUSPECT, "The fields of view are not mixtures of one clear and one overcast sky"
    NO_SURFACE_TEMPERATURE = SUSPECT, SUSPECT, "Cloud that a whole group shares cannot be told from cold air"
    # The library
    SMALL_LIBRARY = GOOD, GOOD, "The built-in climatology makes up for soundings that the library lacks"
    UNLIKE_LIBRARY = SUSPECT, BAD, "The measurements are unlike those that the method was trained on"
    NOT_IN_LIBRARY = GOOD, GOOD, "Too few collocations have these channels, which were left out"
    AILING_CHANNELS = GOOD, GOOD, "These channels can be far noisier than in the library, and were left out"
    OTHER_TERRAIN = GOOD, GOOD, "No collocation has such ground, so the scene was moved to the nearest that does"
    TROPOPAUSE_UNUSED = GOOD, GOOD, "Too few of the station's soundings have a tropopause near the given one"
    # Coefficient sets
    UNSTABLE_LEVELS = SUSPECT, BAD, "The adjusted coefficients magnify errors. Bad if that moves a level by over 10 K"
    FAR_COEFFICIENT_SET = SUSPECT, SUSPECT, "The set's nearest station is over 500 km away"
    OLD_COEFFICIENT_SET = SUSPECT, SUSPECT, "The set's nearest sounding is over 12 h away, or its farthest over 48 h"
    # Interpolation
    FAR_FROM_DATA = SUSPECT, SUSPECT, "The sources explain under half of the usual variance"
    OUT_OF_REACH = BAD, BAD, "No sounding or usable retrieval is in reach of this column"

    def __call__(self, text: str, *, grave: Any = False) -> Reason:
        """A reason of this cause's mildest flag, or one flag worse for each count of `grave`."""
        mildest, gravest, _ = self.value
        return Reason(Severity(min(mildest + int(grave), gravest)), self.name.lower(), text)


Reasons = list[list[Reason]]
"""Those of each scene."""


def no_reasons(count: int) -> Reasons:
    """A list for each scene, to append to."""
    return [[] for _ in range(count)]


def flag_of(reasons: Iterable[Reason]) -> Severity:
    """The worst severity."""
    return max((reason.severity for reason in reasons), default=GOOD)


def note_channels(
    reasons: Reasons, cause: Cause, why: str, names: Sequence[str], left_out: BoolArray, fate: str = "left out"
) -> None:
    """Tell each scene which of the named measurements were left out, shape (scene, name)."""
    for scene in np.flatnonzero(left_out.any(axis=1)):
        text = f"{fate} {why}: {', '.join(dict.fromkeys(compress(names, left_out[scene])))}"
        reasons[scene].append(cause(text))


def note_outliers(
    reasons: Reasons, names: Sequence[str], rejected: BoolArray, with_them: BoolArray | None = None
) -> None:
    """Likewise for those that failed the outlier test, and any that went with them.

    More than two make a result bad. A channel counts once, however many elevations it has.
    """
    for scene in np.flatnonzero(rejected.any(axis=1)):
        listed = ", ".join(dict.fromkeys(compress(names, (rejected if with_them is None else with_them)[scene])))
        text = f"left out for disagreeing with the other measurements: {listed}"
        reasons[scene].append(Cause.REJECTED_CHANNELS(text, grave=len(set(compress(names, rejected[scene]))) > 2))


@dataclass(frozen=True)
class FirstGuess:
    """A starting profile for each scene, on that scene's native levels."""

    profiles: Profiles
    # Each has "kind": "sounding" or "retrieval" (with "id"), "forecast", "inline" or "climatology". For the provenance.
    source: list[dict[str, Any]]
    age_s: Array  # scene time minus the profile's; 0 for an inline profile
    distance_km: Array  # likewise
    top_hpa: Array  # above this the profile is climatology
    named: BoolArray = field(default_factory=lambda: np.empty(0, bool))  # chosen, and not just a station's latest
    humidity_top_hpa: Array = field(default_factory=lambda: np.empty(0))  # by default, `top_hpa`
    lead_s: Array = field(default_factory=lambda: np.empty(0))  # how far ahead a forecast looks; by default 0

    def __post_init__(self) -> None:
        count = len(self.source)
        defaults = {"named": np.ones(count, bool), "humidity_top_hpa": self.top_hpa, "lead_s": np.zeros(count)}
        for name, default in defaults.items():
            if len(getattr(self, name)) != count:
                object.__setattr__(self, name, default)

    @classmethod
    def at_scenes(cls, kind: str, profiles: Profiles, top_hpa: Array) -> "FirstGuess":
        """One that is for the scenes' own places and times."""
        nought = np.zeros(len(profiles))
        return cls(profiles, [{"kind": kind} for _ in nought], nought, nought, top_hpa)

    @classmethod
    def from_stored(cls, scenes: Scenes, stored: Soundings, named: BoolArray | bool = True) -> "FirstGuess":
        """A stored profile for each scene, moved onto its ground."""
        age_s, away_km = scenes.time_s - stored.time_s, stored.distance_km(scenes)
        sources = [
            {
                "kind": "retrieval" if stored.origin[row] == Origin.RETRIEVAL else "sounding",
                "id": stored.id[row],
                "station_id": stored.station_id[row],
                "time": datetime.fromtimestamp(stored.time_s[row], UTC),
                "age_h": round(float(age_s[row]) / HOUR_S, 2),
                "distance_km": round(float(away_km[row]), 1),
            }
            for row in range(len(stored))
        ]
        profiles = stored.profiles.on_surface(scenes.surface_pressure_hpa)
        return cls(profiles, sources, age_s, away_km, stored.measured_top_hpa, np.full(len(stored), named))

    def known_state(self) -> BoolArray:
        """Which elements of the state are its own, and not the climatology's; shape (scene, state)."""
        top_hpa = np.where(by_element(1, 0), self.top_hpa[:, None], self.humidity_top_hpa[:, None])
        return np.asarray(
            (self.profiles.pressure_hpa[:, STATE_LEVEL] >= top_hpa) & ~self.is_of_kind("climatology")[:, None]
        )

    def is_of_kind(self, *kinds: str) -> BoolArray:
        """Shape (scene,)."""
        return np.array([source["kind"] in kinds for source in self.source])


@dataclass(frozen=True)
class Retrievals:
    """One result for each scene. Columns are those of `Scenes.measured_k`; what a method cannot say is NaN."""

    profiles: Profiles  # on the native levels
    temperature_error_k: Array  # (scene, level), one standard deviation
    first_guess: Profiles
    simulated_k: Array  # (scene, column), unused channels too
    used: BoolArray  # (scene, column)
    emissivity: Array  # (scene, column); NaN looking up
    converged: BoolArray
    iterations: IntArray
    chi_square: Array  # of the fit, divided by the number of channels used: about 1 or less for a good one
    degrees_of_freedom: Array
    reasons: Reasons
    # "first_guess" (as FirstGuess.source), "sounding_ids" (stored soundings that went in one by one, as first guess,
    # anchor, neighbour or library member), and whatever else identifies the fit. All of it reaches the client.
    provenance: list[dict[str, Any]]
    log_humidity_error: Array  # (scene, level)
    height_error_m: Array
    unobserved: list[dict[str, str]]  # the derived quantities that rest on the prior alone, and why
    cloud_liquid_mm: Array | None = None
    cloud_liquid_error_mm: Array | None = None
    cloud_top_hpa: Array | None = None
    cloud_fraction: Array | None = None
    clear_column_k: Array | None = None  # (scene, column), after cloud clearing
    averaging_kernel: Array | None = None  # (scene, level, level) for temperature; with full diagnostics
    weighting_functions: Array | None = None  # (scene, column, level), K per K; with full diagnostics
    water_error_mm: Array | None = None  # of the precipitable water
    precipitation_mm: Array | None = None  # (scene, rain or ice): 0 where none was found

    def __len__(self) -> int:
        return len(self.profiles)

    @property
    def errors(self) -> ProfileErrors:
        """The three together."""
        return ProfileErrors(self.temperature_error_k, self.log_humidity_error, self.height_error_m)

    @property
    def flags(self) -> IntArray:
        """The `Severity` of each."""
        return np.array([flag_of(reasons) for reasons in self.reasons])

    def with_reasons_first(self, reasons: Reasons) -> "Retrievals":
        """The same results, with more reasons before their own."""
        return replace(self, reasons=[[*first, *own] for first, own in zip(reasons, self.reasons, strict=True)])
