"""Which calibration applies to each instrument, and the stored versions behind it.

For each kind of radiance, the active one is the pinned version, or else the newest that was learned from forecasts, or
else the newest that was fitted to collocations, which is refitted whenever those change. Every change to one advances
the library revision, so the cache under that revision is right on every replica.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np

from app.errors import InvalidInput, NotFound
from app.services.calibrations.documents import calibration_document, evidence_document
from app.services.calibrations.learned import learned_in_force
from app.services.library.change import changing_library
from app.services.requests.fields import KindName
from app.services.runtime import Runtime
from app.storage import calibrations as stored
from app.storage.database import RowMapping, find_row, save_rows
from app.storage.ids import new_id
from app.storage.monitoring import Feed, ailments_of
from app.storage.queries import Paging
from app.version import VERSION
from retrieval_core.calibration.built_in import has_built_in_bias
from retrieval_core.calibration.fit import FormChoice, fit_calibration
from retrieval_core.calibration.model import Calibration
from retrieval_core.calibration.pairs import fingerprint
from retrieval_core.errors import InputError
from retrieval_core.library import Library
from retrieval_core.radiation.instruments import Instrument
from retrieval_core.scenes import RadianceKind, Scenes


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
class _Status:
    calibration: Calibration | None
    choice: stored.Choice
    why_none: str | None


def active_calibrations(
    runtime: Runtime, library: Library, scenes: Scenes, fitted: Library | None = None
) -> dict[str, Calibration]:
    """For scenes of one kind. It may store a new version, so call it outside any transaction.

    The collocations of `fitted`, an earlier snapshot, may stand in for the library's. Admins' choices never lag.
    """
    kind = RadianceKind(scenes.radiance_kind[0])
    found = {v.instrument.id: _status(runtime, library, v.instrument, kind, fitted) for v in scenes.observations}
    return {name: status.calibration for name, status in found.items() if status.calibration}


def create_calibration(
    runtime: Runtime,
    instrument: Instrument,
    kind_name: KindName | None = None,
    form: FormChoice | None = None,
    tuning: Tuning | None = None,
    *,
    keep_tuning: bool = True,
) -> dict[str, Any]:
    """Fit and store a new version. What is not given stays as it is in the newest one of that kind."""
    library = runtime.library()
    kind = chosen_kind(library, instrument, kind_name)
    recipe = _recipe(runtime.database.query(stored.newest_version, instrument.id, kind), instrument)
    recipe = _Recipe(form or recipe.form, tuning or (recipe.tuning if keep_tuning else None))
    row = _fit_row(library, instrument, kind, recipe) | {"origin": "admin"}
    with changing_library(runtime) as change:
        stored.insert_next_version(change.connection, row)
        change.mark()
    return get_calibration(runtime, row["id"])


def chosen_kind(library: Library, instrument: Instrument, name: KindName | None) -> RadianceKind:
    """The kind that an admin names, or else that of most of the instrument's collocations."""
    return RadianceKind.named(name) if name else library.usual_kind(instrument)


def get_calibration(runtime: Runtime, calibration_id: str) -> dict[str, Any]:
    return _document(runtime, runtime.library(), _version(runtime, calibration_id))


def list_calibrations(runtime: Runtime, instrument_id: str | None, paging: Paging) -> dict[str, Any]:
    """The stored versions, newest first, after any refit that is due."""
    library = runtime.library()
    pairs = library.collocations.scenes
    for view in pairs.observations:
        if instrument_id in (None, view.instrument.id):
            for kind in np.unique(pairs.radiance_kind[np.isfinite(view.angle_deg)]):
                _status(runtime, library, view.instrument, RadianceKind(kind))
    if instrument_id is not None:
        runtime.instruments().find(instrument_id)
    page = runtime.database.query(stored.list_versions, instrument_id, paging)
    return page.document(partial(_document, runtime, library))


