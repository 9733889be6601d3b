"""Telling the user how the work goes, and how it went."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from upwell._errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from app.formats.datasets.rows import Rows

logger = logging.getLogger("upwell")

QUIET_S = 2.0


@contextmanager
def progress_bar(title: str, total: int | None, shown: bool) -> Iterator[Callable[[int], object]]:
    """Gives a function that takes the number done. The bar is plain text, so a notebook needs no widgets for it."""
    from tqdm import tqdm

    with tqdm(desc=title, total=total, unit=" profiles", delay=QUIET_S, disable=not shown) as bar:
        yield lambda done: bar.update(done - bar.n)


def report_failures(reasons: Sequence[str], total: int, variable: str) -> None:
    """Some failures are usual, and keep their places. If all fail, the fault is in the call."""
    if not reasons:
        return
    commonest = Counter(reasons).most_common(1)[0][0]
    if len(reasons) == total:
        raise InputError(commonest if total == 1 else f"None of the {total:,} profiles can be used. {commonest}")
    logger.warning(f"{len(reasons):,} of {total:,} profiles failed, and `{variable}` says why. Most often: {commonest}")


def finished(soundings: xr.Dataset, given: Rows) -> xr.Dataset:
    """With the input's own coordinates, and the time and place of the profiles that failed."""
    from app.formats.output.answers import FAILED
    from app.formats.output.netcdf_columns import FLAG_MEANINGS

    if (failed := soundings["quality_flag"].values == FLAG_MEANINGS.index(FAILED)).any():
        report_failures(soundings["remarks"].values[failed].tolist(), len(failed), "remarks")
        for name, values in given.positions().items():
            known = [value.removesuffix("Z") if isinstance(value, str) else value for value in values]
            soundings[name].values[failed] = [value for value, lost in zip(known, failed, strict=True) if lost]
    return with_coordinates(soundings, given)


def with_coordinates(result: xr.Dataset, given: Rows) -> xr.Dataset:
    own = {name: values for name, values in given.coordinates().items() if name not in result.variables}
    return result.assign_coords(own)
