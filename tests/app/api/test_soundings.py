"""Uploading, finding and deleting soundings."""

import gzip

import numpy as np
import pytest

from app.storage.soundings import changed_since
from tests.samples.library import (
    HEADER,
    NOON,
    TEMPERATURE_K,
    counts,
    levels,
    listed,
    revision,
    sounding_document,
    sounding_rows,
    sounding_table,
)

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
NOWHERE = {"station_id": None, "time": None, "latitude": None, "longitude": None}


def only_sounding(client):
    (summary,) = listed(client, "/v1/soundings")
    return client.get(f"/v1/soundings/{summary['id']}").json()


def lowest(count):
    return {name: values[:count].tolist() for name, values in levels().items()}


def test_sending_a_file_again_changes_nothing_and_a_correction_keeps_the_id(admin, runtime):
    assert counts(admin.post("/v1/soundings", content=sounding_table())) == (1, 0, 0, 0)
    first = only_sounding(admin)
    assert (first["station_id"], first["profile"]["temperature_k"]) == ("01001", TEMPERATURE_K.tolist())
    assert counts(admin.post("/v1/soundings", content=gzip.compress(sounding_table().encode()))) == (0, 0, 1, 0)
    assert revision(admin) == 1
    assert counts(admin.post("/v1/soundings", content=sounding_table(warming_k=0.1))) == (0, 1, 0, 0)
    assert only_sounding(admin)["profile"]["temperature_k"][0] == 290.1
    assert runtime.library().soundings.profiles.temperature_k[0, 0] == pytest.approx(290.1)
    with runtime.database.read() as connection:
        assert changed_since(connection, [first["id"]], 1) == [first["id"]]
        assert changed_since(connection, [first["id"], "snd_deleted"], 2) == ["snd_deleted"]


def test_one_bad_sounding_does_not_sink_its_file(admin):
    table = HEADER + sounding_rows("A") + sounding_rows("B", latitude=95) + sounding_rows("C", warming_k=-200)
    reply = admin.post("/v1/soundings", content=table)
    assert counts(reply) == (1, 0, 0, 2)
    assert "95" in reply.json()["items"][1]["reason"]
    assert [station["id"] for station in listed(admin, "/v1/stations")] == ["A"]


@on_sqlite
def test_one_bad_file_does_not_sink_a_multipart_upload(admin):
    reply = admin.post("/v1/soundings", files=[("file", ("a.csv", sounding_table())), ("file", ("b.txt", "Hello"))])
    assert counts(reply) == (1, 0, 0, 1)
    assert [item["where"] for item in reply.json()["items"]] == ["a.csv, line 2", "b.txt"]


@on_sqlite
def test_what_was_uploaded_is_kept_apart_from_what_was_made_of_it(admin):
    profile = {name: values[::-1] for name, values in lowest(4).items()}
    profile["dewpoint_k"][-1] = 291.0
    admin.post("/v1/soundings", json=sounding_document(profile=profile))
    sounding = only_sounding(admin)
    assert sounding["uploaded"] == profile
    assert sounding["profile"]["pressure_hpa"] == [1000, 925, 850, 700]
    assert sounding["profile"]["dewpoint_k"][0] == 290
    assert len(sounding["repairs"]) >= 3
    assert sounding["measured_top_hpa"] == 700
    assert sounding["extended"]["pressure_hpa"][-1] < 1
    derived = sounding["derived"]
    assert derived["thickness_1000_850_m"] == profile["height_m"][1] - profile["height_m"][3]
    for name in ("thickness_1000_500_m", "lifted_index_k", "cape_j_kg", "tropopause_height_m", "precipitable_water_mm"):
        assert derived[name] is None
        assert "700 hPa" in derived["unavailable"][name]


@on_sqlite
def test_without_humidity_nothing_that_needs_it_is_derived(admin):
    admin.post("/v1/soundings", json=sounding_document(profile=lowest(12) | {"dewpoint_k": [None] * 12}))
    derived = only_sounding(admin)["derived"]
    assert derived["tropopause_pressure_hpa"] == pytest.approx(200, abs=30)
    needing = {"precipitable_water_mm", "lifted_index_k", "showalter_index_k", "k_index_c", "total_totals_k"}
    assert {name for name, value in derived.items() if value is None} == needing | {
        "lcl_pressure_hpa",
        "cape_j_kg",
        "cin_j_kg",
        "mixed_layer_cape_j_kg",
        "most_unstable_cape_j_kg",
    }


@on_sqlite
def test_what_a_file_lacks_comes_from_the_parameters_or_the_station_or_is_named(admin):
    def upload(**parameters):
        return admin.post("/v1/soundings", json=sounding_document(**NOWHERE), params=parameters)

    assert "no station and no time and no position" in upload().json()["detail"]
    assert "no position" in upload(station_id="DNR", time=NOON).json()["detail"]
    assert "longitude is missing" in upload(station_id="DNR", time=NOON, latitude=3).json()["detail"]
    admin.post("/v1/stations", json={"id": "72469", "latitude": 50, "longitude": 10, "aliases": ["DNR"]})
    assert counts(upload(station_id="DNR", time=NOON)) == (1, 0, 0, 0)
    assert counts(upload(time=NOON, latitude=50, longitude=10)) == (0, 0, 1, 0)
    sounding = only_sounding(admin)
    assert (sounding["station_id"], sounding["time"], sounding["longitude"]) == ("72469", NOON, 10)


