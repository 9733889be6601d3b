"""Choosing which of the fields of view that an admin feeds are kept to become collocations."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from more_itertools import map_reduce

from app.services.requests.retrieval import SceneRequest
from app.storage.fed_views import fed_row
from retrieval_core.arrays import IntArray, take
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM, Positions
from retrieval_core.results import Cause

CELL_KM, CELL_S = 40.0, 1800.0

Document = dict[str, Any]

# A radiosonde tells what a clear sky would give, at a known angle.
_UNFIT = (Cause.RAIN, Cause.SCATTERING, Cause.CLOUD_DETECTED, Cause.CLOUD_CLEARED, Cause.NADIR_ASSUMED)
_UNFIT_CODES = tuple(f"{cause.name.lower()}:" for cause in _UNFIT)
_KEPT_FIELDS = (*SceneRequest.model_fields, "label")


def source_of(radiance_kind: str, instrument_ids: Iterable[str]) -> str:
    """Views of one source compete for a radiosonde."""
    return " ".join([radiance_kind, *sorted(instrument_ids)])


def fed_rows(requests: Sequence[Document], answers: Sequence[Document]) -> list[Document]:
    """For the `fed_views` table: of each source, the usable request nearest to the middle of each cell."""
    usable = ((request, answer) for request, answer in zip(requests, answers, strict=True) if _is_usable(answer))
    rows = []
    for source, views in map_reduce(usable, lambda view: _source(view[0])).items():
        numbers = [(answer["time"].timestamp(), answer["latitude"], answer["longitude"]) for _, answer in views]
        places = Positions(*np.array(numbers).T)
        kept = _thinned(places)
        rows.append(fed_row(source, take(places, kept), [_measurement(*views[row]) for row in kept]))
    return rows


def _is_usable(answer: Document) -> bool:
    if "error" in answer or answer["quality"]["flag"] == "bad":
        return False
    return not any(reason.startswith(_UNFIT_CODES) for reason in answer["quality"]["reasons"])


def _source(request: Document) -> str:
    instrument_ids = (str(view["instrument"]) for view in request["observations"])
    return source_of(request.get("radiance_kind") or "brightness", instrument_ids)


def _thinned(places: Positions) -> IntArray:
    cells_per_degree = math.radians(EARTH_RADIUS_KM) / CELL_KM
    north = places.latitude * cells_per_degree
    east = places.longitude * cells_per_degree * np.cos(np.radians(north.round() / cells_per_degree))
    exact = np.column_stack([places.time_s / CELL_S, north, east])
    cells = exact.round()
    order = np.argsort(((exact - cells) ** 2).sum(axis=1), kind="stable")
    _, first = np.unique(cells[order].astype(np.int64), axis=0, return_index=True)
    return np.sort(order[first])


def _measurement(request: Document, answer: Document) -> Document:
    views = [{name: value for name, value in view.items() if name != "neighbours"} for view in request["observations"]]
    own = {name: request[name] for name in _KEPT_FIELDS if request.get(name) is not None}
    return own | {name: answer[name] for name in ("latitude", "longitude")} | {"observations": views}
