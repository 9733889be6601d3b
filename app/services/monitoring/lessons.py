"""From requests to their departures from the forecast. This part is slow, and stores nothing."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from more_itertools import map_reduce

from app.errors import Problem
from app.services.requests.retrieval import RetrievalRequest
from app.services.requests.scenes import locate, scenes_from
from app.services.runtime import Runtime
from app.storage.monitoring import DIGEST_BYTES, Feed
from retrieval_core.arrays import rows_by, take
from retrieval_core.atmosphere.geography import DAY_S
from retrieval_core.calibration.departures import Departures, departures_from_forecast
from retrieval_core.forecasts.background import background_at
from retrieval_core.results import FirstGuess
from retrieval_core.scenes import RadianceKind, Scenes

_MOST_DOUBT = 0.5  # of the weather's variance: a forecast for six days ahead


class Lesson(NamedTuple):
    """Of one instrument on one day."""

    feed: Feed
    time_s: float  # of its last scene
    digest: bytes
    sums: Departures


def lessons_from(runtime: Runtime, requests: Sequence[Mapping[str, Any]]) -> tuple[list[Lesson], int]:
    """Of requests that are known to be valid; and how many of them no forecast served."""
    located = locate(runtime, [RetrievalRequest.model_validate(request) for request in requests], from_file=True)
    lessons, unserved = list[Lesson](), len(requests)
    for items in map_reduce(
        (each for each in located if not isinstance(each, Problem)), lambda each: each.layout
    ).values():
        scenes = scenes_from(items)
        found = runtime.database.query(runtime.forecasts().using, scenes.time_s, partial(background_at, scenes=scenes))
        if found and found.scenes.forecast:
            scenes, guess = take((found.scenes, found.guess), found.scenes.forecast.doubt <= _MOST_DOUBT)
            unserved -= len(scenes)
            for rows in rows_by((scenes.time_s // DAY_S).tolist()).values():
                lessons += _of_day(*take((scenes, guess), rows))
    # Rows that differ only in which channels they lack are one lesson.
    alike = map_reduce(lessons, lambda lesson: (lesson.time_s // DAY_S, lesson.feed))
    return [_joined(alike[key]) for key in sorted(alike)], unserved


def _of_day(scenes: Scenes, guess: FirstGuess) -> Iterator[Lesson]:
    kind, content = RadianceKind(scenes.radiance_kind[0]).label, np.column_stack([scenes.time_s, scenes.measured_k])
    digest = hashlib.sha256(np.nan_to_num(content).tobytes()).digest()
    for instrument, sums in departures_from_forecast(scenes, guess).items():
        if sums.count.any():
            yield Lesson(Feed(instrument.id, kind), float(scenes.time_s.max()), digest, sums)


def _joined(lessons: list[Lesson]) -> Lesson:
    digest = hashlib.sha256(b"".join(each.digest for each in lessons)).digest()[:DIGEST_BYTES]
    sums = sum((each.sums for each in lessons[1:]), lessons[0].sums)
    return Lesson(lessons[0].feed, max(each.time_s for each in lessons), digest, sums)
