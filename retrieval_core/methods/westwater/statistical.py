"""Statistical inversion on a station's own soundings, for any mix of surface, ground and satellite measurements."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from retrieval_core.arrays import BoolArray, IntArray, equal_rows, in_order, take
from retrieval_core.library import Library
from retrieval_core.methods.base import Context, Method, Options, Solution
from retrieval_core.methods.empirical.channel_sets import split_by_channels
from retrieval_core.methods.westwater.ensemble import StationRecords, month_of
from retrieval_core.methods.westwater.rain import GROUND_RAIN_K, zenith_sky_k
from retrieval_core.methods.westwater.station import StationStatistics, alike_rows
from retrieval_core.results import Cause, note_outliers
from retrieval_core.scenes import Scenes


class StatisticalOptions(Options):
    """Settings of `statistical`."""

    months_either_side: int | None = Field(
        default=None,
        ge=0,
        le=6,
        description="The season about the scene's month: by default 1, or up to 3 for a short record. "
        "Any season widens until it holds 30 soundings.",
    )


def _run(scenes: Scenes, context: Context, options: StatisticalOptions) -> Solution:
    rain = (zenith_sky_k(scenes) > GROUND_RAIN_K)[:, None] & scenes.looks_up
    usable = np.isfinite(scenes.measured_k) & ~rain
    rejected, groups = np.zeros_like(usable), list(_groups(scenes, usable, context.library, options))
    for rows, columns, statistics in groups:
        rejected[np.ix_(rows, columns)] = statistics.outliers()
    if rejected.any():
        groups = list(_groups(scenes, usable & ~rejected, context.library, options))
    solution = in_order((rows, statistics.solution(columns)) for rows, columns, statistics in groups)
    reasons = solution.reasons or []
    note_outliers(reasons, scenes.column_names, rejected)
    for scene in np.flatnonzero(rain.any(axis=1)):
        text = f"the sky reads over {GROUND_RAIN_K:g} K at 31 GHz, so the ground radiometer was left out"
        reasons[scene].append(Cause.RAIN(text, grave=not solution.used[scene].any()))
    return solution


def _groups(
    scenes: Scenes, usable: BoolArray, library: Library, options: StatisticalOptions
) -> Iterator[tuple[IntArray, BoolArray, StationStatistics]]:
    """The rows that share an ensemble and a data vector, their columns, and their statistics."""
    records, month = (
        library.fits.get(StationRecords, lambda: StationRecords(library.soundings)),
        month_of(scenes.time_s),
    )
    places = zip(scenes.station_id, scenes.latitude.tolist(), scenes.longitude.tolist(), strict=True)
    names, station = np.unique([records.station_for(*place) for place in places], return_inverse=True)
    for rows in equal_rows(np.stack([station, month], axis=1)):
        season = records.season(str(names[station[rows[0]]]), int(month[rows[0]]), options.months_either_side)
        for within, columns, some in split_by_channels(take(scenes, rows), usable[rows]):
            for part, conditions in alike_rows(some, library.soundings.elevation_m[season.rows[-1]]):
                yield rows[within[part]], columns, StationStatistics(take(some, part), library, season, conditions)


METHOD = Method(
    name="statistical",
    summary="Linear inversion on a station's own soundings for the season, from surface, ground and satellite data.",
    source="Westwater et al. (1985)",
    options=StatisticalOptions,
    run=_run,
    learns_from="soundings",
    chunk_scenes=None,
)