@on_sqlite
def test_the_parameters_never_override_a_file_nor_serve_two_stations(admin):
    parameters = {"station_id": "72558", "time": "1999-01-01T00:00Z", "latitude": 41.3, "longitude": 263.6}
    unplaced = [sounding_document(station_id=name, latitude=None, longitude=None) for name in ("OAX", "BNA")]
    assert counts(admin.post("/v1/soundings", json=[*unplaced, sounding_document()], params=parameters)) == (2, 0, 0, 1)
    stored = {(item["station_id"], item["time"], item["longitude"]) for item in listed(admin, "/v1/soundings")}
    assert stored == {("72558", NOON, -96.4), ("01001", NOON, 10)}
    assert admin.get("/v1/stations/OAX").json()["id"] == "72558"


@pytest.mark.parametrize("fuller_first", [True, False])
def test_of_one_ascent_in_two_formats_the_fuller_is_kept(admin, fuller_first):
    bodies = [{"content": sounding_table()}, {"json": sounding_document(profile=lowest(6))}]
    for body in bodies if fuller_first else bodies[::-1]:
        admin.post("/v1/soundings", **body)
    assert only_sounding(admin)["level_count"] == 12
    assert [counts(admin.post("/v1/soundings", **body)) for body in bodies] == [(0, 0, 1, 0)] * 2


@on_sqlite
def test_versions_of_one_ascent_within_a_file_settle_at_once(admin):
    versions = [sounding_document(profile=lowest(6)), sounding_document(), sounding_document(warming_k=5)]
    assert counts(admin.post("/v1/soundings", json=versions)) == (1, 0, 1, 1)
    assert counts(admin.post("/v1/soundings", json=versions)) == (0, 0, 2, 1)
    assert only_sounding(admin)["profile"]["temperature_k"] == TEMPERATURE_K.tolist()


def test_two_launches_for_one_nominal_hour_are_both_kept(admin):
    launches = [sounding_document(launch_time=f"2020-06-01T{clock}:00Z") for clock in ("10:45", "11:50")]
    assert counts(admin.post("/v1/soundings", json=launches)) == (2, 0, 0, 0)
    assert counts(admin.post("/v1/soundings", json=launches[::-1])) == (0, 0, 2, 0)
    assert counts(admin.post("/v1/soundings", content=sounding_table(time="2020-06-01T10:45Z"))) == (0, 0, 1, 0)


def test_the_latest_sounding_of_a_station_is_at_or_before_the_time(admin, runtime):
    items = [sounding_document(kind="model"), sounding_document(), sounding_document(time="2020-06-02T12:00Z")]
    admin.post("/v1/soundings", json=items)
    library = runtime.library()
    index, noon_s = library.soundings, library.soundings.time_s[0]
    assert index.latest_row("01001", noon_s - 1) is index.latest_row("unknown", noon_s) is None
    assert library.soundings.is_radiosonde[index.latest_row("01001", noon_s)]
    assert index.latest_row("01001", np.inf) == index.row_of[index.id[2]] == 2


def test_filters_paging_and_deletion(admin):
    days = [sounding_document(time=f"2020-06-0{day}T12:00Z") for day in (1, 2, 3)]
    admin.post("/v1/soundings", json=[*days, sounding_document(station_id="B", longitude=-100, kind="model")])

    def found(**filters):
        return [item["station_id"] + item["time"][7:10] for item in listed(admin, "/v1/soundings", **filters)]

    assert found(station_id="NOM00001001") == ["01001-03", "01001-02", "01001-01"]
    assert found(start="2020-06-02T12:00Z", end="2020-06-02T12:00Z") == ["01001-02"]
    assert found(bbox="250,0,270,60") == found(kind="model") == ["B-01"]
    assert found(station_id="unknown") == []
    page = admin.get("/v1/soundings?limit=2").json()
    assert sorted(found(cursor=page["next"])) == ["01001-01", "B-01"]
    path = f"/v1/soundings/{page['items'][0]['id']}"
    assert admin.get(path, params={"format": "csv"}).text.count("\n") == 1 + len(TEMPERATURE_K)
    assert [admin.delete(path).status_code, admin.delete(path).status_code, revision(admin)] == [204, 404, 2]


@on_sqlite
@pytest.mark.parametrize("settings_overrides", [{"max_upload_mb": 0.1, "max_expanded_mb": 1}])
def test_uploads_past_the_limits_are_refused_by_name(admin):
    padded = sounding_table().encode() + b"\n" * 2_000_000
    bodies = [(padded, "UPLOAD"), (iter([padded]), "UPLOAD"), (gzip.compress(padded), "EXPANDED")]
    for body, setting in bodies:
        reply = admin.post("/v1/soundings", content=body)
        assert (reply.status_code, f"UPWELL_MAX_{setting}_MB" in reply.json()["detail"]) == (413, True)
    assert admin.post("/v1/soundings", files={"file": padded}).status_code == 413
    assert revision(admin) == 0


@on_sqlite
def test_every_real_file_loads_but_the_one_with_winds_only(admin, shared):
    for path in sorted(shared.glob("soundings/*/*")):
        lacking = {"station_id": path.stem[:5], "time": NOON, "latitude": 35.2, "longitude": -97.4}
        reply = admin.post("/v1/soundings", content=path.read_bytes(), params=lacking)
        if path.name.startswith("ASM"):
            assert (reply.status_code, "winds only" in reply.json()["detail"]) == (422, True)
        else:
            assert counts(reply)[3] == 0, path
    # Norman's ascent of 4 May 1999 came from Wyoming and from Iowa.
    assert len(listed(admin, "/v1/soundings", station_id="KOUN", start="1999-05-04", end="1999-05-05")) == 1
