"""Uploading collocations: each measurement is checked, paired and set aside, then all are stored in one transaction."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from more_itertools import chunked, map_reduce
from pydantic import Field, ValidationError

from app.errors import InvalidInput, Problem, Unavailable, problem_from
from app.formats.observations import Item
from app.services.library.change import LibraryChange, changing_library
from app.services.library.collocations import paired_columns
from app.services.library.spool import spooling
from app.services.library.upload_report import Files, Progress, Status, UploadReport, at_most, no_progress
from app.services.requests.file_reading import ReadingOptions
from app.services.requests.retrieval import RetrievalRequest
from app.services.requests.scenes import Located, locate, scenes_from
from app.services.runtime import Runtime
from app.settings import Settings
from app.storage.collocations import collocations, collocations_with
from app.storage.database import save_rows
from app.storage.ids import new_id
from app.storage.queries import ROWS_AT_ONCE
from app.storage.soundings import changed_since
from retrieval_core.arrays import take
from retrieval_core.atmosphere.geography import signed_longitude
from retrieval_core.calibration.collocation import Window, nearest_sounding
from retrieval_core.library import Soundings

MAX_MEASUREMENTS = 5_000_000  # a day of one satellite, of which few are near a sounding
MAX_PAIRS = 500_000

_Measurement = Located[RetrievalRequest]


class CollocationOptions(ReadingOptions):
    max_distance_km: float | None = Field(
        None, gt=0, le=2000, description="From the sounding; 100 unless set otherwise"
    )
    max_time_gap_h: float | None = Field(
        None, gt=0, le=240, description="From its nominal time; 3 unless set otherwise"
    )

    def window(self, settings: Settings) -> Window:
        time_gap_h = self.max_time_gap_h or settings.collocation_max_time_gap_h
        return Window(self.max_distance_km or settings.collocation_max_distance_km, 3600 * time_gap_h)


@dataclass(frozen=True)
class _Pair:
    index: int
    where: str
    notes: list[str]
    row: dict[str, Any]  # of `collocations`, less its id and revision


def upload_collocations(
    runtime: Runtime, files: Files, options: CollocationOptions, progress: Progress = no_progress
) -> dict[str, Any]:
    """All that is usable is stored, or on a failure nothing."""
    library = runtime.library()
    revision, matcher = library.revision, _Matcher(library.soundings, options.window(runtime.settings))
    report, identities = UploadReport("collocation"), _Identities()
    options.check_station(runtime)
    items = at_most(MAX_MEASUREMENTS, "measurements", options.read(runtime, files))
    pairs = (
        pair
        for some in chunked(enumerate(items), ROWS_AT_ONCE)
        for pair in _paired(runtime, some, matcher, report, progress)
    )
    with spooling(_Pair) as spool:
        places, partners = [], set()
        for pair in at_most(MAX_PAIRS, "collocations", pairs):
            if identities.claim(pair.row):
                places.append(spool.put(pair))
                partners.add(pair.row["sounding_id"])
            else:
                report.add("unchanged", pair.index, where=pair.where, repairs=["It repeats an earlier row."])
        if not places:
            return report.finish(revision)
        with changing_library(runtime) as change:
            if changed_since(change.connection, partners, revision):
                raise Unavailable("Some of the soundings changed during the upload. Nothing was stored: send it again.")
            for some in chunked(places, ROWS_AT_ONCE):
                _store(change, [spool.get(place) for place in some], report)
            if report.changed:
                change.mark()
    return report.finish(change.revision) | {"flagged": identities.flagged}


class _Matcher:
    def __init__(self, soundings: Soundings, window: Window) -> None:
        self.soundings = soundings
        self._window = window

    def match(self, seen: _Measurement) -> int | None:
        """The row of the station's own sounding, or else of the nearest."""
        soundings, place = self.soundings, (seen.time_s, seen.latitude, seen.longitude)
        span_s = [seen.time_s - self._window.time_gap_s, np.nextafter(seen.time_s + self._window.time_gap_s, np.inf)]
        first, last = np.searchsorted(soundings.time_s, span_s)  # they are in order of time
        if first == last:
            return None
        own = soundings.rows_of_station(seen.station_id)
        own = own[(own >= first) & (own < last)]
        row = nearest_sounding(soundings, own, *place, self._window) if len(own) else None
        return nearest_sounding(soundings, np.arange(first, last), *place, self._window) if row is None else row

    @property
    def why_none(self) -> str:
        window = f"{self._window.distance_km:g} km and {self._window.time_gap_s / 3600:g} h"
        return f"No sounding is within {window}. Upload soundings first, or widen max_distance_km or max_time_gap_h."


