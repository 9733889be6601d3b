"""Gridded forecasts and reanalyses, in GRIB or netCDF."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.file_kinds import what_it_is
from app.formats.forecasts import grib, netcdf
from app.formats.forecasts.conversion import reported_steps
from app.formats.forecasts.decoded import DecodedStep
from app.formats.forecasts.steps import ReportedStep


def is_forecast(member: Member) -> bool:
    """GRIB, or netCDF with a horizontal grid."""
    return grib.recognises(member) or netcdf.holds_grid(member)


@contextmanager
def read_forecasts(member: Member, *partners: Member) -> Iterator[list[ReportedStep]]:
    """One step for each run, valid time and grid. Its fields can be decoded until the context ends.

    `partners` are read as parts of the same file, for archives that keep each quantity in a file of its own: relative
    humidity is of no use without temperature. Both this and a field's decoder raise InvalidInput.
    """
    with ExitStack() as files:
        steps = reported_steps([step for one in (member, *partners) for step in _decoded(one, files)])
        usable, empty = [step for step in steps if step.fields], [step for step in steps if not step.fields]
        if not usable:
            raise InvalidInput(" ".join(["The file has no field that can be used by itself.", *empty[0].notes]))
        if empty:
            left_out = (
                f"Left out {len(empty)} of {len(steps)} steps, the first at {empty[0].valid_time:%Y-%m-%d %H:%M}."
            )
            usable[0].notes.append(" ".join([left_out, *empty[0].notes]))
        yield usable


def _decoded(member: Member, files: ExitStack) -> list[DecodedStep]:
    if netcdf.recognises(member):
        return files.enter_context(netcdf.read(member))
    if grib.recognises(member):
        return files.enter_context(grib.read(member))
    raise InvalidInput(f"The file {what_it_is(member)}. A forecast must be GRIB or netCDF.")
