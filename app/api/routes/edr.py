"""OGC API - Environmental Data Retrieval."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from edr_pydantic.capabilities import ConformanceModel, LandingPageModel
from edr_pydantic.collections import Collection as CollectionModel
from edr_pydantic.collections import Collections
from fastapi import APIRouter, Depends, Path, Query, Request, Response

from app.api.dependencies import READER, BoxQuery, Service, known_parameters
from app.api.downloads import (
    NOT_MODIFIED,
    WRITERS,
    FormatName,
    attachment,
    collection_bytes,
    conditional,
    preferred_media_type,
)
from app.api.examples import in_demo
from app.api.openapi import problem_responses
from app.api.responses import JsonResponse
from app.errors import InvalidInput, NotFound, quoted
from app.formats.output import coverage_json
from app.services.edr import metadata
from app.services.edr import parameters as parse
from app.services.edr.collections import COLLECTIONS, Collection, Documents, Stored, ask, trimmed
from app.services.runtime import Runtime

router = APIRouter(prefix="/edr", tags=["OGC API - EDR"], dependencies=[READER])

_CRS84_NAMES = ("crs84", "ogc:crs84", coverage_json.CRS84.lower())
_FORMATS: tuple[FormatName, ...] = ("covjson", "csv", "netcdf")
_FORMAT_OF = {kind: name for name in _FORMATS for kind in WRITERS[name].media_types}
_OBJECT = {"schema": {"type": "object"}}
_DATA: dict[str, Any] = {
    "dependencies": [known_parameters("limit")],  # the standard lets a server that does not page ignore it
    "response_class": Response,
    "responses": {
        200: {"content": {kind: _OBJECT if name == "covjson" else {} for kind, name in _FORMAT_OF.items()}},
        **NOT_MODIFIED,
        **problem_responses(413),
    },
}


async def _collection_name(
    collection_id: Annotated[str, Path(description=", ".join(COLLECTIONS), openapi_examples=in_demo("soundings"))],
) -> str:
    if collection_id not in COLLECTIONS:
        raise NotFound(f"There is no collection {collection_id[:60]!r}. There are: {', '.join(COLLECTIONS)}.")
    return collection_id


Name = Annotated[str, Depends(_collection_name)]
Times = Annotated[
    str | None,
    Query(alias="datetime", description="A time, or `start/end`", openapi_examples=in_demo("2024-01-15T12:00:00Z")),
]
Points = Annotated[
    str, Query(description="POINT or MULTIPOINT, longitude first", openapi_examples=in_demo("POINT(-96.5 37.5)"))
]


@dataclass
class DataQuery:
    """What all four kinds of query share."""

    request: Request
    runtime: Service
    name: Name
    times: Times = None
    z: Annotated[str | None, Query(description="hPa: `500`, `850,500`, `300/850` or `R5/900/-100`")] = None
    quantities: Annotated[str | None, Query(alias="parameter-name", description="Separated by commas")] = None
    crs: Annotated[str, Query(description="Only CRS84 is offered")] = "CRS84"
    f: Annotated[str | None, Query(description=f"{', '.join(metadata.OUTPUT_FORMATS)}. Overrides Accept")] = None

    def answer(self, find: Callable[[Collection], Documents]) -> Response:
        if self.crs.lower() not in _CRS84_NAMES:
            raise InvalidInput(f"crs must be CRS84 or {coverage_json.CRS84}; got {self.crs[:100]!r}.", field="crs")
        media_type = preferred_media_type(self.request, self._media_types())
        names = parse.parse_names(self.quantities, COLLECTIONS[self.name].quantities)
        documents = ask(self.runtime, self.name, self.times, self.z, lambda it: trimmed(find(it), it.vertical, names))
        return conditional(self.request, [media_type, documents], lambda: self._write(documents, names, media_type))

    def inside(self, regions: list[parse.Circle] | list[parse.Area]) -> Response:
        def find(collection: Collection) -> Documents:
            if not isinstance(collection, Stored):
                raise NotFound(f"The collection {self.name} offers `position` and `locations` queries only.")
            return collection.inside(regions)

        return self.answer(find)

    def _media_types(self) -> list[str]:
        """Those that `f` leaves to choose from."""
        name = self.f and ("covjson" if self.f.lower() in ("coveragejson", "json") else self.f.lower())
        if found := [media_type for media_type, own in _FORMAT_OF.items() if name in (None, own)]:
            return found
        raise InvalidInput(f"f must be one of {', '.join(metadata.OUTPUT_FORMATS)}; got {quoted(self.f)}.", field="f")

    def _write(self, documents: Documents, names: list[str], media_type: str) -> Response:
        is_fixed = parse.parse_vertical(self.z).levels_hpa is not None
        content = collection_bytes(documents, name := _FORMAT_OF[media_type], names, on_fixed_levels=is_fixed)
        if name == "covjson":
            return Response(content, media_type=media_type)
        return attachment(content, WRITERS[name], self.name)


Data = Annotated[DataQuery, Depends()]


@router.get("", response_model=LandingPageModel)
def landing_page(request: Request) -> Response:
    return JsonResponse(metadata.landing_page(_root(request)))


@router.get("/conformance", response_model=ConformanceModel)
def conformance() -> Response:
    return JsonResponse({"conformsTo": metadata.CONFORMANCE})


@router.get("/collections", response_model=Collections)
def list_collections(request: Request, runtime: Service) -> Response:
    root = _root(request)
    described = [_describe(root, runtime, name) for name in COLLECTIONS]
    return JsonResponse(
        {"links": [metadata.link(f"{root}/collections", "self", "Collections")], "collections": described}
    )


@router.get("/collections/{collection_id}", response_model=CollectionModel)
def get_collection(request: Request, runtime: Service, name: Name) -> Response:
    return JsonResponse(_describe(_root(request), runtime, name))


@router.get(
    "/collections/{collection_id}/locations",
    dependencies=[known_parameters("limit", "f", "crs", "z", "parameter-name")],
    response_class=Response,
    responses={200: {"content": {metadata.GEOJSON: _OBJECT}}},
)
def list_locations(request: Request, runtime: Service, name: Name, box: BoxQuery, times: Times = None) -> Response:
    """The stations at which the collection has data, as GeoJSON."""
    features = ask(
        runtime, name, times, None, lambda collection: metadata.locations(_root(request), name, collection, box)
    )
    return JsonResponse(features, media_type=metadata.GEOJSON)


@router.get("/collections/{collection_id}/locations/{location_id:path}", **_DATA)
def location_query(query: Data, location_id: Annotated[str, Path(openapi_examples=in_demo("SIM15"))]) -> Response:
    """The profiles of one station."""
    return query.answer(lambda collection: collection.at_location(location_id))


@router.get("/collections/{collection_id}/position", **_DATA)
def position_query(query: Data, coords: Points) -> Response:
    """The interpolation at each point, or the stored profiles of the nearest place within 50 km."""
    return query.answer(lambda collection: collection.at_points(parse.parse_points(coords)))


@router.get("/collections/{collection_id}/radius", **_DATA)
def radius_query(
    query: Data,
    coords: Points,
    within: Annotated[float, Query(gt=0, allow_inf_nan=False, openapi_examples=in_demo(400))],
    units: Annotated[
        str, Query(alias="within-units", description=", ".join(parse.KM_PER_UNIT), openapi_examples=in_demo("km"))
    ],
) -> Response:
    """The stored profiles within a distance of the points."""
    if (km_per_unit := parse.KM_PER_UNIT.get(units.lower())) is None:
        accepted = ", ".join(parse.KM_PER_UNIT)
        raise InvalidInput(f"within-units must be one of {accepted}; got {units[:60]!r}.", field="within-units")
    return query.inside([parse.Circle(*point, within * km_per_unit) for point in parse.parse_points(coords)])


@router.get("/collections/{collection_id}/area", **_DATA)
def area_query(
    query: Data,
    coords: Annotated[
        str,
        Query(
            description="POLYGON or MULTIPOLYGON",
            openapi_examples=in_demo("POLYGON((-100 35,-92 35,-92 40,-100 40,-100 35))"),
        ),
    ],
) -> Response:
    """The stored profiles inside a polygon."""
    return query.inside([parse.parse_area(coords)])


def _root(request: Request) -> str:
    return str(request.url_for("landing_page"))


def _describe(root: str, runtime: Runtime, name: str) -> dict[str, Any]:
    return ask(runtime, name, None, None, partial(metadata.collection_document, root, name))
