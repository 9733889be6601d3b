"""A request's observations, checked against the instruments that made them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from app.errors import InvalidInput
from app.services.requests.channel_values import ValueScreen
from app.services.requests.retrieval import Observation, Viewing
from retrieval_core.errors import InputError
from retrieval_core.library import SAME_ELEVATION_DEG
from retrieval_core.radiation.forward import MAX_ZENITH_DEG, MIN_ELEVATION_DEG
from retrieval_core.radiation.instruments import Catalogue, Instrument
from retrieval_core.results import Cause, Reason

_SAME_ZENITH_DEG = 2.5  # a real orbit's height varies


@dataclass(frozen=True, slots=True)
class Measured:
    """One observation in kelvin, with its channels in order and NaN for those that are missing."""

    instrument: Instrument
    channels: tuple[int, ...]
    angle_deg: float
    values_k: list[float]
    neighbours_k: list[list[float]]
    noise_k: tuple[float, ...] | None = None  # for all of the instrument's channels; nought where it is as usual

    @property
    def view(self) -> tuple[str, int]:
        """Equal for observations whose channels see alike, but for the satellite's angle."""
        return self.instrument.id, round(self.angle_deg / SAME_ELEVATION_DEG) if self.instrument.looks_up else 0


def check_observations(
    observations: Sequence[Observation], known: Catalogue, screen: ValueScreen
) -> tuple[list[Measured], list[Reason]]:
    """Those observations that hold a value, and what the user should know about them."""
    measured, reasons = list[Measured](), list[Reason]()
    for position, observation in enumerate(observations):
        field = f"observations[{position}]"
        part = _measured(observation, known, field, screen)
        if all(map(math.isnan, part.values_k)):
            text = f"{field} ({part.instrument.id}) has no usable channel and is left out."
            reasons.append(Cause.EMPTY_OBSERVATION(text))
            continue
        if observation.zenith_deg is None and observation.scan_angle_deg is None and not part.instrument.looks_up:
            text = f"{part.instrument.id} has no zenith_deg, so nadir is assumed. Give the angle, even if it is 0."
            reasons.append(Cause.NADIR_ASSUMED(text))
        _check_not_repeated(part, measured, field)
        measured.append(part)
    if not measured:
        raise screen.first_fault or InvalidInput.of(
            "observations", "there is no usable channel: every value is missing"
        )
    return measured, reasons + screen.reasons


def check_viewing(viewing: Viewing, known: Catalogue, field: str) -> tuple[Instrument, tuple[int, ...], float]:
    """The instrument, its channels in the client's order, and the angle in the form that the core takes."""
    try:
        instrument = known.find(viewing.instrument)
    except InputError as error:
        raise InvalidInput.of(f"{field}.instrument", str(error)) from None
    return instrument, _channels(viewing.channels, instrument, field), _angle_deg(viewing, instrument, field)


def _measured(observation: Observation, known: Catalogue, field: str, screen: ValueScreen) -> Measured:
    instrument, channels, angle_deg = check_viewing(observation, known, field)
    group_k = [screen.kelvin(observation, instrument, channels, field)]
    if observation.neighbours and instrument.traits.sees_cloud_top.any():
        neighbours = enumerate(observation.neighbours)
        group_k += [screen.kelvin(other, instrument, channels, f"{field}.neighbours[{n}]") for n, other in neighbours]
    if (ordered := tuple(sorted(channels))) != channels:
        group_k = [[values[channels.index(channel)] for channel in ordered] for values in group_k]
    return Measured(
        instrument, ordered, angle_deg, group_k[0], group_k[1:], _noise_k(observation, instrument, channels, field)
    )


def _noise_k(
    given: Observation, instrument: Instrument, channels: tuple[int, ...], field: str
) -> tuple[float, ...] | None:
    if given.noise_k is None:
        return None
    if len(given.noise_k) != len(channels):
        raise InvalidInput.of(f"{field}.noise_k", f"there are {len(given.noise_k)} values for {len(channels)} channels")
    stated_k = dict(zip(channels, given.noise_k, strict=True))
    return tuple(stated_k.get(channel) or 0.0 for channel in instrument.channel_numbers)


def _channels(given: list[int] | None, instrument: Instrument, field: str) -> tuple[int, ...]:
    if given is None or (channels := tuple(given)) == instrument.channel_numbers:
        return instrument.channel_numbers
    if fault := instrument.why_not_own(channels):
        raise InvalidInput.of(f"{field}.channels", fault)
    seen = set()
    for channel in channels:
        if channel in seen:
            raise InvalidInput.of(f"{field}.channels", f"channel {channel} is listed twice")
        seen.add(channel)
    return channels


def _angle_deg(viewing: Viewing, instrument: Instrument, field: str) -> float:
    if not instrument.looks_up:
        return _zenith_deg(viewing, instrument, field)
    elevation_deg = 90.0 if viewing.elevation_deg is None else viewing.elevation_deg
    if not MIN_ELEVATION_DEG <= elevation_deg <= 180 - MIN_ELEVATION_DEG:
        accepted = f"{MIN_ELEVATION_DEG:g} to {180 - MIN_ELEVATION_DEG:g} degrees above the horizon; straight up is 90"
        raise InvalidInput.of(f"{field}.elevation_deg", f"{elevation_deg:g} is outside {accepted}")
    return min(elevation_deg, 180 - elevation_deg)


def _zenith_deg(viewing: Viewing, instrument: Instrument, field: str) -> float:
    zenith_deg, scan_deg = viewing.zenith_deg, viewing.scan_angle_deg
    if zenith_deg is not None and abs(zenith_deg) > MAX_ZENITH_DEG:
        accepted = f"-{MAX_ZENITH_DEG:g} to {MAX_ZENITH_DEG:g} degrees from the vertical"
        raise InvalidInput.of(f"{field}.zenith_deg", f"{zenith_deg:g} is outside {accepted}")
    if scan_deg is None:
        return zenith_deg or 0.0
    most_deg = math.degrees(math.asin(math.sin(math.radians(MAX_ZENITH_DEG)) / instrument.orbit_radii))
    if abs(scan_deg) > most_deg:
        detail = f"{scan_deg:g} is outside -{most_deg:.1f} to {most_deg:.1f} degrees from nadir, for {instrument.id}"
        raise InvalidInput.of(f"{field}.scan_angle_deg", detail)
    implied_deg = math.degrees(math.asin(math.sin(math.radians(scan_deg)) * instrument.orbit_radii))
    if zenith_deg is None:
        return implied_deg
    # Files often sign only one of the two.
    if abs(abs(zenith_deg) - abs(implied_deg)) > _SAME_ZENITH_DEG:
        detail = f"{scan_deg:g} means a zenith angle of {implied_deg:.1f}, but zenith_deg is {zenith_deg:g}; give one"
        raise InvalidInput.of(f"{field}.scan_angle_deg", detail)
    return math.copysign(zenith_deg, min(zenith_deg, scan_deg))


def _check_not_repeated(part: Measured, earlier: list[Measured], field: str) -> None:
    """A measurement that is counted twice would make the result look surer than it is."""
    for other in earlier:
        if other.view == part.view and (repeated := set(other.channels) & set(part.channels)):
            remedy = "at one elevation; average them" if part.instrument.looks_up else "in one retrieval; use a batch"
            raise InvalidInput.of(field, f"{part.instrument.id} channel {min(repeated)} is given twice {remedy}")