def _paired(
    runtime: Runtime, items: list[tuple[int, Item]], matcher: _Matcher, report: UploadReport, progress: Progress
) -> list[_Pair]:
    matches: list[tuple[int, Item, _Measurement, int]] = []
    for (index, item), seen in zip(items, located(runtime, [item for _, item in items]), strict=True):
        progress()
        if isinstance(seen, Problem):
            report.reject(index, seen.detail, where=_where(item))
        elif (row := matcher.match(seen)) is None:
            report.reject(
                index, matcher.why_none, where=_where(item), station_id=seen.station_id, time=seen.request.time
            )
        else:
            matches.append((index, item, seen, row))
    pairs, rows = [], collocation_rows([match[2:] for match in matches], matcher.soundings)
    for (index, item, seen, _), columns in zip(matches, rows, strict=True):
        notes = [
            *item.notes,
            *seen.notes,
            *(reason.text for reason in seen.reasons if reason.code != "unknown_station"),
        ]
        if seen.station_id not in (None, columns["station_id"]):
            notes.append(f"Station {seen.station_id} has no sounding in reach, so the nearest was taken.")
        pairs.append(_Pair(index, _where(item), notes, columns))
    return pairs


def collocation_rows(matches: Sequence[tuple[_Measurement, int]], soundings: Soundings) -> list[dict[str, Any]]:
    """For each measurement and the row of its sounding, a row of `collocations`, whose identity is not yet numbered."""
    rows: dict[int, dict[str, Any]] = {}
    for alike in map_reduce(range(len(matches)), lambda place: matches[place][0].layout).values():
        scenes = scenes_from([matches[place][0] for place in alike])
        partners = take(soundings, np.array([matches[place][1] for place in alike]))
        rows.update(zip(alike, paired_columns(scenes, partners), strict=True))
    return [rows[place] | _own_columns(seen) for place, (seen, _) in enumerate(matches)]


def numbered(identity: bytes, count: int) -> bytes:
    return identity + count.to_bytes(4)


def located(runtime: Runtime, items: list[Item]) -> Iterator[_Measurement | Problem]:
    requests = [item.error or _request(item) for item in items]
    valid = [request for request in requests if isinstance(request, RetrievalRequest)]
    found = iter(locate(runtime, valid, from_file=True))
    return (request if isinstance(request, Problem) else next(found) for request in requests)


def _request(item: Item) -> RetrievalRequest | Problem:
    try:
        request = RetrievalRequest.model_validate(item.request)
    except ValidationError as error:
        return problem_from(error)
    if any(observation.neighbours for observation in request.observations):
        return InvalidInput("A collocation is one clear field of view; leave out `neighbours`.")
    return request


def _own_columns(seen: _Measurement) -> dict[str, Any]:
    """A measurement is known by its time, place, label and views, so that corrected values replace the old ones."""
    latitude, longitude = seen.latitude, round(float(signed_longitude(seen.longitude)), 8)
    views = sorted((part.instrument.id, abs(part.angle_deg)) for part in seen.measured)
    label = seen.request.label
    identity = _digest(repr((seen.time_s, latitude, longitude, label, views)).encode())
    return {
        "identity": identity,
        "label": label,
        "radiance_kind": seen.request.radiance_kind,
        "time": seen.request.time,
        "latitude": latitude,
        "longitude": longitude,
    }


class _Identities:
    """Rows of one upload that share an identity but differ in value are all kept, as a fast radiometer's are."""

    def __init__(self) -> None:
        self._contents: set[bytes] = set()
        self._count: dict[bytes, int] = {}
        self.flagged = 0

    def claim(self, row: dict[str, Any]) -> bool:
        """Give the row an identity of its own. False if it only repeats an earlier one."""
        identity = row["identity"]
        if (content := _digest(identity + row["scene"] + row["radiance_kind"].encode())) in self._contents:
            return False
        self._contents.add(content)
        self._count[identity] = self._count.get(identity, 0) + 1
        row["identity"] = numbered(identity, self._count[identity])
        self.flagged += row["flag_reason"] is not None
        return True


def _store(change: LibraryChange, pairs: list[_Pair], report: UploadReport) -> None:
    found = collocations_with(change.connection, "identity", [pair.row["identity"] for pair in pairs])
    stored = {row["identity"]: row for row in found}
    rows = []
    for pair in pairs:
        status: Status = "created"
        row = pair.row | {"id": new_id("col"), "created_revision": change.revision + 1}
        if old := stored.get(row["identity"]):
            same = all(old[name] == row[name] for name in ("sounding_id", "layout", "scene", "radiance_kind"))
            status = "unchanged" if same else "updated"
            row |= {"id": old["id"], "created_revision": old["created_revision"]}
        if status != "unchanged":
            rows.append(row)
        shown = ("id", "sounding_id", "station_id", "time", "distance_km", "time_gap_s", "flag_reason")
        report.add(status, pair.index, where=pair.where, repairs=pair.notes, **{name: row[name] for name in shown})
    save_rows(change.connection, collocations, rows)
    change.collocation_ids.update(str(row["id"]) for row in rows)


def _where(item: Item) -> str:
    return ", ".join(str(value) if name == "file" else f"{name} {value}" for name, value in item.place.items())


def _digest(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=16).digest()
