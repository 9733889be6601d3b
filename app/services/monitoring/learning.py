"""Lessons are added to the running statistics, and what follows from those is put into effect."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from app.serialisation import as_rows
from app.services.calibrations.learned import store_if_changed
from app.services.library.automatic_collocations import collocate_fed
from app.services.monitoring.lessons import Lesson
from app.services.runtime import Runtime
from app.storage import monitoring as stored
from app.storage.database import Connection, RowMapping
from app.storage.monitoring import Day, Feed
from app.storage.revision import advance_revision, lock_library
from retrieval_core.atmosphere.geography import DAY_S
from retrieval_core.calibration.departures import Departures
from retrieval_core.calibration.health import Health
from retrieval_core.calibration.learning import (
    REMEMBERED_DAYS,
    Anchor,
    Days,
    learned_calibration,
    radiosonde_anchor,
    running,
)
from retrieval_core.calibration.model import Ailment
from retrieval_core.radiation.instruments import Catalogue, Instrument
from retrieval_core.scenes import RadianceKind

logger = logging.getLogger(__name__)

_NOTABLE_CHANGE = 0.25  # in an ailing channel's added error


def learn(connection: Connection, instruments: Catalogue, lessons: Sequence[Lesson]) -> None:
    """Within the caller's transaction, so that a job's next retrieval has whatever its finished part has taught."""
    if lessons:
        lock_library(connection)  # before any feed, so that two writers cannot wait for each other
    for lesson in lessons:
        _learn(connection, instruments.find(lesson.feed.instrument), lesson)


def collocate_and_anchor(runtime: Runtime) -> None:
    """Pair what was fed with radiosondes, and weigh the pairs. It never raises: the next call does what fails now."""
    collocate_fed(runtime)
    try:
        _anchor(runtime)
    except Exception:
        logger.exception("Anchoring the learned calibrations failed, and will be tried again")


def _anchor(runtime: Runtime) -> None:
    """Comparing takes a second or so, and is done outside the lock."""
    for row in runtime.database.query(stored.feed_rows):
        feed = Feed(row["instrument"], row["radiance_kind"])
        if (instrument := runtime.instruments().instruments.get(feed.instrument)) is None:
            continue
        if not (days := _health(row, instrument).remembered(runtime.database.query(_taught, feed, instrument))):
            continue
        anchor = radiosonde_anchor(runtime.library(), instrument, RadianceKind.named(feed.radiance_kind), days)
        if anchor or row["anchor"]:
            with runtime.database.write() as connection:
                lock_library(connection)
                stored.update_feed(connection, feed, anchor=anchor and asdict(anchor))
                _put_into_effect(connection, instrument, feed, _taught(connection, feed, instrument))


def _learn(connection: Connection, instrument: Instrument, lesson: Lesson) -> None:
    feed, number, nought = lesson.feed, int(lesson.time_s // DAY_S), Departures.nought(len(instrument.channels))
    health = _health(stored.locked_feed(connection, feed), instrument)
    if not health.window:  # it is new, or its definition has other channels now
        stored.forget_days(connection, feed)
        stored.update_feed(connection, feed, anchor=None)
    day, days = stored.find_day(connection, feed, number) or Day(nought, nought), _taught(connection, feed, instrument)
    is_sound = np.ones(len(instrument.channels), bool)
    if not health.is_stale(lesson.time_s):
        health = health.after(instrument, lesson.sums, lesson.time_s, days or {number: nought})
        day.statuses |= {str(each.channel): each.status for each in health.ailments(instrument)}
        is_sound = health.is_sound
    if lesson.digest not in day.digests:
        day.fed, day.taught = day.fed + lesson.sums, day.taught + lesson.sums.scaled(is_sound)
        day.digests.add(lesson.digest)
    stored.save_day(connection, feed, number, day)
    stored.update_feed(connection, feed, health=stored.pack_health(health), channels=_figures(instrument, health))
    _put_into_effect(connection, instrument, feed, {**days, number: day.taught})


def _put_into_effect(connection: Connection, instrument: Instrument, feed: Feed, taught: Days) -> None:
    """The library's revision moves only for a change that matters, since every replica then renews its caches."""
    row, kind = stored.locked_feed(connection, feed), RadianceKind.named(feed.radiance_kind)
    health, anchor = _health(row, instrument), None
    if found := row["anchor"]:
        anchor = Anchor(np.array(found["shift_k"]), np.array(found["weight"]), found["pairs"])
    days, ailments = health.remembered(taught), health.ailments(instrument)
    if changed := _differ(ailments, stored.ailments_of(connection, feed)):
        stored.update_feed(connection, feed, ailments=[each._asdict() for each in ailments])
    if calibration := learned_calibration(instrument, kind, days, anchor):
        calibration = replace(calibration, offset_k=calibration.offset_k - health.jump_k)
        changed |= store_if_changed(connection, instrument, calibration, running(days), anchor, health.latest_s)
    if changed:
        advance_revision(connection)


def _differ(new: Sequence[Ailment], old: Sequence[Ailment]) -> bool:
    return len(new) != len(old) or any(
        one._replace(added_error_k=0) != other._replace(added_error_k=0)
        or abs(one.added_error_k - other.added_error_k) > _NOTABLE_CHANGE * other.added_error_k
        for one, other in zip(new, old, strict=True)
    )


def _health(row: RowMapping, instrument: Instrument) -> Health:
    health = stored.unpack_health(row["health"]) if row["health"] else None
    count = len(instrument.channels)
    return health if health and len(health.noise_k) == count else Health.unknown(count)


def _taught(connection: Connection, feed: Feed, instrument: Instrument) -> Days:
    last = stored.last_day(connection, feed)
    days = stored.load_days(connection, feed, last - REMEMBERED_DAYS, last)
    return {number: day.taught for number, day in days.items() if day.taught.count.shape[1] == len(instrument.channels)}


def _figures(instrument: Instrument, health: Health) -> list[dict[str, Any]]:
    recent = sum(health.window[1:], health.window[0])
    status = {each.channel: each.status for each in health.ailments(instrument)}
    return as_rows(
        channel=instrument.channel_numbers,
        status=[status.get(number, "sound") for number in instrument.channel_numbers],
        bias_k=recent.overall(recent.d - recent.built_in).round(3).tolist(),
        noise_k=health.noise_k.round(3).tolist(),
    )
