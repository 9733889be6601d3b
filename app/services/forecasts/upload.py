"""Uploading forecasts: each valid time is decoded, cut into tiles and set aside, and then stored in one transaction."""

import secrets
import tempfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise
from typing import IO, Any

from more_itertools import map_reduce

from app.errors import InvalidInput
from app.formats.contents import require_contents
from app.formats.decompression import Member, members
from app.formats.forecasts.reader import read_forecasts
from app.formats.forecasts.steps import ReportedStep
from app.services.library.upload_report import Files, Progress, Status, UploadReport, at_most, naming_file, no_progress
from app.services.runtime import Runtime
from app.storage.database import Connection, delete_row, save_rows
from app.storage.forecast_tiles import packed, tiles_of
from app.storage.forecasts import (
    Part,
    fields_in_use,
    forecast_parts,
    forecasts,
    grid_key,
    insert_part,
    matching_forecast,
    pack_grid,
    parts_of,
    reference_time_of,
)
from app.storage.ids import new_id
from app.storage.revision import lock_library
from retrieval_core.arrays import Single
from retrieval_core.atmosphere.grid import SURFACE_PRESSURE_RANGE_HPA
from retrieval_core.forecasts.choice import LEAST_LEVELS
from retrieval_core.forecasts.fields import WINDS_ALOFT, Field, Quantity

MAX_STEPS = 10_000  # hourly for a year


@dataclass(frozen=True)
class _Prepared:
    part: Part
    bounds: list[int]  # of its tiles in the spool


def upload_forecasts(runtime: Runtime, files: Files, progress: Progress = no_progress) -> dict[str, Any]:
    """One item for each valid time, model and grid."""
    report = UploadReport("forecast")
    with ExitStack() as stack:
        found = list(at_most(MAX_STEPS, "steps", _read(runtime, files, stack)))
        for index, (where, problem) in enumerate(each for each in found if isinstance(each[1], InvalidInput)):
            report.reject(len(found) + index, str(problem), where=where)
        steps = [(where, step) for where, step in found if isinstance(step, ReportedStep)]
        alike = map_reduce(steps, lambda each: (each[1].valid_time, each[1].model, grid_key(each[1].grid)))
        for index, some in enumerate(sorted(alike.values(), key=lambda some: some[0][1].valid_time)):
            progress()
            facts = {"where": ", ".join(dict.fromkeys(where for where, _ in some)), "time": some[0][1].valid_time}
            try:
                status, outcome = _upload_step(runtime, _joined([step for _, step in some]))
            except InvalidInput as problem:
                report.reject(index, problem.detail, **facts)
            else:
                report.add(status, index, **facts, **outcome)
    return report.finish(runtime.library_revision())


def _read(runtime: Runtime, files: Files, stack: ExitStack) -> Iterator[tuple[str, ReportedStep | InvalidInput]]:
    """Files are read together, since one may hold the temperature that another's humidity needs."""
    found: list[tuple[str | None, Member]] = []
    for name, source in files:
        try:
            with naming_file(name):
                found += [
                    (member.name or name, member) for member in members(source, runtime.settings.max_expanded_bytes)
                ]
        except InvalidInput as problem:
            if len(files) == 1:
                raise
            yield name or "a file", problem
    if len(found) > 1:
        with suppress(InvalidInput):  # then each is tried alone, to find those at fault
            steps = stack.enter_context(read_forecasts(*(member for _, member in found)))
            yield from ((f"{len(found)} files", step) for step in steps)
            return
    for name, member in found:
        try:
            with naming_file(name):
                require_contents(member, "forecasts")
                yield from ((name or "the file", step) for step in stack.enter_context(read_forecasts(member)))
        except InvalidInput as problem:
            if len(files) == len(found) == 1:
                raise
            yield name or "a file", problem


def _joined(steps: list[ReportedStep]) -> list[ReportedStep]:
    """One for each run that is the newest in some quantity, whichever files its fields came in."""
    by_run = map_reduce(steps, lambda step: step.reference_time)
    runs, taken = list[ReportedStep](), set[Quantity]()
    for time in sorted(by_run, key=lambda time: time or steps[0].valid_time, reverse=True):
        fields = {field: read for step in by_run[time] for field, read in step.fields.items() if _is_kept(field)}
        if fields := {field: read for field, read in fields.items() if field.quantity not in taken}:
            notes = [note for step in by_run[time] for note in step.notes]
            runs.append(replace(by_run[time][0], fields=fields, notes=notes))
            taken |= {field.quantity for field in fields}
        elif runs and time:
            runs[0].notes.append(f"the run of {time:%Y-%m-%d %H:%M} is left out, since the upload has a newer one")
    if not runs:
        raise InvalidInput("It holds only heights of the upper air. Add temperature on pressure levels.")
    return runs


