"""Notices the channels of a satellite's file that are dead or noisy, and marks its items accordingly."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
from more_itertools import chunked

from app.formats.observations.items import Item
from app.formats.observations.swath import listed
from retrieval_core.calibration.own_scatter import dead_channels, excess_noise_k
from retrieval_core.radiation.footprints import Footprints
from retrieval_core.radiation.instruments import Catalogue, Instrument, plausible_k

VIEWS_JUDGED_TOGETHER = 3000  # a long file is not held whole, and a channel may fail part of the way through
_FEWEST_IN_A_LAST_PART = 500

_View = tuple[Item, dict[str, Any]]  # with one of its observations


@dataclass(frozen=True)
class _Finding:
    dead: tuple[int, ...]
    noise_k: dict[int, float]  # by channel


def with_ailing_channels(items: Iterable[Item], instruments: Catalogue, *, blank_is_dead: bool) -> Iterator[Item]:
    """Dead channels are left out, and noisy ones get a `noise_k`. The notes hold no figure, so they count as one."""
    findings: dict[str, _Finding] = {}
    for part in chunked(items, VIEWS_JUDGED_TOGETHER):
        notes = defaultdict[int, tuple[str, ...]](tuple)
        for name, views in _by_instrument(part, instruments).items():
            instrument = instruments.find(name)
            if name not in findings or len(views) >= _FEWEST_IN_A_LAST_PART:
                findings[name] = _judge(views, instrument, blank_is_dead)
            if own_notes := _notes(name, findings[name]):
                for item, observation in views:
                    _mark(observation, instrument, findings[name])
                    notes[id(item)] += own_notes
        yield from (replace(item, notes=item.notes + notes[id(item)]) if id(item) in notes else item for item in part)


def _by_instrument(items: Sequence[Item], instruments: Catalogue) -> dict[str, list[_View]]:
    views = defaultdict[str, list[_View]](list)
    for item in items:
        if not item.error and item.request.get("radiance_kind") != "simulated":
            for observation in item.request.get("observations", ()):
                views[observation["instrument"]].append((item, observation))
    known = instruments.instruments
    return {name: own for name, own in views.items() if name in known and not known[name].looks_up}


def _judge(views: Sequence[_View], instrument: Instrument, blank_is_dead: bool) -> _Finding:
    numbers = instrument.channel_numbers
    measured_k = np.array([_all_channels(observation, numbers) for _, observation in views], float)
    lowest_k, highest_k = np.array([plausible_k(instrument)[channel] for channel in numbers]).T
    is_impossible = (measured_k < lowest_k) | (measured_k > highest_k)
    is_blank = np.isnan(measured_k) & blank_is_dead
    if "channels" in views[0][1]:
        is_blank &= np.isin(numbers, views[0][1]["channels"])
    for row, (item, _) in enumerate(views):
        for channel in item.flagged:
            is_blank[row, numbers.index(channel)] = False
    dead = dead_channels(measured_k, is_impossible | is_blank)
    measured_k[is_impossible | dead] = np.nan
    places = np.array([_place(item.request, observation) for item, observation in views], float)
    noise_k = excess_noise_k(measured_k, instrument.traits, Footprints(*places.T))
    return _Finding(
        tuple(numbers[index] for index in np.flatnonzero(dead)),
        {numbers[index]: round(float(noise_k[index]), 1) for index in np.flatnonzero(noise_k)},
    )


def _place(request: dict[str, Any], observation: dict[str, Any]) -> tuple[float | None, ...]:
    time_s = datetime.fromisoformat(request["time"]).timestamp() if "time" in request else None
    angle_deg = observation.get("zenith_deg", observation.get("scan_angle_deg", 0))
    return time_s, request.get("latitude"), request.get("longitude"), angle_deg


def _all_channels(observation: dict[str, Any], numbers: tuple[int, ...]) -> Any:
    has_all = "channels" not in observation or tuple(observation["channels"]) == numbers
    if has_all and len(observation["brightness_temperature_k"]) == len(numbers):
        return observation["brightness_temperature_k"]
    given_k = dict(zip(observation.get("channels", numbers), observation["brightness_temperature_k"], strict=False))
    return [given_k.get(channel) for channel in numbers]


def _mark(observation: dict[str, Any], instrument: Instrument, finding: _Finding) -> None:
    channels = observation.get("channels", instrument.channel_numbers)
    if finding.dead:
        values = zip(channels, observation["brightness_temperature_k"], strict=False)
        observation["brightness_temperature_k"] = [None if channel in finding.dead else k for channel, k in values]
    if finding.noise_k:
        observation["noise_k"] = [finding.noise_k.get(channel) for channel in channels]


def _notes(name: str, finding: _Finding) -> tuple[str, ...]:
    dead = f"Channels of {name} that are dead in this file were left out: {listed(finding.dead)}."
    noisy = f"Channels of {name} that are noisy in this file were given little weight: {listed(list(finding.noise_k))}."
    return (dead,) * bool(finding.dead) + (noisy,) * bool(finding.noise_k)
