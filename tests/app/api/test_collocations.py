"""Pairing measurements with soundings."""

import numpy as np
import pytest

from tests.samples.library import (
    NOON,
    counts,
    listed,
    measurement,
    observation,
    revision,
    sounding_document,
    sounding_table,
)

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
KM_PER_DEGREE = 111.195


@pytest.fixture(autouse=True)
def _one_sounding(admin):
    admin.post("/v1/soundings", content=sounding_table()).raise_for_status()


def pair(admin, *items, **parameters):
    return admin.post("/v1/collocations", json={"items": items}, params=parameters)


def test_a_pair_keeps_its_distance_time_gap_and_values(admin, runtime):
    seen = measurement(observation(angle_deg=20), latitude=50.5, time="2020-06-01T10:30Z", label="pass 7")
    assert counts(pair(admin, seen)) == (1, 0, 0, 0)
    (summary,) = listed(admin, "/v1/collocations")
    assert summary["distance_km"] == pytest.approx(KM_PER_DEGREE / 2, abs=0.01)
    assert (summary["time_gap_s"], summary["station_id"], summary["flagged"]) == (-5400, "01001", False)
    whole = admin.get(f"/v1/collocations/{summary['id']}").json()
    (shown,), (sent,) = whole["observations"], seen["observations"]
    assert shown.items() >= sent.items()
    assert shown["calculated_k"] == pytest.approx(sent["brightness_temperature_k"], abs=0.3)
    assert whole["surface"]["pressure_hpa"] == 1000  # the sounding's, at the same elevation
    assert runtime.library().collocations.scenes.measured_k.tolist() == [sent["brightness_temperature_k"]]


def test_sending_rows_again_changes_nothing_and_a_correction_replaces(admin):
    values = ",".join(map(str, observation()["brightness_temperature_k"]))
    table = f"station_id,time,zenith_deg,msu:1,msu:2,msu:3,msu:4\n01001,{NOON},0,{values}\n01001,{NOON},0,1,2,3,4\n"
    reply = admin.post("/v1/collocations", content=table)
    assert counts(reply) == (1, 0, 0, 1)
    assert reply.json()["items"][1]["where"] == "line 3"
    assert counts(admin.post("/v1/collocations", content=table)) == (0, 0, 1, 1)
    assert revision(admin) == 2
    assert counts(pair(admin, measurement(observation(warming_k=1)))) == (0, 1, 0, 0)


@on_sqlite
def test_differing_samples_under_one_time_stamp_are_all_kept(admin):
    samples = [measurement(), measurement(), measurement(observation(warming_k=0.2))]
    assert counts(pair(admin, *samples)) == (2, 0, 1, 0)
    assert counts(pair(admin, *samples)) == (0, 0, 3, 0)


@on_sqlite
def test_the_stations_own_sounding_comes_before_a_nearer_one(admin):
    admin.post("/v1/soundings", content=sounding_table(station_id="NEAR", latitude=50.5))
    names = ["NOM00001001", None, "UNKNOWN"]
    reply = pair(admin, *(measurement(latitude=50.4, station_id=name, label=name) for name in names))
    assert [item["station_id"] for item in reply.json()["items"]] == ["01001", "NEAR", "NEAR"]


@on_sqlite
def test_the_window_is_100_km_and_3_hours_unless_widened(admin):
    inside = measurement(latitude=50 + 99 / KM_PER_DEGREE, time="2020-06-01T15:00Z")
    far = measurement(latitude=50 + 101 / KM_PER_DEGREE, station_id="01001")
    late = measurement(time="2020-06-01T15:01Z")
    assert "No sounding is within 100 km and 3 h" in pair(admin, far, late).json()["detail"]
    assert counts(pair(admin, inside, far, late)) == (1, 0, 0, 2)
    assert counts(pair(admin, inside, far, late, max_distance_km=102, max_time_gap_h=4)) == (2, 0, 1, 0)


@on_sqlite
@pytest.mark.parametrize(("instrument", "angle_deg"), [("atms", 30), ("hatpro", 90), ("hirs4_n19", 0)])
def test_a_bias_passes_but_other_air_is_flagged(admin, instrument, angle_deg):
    biased, other = (measurement(observation(instrument, angle_deg, k), label=str(k)) for k in (3, 15))
    reply = pair(admin, biased, other).json()
    assert ["flag_reason" in item for item in reply["items"]] == [False, True]
    assert (reply["created"], reply["flagged"]) == (2, 1)


def test_a_flagged_pair_is_not_used_until_its_sounding_is_corrected(admin, runtime):
    pair(admin, measurement(observation(warming_k=12)))
    assert "msu:" in listed(admin, "/v1/collocations", flagged=True)[0]["flag_reason"]
    assert len(runtime.library().collocations) == 0
    admin.post("/v1/soundings", content=sounding_table(warming_k=12))
    assert listed(admin, "/v1/collocations", flagged=True) == []
    assert len(runtime.library().collocations) == 1


def test_the_library_lays_mixed_pairs_side_by_side(admin, runtime):
    zenith, low = observation("hatpro", 90), observation("hatpro", 30)
    subset = low | {"channels": [14, 13], "brightness_temperature_k": low["brightness_temperature_k"][:-3:-1]}
    pair(admin, measurement(zenith, subset), measurement(observation(), zenith | {"elevation_deg": 90.1}))
    views = runtime.library().collocations.scenes.observations
    np.testing.assert_allclose([view.angle_deg for view in views], [[90, 89.9], [30, np.nan], [np.nan, 0]])
    np.testing.assert_equal(views[1].brightness_temperature_k[0, 11:], [np.nan, *low["brightness_temperature_k"][12:]])


def test_filters_paging_and_deletion(admin, runtime):
    admin.post("/v1/soundings", json=sounding_document(station_id="B", time="2020-06-02T12:00Z"))
    pair(admin, measurement(label="a"), measurement(observation("atms"), time="2020-06-02T12:00Z", label="b"))

    def labels(**filters):
        return [item["label"] for item in listed(admin, "/v1/collocations", **filters)]

    newest, oldest = listed(admin, "/v1/collocations")
    assert labels(instrument="atms") == labels(station_id="b") == labels(start="2020-06-02") == ["b"]
    assert labels(sounding_id=oldest["sounding_id"]) == ["a"]
    assert labels(cursor=admin.get("/v1/collocations?limit=1").json()["next"]) == ["a"]
    assert labels(bbox="20,0,30,90") == labels(instrument="at") == []
    assert admin.delete(f"/v1/collocations/{newest['id']}").status_code == 204
    assert admin.delete(f"/v1/soundings/{oldest['sounding_id']}").status_code == 204
    assert (labels(), len(runtime.library().collocations), revision(admin)) == ([], 0, 5)