def _is_kept(field: Field) -> bool:
    """Heights serve only to find the pressure at the ground."""
    return field.quantity != Quantity.HEIGHT or (field.pressure_hpa or 0) >= SURFACE_PRESSURE_RANGE_HPA[0]


def _upload_step(runtime: Runtime, runs: list[ReportedStep]) -> tuple[Status, dict[str, Any]]:
    with tempfile.TemporaryFile() as spool:
        prepared = [
            _prepare(run, {field: run.fields[field] for field in fields}, spool)
            for run in runs
            # Retrievals do without the winds aloft, so those are a part of their own.
            for fields in map_reduce(sorted(run.fields, key=_order), lambda each: each.quantity in WINDS_ALOFT).values()
        ]
        with runtime.database.write(durable=True) as connection:
            lock_library(connection)  # or two uploads could each create the forecast
            status, outcome = _store(connection, runs[0], prepared, spool)
    outcome["repairs"] = [*dict.fromkeys(note for run in runs for note in run.notes), *outcome["repairs"]]
    return status, outcome


def _order(field: Field) -> tuple[Quantity, float]:
    return field.quantity, field.pressure_hpa or 0


def _prepare(run: ReportedStep, fields: Mapping[Field, Callable[[], Single]], spool: IO[bytes]) -> _Prepared:
    planes = {field: packed(field.quantity, read()) for field, read in fields.items()}
    bounds = [spool.tell()]
    for tile in tiles_of(list(planes.values())):
        bounds.append(bounds[-1] + spool.write(tile))
    # A file that does not say when its run began counts as an analysis, unless its time is still to come.
    reference_time = run.reference_time or min(run.valid_time, datetime.now(UTC).replace(microsecond=0))
    checksums = {field: zlib.crc32(plane.tobytes()) for field, plane in planes.items()}
    return _Prepared(Part(new_id("part"), reference_time, checksums, bounds[-1] - bounds[0]), bounds)


def _store(
    connection: Connection, step: ReportedStep, prepared: list[_Prepared], spool: IO[bytes]
) -> tuple[Status, dict[str, Any]]:
    key = grid_key(step.grid)
    row = matching_forecast(connection, step.valid_time, key, step.model)
    stored = parts_of(connection, row["id"]) if row else []
    before = fields_in_use(stored)
    novel = [each for each in prepared if not _is_known(each.part, before, dated=step.reference_time is not None)]
    after = fields_in_use([*stored, *(each.part for each in novel)])
    kept = [each for each in novel if each.part in after.values()]
    forecast_id, model = (row["id"], row["model"] or step.model) if row else (new_id("fct"), step.model)
    if kept:
        heading = {"id": forecast_id, "model": model, "valid_time": step.valid_time, "grid_key": key}
        change = {"updated_at": datetime.now(UTC), "token": secrets.token_hex(8), "grid": pack_grid(step.grid)}
        save_rows(connection, forecasts, [heading | change])
        for part in set(stored) - set(after.values()):
            delete_row(connection, forecast_parts, part.id)
        for each in kept:
            spool.seek(each.bounds[0])
            tiles = (spool.read(end - start) for start, end in pairwise(each.bounds))
            insert_part(connection, forecast_id, each.part, tiles)
    notes = ["a newer run is stored for this time, and was kept"] * (len(kept) < len(novel)) + _shortcomings(after)
    outcome = {"id": forecast_id, "model": model, "reference_time": reference_time_of(after), "repairs": notes}
    return ("created" if not row else "updated" if kept else "unchanged"), outcome


def _is_known(part: Part, in_use: Mapping[Field, Part], *, dated: bool) -> bool:
    return all(
        field in in_use
        and in_use[field].checksums[field] == checksum
        and (not dated or in_use[field].reference_time >= part.reference_time)
        for field, checksum in part.checksums.items()
    )


def _shortcomings(fields: Mapping[Field, Part]) -> list[str]:
    quantities = [field.quantity for field in fields]
    if quantities.count(Quantity.TEMPERATURE) < LEAST_LEVELS:
        return [
            f"it is not used until it has temperature on {LEAST_LEVELS} pressure levels, on this grid and at this time"
        ]
    notes = []
    if Quantity.MIXING_RATIO not in quantities:
        notes.append("it has no humidity, so the climatology's stands in")
    if Quantity.HEIGHT not in quantities and not {Quantity.SURFACE_PRESSURE, Quantity.ELEVATION} <= set(quantities):
        notes.append(
            "it gives no surface pressure: that needs heights of the levels, or the ground's pressure and height"
        )
    return notes
