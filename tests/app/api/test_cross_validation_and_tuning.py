import numpy as np
import pytest

from tests.samples.library import HEADER, counts, measurement, observation, sounding_rows
from tests.samples.retrievals import retrieved

ROUTE = "/v1/verification/cross-validation"


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


@pytest.fixture
def _collocated(admin):
    """Twenty-four stations, each with one sounding and its AMSU-A radiances, in a different month for each."""
    cases = [
        (f"S{number}", f"{2020 + number // 3}-0{5 + number % 3}-01T12:00:00Z", 10.0 * number - 100, warming_k)
        for number, warming_k in enumerate(np.random.default_rng(0).uniform(-4, 4, 24).round(1))
    ]
    rows = "".join(sounding_rows(name, time, 50, east, warming_k) for name, time, east, warming_k in cases)
    assert counts(admin.post("/v1/soundings", content=HEADER + rows))[0] == 24
    items = [
        measurement(observation("amsua", warming_k=warming_k), station_id=name, time=time, longitude=east)
        for name, time, east, warming_k in cases
    ]
    assert counts(admin.post("/v1/collocations", json={"items": items}))[0] == 24


@pytest.mark.usefixtures("_collocated")
def test_methods_are_ranked_on_soundings_that_they_have_not_seen(client, admin):
    parameters = {"method": "relaxation,auto,adjusted", "folds": 2}
    report = admin.get(ROUTE, params=parameters).json()
    assert (report["instruments"], report["hold_out"], report["pairs"]) == (["amsua"], "station", 24)
    best, second, refused = report["ranking"]
    assert report["best"] == best["method"] == "auto"
    assert 0 < best["temperature_rms_k"] < second["temperature_rms_k"] < second["first_guess_temperature_rms_k"]
    assert (refused["method"], refused["usable_share"]) == ("adjusted", 0)
    assert refused["refusal"]
    assert admin.get(ROUTE, params=parameters | {"format": "csv"}).text.splitlines()[1].startswith("auto,1.0,")
    assert client.get(ROUTE).status_code == 401


@pytest.mark.usefixtures("_collocated")
@pytest.mark.parametrize("hold_out", ["station", "week"])
def test_no_fold_can_see_its_own_soundings(admin, monkeypatch, hold_out):
    from retrieval_core.verification import cross_validation

    tried, real = [], cross_validation.retrieve

    def watched(scenes, method, options, context):
        assert not set(scenes.station_id) & set(context.library.soundings.station_id)
        assert len(context.library.collocations) == 24 - len(scenes)
        tried.extend(scenes.station_id)
        return real(scenes, method, options, context)

    monkeypatch.setattr(cross_validation, "retrieve", watched)
    admin.get(ROUTE, params={"method": "relaxation", "folds": 2, "hold_out": hold_out}).raise_for_status()
    assert len(tried) == len(set(tried)) == 24


@pytest.mark.usefixtures("_collocated")
def test_an_instrument_without_collocations_is_named(admin):
    reply = admin.get(ROUTE, params={"instrument": "msu"})
    assert reply.status_code == 422
    assert "msu" in reply.json()["detail"]


@pytest.mark.usefixtures("_collocated")
def test_a_tuning_is_a_stored_version_that_retrievals_then_use(client, admin):
    reply = admin.post("/v1/calibrations/tuning", json={"instrument": "amsua", "end": "2026-12-31T00:00:00Z"})
    assert reply.status_code == 201, reply.text
    stored = client.get(reply.headers["Location"]).json()
    report = stored["tuning"]["report"]
    assert (report["pairs"], report["last_time"]) == (21, "2026-07-01T12:00:00Z")
    assert np.shape(report["tuning_curves_k"]) == (15, len(report["pressure_hpa"]))
    assert len(stored["tuning"]["optical_depth_scale"]) == 15
    answer = retrieved(client, measurement(observation("amsua"), method="relaxation"))
    assert answer["provenance"]["calibration"]["amsua"]["id"] == stored["id"]
    assert client.post("/v1/calibrations/tuning", json={"instrument": "amsua"}).status_code == 401


def test_tuning_with_no_collocations_says_what_it_needs(admin):
    reply = admin.post("/v1/calibrations/tuning", json={"instrument": "vtpr"})
    assert reply.status_code == 422
    assert "20 soundings; the period has 0" in reply.json()["detail"]
