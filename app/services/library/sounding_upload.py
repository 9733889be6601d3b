"""Uploading soundings: each is read, placed, cleaned and set aside, and then all are stored in one transaction."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from typing import Any, NamedTuple

from more_itertools import chunked
from pydantic import ValidationError

from app.errors import InvalidInput, problem_from
from app.formats.soundings.reader import read_soundings
from app.formats.soundings.reported import DESCENT, Item, ReportedSounding, Unreadable
from app.services.library.ascents import is_fixed_station, rank
from app.services.library.automatic_collocations import collocate_fed
from app.services.library.change import LibraryChange, changing_library
from app.services.library.sounding_placement import Placer, SoundingFacts
from app.services.library.sounding_rows import reported, rows_of
from app.services.library.sounding_store import Prepared, SoundingStore
from app.services.library.spool import spooling
from app.services.library.station_directory import StationDirectory, is_at
from app.services.library.upload_report import Files, Progress, UploadReport, at_most, naming_file, no_progress
from app.services.runtime import Runtime
from app.storage.stations import Station, preferred_id, save_stations
from retrieval_core.atmosphere.cleaning.ground import Site
from retrieval_core.atmosphere.cleaning.parts import fullness
from retrieval_core.atmosphere.cleaning.sounding import UpperPart, clean, usable_levels
from retrieval_core.errors import InputError

MAX_SOUNDINGS = 200_000  # four a day for 130 years

_HIGHEST_AIRCRAFT_HPA = 50.0


class _Queued(NamedTuple):
    """In this order, the fullest report of an ascent comes first, and its upper parts last."""

    time: datetime
    is_upper_part: bool
    poverty: tuple[int, ...]
    place: int


def upload_soundings(
    runtime: Runtime, files: Files, parameters: SoundingFacts, progress: Progress = no_progress
) -> dict[str, Any]:
    """`parameters` stand in for what the files lack. All that is usable is stored, or on a failure nothing."""
    report, directory = UploadReport("sounding"), StationDirectory(runtime.database.read)
    placer, stations, queue = Placer(directory, parameters), dict[str, Station](), list[_Queued]()
    with spooling(Prepared) as spool:
        items = at_most(MAX_SOUNDINGS, "soundings", _read(runtime, files))
        for index, item in enumerate(_with_stations_fetched(items, directory)):
            progress()
            try:
                if not isinstance(item, ReportedSounding):
                    raise InvalidInput(item.reason)
                prepared, station = _prepare(index, item, placer, directory)
            except (InvalidInput, InputError, ValidationError) as error:
                reason = problem_from(error).detail
                report.reject(index, reason, where=item.where, station_id=item.station_id, time=item.time)
            else:
                stations |= {station.id: station} if station else {}
                poverty = tuple(-value for value in rank(fullness(item.levels), prepared.report.start))
                queue.append(_Queued(prepared.report.time, prepared.rows is None, poverty, spool.put(prepared)))
        if not queue:
            return report.finish(0)
        with changing_library(runtime) as change:
            station_ids, stations_changed = _store_stations(change, stations.values())
            store = SoundingStore(change, runtime.instruments(), report)
            for _, month in groupby(sorted(queue), key=lambda entry: (entry.time.year, entry.time.month)):
                for some in chunked(month, 500):
                    store.store([_at_station(spool.get(entry.place), station_ids) for entry in some])
            if report.changed or stations_changed:
                change.mark()
    collocate_fed(runtime)
    return report.finish(change.revision)


def _read(runtime: Runtime, files: Files) -> Iterator[Item]:
    for name, source in files:
        try:
            with naming_file(name):
                for item in read_soundings(source, max_expanded_bytes=runtime.settings.max_expanded_bytes):
                    yield replace(item, where=f"{name}, {item.where}") if name else item
        except InvalidInput as problem:
            if len(files) == 1:
                raise
            yield Unreadable(name or "a file", problem.detail)


def _with_stations_fetched(items: Iterable[Item], directory: StationDirectory) -> Iterator[Item]:
    """A file of model columns has a station for each, and one query for each would take longer than the cleaning."""
    for some in chunked(items, 32):
        directory.find(item.station_id for item in some if item.station_id)
        yield from some


def _prepare(
    index: int, item: ReportedSounding, placer: Placer, directory: StationDirectory
) -> tuple[Prepared, Station | None]:
    """An upper part creates no station."""
    try:
        place = placer.place(item)
    except InvalidInput:
        usable_levels(item.levels)  # no use asking for the position of a sounding that has only winds
        raise
    station_id, notes = place.station.id if place.station else preferred_id(place.names[0]), [*item.notes, *place.notes]
    if item.is_falling and (is_fixed_station(station_id) or (item.levels.pressure_hpa < _HIGHEST_AIRCRAFT_HPA).any()):
        raise InvalidInput(DESCENT)
    try:
        cleaned = clean(item.levels, Site(place.time.timestamp(), place.latitude, place.longitude, place.elevation_m))
    except UpperPart:
        return Prepared(index, item.where, reported(item, place, station_id, None), None, notes), None
    report = reported(item, place, station_id, cleaned)
    # The ground under a sounding that starts aloft is a guess, which must not pass to later soundings.
    ground_m = place.elevation_m if cleaned.starts_aloft else report.elevation_m
    seen = Station(station_id, place.station_name, place.latitude, place.longitude, ground_m)
    station = directory.put(_completed(place.station or seen, seen), place.names)
    return Prepared(index, item.where, report, rows_of(report, cleaned, notes), notes), station


def _completed(station: Station, seen: Station) -> Station:
    """With what it lacks and a sounding has shown."""
    if station.elevation_m is None and not station.declared and is_at(station, seen.latitude, seen.longitude):
        station = replace(station, elevation_m=seen.elevation_m)
    return replace(station, name=station.name or seen.name)


def _store_stations(change: LibraryChange, wanted: Iterable[Station]) -> tuple[dict[str, str], bool]:
    """The id under which each station is stored, and whether any changed. Another upload may have got there first."""
    directory, ids = StationDirectory(lambda: nullcontext(change.connection)), {}
    names_of = {station: (station.id, *station.aliases) for station in wanted}
    directory.find(name for names in names_of.values() for name in names)
    for station, names in names_of.items():
        stored = next(iter(directory.find(names)), station)
        ids[station.id] = directory.put(_completed(stored, station), names).id
    save_stations(change.connection, list(directory.changed.values()))
    return ids, bool(directory.changed)


def _at_station(prepared: Prepared, station_ids: dict[str, str]) -> Prepared:
    own = prepared.report.station_id
    if (stored := station_ids.get(own, own)) == own:
        return prepared
    return replace(prepared, report=replace(prepared.report, station_id=stored))
