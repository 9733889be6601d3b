"""What an EDR client reads before it asks for data. `root` is the address of the landing page."""

from datetime import datetime
from typing import Any
from urllib.parse import quote

from app.formats.output import coverage_json
from app.services.edr.collections import Collection, Stored
from app.services.edr.parameters import KM_PER_UNIT
from app.services.requests.fields import LEVEL_RANGE_HPA
from app.storage.notice import read_notice
from app.storage.queries import Box
from retrieval_core.atmosphere.grid import STANDARD_LEVELS_HPA

GEOJSON = "application/geo+json"
OUTPUT_FORMATS = ["CoverageJSON", "CSV", "NetCDF"]
CONFORMANCE = [
    "http://www.opengis.net/spec/ogcapi-common-1/1.0/conf/core",
    "http://www.opengis.net/spec/ogcapi-common-2/1.0/conf/collections",
    *(
        f"http://www.opengis.net/spec/ogcapi-edr-1/1.1/conf/{name}"
        for name in ("core", "collections", "json", "edr-geojson", "covjson", "queries")
    ),
]
_CALENDAR = 'TIMECRS["DateTime",TDATUM["Gregorian Calendar"],CS[TemporalDateTime,1],AXIS["Time (T)",future]]'
_PRESSURE = (
    'PARAMETRICCRS["Pressure",PDATUM["Top of the atmosphere"],CS[parametric,1],'
    'AXIS["pressure (hPa)",down],PARAMETRICUNIT["hectopascal",100]]'
)
_CRS84 = (
    'GEOGCS["WGS 84 (CRS84)",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],AXIS["Longitude",EAST],AXIS["Latitude",NORTH]]'
)


def link(href: str, rel: str, title: str, media_type: str = "application/json") -> dict[str, Any]:
    return {"href": href, "rel": rel, "type": media_type, "title": title}


def landing_page(root: str) -> dict[str, Any]:
    service = root.removesuffix("/edr")
    return {
        "title": "Upwell",
        "description": "Radiosondes, retrieved soundings, and soundings interpolated between them.",
        "links": [
            link(root, "self", "This page"),
            link(f"{service}/openapi.json", "service-desc", "The API", "application/vnd.oai.openapi+json;version=3.1"),
            link(f"{service}/docs", "service-doc", "The API, to read and try", "text/html"),
            link(f"{root}/conformance", "conformance", "Conformance classes"),
            link(f"{root}/collections", "data", "Collections"),
        ],
    }


def collection_document(root: str, name: str, collection: Collection) -> dict[str, Any]:
    address = f"{root}/collections/{name}"
    queries = ["locations", "position", *(["radius", "area"] if isinstance(collection, Stored) else [])]
    links = {query: _query_link(address, query) for query in queries}
    extent: dict[str, Any] = {
        "spatial": {"bbox": [[-180.0, -90.0, 180.0, 90.0]], "crs": coverage_json.CRS84},
        "vertical": {
            "interval": [[f"{pressure_hpa:g}" for pressure_hpa in LEVEL_RANGE_HPA]],
            "values": [f"{pressure_hpa:g}" for pressure_hpa in STANDARD_LEVELS_HPA],
            "vrs": _PRESSURE,
        },
    }
    if times := collection.time_extent():
        extent["temporal"] = {"interval": [times], "values": [_period(times)], "trs": _CALENDAR}
    return {
        "id": name,
        "title": collection.title,
        "description": " ".join(filter(None, [collection.description, read_notice(collection.connection)])),
        "links": [link(address, "self", collection.title), *links.values()],
        "extent": extent,
        "data_queries": {query: {"link": entry} for query, entry in links.items()},
        "crs": [coverage_json.CRS84],
        "output_formats": OUTPUT_FORMATS,
        "parameter_names": {each: coverage_json.parameter(each, localised=False) for each in collection.quantities},
        **({"distanceunits": list(KM_PER_UNIT)} if "radius" in queries else {}),
    }


def locations(root: str, name: str, collection: Collection, box: Box) -> dict[str, Any]:
    """The stations as EDR GeoJSON."""
    address = f"{root}/collections/{name}"
    features = [
        {
            "type": "Feature",
            "id": station.id,
            "geometry": {"type": "Point", "coordinates": [station.longitude, station.latitude]},
            "properties": {
                "label": station.name or station.id,
                "elevation_m": station.elevation_m,
                "datetime": _period(times) if times else "../..",
                "parameter-name": collection.quantities,
                "edrqueryendpoint": f"{address}/locations/{quote(station.id, safe='')}",
            },
        }
        for station, times in collection.stations(box)
    ]
    parameters = [{"id": each, **coverage_json.parameter(each)} for each in collection.quantities]
    links = [
        link(f"{address}/locations", "self", "These stations", GEOJSON),
        link(address, "collection", collection.title),
    ]
    return {"type": "FeatureCollection", "features": features, "parameters": parameters, "links": links}


def _query_link(address: str, query: str) -> dict[str, Any]:
    variables = {
        "title": f"{query.capitalize()} query",
        "query_type": query,
        "output_formats": OUTPUT_FORMATS,
        "default_output_format": OUTPUT_FORMATS[0],
        "crs_details": [{"crs": coverage_json.CRS84, "wkt": _CRS84}],
        **({"within_units": list(KM_PER_UNIT)} if query == "radius" else {}),
    }
    media_type = GEOJSON if query == "locations" else coverage_json.MEDIA_TYPE
    return link(f"{address}/{query}", "data", f"{query.capitalize()} query", media_type) | {"variables": variables}


def _period(times: tuple[datetime, datetime]) -> str:
    return "/".join(time.isoformat().replace("+00:00", "Z") for time in times)
