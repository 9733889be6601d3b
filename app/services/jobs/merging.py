"""Combining the instruments of one satellite on the widest footprint."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from more_itertools import map_reduce

from app.formats.observations import Item
from app.formats.observations.satellites import sensor_of
from app.services.library.spool import spooling
from app.services.requests.retrieval import MAX_NEIGHBOURS
from retrieval_core.arrays import Array
from retrieval_core.radiation.footprints import Footprints, enclosing
from retrieval_core.radiation.instruments import Catalogue, Instrument, plausible_k

_ALONE = "No field of view of the same satellite's other instruments lies here, so nothing was merged."


class _Source(NamedTuple):
    satellite: str
    scan_positions: int  # the fewer, the wider its footprints
    instrument_id: str
    radiance_kind: str


def merged(items: Iterable[Item], instruments: Catalogue) -> Iterator[Item]:
    """The items in their order, less those that have become part of another, which lists them."""
    with spooling(Item) as spool:
        places, views = list[int](), defaultdict[_Source, list[tuple[float, ...]]](list)
        for number, item in enumerate(items):
            places.append(spool.put(item))
            if found := _view(item, instruments):
                views[found[0]].append((number, *found[1]))
        parts = _parts({source: np.array(rows) for source, rows in views.items()}, instruments)
        absorbed = {number for numbers in parts.values() for number in numbers}
        mergeable = {int(row[0]) for rows in views.values() for row in rows}
        for number, place in enumerate(places):
            if number in parts:
                yield _combined(spool.get(place), [spool.get(places[part]) for part in parts[number]], instruments)
            elif number not in absorbed:
                item = spool.get(place)
                yield replace(item, notes=(*item.notes, _ALONE)) if number in mergeable else item


def _view(item: Item, instruments: Catalogue) -> tuple[_Source, tuple[float, ...]] | None:
    """If it is one sounder's view from a known satellite. Anything else, however faulty, goes on as it came."""
    try:
        request, (observation,) = item.request, item.request["observations"]
        name, kind = observation["instrument"], request.get("radiance_kind") or "brightness"
        time = datetime.fromisoformat(request["time"])
        numbers = time.timestamp(), *map(float, (request["latitude"], request["longitude"], observation["zenith_deg"]))
        channels = observation.get("channels") or instruments.instruments[name].channel_numbers
        values_k = np.array(observation["brightness_temperature_k"], float)
        is_plain = (
            set(channels) <= set(instruments.instruments[name].channel_numbers) and "neighbours" not in observation
        )
        is_plain &= values_k.shape == (len(channels),) and isinstance(kind, str) and time.tzinfo is not None
    except (KeyError, TypeError, ValueError, AttributeError):
        return None
    sensor, satellite = sensor_of(name), name.partition("_")[2]
    is_located = all(map(math.isfinite, numbers)) and abs(numbers[1]) <= 90 and abs(numbers[3]) < 80
    if item.error or not (sensor and satellite and is_plain and is_located):
        return None
    return _Source(satellite, sensor.scan_positions, name, kind), numbers


def _parts(views: dict[_Source, Array], instruments: Catalogue) -> dict[int, list[int]]:
    """For each item that takes others in, their numbers, with each instrument's nearest first."""
    parts = defaultdict[int, list[int]](list)
    sources = sorted(views)
    for position, wide in enumerate(sources):
        for narrow in sources[position + 1 :]:
            # A request has one kind. Taking brightness temperatures for antenna ones only widens their error, since
            # the widest instrument alone has an antenna pattern.
            kinds_agree = narrow.radiance_kind == wide.radiance_kind or (wide.radiance_kind, narrow.radiance_kind) == (
                "antenna",
                "brightness",
            )
            if narrow.satellite != wide.satellite or narrow.scan_positions == wide.scan_positions or not kinds_agree:
                continue
            outer, inner = (Footprints(*views[source][:, 1:].T) for source in (wide, narrow))
            host, away_km = enclosing(outer, inner, instruments.find(wide.instrument_id), wide.scan_positions)
            for row in np.argsort(away_km, kind="stable")[: np.count_nonzero(host >= 0)]:
                parts[int(views[wide][host[row], 0])].append(int(views[narrow][row, 0]))
            views[narrow] = views[narrow][host < 0]
    return dict(parts)


def _combined(host: Item, parts: Sequence[Item], instruments: Catalogue) -> Item:
    groups = map_reduce(parts, lambda part: str(part.request["observations"][0]["instrument"]))
    observations = [
        _observation([part.request["observations"][0] for part in group], instruments.find(name))
        for name, group in groups.items()
    ]
    return replace(
        host,
        request=host.request | {"observations": [*host.request["observations"], *observations]},
        notes=tuple(dict.fromkeys(note for item in (host, *parts) for note in item.notes)),
        merged={name: [part.request.get("label") for part in group] for name, group in groups.items()},
    )


def _observation(views: Sequence[dict[str, Any]], instrument: Instrument) -> dict[str, Any]:
    """Microwave views are averaged. Infrared ones stay apart, since their differences reveal the cloud."""
    numbers = instrument.channel_numbers
    values_k, noise_k = (
        np.array([_by_channel(view, field, numbers) for view in views], float)
        for field in ("brightness_temperature_k", "noise_k")
    )
    lowest_k, highest_k = np.array([plausible_k(instrument)[channel] for channel in numbers]).T
    is_valid = (values_k >= lowest_k) & (values_k <= highest_k)
    zenith_deg = np.array([view["zenith_deg"] for view in views], float)
    observation = {
        "instrument": instrument.id,
        "zenith_deg": round(math.copysign(np.abs(zenith_deg).mean(), zenith_deg[0]), 3),
    }
    if np.isfinite(noise_k).any():
        observation["noise_k"] = _listed(np.fmax.reduce(noise_k))
    if instrument.band == "microwave":
        with np.errstate(invalid="ignore"):
            mean_k = values_k.sum(axis=0, where=is_valid) / is_valid.sum(axis=0)
        return observation | {"brightness_temperature_k": _listed(mean_k)}
    nearest, *others = ({"brightness_temperature_k": _listed(row)} for row in np.where(is_valid, values_k, np.nan))
    return observation | nearest | ({"neighbours": others[:MAX_NEIGHBOURS]} if others else {})


def _by_channel(view: dict[str, Any], field: str, numbers: tuple[int, ...]) -> list[Any]:
    given = dict(zip(view.get("channels") or numbers, view.get(field) or (), strict=False))
    return [given.get(channel) for channel in numbers]


def _listed(values: Array) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.round(3).tolist()]
