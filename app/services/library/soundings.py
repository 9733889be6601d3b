"""Reading and deleting stored soundings."""

from typing import Any

from app.errors import NotFound
from app.formats.output.documents import derived_documents, profile_documents
from app.services.library.change import delete_from_library
from app.services.runtime import Runtime
from app.storage.binary import unpack_columns
from app.storage.library import load_soundings
from app.storage.queries import Box, Paging, TimeRange
from app.storage.soundings import find_sounding, measured_profiles, sounding_page, soundings
from retrieval_core.atmosphere.measured import filled_from, unmeasured_quantities


def list_soundings(
    runtime: Runtime, station: str | None, kind: str | None, box: Box, times: TimeRange, paging: Paging
) -> dict[str, Any]:
    return runtime.database.query(sounding_page, station, kind, box, times, paging).document()


def get_sounding(runtime: Runtime, sounding_id: str) -> dict[str, Any]:
    """A sounding as it was uploaded, as it was cleaned (`profile`), and as the methods use it (`extended`)."""
    with runtime.database.read(snapshot=True) as connection:
        if (row := find_sounding(connection, sounding_id)) is None:
            raise NotFound.of("sounding", sounding_id)
        measured, stored = (
            measured_profiles(connection, [sounding_id])[sounding_id],
            load_soundings(connection, [sounding_id]),
        )
    (derived,) = derived_documents(filled_from(measured, stored.profiles), measured["height_m"][None])
    reasons = unmeasured_quantities(measured, derived, starts_aloft=row["starts_aloft"])
    if reason := row["unsupported"].get("precipitable_water_mm"):
        reasons["precipitable_water_mm"] = reason
    return dict(row) | {
        "profile": measured,
        "derived": derived | dict.fromkeys(reasons) | {"unavailable": derived["unavailable"] | reasons},
        "uploaded": unpack_columns(row["uploaded"]),
        "extended": profile_documents(stored.profiles, measured["height_m"][:1], None)[0],
    }


def delete_sounding(runtime: Runtime, sounding_id: str) -> None:
    """Its collocations go with it."""
    delete_from_library(runtime, soundings, "sounding", sounding_id)
