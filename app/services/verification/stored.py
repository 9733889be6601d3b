"""The verification of stored retrievals."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from app.errors import InvalidInput
from app.serialisation import from_seconds
from app.services.runtime import Runtime
from app.services.verification.documents import BandYield, Counts, Grouping, Verification, group_report, rounded
from app.services.verification.pairs import Pairs, independent_pairs
from app.storage.queries import Box
from app.storage.retrievals import Places, Selection, find_places
from app.storage.stations import find_station
from app.storage.verification import first_guess_kinds
from retrieval_core.arrays import Array, BoolArray, take
from retrieval_core.atmosphere.geography import DAY_S
from retrieval_core.calibration.collocation import Window
from retrieval_core.library import Soundings
from retrieval_core.results import Severity
from retrieval_core.verification.coverage import band_edges_deg, band_of, coverage
from retrieval_core.verification.sampling import Sampling
from retrieval_core.verification.statistics import ErrorStatistics

_CLOUD_EDGES = np.arange(6) / 5

Label = tuple[float, str]  # a rank by which groups are sorted, and the text that names one


@dataclass(frozen=True)
class Rules:
    window: Window
    sampling: Sampling
    gross_error_k: float
    group_by: Sequence[Grouping]
    band_deg: float
    worst_flag: Severity
    against: Literal["radiosonde", "model"]
    station_id: str | None
    average: bool


def verify(runtime: Runtime, selection: Selection, rules: Rules) -> Verification:
    soundings, sampling = _soundings(runtime, rules), rules.sampling
    tally, from_forecast = (
        ErrorStatistics[tuple[Label, ...]](sampling, rules.gross_error_k, rules.average) for _ in range(2)
    )
    with runtime.database.read(snapshot=True) as connection:
        places = find_places(connection, selection)
        usable = places.flag <= rules.worst_flag
        counts = Counter(retrievals=len(usable), flagged=int(np.sum(~usable)))
        for pairs in independent_pairs(connection, take(places, usable), soundings, rules.window, sampling, counts):
            stored = pairs.retrievals
            guesses = first_guess_kinds(connection, stored.id)
            labels = [_labels(pairs, guesses, grouping, rules.band_deg) for grouping in rules.group_by]
            compared = (
                [tuple(column[row] for column in labels) for row in range(len(stored.id))],
                pairs.soundings.id,
                sampling.of_profiles(stored.profiles, stored.elevation_m),
                sampling.of_profiles(stored.first_guess, stored.elevation_m),
                pairs.truth,
            )
            kept = tally.add(*compared)
            if "forecast" in guesses:
                from_forecast.add(*take(compared, np.array(guesses) == "forecast"))
            counts.update(verified=int(np.sum(kept)), gross_error=int(np.sum(~kept)))

    start, end, days = _period(selection, places)
    of_forecast = from_forecast.errors()
    return Verification(
        start=start,
        end=end,
        days=days,
        counts=Counts.model_validate(counts),
        groups=[
            group_report(
                {name: text for name, (_, text) in zip(rules.group_by, key, strict=True)},
                errors,
                sampling,
                of_forecast.get(key),
            )
            for key, errors in sorted(tally.errors().items(), key=lambda item: item[0])
        ],
        yield_by_latitude=_yields(places, usable, selection.box, rules.band_deg, days),
    )


def _soundings(runtime: Runtime, rules: Rules) -> Soundings:
    soundings = runtime.library().soundings
    wanted = soundings.is_radiosonde == (rules.against == "radiosonde")
    if rules.station_id is not None:
        if (station := runtime.database.query(find_station, rules.station_id)) is None:
            raise InvalidInput(f"Unknown station {rules.station_id!r}. /v1/stations lists them.", field="station_id")
        wanted &= np.array([name == station.id for name in soundings.station_id], bool)
    return take(soundings, wanted)


def _labels(pairs: Pairs, guesses: list[str], grouping: Grouping, band_deg: float) -> list[Label]:
    stored = pairs.retrievals
    if grouping == "latitude_band":
        return _bands(stored.latitude, band_edges_deg(band_deg))
    if grouping == "cloud_fraction":
        banded = zip(stored.cloud_fraction, _bands(stored.cloud_fraction, _CLOUD_EDGES), strict=True)
        return [(2, "unknown") if np.isnan(share) else band if share else (-1, "clear") for share, band in banded]
    names: dict[str, Sequence[str | None]]
    names = {"method": stored.method, "instrument": stored.instruments, "station": pairs.soundings.station_id}
    return [(0, str(name)) for name in (names | {"first_guess": guesses})[grouping]]


def _bands(values: Array, edges: Array) -> list[Label]:
    return [(edges[band], f"{edges[band]:g} to {edges[band + 1]:g}") for band in band_of(values, edges)]


def _period(selection: Selection, places: Places) -> tuple[datetime | None, datetime | None, float]:
    """An open period takes in whole days: one satellite pass is a day's yield, not a few minutes'."""
    start, end = selection.times.start, selection.times.end
    if start and end and start < end:
        return start, end, (end - start).total_seconds() / DAY_S
    if not places.id:
        return start, end, 1.0
    start = start or from_seconds(places.time_s.min())
    end = end or from_seconds(places.time_s.max())
    return start, end, (end - start).days + 1.0


def _yields(places: Places, usable: BoolArray, box: Box, band_deg: float, days: float) -> list[BandYield]:
    span_deg = box.east - box.west + (360 if box.west > box.east else 0)
    bands = coverage(places.latitude, usable, band_edges_deg(band_deg, box.south, box.north), span_deg, days)
    columns = (bands.south_deg, bands.north_deg, bands.retrievals, bands.usable, bands.per_cell_per_day)
    return [
        BandYield(south_deg=south, north_deg=north, retrievals=count, usable=good, per_cell_per_day=rounded(rate))
        for south, north, count, good, rate in zip(*(column.tolist() for column in columns), strict=True)
    ]
