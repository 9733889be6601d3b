"""Coefficient sets as a resource: made on request, listed, shown and deleted."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from app.errors import NotFound
from app.serialisation import from_seconds
from app.services.coefficient_sets.lookup import settings_of
from app.services.coefficient_sets.sources import SetSources, latest_anchor, sources_of
from app.services.coefficient_sets.store import SetStore
from app.services.requests.fields import Name, Strict, Time
from app.services.requests.retrieval import MAX_OBSERVATIONS
from app.services.requests.sizes import Length, few_options
from app.services.runtime import Runtime
from app.storage import coefficient_sets as table
from app.storage.coefficient_sets import StoredSet
from app.storage.database import delete_row
from app.storage.queries import Box, Paging, TimeRange
from app.storage.stations import stored_id
from retrieval_core.calibration.model import calibration_provenance
from retrieval_core.methods.fritz.coefficient_set import Site
from retrieval_core.methods.fritz.settings import MOST_ANCHORS, AdjustmentSettings
from retrieval_core.scenes import Observations

_Anchors = Annotated[list[Name], Length(MOST_ANCHORS)]
_Instruments = Annotated[list[Name], Length(MAX_OBSERVATIONS)]


class SetOptions(AdjustmentSettings):
    calibrate: bool = Field(
        default=True, description="Use the learned calibrations. A built-in bias is always removed."
    )


class SetRequest(Strict):
    """Name the first guess and the anchors either directly or by their stations."""

    first_guess_id: Name | None = Field(None, description="A stored sounding")
    station_id: Name | None = Field(None, description="Its latest sounding is the first guess")
    anchor_collocation_ids: _Anchors = Field([])
    anchor_station_ids: _Anchors = Field([], description="Each gives its latest collocation")
    time: Time | None = Field(None, description="A station's latest is at or before this; by default the last of all")
    instruments: _Instruments = Field([], description="By default, all that the anchors have")
    options: Annotated[SetOptions, BeforeValidator(few_options)] = SetOptions()

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        if bool(self.first_guess_id) == bool(self.station_id):
            raise ValueError("give either first_guess_id or station_id")
        if bool(self.anchor_collocation_ids) == bool(self.anchor_station_ids) or "" in self.anchor_station_ids:
            raise ValueError("give either anchor_collocation_ids or anchor_station_ids")
        return self


def create_set(runtime: Runtime, request: SetRequest) -> tuple[dict[str, Any], bool]:
    """The set, and whether it is new."""
    sources, time_s = sources_of(runtime.library()), request.time.timestamp() if request.time else math.inf
    instruments = [runtime.instruments().find(name).id for name in request.instruments]

    def wanted(view: Observations) -> bool:
        return not instruments or view.instrument.id in instruments

    station_id = request.station_id and runtime.database.query(stored_id, request.station_id)
    guess_row = sources.first_guess(request.first_guess_id, station_id, time_s)
    pair_rows = [sources.pair(name) for name in request.anchor_collocation_ids]
    for anchor in (runtime.database.query(stored_id, name) for name in request.anchor_station_ids):
        choices = sources.anchor_choices(anchor, wanted)
        pair_rows.append(latest_anchor(choices, anchor, time_s, " or ".join(instruments) or "any instrument"))
    stored = runtime.singleton(SetStore).find_or_build(
        sources, guess_row, pair_rows, wanted, settings_of(request.options), calibrate=request.options.calibrate
    )
    return _document(stored, sources), not stored.coefficients.cached


def get_set(runtime: Runtime, set_id: str) -> dict[str, Any]:
    return _document(runtime.singleton(SetStore).get(set_id), sources_of(runtime.library()))


def list_sets(runtime: Runtime, station: str | None, box: Box, times: TimeRange, paging: Paging) -> dict[str, Any]:
    """Without their coefficients, newest first."""
    sources = sources_of(runtime.library())
    with runtime.database.read(snapshot=True) as connection:
        page = table.list_ids(connection, station, box, times, paging)
        sets = (table.load_set(connection, row["id"]) for row in page.rows)
        return {"items": [_summary(stored, sources) for stored in sets if stored], "next": page.next}


def delete_set(runtime: Runtime, set_id: str) -> None:
    with runtime.database.write(durable=True) as connection:
        if not delete_row(connection, table.coefficient_sets, set_id):
            raise NotFound.of("coefficient set", set_id)


def _summary(stored: StoredSet, sources: SetSources) -> dict[str, Any]:
    found, why_invalid = stored.coefficients, sources.why_invalid(stored.digests)
    anchors = zip(found.sites[1:], stored.collocation_ids, strict=True)
    return {
        "id": found.id,
        "created_at": stored.created_at,
        "valid": why_invalid is None,
        "why_invalid": why_invalid,
        "stable": not found.gains().unstable.any(),
        "first_guess": _site(found.sites[0]),
        "anchors": [_site(site) | {"collocation_id": name} for site, name in anchors],
        "channels": [str(channel) for channel in found.channels],
        "options": found.settings.model_dump(),
        "calibration": calibration_provenance(found.calibrations),
    }


def _document(stored: StoredSet, sources: SetSources) -> dict[str, Any]:
    found = stored.coefficients
    gains, evidence = found.gains(), found.evidence
    return _summary(stored, sources) | {
        "pressure_hpa": found.guess.own.pressure_hpa[0],
        "first_guess_temperature_k": found.guess.own.temperature_k[0].round(3),
        "f": gains.plain,
        "g": gains.adjusted,
        "first_guess_radiance_offset": evidence.guess_offset,
        "anchor_radiance_change": evidence.radiance_change,
        "anchor_planck_change": evidence.true_change,
        "stability": {
            "unstable": gains.unstable,
            "f_noise_k": gains.plain_noise_k.round(3),
            "g_noise_k": gains.noise_k.round(3),
            "g_sum": gains.adjusted.sum(axis=1).round(6),
        },
    }


def _site(site: Site) -> dict[str, Any]:
    return {
        "sounding_id": site.sounding_id,
        "station_id": site.station_id,
        "time": from_seconds(site.time_s),
        "latitude": site.latitude,
        "longitude": site.longitude,
    }
