"""Which calibration applies to each instrument, and the stored versions behind it.

The active one is the pinned version, or else the newest, which is refitted whenever its collocations change. Whatever
an admin does here advances the library revision, so the cache under that revision is right on every replica.
"""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np
from sqlalchemy import RowMapping

from app.errors import InvalidInput, NotFound
from app.services.calibration_documents import calibration_document, evidence_document
from app.services.library_change import changing_library
from app.services.runtime import Runtime
from app.storage import calibrations as stored
from app.storage.ids import new_id
from app.storage.queries import Paging
from app.version import VERSION
from retrieval_core.calibration.fit import FormChoice, fit_calibration
from retrieval_core.calibration.model import Calibration
from retrieval_core.calibration.pairs import fingerprint
from retrieval_core.errors import InputError
from retrieval_core.library import Library
from retrieval_core.radiation.instruments import Instrument


@dataclass(frozen=True)
class Tuning:
    """Each channel's factor on optical depth, and the evidence for it."""

    optical_depth_scale: list[float]
    report: dict[str, Any]


@dataclass(frozen=True)
class _Recipe:
    """What an admin last asked for. Automatic refits follow it."""

    form: FormChoice = "auto"
    tuning: Tuning | None = None


@dataclass(frozen=True)
class _Standing:
    calibration: Calibration | None
    choice: stored.Choice
    why_none: str | None


def active_calibrations(
    runtime: Runtime, library: Library, instruments: Iterable[Instrument]
) -> dict[str, Calibration]:
    """Those of the instruments that have one. It may store a new version, so call it outside any transaction."""
    found = {instrument.id: _standing(runtime, library, instrument).calibration for instrument in instruments}
    return {name: calibration for name, calibration in found.items() if calibration}


def create_calibration(
    runtime: Runtime,
    instrument: Instrument,
    form: FormChoice | None = None,
    tuning: Tuning | None = None,
    *,
    keep_tuning: bool = True,
) -> dict[str, Any]:
    """Fit and store a new version. What is not given stays as it is in the newest one."""
    library = runtime.library()
    with runtime.database.read() as connection:
        recipe = _recipe(stored.newest_version(connection, instrument.id), instrument)
    recipe = _Recipe(form or recipe.form, tuning or (recipe.tuning if keep_tuning else None))
    row = _fit_row(library, instrument, recipe) | {"origin": "admin"}
    with changing_library(runtime) as change:
        while not stored.insert_version(
            change.connection, row | {"version": _next_version(stored.newest_version(change.connection, instrument.id))}
        ):
            pass  # an automatic refit took the number
        change.mark()
    return get_calibration(runtime, row["id"])


def get_calibration(runtime: Runtime, calibration_id: str) -> dict[str, Any]:
    return _document(runtime, runtime.library(), _version(runtime, calibration_id))


def list_calibrations(runtime: Runtime, instrument_id: str | None, paging: Paging) -> dict[str, Any]:
    """The stored versions, newest first, after any refit that is due."""
    library = runtime.library()
    if instrument_id is None:
        active_calibrations(runtime, library, (view.instrument for view in library.collocations.scenes.observations))
    else:
        _standing(runtime, library, runtime.instruments().find(instrument_id))
    with runtime.database.read() as connection:
        page = stored.list_versions(connection, instrument_id, paging)
    return page.document(partial(_document, runtime, library))


def instrument_status(runtime: Runtime, instrument_id: str) -> dict[str, Any]:
    standing = _standing(runtime, runtime.library(), _instrument(runtime, instrument_id))
    return {
        "instrument": instrument_id,
        "active_id": standing.calibration.id if standing.calibration else None,
        "pinned": standing.choice.pinned_id is not None,
        "switched_off": standing.choice.switched_off,
        "why_uncalibrated": standing.why_none,
    }


def set_pinned(runtime: Runtime, calibration_id: str, *, pinned: bool) -> dict[str, Any]:
    """Hold an instrument to this version, or let it go. Unpinning a version that is not pinned changes nothing."""

    def changed(choice: stored.Choice) -> stored.Choice:
        if pinned or choice.pinned_id == calibration_id:
            return replace(choice, pinned_id=calibration_id if pinned else None)
        return choice

    _change_choice(runtime, _version(runtime, calibration_id)["instrument"], changed)
    return get_calibration(runtime, calibration_id)


