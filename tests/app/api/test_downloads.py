"""Each kind of sounding in each format, read back by the tools that the format is for."""

import csv
import io
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from covjson_pydantic.coverage import Coverage

from app.api.downloads import format_from_accept
from app.formats.soundings.reader import read_soundings
from app.main import create_app
from app.services.runtime import Runtime
from app.settings import Settings
from tests.samples.station_network import NOON, request_at, upload_network
from tests.support import client_for
from tools.experiments.server import ADMIN_HEADERS, ADMIN_KEY

LABEL = '=1+1 <b>"Zürich" $x^\n%END%\x07'
KINDS = ("retrieval", "sounding", "interpolation")


@pytest.fixture(scope="module")
def fetch(tmp_path_factory):
    settings = Settings(database_url=f"sqlite:///{tmp_path_factory.mktemp('downloads')}/upwell.db", admin_key=ADMIN_KEY)
    with Runtime.open(settings) as runtime, client_for(create_app(runtime), headers=ADMIN_HEADERS) as client:
        upload_network(client)
        stored = client.post("/v1/retrievals", json=request_at(runtime, 38.5, -95, label=LABEL)).json()
        addresses = {
            "retrieval": (f"/v1/retrievals/{stored['id']}", {}),
            "sounding": (f"/v1/soundings/{client.get('/v1/soundings').json()['items'][0]['id']}", {}),
            "interpolation": ("/v1/interpolations", {"time": NOON, "latitude": 39, "longitude": -99}),
        }
        yield lambda kind, headers=None, **query: client.get(
            addresses[kind][0], params=addresses[kind][1] | query, headers=headers
        )


@pytest.mark.parametrize("kind", KINDS)
def test_csv_holds_the_same_numbers(fetch, kind):
    reply = fetch(kind, {"Accept": "text/csv"})
    rows = list(csv.DictReader(io.StringIO(reply.text)))
    assert [float(row["temperature_k"]) for row in rows] == fetch(kind).json()["profile"]["temperature_k"]
    assert reply.headers["content-disposition"].endswith('_20240115T1200Z.csv"')


def test_a_label_stays_text_in_a_spreadsheet_and_out_of_the_headers(fetch):
    reply = fetch("retrieval", format="csv")
    assert next(csv.DictReader(io.StringIO(reply.text)))["label"] == f"'{LABEL}"
    assert reply.headers["content-disposition"] == 'attachment; filename="1_1_b_Z_rich_x_END__20240115T1200Z.csv"'


@pytest.mark.parametrize("kind", KINDS)
def test_spc_text_reads_back_as_the_same_sounding(fetch, kind):
    answer, text = fetch(kind).json(), fetch(kind, format="spc").content
    (read,) = read_soundings(text)
    count = len(read.levels.pressure_hpa)
    assert count > 40
    assert read.time.isoformat() == "2024-01-15T12:00:00+00:00"
    assert [float(part) for part in text.splitlines()[1].split()[2].split(b",")] == [
        answer["latitude"],
        answer["longitude"],
    ]
    for name in ("pressure_hpa", "height_m", "temperature_k"):
        assert getattr(read.levels, name) == pytest.approx(answer["profile"][name][:count], abs=0.011)


@pytest.mark.parametrize("kind", KINDS)
def test_netcdf_passes_the_cf_checker(fetch, kind, tmp_path):
    import netCDF4
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    path, report = tmp_path / "profile.nc", tmp_path / "report.txt"
    path.write_bytes(fetch(kind, format="netcdf").content)
    with netCDF4.Dataset(path) as dataset:
        (temperature,) = (v for v in dataset.get_variables_by_attributes(standard_name="air_temperature") if v.size > 1)
        assert np.ravel(temperature[:]).tolist() == pytest.approx(
            fetch(kind).json()["profile"]["temperature_k"], abs=0.001
        )
        convention = dataset.Conventions.split()[0].replace("CF-", "cf:")
    CheckSuite.load_all_available_checkers()
    passed, crashed = ComplianceChecker.run_checker(str(path), [convention], 0, "strict", output_filename=str(report))
    assert (passed, crashed) == (True, False), report.read_text()


@pytest.mark.parametrize("kind", KINDS)
def test_coverage_json_has_an_ordered_axis_as_long_as_its_data(fetch, kind):
    coverage = Coverage.model_validate_json(fetch(kind, format="covjson").content)
    pressure_hpa = coverage.domain.axes.z.values
    assert np.all(np.diff(pressure_hpa) < 0)
    assert {(len(array.values), *array.shape) for array in coverage.ranges.values()} == {(len(pressure_hpa),) * 2}
    assert set(coverage.ranges) == set(coverage.parameters)
    assert coverage.ranges["temperature_k"].values == fetch(kind).json()["profile"]["temperature_k"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_skew_t_shows_both_traces_from_the_ground_to_the_top(fetch, kind):
    from matplotlib.image import imread

    image = imread(io.BytesIO(fetch(kind, {"Accept": "image/png"}).content))[:, :, :3] * 255
    for colour in ((0xC0, 0x26, 0x2D), (0x1A, 0x7F, 0x45)):
        assert (np.abs(image - colour).max(axis=2) < 12).any(axis=1).mean() > 0.65


def test_a_label_cannot_break_the_svg(fetch):
    picture = ET.fromstring(fetch("retrieval", format="svg").content)
    assert picture.tag.endswith("svg")
    assert not [element for element in picture.iter() if element.tag.endswith("}b")]


def test_each_format_has_its_own_etag(fetch):
    tag = fetch("retrieval").headers["etag"]
    assert fetch("retrieval", {"If-None-Match": tag}).status_code == 304
    assert fetch("retrieval", {"If-None-Match": tag, "Accept": "text/csv"}).status_code == 200


def test_what_cannot_be_written_is_refused_with_the_choices(fetch):
    unknown, refused = fetch("sounding", format="grib"), fetch("sounding", {"Accept": "application/pdf"})
    assert (unknown.status_code, refused.status_code) == (422, 406)
    assert "'netcdf'" in unknown.json()["detail"]
    assert "image/png" in refused.json()["detail"]
    assert "below the ground" in fetch("interpolation", format="png", levels="1050").json()["detail"]


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("", "json"),
        ("application/json, text/plain, */*", "json"),
        ("text/html,application/xhtml+xml,image/webp,image/png,*/*;q=0.8", "json"),
        ("*/*, Text/CSV", "csv"),
        ("application/json;q=0.4, application/netcdf;q=0.9", "netcdf"),
        ("image/*, image/png;q=0", "svg"),
    ],
)
def test_accept_is_weighed(header, expected):
    assert format_from_accept(header) == expected