def instrument_status(runtime: Runtime, instrument_id: str, kind_name: KindName | None = None) -> dict[str, Any]:
    library, instrument = runtime.library(), runtime.require_instrument(instrument_id)
    kind = chosen_kind(library, instrument, kind_name)
    status = _status(runtime, library, instrument, kind)
    active_id = status.calibration.id if status.calibration else None
    return {
        "instrument": instrument_id,
        "radiance_kind": kind.label,
        "active_id": active_id,
        "built_in": active_id is None and has_built_in_bias(instrument, kind),
        "pinned": active_id is not None and active_id == status.choice.pinned_id,
        "switched_off": status.choice.switched_off,
        "why_uncalibrated": status.why_none,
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
    if fault := runtime.require_instrument(instrument_id).why_not_own([channel]):
        raise InvalidInput(f"{fault}.", field="channel")

    def changed(choice: stored.Choice) -> stored.Choice:
        channels = {*choice.switched_off, channel} if off else {*choice.switched_off} - {channel}
        return replace(choice, switched_off=tuple(sorted(channels)))

    _change_choice(runtime, instrument_id, changed)
    return instrument_status(runtime, instrument_id)


def _change_choice(runtime: Runtime, instrument_id: str, changed: Callable[[stored.Choice], stored.Choice]) -> None:
    with changing_library(runtime) as change:
        before = stored.find_choice(change.connection, instrument_id)
        if (after := changed(before)) != before:
            save_rows(change.connection, stored.calibration_choices, [{"instrument": instrument_id, **asdict(after)}])
            change.mark()


def _status(
    runtime: Runtime, library: Library, instrument: Instrument, kind: RadianceKind, fitted: Library | None = None
) -> _Status:
    source = fitted or library
    key = ("active calibration", instrument.id, kind, source.revision)
    return library.fits.get(key, lambda: _resolve(runtime, source, instrument, kind))


def _resolve(runtime: Runtime, library: Library, instrument: Instrument, kind: RadianceKind) -> _Status:
    with runtime.database.read() as connection:
        choice = stored.find_choice(connection, instrument.id)
        pinned = find_row(connection, stored.calibrations, id=choice.pinned_id or "", radiance_kind=kind.label)
        chosen = pinned or learned_in_force(connection, library, instrument, kind)
        ailments = ailments_of(connection, Feed(instrument.id, kind.label))
    unsound: dict[str, Any] = {"switched_off": choice.switched_off, "ailments": ailments}
    try:
        calibration = stored.calibration_from_row(chosen or _refreshed(runtime, library, instrument, kind))
        if len(calibration.mean_k) != len(instrument.channels):
            raise InputError(f"{calibration.id} was fitted when {instrument.id} had other channels. Unpin it.")
    except InputError as error:
        carrier = replace(Calibration.neutral(instrument), **unsound)
        return _Status(carrier if carrier.says_anything else None, choice, str(error))
    return _Status(replace(calibration, **unsound), choice, None)


def _refreshed(runtime: Runtime, library: Library, instrument: Instrument, kind: RadianceKind) -> RowMapping:
    """The newest version, after storing one if the collocations have changed. Replicas that race end up agreeing."""
    wanted = _fingerprint(library, instrument, kind)
    while True:
        # The number first: whoever stores a version after this takes it, and our own insert then fails.
        version = runtime.database.query(stored.next_version, instrument.id)
        newest = runtime.database.query(stored.newest_version, instrument.id, kind)
        if newest and (newest["fingerprint"] == wanted or newest["library_revision"] > library.revision):
            return newest
        row = _fit_row(library, instrument, kind, _recipe(newest, instrument))
        runtime.database.change(stored.insert_version, row | {"origin": "automatic", "version": version})


def _fit_row(library: Library, instrument: Instrument, kind: RadianceKind, recipe: _Recipe) -> dict[str, Any]:
    scale = np.array(recipe.tuning.optical_depth_scale) if recipe.tuning else None
    fitted = fit_calibration(library, instrument, recipe.form, scale, kind)
    return {
        "id": new_id("cal"),
        "instrument": instrument.id,
        "radiance_kind": kind.label,
        "created_at": datetime.now(UTC),
        "requested_form": recipe.form,
        "form": fitted.calibration.form,
        "library_revision": library.revision,
        "fingerprint": _fingerprint(library, instrument, kind),
        "evidence": evidence_document(fitted),
        "tuning": asdict(recipe.tuning) if recipe.tuning else None,
        "coefficients": stored.pack_coefficients(fitted.calibration),
    }


def _fingerprint(library: Library, instrument: Instrument, kind: RadianceKind) -> str:
    digest = library.fits.get(
        (fingerprint, instrument.id, kind), lambda: fingerprint(library.of_kind(kind), instrument)
    )
    return f"{VERSION}:{digest}"  # a new release may bring a new forward model


def _recipe(newest: RowMapping | None, instrument: Instrument) -> _Recipe:
    if newest is None:
        return _Recipe()
    tuning = newest["tuning"]
    fits = tuning and len(tuning["optical_depth_scale"]) == len(instrument.channels)
    return _Recipe(newest["requested_form"], Tuning(**tuning) if fits else None)


def _document(runtime: Runtime, library: Library, row: RowMapping) -> dict[str, Any]:
    instrument = runtime.instruments().instruments.get(row["instrument"])  # its definition may have been removed
    kind = RadianceKind.named(row["radiance_kind"])
    status = _status(runtime, library, instrument, kind) if instrument else _Status(None, stored.Choice(), None)
    active = status.calibration is not None and status.calibration.id == row["id"]
    return calibration_document(row, instrument, status.choice, active=active)


def _version(runtime: Runtime, calibration_id: str) -> RowMapping:
    if row := runtime.database.query(find_row, stored.calibrations, id=calibration_id):
        return row
    raise NotFound.of("calibration", calibration_id)
