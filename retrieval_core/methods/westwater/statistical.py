"""Statistical inversion on a station's own soundings, for any mix of surface, ground and satellite measurements."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from retrieval_core.arrays import BoolArray, IntArray, take
from retrieval_core.gaussian import equal_rows
from retrieval_core.library import Library
from retrieval_core.methods.base import Context, Method, Options, Reason, Retrievals, Severity
from retrieval_core.methods.empirical.channel_sets import split_by_channels
from retrieval_core.methods.empirical.estimates import combine
from retrieval_core.methods.empirical.novelty import wild_reasons
from retrieval_core.methods.westwater.ensemble import month_of, records
from retrieval_core.methods.westwater.station import StationStatistics, alike_rows
from retrieval_core.quality import GROUND_RAIN_K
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


def _run(scenes: Scenes, context: Context, options: StatisticalOptions) -> Retrievals:
    rain = _rained_on(scenes)
    usable = np.isfinite(scenes.measured_k) & ~rain
    wild, groups = np.zeros_like(usable), list(_groups(scenes, usable, context.library, options))
    for rows, columns, statistics in groups:
        wild[np.ix_(rows, columns)] = statistics.wild_channels()
    if wild.any():
        groups = list(_groups(scenes, usable & ~wild, context.library, options))
    result = combine(scenes, (statistics.estimates(rows, columns) for rows, columns, statistics in groups))
    for scene in np.flatnonzero(wild.any(axis=1)):
        result.reasons[scene] += wild_reasons(scenes.column_names, wild[scene])
    for scene in np.flatnonzero(rain.any(axis=1)):
        text = f"the sky reads over {GROUND_RAIN_K:g} K at 31 GHz, so the ground radiometer was left out"
        severity = Severity.SUSPECT if result.used[scene].any() else Severity.BAD
        result.reasons[scene].append(Reason(severity, "rain", text))
    return result


def _rained_on(scenes: Scenes) -> BoolArray:
    """The ground radiometers' columns, in scenes where one of them sees rain near the zenith."""
    raining = np.zeros(len(scenes), bool)
    for view in scenes.observations:
        if view.instrument.looks_up:
            window_k = view.brightness_temperature_k[:, np.abs(view.instrument.frequency_ghz[view.index] - 31) < 2]
            raining |= (window_k > GROUND_RAIN_K).any(axis=1) & (view.zenith_deg < 30)
    return np.asarray(raining[:, None] & scenes.looks_up)


def _groups(
    scenes: Scenes, usable: BoolArray, library: Library, options: StatisticalOptions
) -> Iterator[tuple[IntArray, BoolArray, StationStatistics]]:
    """The rows that share an ensemble and a data vector, their columns, and their statistics."""
    known, month = records(library), month_of(scenes.time_s)
    places = zip(scenes.station_id, scenes.latitude.tolist(), scenes.longitude.tolist(), strict=True)
    names, station = np.unique([known.station_for(*place) for place in places], return_inverse=True)
    for rows in equal_rows(np.stack([station, month], axis=1)):
        season = known.season(str(names[station[rows[0]]]), int(month[rows[0]]), options.months_either_side)
        for within, columns, some in split_by_channels(take(scenes, rows), usable[rows]):
            for part, conditions in alike_rows(some, library.soundings.elevation_m[season.rows[-1]]):
                yield rows[within[part]], columns, StationStatistics(take(some, part), library, season, conditions)


METHOD = Method(
    name="statistical",
    summary="Linear inversion on a station's own soundings for the season, from surface, ground and satellite data.",
    source="Westwater et al. (1985)",
    options=StatisticalOptions,
    run=_run,
)
