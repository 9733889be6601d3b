"""Matching an upload's reports with the stored ascents, and writing what changes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from app.errors import InvalidInput, problem_from
from app.services.library.ascents import LONGEST_LEAD, Report, with_report
from app.services.library.change import LibraryChange
from app.services.library.collocations import recheck_collocations
from app.services.library.sounding_rows import SoundingRows, joined_rows
from app.services.library.upload_report import Status, UploadReport
from app.storage.database import save_rows
from app.storage.ids import new_id
from app.storage.queries import TimeRange
from app.storage.sounding_reports import HELD_FOR, replace_reports, reports_between
from app.storage.soundings import sounding_levels, soundings
from retrieval_core.errors import InputError
from retrieval_core.radiation.instruments import Catalogue

_REPORT_COLUMNS = [column.name for column in fields(Report)]
_UPPER_PART = (
    "This is only the upper part of an ascent, from {:g} hPa up. It is kept for {} days, and will be joined to its "
    "lower part if that is sent."
)


@dataclass(frozen=True)
class Prepared:
    index: int
    where: str
    report: Report
    rows: SoundingRows | None  # None for an upper part
    notes: list[str]  # on the file and its place

    @property
    def remarks(self) -> list[str]:
        return self.rows.levels["repairs"] if self.rows else self.notes


@dataclass(eq=False)
class _Ascent:
    reports: list[Report] = field(default_factory=list)
    sounding_id: str | None = None  # None while only upper parts have come
    created_revision: int | None = None
    rows: SoundingRows | None = None  # if they are yet to be written
    listed: list[Report] = field(default_factory=list)  # those that `sounding_reports` holds


class SoundingStore:
    """One for each upload."""

    def __init__(self, change: LibraryChange, instruments: Catalogue, outcome: UploadReport) -> None:
        self._change, self._instruments, self._outcome = change, instruments, outcome
        self._sent = set[bytes]()  # the reports of one upload do not correct each other, or it could not be repeated

    def store(self, batch: Sequence[Prepared]) -> None:
        """The batch is in order of time, so that its counterparts lie in a short span of it."""
        ascents, changed = self._stored(batch), dict[_Ascent, None]()
        for new in batch:
            facts: dict[str, Any] = {"where": new.where, "station_id": new.report.station_id, "time": new.report.time}
            near = ascents[new.report.station_id, new.report.kind]
            ascent, *upper_parts = _counterparts(new.report, near) or [_Ascent()]
            try:
                status, remarks = self._add(new, ascent, upper_parts)
            except (InvalidInput, InputError) as error:
                self._outcome.reject(new.index, problem_from(error).detail, **facts)
                continue
            self._sent.add(new.report.digest)
            if status != "unchanged":
                changed |= dict.fromkeys([ascent, *upper_parts])
                near += [ascent] * (ascent not in near)
            if ascent.sounding_id:
                self._outcome.add(status, new.index, **facts, id=ascent.sounding_id, repairs=remarks)
            else:
                reason = _UPPER_PART.format(new.report.bottom_hpa, HELD_FOR.days)
                self._outcome.reject(new.index, reason, **facts)
        self._write(list(changed))

    def _stored(self, batch: Sequence[Prepared]) -> dict[tuple[str, str], list[_Ascent]]:
        times = TimeRange(batch[0].report.time - LONGEST_LEAD, batch[-1].report.time + LONGEST_LEAD)
        by_id, ascents = dict[str | bytes, _Ascent](), defaultdict(list)
        for row in reports_between(self._change.connection, {new.report.station_id for new in batch}, times):
            report = Report(*(row[name] for name in _REPORT_COLUMNS))
            if (key := row["sounding_id"] or report.digest) not in by_id:
                by_id[key] = _Ascent([], row["sounding_id"], row["created_revision"])
                ascents[report.station_id, report.kind].append(by_id[key])
            by_id[key].reports.append(report)
            by_id[key].listed += [report] * row["is_listed"]
        return ascents

    def _add(self, new: Prepared, ascent: _Ascent, upper_parts: list[_Ascent]) -> tuple[Status, list[str]]:
        if any(old.digest == new.report.digest for old in ascent.reports):
            return "unchanged", new.remarks
        known = [report for one in (ascent, *upper_parts) for report in one.reports]
        reports = with_report(known, new.report, self._sent) if known else [new.report]
        if new.report not in reports and set(ascent.reports) == set(reports):
            source = f"a file in the {reports[0].format} format"
            return "unchanged", [f"This ascent is already stored, as fully, from {source}; nothing of this was used."]
        if new.rows is None and ascent.sounding_id is None:
            ascent.reports = [*(report for report in ascent.reports if report in reports), new.report]
            return "rejected", []
        rows = new.rows if new.rows and reports == [new.report] else joined_rows(reports)
        status: Status = "updated" if ascent.sounding_id else "created"
        ascent.reports, ascent.rows, ascent.sounding_id = reports, rows, ascent.sounding_id or new_id("snd")
        for part in upper_parts:
            part.reports = []
        return status, new.remarks if rows is new.rows else [*new.notes, *rows.levels["repairs"]]

    def _write(self, changed: list[_Ascent]) -> None:
        connection, revision = self._change.connection, self._change.revision + 1
        summaries, levels, listed = [], [], []
        for ascent in changed:
            if ascent.rows:
                history = {"revision": revision, "created_revision": ascent.created_revision or revision}
                identity = {"id": ascent.sounding_id, "station_id": ascent.reports[0].station_id}
                summaries.append(ascent.rows.summary | identity | history)
                levels.append({"sounding_id": ascent.sounding_id, **ascent.rows.levels})
            if len(ascent.reports) > 1 or not ascent.sounding_id:
                listed += [_columns(report) | {"sounding_id": ascent.sounding_id} for report in ascent.reports]
        save_rows(connection, soundings, summaries)
        self._change.sounding_ids.update(str(summary["id"]) for summary in summaries)
        save_rows(connection, sounding_levels, levels)
        replace_reports(connection, [_columns(report) for ascent in changed for report in ascent.listed], listed)
        corrected = [ascent.sounding_id for ascent in changed if ascent.sounding_id and ascent.created_revision]
        recheck_collocations(connection, corrected, self._instruments)


def _counterparts(report: Report, ascents: list[_Ascent]) -> list[_Ascent]:
    """The sounding that fits best, if there is one, and then the upper parts that are waiting."""
    near = [
        (ascent, old) for ascent in ascents for old in ascent.reports if abs(old.time - report.time) <= LONGEST_LEAD
    ]
    if copies := [ascent for ascent, old in near if old.digest == report.digest]:
        return copies[:1]
    same = [(ascent, old) for ascent, old in near if report.is_same_ascent(old)]
    same.sort(key=lambda pair: (not report.agrees_with(pair[1]), abs(pair[1].start - report.start), pair[1].digest))
    found = dict.fromkeys(ascent for ascent, _ in same)
    return [ascent for ascent in found if ascent.sounding_id][:1] + [
        ascent for ascent in found if not ascent.sounding_id
    ]


def _columns(report: Report) -> dict[str, Any]:
    return {name: getattr(report, name) for name in _REPORT_COLUMNS}
