"""A client made by openapi-python-client calls every operation, and parses every answer."""

import importlib
import inspect
import json
import re
import sys
from datetime import datetime
from enum import Enum
from typing import get_args

import pytest

from app.services.demo import reports
from tests.app.api.test_jobs import work
from tests.samples.forecasts import forecast, write_netcdf
from tests.samples.observations import amsua_table
from tests.samples.station_network import NOON_S, request_at

pytestmark = pytest.mark.parametrize(
    ("database_url", "settings_overrides"), [("sqlite", {"job_workers": 0})], indirect=["database_url"]
)

FILE_STARTS = {"netcdf": b"\x89HDF", "csv": b""}
OPTIONAL = {  # besides the required parameters, which take the document's examples or an id that was made here
    "interpolate": {"latitude": 38.5, "longitude": -95},
    "cross_section": {"points": 2},
    "time_height": {"step_h": 24},
    "get_cross_validation": {"method": ["minimum_information"], "folds": 2, "max_pairs": 10},
    "delete_retrievals": {"label": "row 1"},
    "delete_station": {"cascade": True},
}


@pytest.fixture
def generated(admin, tmp_path, monkeypatch):
    """A function that imports a module of the generated package."""
    from openapi_python_client import generate
    from openapi_python_client.config import Config, ConfigFile, MetaType

    (source := tmp_path / "openapi.json").write_text(json.dumps(admin.app.openapi()))
    config = Config.from_sources(ConfigFile(post_hooks=[]), MetaType.NONE, source, "utf-8", True, tmp_path / "made")
    # It cannot send text/csv. Those routes take the same table as application/octet-stream.
    assert {error.detail for error in generate(config=config)} == {"Unsupported content type text/csv"}
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield lambda name: importlib.import_module(f"made.{name}")
    for name in [name for name in sys.modules if name.partition(".")[0] == "made"]:
        del sys.modules[name]


def bodies(runtime, folder):
    """What is sent in place of the document's example, in an order in which each finds what it needs."""
    launches = reports.station_visits([NOON_S - 12 * 3600, NOON_S])
    seen = reports.measurements(launches, [runtime.instruments().find("amsua_n19")])
    return {
        "upload_stations": reports.station_table(),
        "upload_soundings": reports.sounding_table(launches),
        "upload_collocations": {"items": seen},
        "upload_forecasts": write_netcdf(folder / "forecast", forecast()).read_bytes(),
        "create_retrieval": request_at(runtime, 38.5, -95.0),
        "create_retrievals": amsua_table(2, {2: 99}),
        "submit_job": amsua_table(2, {2: 99}),
        "create_calibration": {"instrument": "amsua_n19"},
        "tune_instrument": {"instrument": "amsua_n19"},
        "create_coefficient_set": {"station_id": "SIM01", "anchor_station_ids": ["SIM08"], "instrument": "amsua_n19"},
        "search_library": seen[0],
        "replace_station": {"name": "Renamed", "latitude": 38, "longitude": -96},
    }


def as_wanted(value, annotation, file_type):
    """A plain value as the type that the generated function asks for."""
    if isinstance(value, bytes):
        return file_type(value)
    for kind in get_args(annotation) or [annotation]:
        if isinstance(value, dict) and hasattr(kind, "from_dict"):
            return kind.from_dict(value)
        if isinstance(kind, type) and issubclass(kind, Enum):
            return kind(value)
        if kind is datetime:
            return datetime.fromisoformat(value)
    return value


def example_of(described):
    examples = described.get("examples")
    return next(iter(examples.values()))["value"] if examples else described.get("example")


def test_every_operation_has_a_plain_name_and_works(admin, runtime, generated, tmp_path):
    listed = [(verb, one) for path in admin.app.openapi()["paths"].values() for verb, one in path.items()]
    operations = {one["operationId"]: (verb, one) for verb, one in listed}
    assert len(operations) == len(listed)
    assert [name for name in operations if not re.fullmatch(r"[a-z]+(_[a-z]+){0,4}", name)] == []
    client = generated("client").Client(str(admin.base_url), raise_on_unexpected_status=True).set_httpx_client(admin)
    sent, file_type, ids = bodies(runtime, tmp_path), generated("types").File, {"station_id": "SIM15"}

    def call(name):
        operation = operations[name][1]
        function = generated(f"api.{re.sub(r'[^a-z]+', '_', operation['tags'][0].lower())}.{name}").sync_detailed
        wanted, given = inspect.signature(function).parameters, dict(OPTIONAL.get(name.removesuffix("_file"), {}))
        for parameter in filter(lambda parameter: parameter.get("required"), operation.get("parameters", ())):
            own = parameter["name"].replace("-", "_")
            given[own if own in wanted else f"{own}_"] = example_of(parameter) or ids[own]
        if content := operation.get("requestBody", {}).get("content"):
            given["body"] = sent.get(name) or example_of(content["application/json"])
        chosen = "csv" if "verification" in name or "validation" in name else "netcdf"
        if is_file := name.endswith("_file") or name == "get_job_results":
            given["f" if name.startswith("edr_") else "format_"] = chosen
        answer = function(
            client=client, **{key: as_wanted(value, wanted[key].annotation, file_type) for key, value in given.items()}
        )
        assert answer.status_code < 300, (name, answer.content)
        if is_file:
            assert answer.parsed.payload.read() == answer.content, name
            assert answer.content.startswith(FILE_STARTS[chosen]), name
        elif hasattr(answer.parsed, "to_dict"):
            assert answer.parsed.to_dict().keys() >= json.loads(answer.content).keys(), name
        else:
            assert (answer.parsed or "") == answer.content.decode(), name
        return answer.parsed

    for name in sent:
        call(name)
    for kind in ("retrieval", "sounding", "collocation", "forecast", "job", "calibration", "coefficient_set"):
        ids[f"{kind.removeprefix('coefficient_')}_id"] = call(f"list_{kind}s").items[0].id
    ids["instrument_id"] = "msu"
    work(runtime, ids["job_id"])
    ending = ["cancel_job", "delete_collocation", "delete_coefficient_set", "delete_retrieval", "delete_sounding"]
    rest = [name for name in operations if name not in (*sent, *ending)]
    for name in rest:
        if operations[name][0] != "delete":
            call(name)
    ids["job_id"] = call("submit_job").id
    for name in ending + [name for name in rest if operations[name][0] == "delete"]:
        call(name)
