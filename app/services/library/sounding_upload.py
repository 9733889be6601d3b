"""Uploading soundings: each is read, placed, cleaned and set aside, and then all are stored in one transaction."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from more_itertools import chunked
from pydantic import ValidationError

from app.errors import InvalidInput, problem_from
from app.formats.soundings.reader import read_soundings
from app.formats.soundings.reported import Item, ReportedSounding, Unreadable
from app.services.library.ascents import SAME_LAUNCH, Ascents, Version, same_air
from app.services.library.change import LibraryChange, changing_library
from app.services.library.collocations import recheck_collocations
from app.services.library.sounding_placement import Placer, SoundingFacts
from app.services.library.spool import Spool, spooling
from app.services.library.station_directory import StationDirectory
from app.services.library.upload_report import Files, Progress, Status, UploadReport, at_most, naming_file, no_progress
from app.services.runtime import Runtime
from app.storage import binary
from app.storage.database import RowMapping, save_rows
from app.storage.ids import new_id
from app.storage.queries import TimeRange
from app.storage.soundings import sounding_levels, soundings, soundings_between
from app.storage.stations import Station, preferred_id, save_stations
from retrieval_core.atmosphere.cleaning.sounding import clean, usable_levels
from retrieval_core.errors import InputError

MAX_SOUNDINGS = 200_000  # four a day for 130 years

_VERSION_COLUMNS = [field.name for field in fields(Version)]
_LONGEST_LEAD = 12 * SAME_LAUNCH  # between two versions' nominal times


@dataclass(frozen=True)
class _Prepared:
    index: int
    where: str
    version: Version
    columns: dict[str, Any]  # the rest of its row in `soundings`
    levels: dict[str, Any]  # its row in `sounding_levels`

    @property
    def facts(self) -> dict[str, Any]:
        return {"where": self.where, "station_id": self.version.station_id, "time": self.version.time}


def upload_soundings(
    runtime: Runtime, files: Files, parameters: SoundingFacts, progress: Progress = no_progress
) -> dict[str, Any]:
    """`parameters` stand in for what the files lack. All that is usable is stored, or on a failure nothing."""
    report, directory, kept = UploadReport("sounding"), StationDirectory(runtime.database.read), Ascents()
    placer, stations = Placer(directory, parameters), {}
    with spooling(_Prepared) as spool:
        items = at_most(MAX_SOUNDINGS, "soundings", _read(runtime, files))
        for index, item in enumerate(_with_stations_fetched(items, directory)):
            progress()
            try:
                prepared, station = _prepare(index, item, placer, directory)
            except (InvalidInput, InputError, ValidationError) as error:
                reason = problem_from(error).detail
                report.reject(index, reason, where=item.where, station_id=item.station_id, time=item.time)
            else:
                stations[station.id] = station
                _set_aside(prepared, kept, spool, report)
        if not kept.versions:
            return report.finish(0)
        with changing_library(runtime) as change:
            station_ids, stations_changed = _store_stations(change, stations.values())
            # In this order, a batch's stored counterparts lie in a short span of time.
            places = sorted(kept.versions, key=lambda place: (kept.versions[place].time, place))
            for some in chunked(places, 500):
                _store(runtime, change, [_at_station(spool.get(place), station_ids) for place in some], report)
            if report.changed or stations_changed:
                change.mark()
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


def _prepare(index: int, item: Item, placer: Placer, directory: StationDirectory) -> tuple[_Prepared, Station]:
    if not isinstance(item, ReportedSounding):
        raise InvalidInput(item.reason)
    try:
        place = placer.place(item)
    except InvalidInput:
        usable_levels(item.levels)  # no use asking for the position of a sounding that has only winds
        raise
    cleaned = clean(item.levels, place.time.timestamp(), place.latitude, place.elevation_m)
    elevation_m = round(cleaned.elevation_m, 1)
    position = {"latitude": place.latitude, "longitude": place.longitude, "elevation_m": elevation_m}
    name = (item.station_name or "").replace("\0", "")[:200] or None
    station = place.station or Station(preferred_id(place.names[0]), name, place.latitude, place.longitude, elevation_m)
    station = directory.put(replace(station, name=station.name or name), place.names)
    uploaded, levels = binary.pack_columns(item.levels.columns()), binary.pack_columns(cleaned.levels.columns())
    essentials = repr((place.time.timestamp(), item.launch_time and item.launch_time.timestamp(), position))
    version = Version(
        station_id=station.id,
        kind=place.kind,
        time=place.time,
        launch_time=item.launch_time,
        format=item.format,
        digest=hashlib.blake2b(essentials.encode() + uploaded, digest_size=16).digest(),
        surface_pressure_hpa=float(cleaned.levels.pressure_hpa[0]),
        measured_top_hpa=cleaned.measured_top_hpa,
        humidity_top_hpa=cleaned.humidity_top_hpa,
        level_count=len(cleaned.levels),
    )
    native = binary.pack([cleaned.profile.temperature_k, cleaned.profile.mixing_ratio_gkg])
    repairs = [*item.notes, *place.notes, *cleaned.repairs]
    details = {"uploaded": uploaded, "cleaned": levels, "repairs": repairs, "unsupported": cleaned.unsupported}
    return _Prepared(index, item.where, version, position | {"native": native}, details), station


def _set_aside(new: _Prepared, kept: Ascents, spool: Spool[_Prepared], report: UploadReport) -> None:
    """Of two versions of one ascent in an upload, keep the fuller, so that sending it again changes nothing."""
    if (place := kept.counterpart(new.version)) is None:
        kept.add(spool.put(new), new.version)
        return
    winner, loser = spool.get(place), new
    if loser.version.richness > winner.version.richness:
        winner, loser = loser, winner
        kept.remove(place)
        kept.add(spool.put(new), new.version)
    if same_air(winner.version, winner.columns["native"], loser.version, loser.columns["native"]):
        note = f"The same ascent is at {winner.where}, and that version was kept."
        report.add("unchanged", loser.index, **loser.facts, repairs=[note])
    else:
        reason = f"The sounding at {winner.where} has the same station and time but other temperatures, and was kept."
        report.reject(loser.index, reason, **loser.facts)


def _store_stations(change: LibraryChange, wanted: Iterable[Station]) -> tuple[dict[str, str], bool]:
    """The id under which each station is stored, and whether any changed. Another upload may have got there first."""
    directory, ids = StationDirectory(lambda: nullcontext(change.connection)), {}
    names_of = {station: (station.id, *station.aliases) for station in wanted}
    directory.find(name for names in names_of.values() for name in names)
    for station, names in names_of.items():
        stored = next(iter(directory.find(names)), station)
        ids[station.id] = directory.put(replace(stored, name=stored.name or station.name), names).id
    save_stations(change.connection, list(directory.changed.values()))
    return ids, bool(directory.changed)


def _at_station(prepared: _Prepared, station_ids: dict[str, str]) -> _Prepared:
    return replace(prepared, version=replace(prepared.version, station_id=station_ids[prepared.version.station_id]))


def _store(runtime: Runtime, change: LibraryChange, batch: list[_Prepared], report: UploadReport) -> None:
    times = TimeRange(batch[0].version.time - _LONGEST_LEAD, batch[-1].version.time + _LONGEST_LEAD)
    # Not those that this upload has just written.
    stored = soundings_between(change.connection, {new.version.station_id for new in batch}, times, change.revision)
    ascents = Ascents()
    for number, row in enumerate(stored):
        ascents.add(number, _version(row))
    rows, level_rows, corrected = [], [], []
    for new in batch:
        old = None
        if (found := ascents.counterpart(new.version)) is not None:
            old = stored[found]
            ascents.remove(found)
        status, repairs = _verdict(new, old)
        sounding_id = old["id"] if old else new_id("snd")
        report.add(status, new.index, **new.facts, id=sounding_id, repairs=repairs)
        if status != "unchanged":
            revision = change.revision + 1
            history = {"revision": revision, "created_revision": old["created_revision"] if old else revision}
            rows.append({"id": sounding_id, **asdict(new.version), **new.columns, **history})
            level_rows.append({"sounding_id": sounding_id, **new.levels})
        if status == "updated":
            corrected.append(sounding_id)
    save_rows(change.connection, soundings, rows)
    save_rows(change.connection, sounding_levels, level_rows)
    recheck_collocations(change.connection, corrected, runtime.instruments())


def _verdict(new: _Prepared, old: RowMapping | None) -> tuple[Status, list[str]]:
    """A file in the same format corrects what is stored. Another format of the same ascent has to add something."""
    if old is None:
        return "created", new.levels["repairs"]
    stored = _version(old)
    if stored.digest == new.version.digest:
        return "unchanged", new.levels["repairs"]
    adds_nothing = stored.format != new.version.format and new.version.richness <= stored.richness
    if adds_nothing and same_air(stored, old["native"], new.version, new.columns["native"]):
        return "unchanged", [f"This ascent is already stored, as fully, from a file in the {stored.format} format."]
    return "updated", new.levels["repairs"]


def _version(row: RowMapping) -> Version:
    return Version(*(row[name] for name in _VERSION_COLUMNS))
