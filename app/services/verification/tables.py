"""A verification report as CSV tables, one row for each figure."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from app.formats.output.csv_table import as_text
from app.services.verification.documents import GroupReport, LapseRateBin, Statistic

_PLACE_COLUMNS = ("quantity", "pressure_hpa", "bottom_hpa", "top_hpa")


def errors_csv(groups: Sequence[GroupReport], group_by: Sequence[str]) -> str:
    """A level's row has `pressure_hpa`, and a layer's `bottom_hpa` and `top_hpa`."""
    rows = (_names(report) | row.model_dump() for report in groups for row in (*report.levels, *report.layers))
    return _csv([*group_by, *dict.fromkeys([*_PLACE_COLUMNS, *Statistic.model_fields])], rows)


def lapse_rates_csv(groups: Sequence[GroupReport], group_by: Sequence[str]) -> str:
    rows = (_names(report) | row.model_dump() for report in groups for row in report.lapse_rates)
    return _csv([*group_by, *LapseRateBin.model_fields], rows)


def records_csv(kind: type[BaseModel], records: Iterable[BaseModel]) -> str:
    return _csv(list(kind.model_fields), (record.model_dump() for record in records))


def _names(report: GroupReport) -> dict[str, Any]:
    return {name: as_text(value) if name == "station" else value for name, value in report.group.items()}


def _csv(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
