"""Describing, finding and deleting stations."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import Annotated, Any

from pydantic import AfterValidator, AliasChoices, Field, ValidationError

from app.errors import Conflict, InvalidInput, problem_from
from app.formats.contents import require_contents
from app.formats.decompression import members
from app.formats.station_list import ListedStation, read_stations
from app.services.library.change import changing_library
from app.services.library.station_directory import StationDirectory
from app.services.library.upload_report import Files, Progress, Status, UploadReport, at_most, naming_file, no_progress
from app.services.requests.fields import Elevation, Latitude, Longitude, Name, Strict
from app.services.runtime import Runtime
from app.storage.database import delete_row
from app.storage.queries import Box, Paging, TimeRange
from app.storage.soundings import describe_stations, sounding_ids_of, station_page
from app.storage.stations import Station, find_stations, preferred_id, require_station, save_stations, stations
from app.storage.verification import remember_deleted
from retrieval_core.atmosphere.geography import signed_longitude

MAX_STATIONS = 100_000


def _printable(name: str) -> str:
    if not name.strip() or not name.isprintable() or "/" in name:
        raise ValueError(f"{name!r} is blank, or has a slash or a character that cannot be printed")
    return name.strip()


StationName = Annotated[Name, AfterValidator(_printable)]
SignedLongitude = Annotated[Longitude, AfterValidator(lambda longitude: float(signed_longitude(longitude)))]


class StationDetails(Strict):
    name: Name | None = None
    latitude: Latitude
    longitude: SignedLongitude
    elevation_m: Elevation | None = None
    aliases: list[StationName] = Field(default_factory=list, max_length=50, description="Other ids, such as DNR")


class NewStation(StationDetails):
    id: StationName = Field(validation_alias=AliasChoices("id", "station_id"))


def upload_stations(runtime: Runtime, files: Files, progress: Progress = no_progress) -> dict[str, Any]:
    """Create stations, or correct those that are stored under any of their names. Aliases are only ever added."""
    report, described = UploadReport("station"), []
    for index, listed in enumerate(at_most(MAX_STATIONS, "stations", _read(runtime, files))):
        progress()
        try:
            described.append((index, listed, _checked(listed)))
        except (InvalidInput, ValidationError) as error:
            report.reject(index, problem_from(error).detail, where=listed.where)
    with changing_library(runtime) as change:
        directory = StationDirectory(lambda: nullcontext(change.connection))
        directory.find(name for _, _, new in described for name in (new.id, *new.aliases))
        seen: set[str] = set()
        for index, listed, new in described:
            try:
                status, station = _declare(directory, new, seen)
            except Conflict as conflict:
                report.reject(index, conflict.detail, where=listed.where, id=new.id)
            else:
                report.add(status, index, where=listed.where, id=station.id, repairs=list(listed.notes) or None)
        if directory.changed:
            save_stations(change.connection, list(directory.changed.values()))
            change.mark()
    return report.finish(change.revision)


def _read(runtime: Runtime, files: Files) -> Iterator[ListedStation]:
    for name, source in files:
        with naming_file(name):
            for member in members(source, runtime.settings.max_expanded_bytes):
                try:
                    require_contents(member, "stations")
                    for listed in read_stations(member):
                        yield replace(listed, where=f"{member.name}, {listed.where}") if member.name else listed
                except InvalidInput as problem:
                    if member.name is None:
                        raise
                    yield ListedStation(member.name, error=problem.detail)


def _checked(listed: ListedStation) -> NewStation:
    if listed.error:
        raise InvalidInput(listed.error)
    return NewStation.model_validate(listed.fields)


def _declare(directory: StationDirectory, new: NewStation, seen: set[str]) -> tuple[Status, Station]:
    names = [new.id, *new.aliases]
    station = Station(preferred_id(new.id), new.name, new.latitude, new.longitude, new.elevation_m, declared=True)
    holders = directory.find(names)
    known = holders[0] if holders else None
    if known:
        if holders[1:] or (known.declared and not directory.find([new.id])):
            ids = " and ".join(holder.id for holder in holders)
            raise Conflict(f"The names {', '.join(names)} are held by {ids}. A name can mean only one station.")
        elevation_m = known.elevation_m if new.elevation_m is None else new.elevation_m
        station = replace(
            station, id=known.id, name=new.name or known.name, elevation_m=elevation_m, aliases=known.aliases
        )
        if known.id in seen and station != known:
            raise Conflict(f"Station {known.id} came earlier in the upload, with other values.")
    station = directory.put(station, names)
    seen.add(station.id)
    return "created" if known is None else "unchanged" if station == known else "updated", station


def replace_station(runtime: Runtime, name: str, details: StationDetails) -> dict[str, Any]:
    """Replace all that is said of a stored station but its id. Its soundings keep their own positions."""
    with changing_library(runtime) as change:
        known = require_station(change.connection, name)
        for alias, holder in find_stations(change.connection, details.aliases).items():
            if holder.id != known.id:
                raise Conflict(f"The alias {alias!r} already means station {holder.id}.", field="aliases")
        aliases = tuple(dict.fromkeys(details.aliases))
        station = replace(known, **details.model_dump(exclude={"aliases"}), aliases=aliases, declared=True)
        if station != known:
            save_stations(change.connection, [station])
            change.mark()
    return get_station(runtime, known.id)


def get_station(runtime: Runtime, name: str) -> dict[str, Any]:
    with runtime.database.read(snapshot=True) as connection:
        station = require_station(connection, name)
        return describe_stations(connection, [vars(station)])[0]


def list_stations(
    runtime: Runtime, name: str | None, search: str | None, box: Box, times: TimeRange, paging: Paging
) -> dict[str, Any]:
    with runtime.database.read(snapshot=True) as connection:
        page = station_page(connection, name, search, box, times, paging)
        return {"items": describe_stations(connection, page.rows), "next": page.next}


def delete_station(runtime: Runtime, name: str, *, cascade: bool) -> None:
    with changing_library(runtime) as change:
        station = require_station(change.connection, name)
        change.sounding_ids.update(sounding_ids_of(change.connection, station.id))
        if (count := len(change.sounding_ids)) and not cascade:
            raise Conflict(
                f"Station {station.id} has {count} soundings. Add ?cascade=true to delete them, and their "
                "collocations, with it."
            )
        remember_deleted(change.connection, change.sounding_ids, change.revision)
        delete_row(change.connection, stations, station.id)
        change.mark()
