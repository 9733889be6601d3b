"""RPG's binary files of brightness temperatures: BRT has one view a record, and BLB and BLS an elevation scan."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.observations import rpg_layouts
from app.formats.observations.ground import Radiometer, View, require_position
from app.formats.observations.items import Item, unusable
from app.formats.observations.reading import Format, Reading
from app.formats.observations.rpg_layouts import RADIANCE_KINDS, RAIN_BIT, Header, Records, rpg_kind
from app.formats.observations.rpg_side_files import failed_columns

_CLEARLY_K = 20.0  # more than an inversion does to an opaque channel


def _read(member: Member, reading: Reading) -> Iterator[Item]:
    require_position(reading, reading.site)
    kind = rpg_kind(member) or ""
    with member.open() as stream, suppress(InvalidInput):  # reading it will say so
        header = rpg_layouts.read_header(stream, reading.utc_offset_h)
        for records in rpg_layouts.blocks(stream, header):
            start_s = header.times_s(records)[0]
            return reading.copies.unless_repeated(kind, start_s, header.record_count, _items(member, reading))
    return _items(member, reading)


def _items(member: Member, reading: Reading) -> Iterator[Item]:
    with member.open() as stream:
        header = rpg_layouts.read_header(stream, reading.utc_offset_h)
        radiometer = Radiometer(header.frequencies_ghz, reading, reading.site)
        scans_of, number = {"BRT": _single_views, "BLB": _scans, "BLS": _scans_by_view}[rpg_kind(member) or ""], 0
        for records in rpg_layouts.blocks(stream, header):
            for scan in scans_of(header, records):
                number += 1
                failed = failed_columns(reading.site, scan[0].time_s, header.frequencies_ghz)
                yield radiometer.item([replace(view, place={"record": number}, flagged=failed) for view in scan])
        if number < header.record_count:
            detail = f"The file ends after {number} of the {header.record_count} records that it announces."
            yield unusable({}, {"record": number + 1}, "damaged", detail)
        elif stream.read(1):
            detail = f"The file goes on after the {number} records that it announces. Send joined files one by one."
            yield unusable({}, {"record": number + 1}, "damaged", detail)


def _views(header: Header, records: Records, elevations_deg: Any) -> list[View]:
    columns = (header.times_s(records), elevations_deg, records["values_k"], records["flag"] & RAIN_BIT > 0)
    return [View({}, *row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _single_views(header: Header, records: Records) -> Iterator[list[View]]:
    return ([view] for view in _views(header, records, rpg_layouts.elevations_deg(records["angle"])))


def _scans(header: Header, records: Records) -> Iterator[list[View]]:
    for time_s, record in zip(header.times_s(records).tolist(), records, strict=True):
        views = zip(header.elevations_deg, record["values_k"].T[:-1].tolist(), strict=True)
        yield [View({}, time_s, *view, bool(record["flag"] & RAIN_BIT)) for view in views]


def _scans_by_view(header: Header, records: Records) -> Iterator[list[View]]:
    """Some files list a scan's angles in the opposite order to its values. The sky tells: it is darkest overhead."""
    for views in records["views"]:
        elevations_deg = rpg_layouts.elevations_deg(views["angle"])
        darkest_k = np.fmin.reduce(rpg_layouts.as_floats(views["values_k"]), axis=1)
        from_zenith_deg = np.abs(90 - elevations_deg)
        is_reversed = darkest_k[from_zenith_deg.argmin()] > darkest_k[::-1][from_zenith_deg.argmin()] + _CLEARLY_K
        yield _views(header, views, elevations_deg[::-1] if is_reversed else elevations_deg)


FORMAT = Format(lambda member: rpg_kind(member) in RADIANCE_KINDS, _read, family="rpg", from_ground=True)