def set_switched_off(runtime: Runtime, instrument_id: str, channel: int, *, off: bool) -> dict[str, Any]:
    """Keep a channel out of every solution, or let it back in."""
    count = len(_instrument(runtime, instrument_id).channels)
    if not 1 <= channel <= count:
        raise InvalidInput(f"{instrument_id} has channels 1 to {count}, and no channel {channel}.", field="channel")

    def changed(choice: stored.Choice) -> stored.Choice:
        channels = {*choice.switched_off, channel} if off else {*choice.switched_off} - {channel}
        return replace(choice, switched_off=tuple(sorted(channels)))

    _change_choice(runtime, instrument_id, changed)
    return instrument_status(runtime, instrument_id)


def _change_choice(runtime: Runtime, instrument_id: str, changed: Callable[[stored.Choice], stored.Choice]) -> None:
    with changing_library(runtime) as change:
        before = stored.find_choice(change.connection, instrument_id)
        if (after := changed(before)) != before:
            stored.save_choice(change.connection, instrument_id, after)
            change.mark()


def _standing(runtime: Runtime, library: Library, instrument: Instrument) -> _Standing:
    return library.fits.get(("active calibration", instrument.id), lambda: _resolve(runtime, library, instrument))


def _resolve(runtime: Runtime, library: Library, instrument: Instrument) -> _Standing:
    with runtime.database.read() as connection:
        choice = stored.find_choice(connection, instrument.id)
        pinned = stored.find_version(connection, choice.pinned_id) if choice.pinned_id else None
    try:
        calibration = stored.calibration_from_row(pinned or _refreshed(runtime, library, instrument))
        if len(calibration.mean_k) != len(instrument.channels):
            raise InputError(f"{calibration.id} was fitted when {instrument.id} had other channels. Unpin it.")
    except InputError as error:
        carrier = replace(Calibration.neutral(instrument), switched_off=choice.switched_off)
        return _Standing(carrier if choice.switched_off else None, choice, str(error))
    return _Standing(replace(calibration, switched_off=choice.switched_off), choice, None)


def _refreshed(runtime: Runtime, library: Library, instrument: Instrument) -> RowMapping:
    """The newest version, after storing one if the collocations have changed. Replicas that race end up agreeing."""
    wanted = _fingerprint(library, instrument)
    while True:
        with runtime.database.read() as connection:
            newest = stored.newest_version(connection, instrument.id)
        if newest and (newest["fingerprint"] == wanted or newest["library_revision"] > library.revision):
            return newest
        row = _fit_row(library, instrument, _recipe(newest, instrument))
        with runtime.database.write() as connection:
            stored.insert_version(connection, row | {"origin": "automatic", "version": _next_version(newest)})


def _fit_row(library: Library, instrument: Instrument, recipe: _Recipe) -> dict[str, Any]:
    scale = np.array(recipe.tuning.optical_depth_scale) if recipe.tuning else None
    fitted = fit_calibration(library, instrument, recipe.form, scale)
    return {
        "id": new_id("cal"),
        "instrument": instrument.id,
        "created_at": datetime.now(UTC),
        "requested_form": recipe.form,
        "form": fitted.calibration.form,
        "library_revision": library.revision,
        "fingerprint": _fingerprint(library, instrument),
        "evidence": evidence_document(fitted),
        "tuning": asdict(recipe.tuning) if recipe.tuning else None,
        "coefficients": stored.pack_coefficients(fitted.calibration),
    }


def _fingerprint(library: Library, instrument: Instrument) -> str:
    return f"{VERSION}:{fingerprint(library, instrument)}"  # a new release may bring a new forward model


def _next_version(newest: RowMapping | None) -> int:
    return int(newest["version"]) + 1 if newest else 1


def _recipe(newest: RowMapping | None, instrument: Instrument) -> _Recipe:
    if newest is None:
        return _Recipe()
    tuning = newest["tuning"]
    fits = tuning and len(tuning["optical_depth_scale"]) == len(instrument.channels)
    return _Recipe(newest["requested_form"], Tuning(**tuning) if fits else None)


def _document(runtime: Runtime, library: Library, row: RowMapping) -> dict[str, Any]:
    instrument = runtime.instruments().instruments.get(row["instrument"])  # its definition may have been removed
    standing = _standing(runtime, library, instrument) if instrument else _Standing(None, stored.Choice(), None)
    active = standing.calibration is not None and standing.calibration.id == row["id"]
    return calibration_document(row, standing.choice, active=active)


def _version(runtime: Runtime, calibration_id: str) -> RowMapping:
    with runtime.database.read() as connection:
        if row := stored.find_version(connection, calibration_id):
            return row
    raise NotFound(f"There is no calibration {calibration_id[:80]!r}. /v1/calibrations lists them.")


def _instrument(runtime: Runtime, instrument_id: str) -> Instrument:
    try:
        return runtime.instruments().find(instrument_id)
    except InputError as error:
        raise NotFound(str(error)) from None
