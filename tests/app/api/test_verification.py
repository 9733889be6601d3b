"""The route's figures against a calculation that uses only the public answers and plain numpy."""

import csv
import io

import numpy as np
import pytest

from tests.samples.library import HEADER, NOON, PRESSURE_HPA, counts, levels, measurement, observation, sounding_rows
from tests.samples.retrievals import batch, retrieved

STATIONS = {"north": (50.0, 1.0), "tropic": (10.0, 4.0)}  # latitude, and warming in K


def at(latitude=50.0, warming_k=0.0, instrument="amsua", **changes):
    fields = {"latitude": latitude, "method": "optimal_estimation", "diagnostics": "full"} | changes
    request = measurement(observation(instrument, warming_k=warming_k), **fields)
    return request | {"surface": request["surface"] | {"pressure_hpa": 1000}}


def upload(admin):
    rows = "".join(sounding_rows(name, NOON, north, 10, warming_k) for name, (north, warming_k) in STATIONS.items())
    assert counts(admin.post("/v1/soundings", content=HEADER + rows))[0] == 2


def verified(client, **parameters):
    reply = client.get("/v1/verification", params=parameters)
    assert reply.status_code == 200, reply.text
    return reply.json()


def figure(group, quantity, **place):
    rows = (*group["levels"], *group["layers"])
    (row,) = (row for row in rows if row["quantity"] == quantity and place.items() <= row.items())
    return row


def value(profile, name, pressure_hpa):
    return np.interp(-np.log(pressure_hpa), -np.log(profile["pressure_hpa"]), np.array(profile[name], float))


def mixing_ratio_gkg(profile, pressure_hpa):
    celsius = value(profile, "dewpoint_k", pressure_hpa) - 273.15
    vapour_hpa = 6.112 * np.exp(17.67 * celsius / (celsius + 243.5))
    return 621.957 * vapour_hpa / (pressure_hpa - vapour_hpa)


@pytest.fixture
def answers(client, admin):
    """Three retrievals by one station and two by the other, each with the levels of its radiosonde."""
    upload(admin)
    requests = [at(50.2, 0), at(49.7, 3), at(50, -2, "msu"), at(10, 5, method="relaxation"), at(10.5, 2)]
    sondes = [levels(STATIONS[name][1]) for name in ("north",) * 3 + ("tropic",) * 2]
    return list(zip(batch(client, requests), sondes, strict=True))


def test_figures_match_an_independent_calculation(client, answers):
    (group,) = verified(client, layers="1000,850,500", gross_error_k=100)["groups"]
    inside_hpa = np.linspace(850, 500, 3501)
    for quantity, place, measure, tolerance in (
        ("temperature_k", {"pressure_hpa": 500}, lambda air: value(air, "temperature_k", 500), 0.01),
        ("temperature_k", {"pressure_hpa": 250}, lambda air: value(air, "temperature_k", 250), 0.01),
        ("mixing_ratio_gkg", {"pressure_hpa": 850}, lambda air: mixing_ratio_gkg(air, 850), 0.02),
        ("height_m", {"pressure_hpa": 300}, lambda air: value(air, "height_m", 300), 1),
        ("temperature_k", {"top_hpa": 500}, lambda air: value(air, "temperature_k", inside_hpa).mean(), 0.01),
        ("thickness_m", {"top_hpa": 500}, lambda air: value(air, "height_m", 500) - value(air, "height_m", 850), 1),
    ):
        row = figure(group, quantity, **place)
        assert row["count"] == 5
        for prefix, profiles in (
            ("", [answer["profile"] for answer, _ in answers]),
            ("first_guess_", [answer["diagnostics"]["first_guess"] for answer, _ in answers]),
        ):
            errors = np.array(
                [measure(air) - measure(sonde) for air, (_, sonde) in zip(profiles, answers, strict=True)]
            )
            assert row[f"{prefix}bias"] == pytest.approx(errors.mean(), abs=tolerance)
            assert row[f"{prefix}rms"] == pytest.approx(np.sqrt(np.mean(errors**2)), abs=tolerance)
    assert min(row["pressure_hpa"] for row in group["levels"]) == PRESSURE_HPA[-1]  # the extension is not truth


class TestOnSqlite:
    @pytest.fixture
    def database_url(self, sqlite_url):
        return sqlite_url

    def test_groupings(self, client, answers):
        for group_by, expected in {
            "method": {("optimal_estimation",): 4, ("relaxation",): 1},
            "instrument,station": {("amsua", "north"): 2, ("amsua", "tropic"): 2, ("msu", "north"): 1},
            "latitude_band": {("0 to 30",): 2, ("30 to 60",): 3},
            "cloud_fraction": {("unknown",): 5},
        }.items():
            groups = verified(client, group_by=group_by, gross_error_k=100)["groups"]
            assert {tuple(group["group"].values()): group["pairs"] for group in groups} == expected
        assert verified(client, station_id="north", instrument="amsua")["counts"]["verified"] == 2

    def test_averaging_counts_each_sounding_once(self, client, answers):
        errors = [
            value(a["profile"], "temperature_k", 500) - value(sonde, "temperature_k", 500) for a, sonde in answers
        ]
        means = np.array([np.mean(errors[:3]), np.mean(errors[3:])])
        (group,) = verified(client, average=True, gross_error_k=100)["groups"]
        row = figure(group, "temperature_k", pressure_hpa=500)
        assert (row["count"], row["rms"]) == (2, pytest.approx(np.sqrt(np.mean(means**2)), abs=0.01))

    def test_lapse_rates_are_binned(self, client, answers):
        (group,) = verified(client, station_id="north")["groups"]
        edges_hpa, sonde = np.arange(1000, 199, -50), levels(1.0)
        air_k = value(sonde, "temperature_k", edges_hpa)
        depth_km = 29.27e-3 * (air_k[1:] + air_k[:-1]) / 2 * -np.diff(np.log(edges_hpa))
        bins = group["lapse_rates"]
        steep = sum(each["sounding"] for each in bins if (each["from_k_km"] or 0) >= 6)
        assert steep == 3 * np.sum(-np.diff(air_k) / depth_km >= 6) > 0
        assert [sum(each[name] for each in bins) for name in ("retrieval", "first_guess", "sounding")] == [48] * 3

    def test_yield_is_per_cell_and_day(self, client, answers):
        report = verified(client, start="2020-06-01T00:00:00Z", end="2020-06-03T00:00:00Z", bbox="0,30,20,60")
        area_km2 = 6371**2 * np.radians(20) * (np.sin(np.radians(60)) - 0.5)
        (band,) = report["yield_by_latitude"]
        assert band["per_cell_per_day"] == pytest.approx(3 / (area_km2 / 400**2) / 2, rel=1e-4)

    def test_csv_holds_the_same_figures(self, client, answers):
        (_, tropic) = verified(client, group_by="station", gross_error_k=100)["groups"]
        parameters = {"group_by": "station", "gross_error_k": 100}
        reply = client.get("/v1/verification", params=parameters, headers={"Accept": "text/csv"})
        rows = [row for row in csv.DictReader(io.StringIO(reply.text)) if row["station"] == "tropic"]
        assert [float(row["rms"]) for row in rows] == [row["rms"] for row in (*tropic["levels"], *tropic["layers"])]
        for table, heading in (("yield", "south_deg,"), ("lapse_rates", "from_k_km,")):
            assert client.get("/v1/verification", params={"format": "csv", "table": table}).text.startswith(heading)

    def test_the_window_and_the_gross_error_limit_can_be_set(self, client, admin):
        upload(admin)
        batch(client, [at(51), at(time="2020-06-01T12:31:00Z"), at(time="2020-06-01T11:30:00Z"), at(warming_k=20)])
        usual = verified(client, worst_flag="bad")["counts"]
        assert (usual["verified"], usual["no_sounding"], usual["gross_error"]) == (1, 2, 1)
        wide = verified(client, max_distance_km=112, max_time_gap_min=31, gross_error_k=60, worst_flag="bad")
        assert wide["counts"]["verified"] == 4

    def test_a_sounding_that_went_in_is_never_the_truth(self, client, admin):
        retrieved(client, at(method="auto"))  # before the radiosonde arrives, so this one alone counts
        upload(admin)
        from_station = retrieved(client, at(station_id="north"))
        retrieved(client, at(first_guess_id=from_station["id"]))
        retrieved(client, at(first_guess={name: values.tolist() for name, values in levels(1.0).items()}))
        retrieved(client, at(method="auto"))
        report = verified(client)["counts"]
        assert (report["verified"], report["not_independent"]) == (1, 4)

    @pytest.mark.parametrize("whole_station", [False, True])
    def test_deleting_a_sounding_and_uploading_it_again_does_not_make_it_independent(
        self, client, admin, whole_station
    ):
        upload(admin)
        from_station = retrieved(client, at(station_id="north"))
        batch(client, [at(first_guess_id=from_station["id"]), at(method="auto"), at()])
        (sounding_id,) = from_station["provenance"]["sounding_ids"]
        path = "/v1/stations/north?cascade=true" if whole_station else f"/v1/soundings/{sounding_id}"
        admin.delete(path).raise_for_status()
        retrieved(client, at(method="auto"))  # while it is away, so this counts, as does the one that learns nothing
        again = sounding_rows("renamed" if whole_station else "north", NOON, 50.0, 10, 1.0)
        assert counts(admin.post("/v1/soundings", content=HEADER + again))[0] == 1
        report = verified(client)["counts"]
        assert (report["verified"], report["not_independent"]) == (2, 3)

    def test_the_next_sounding_serves_when_the_nearest_went_in(self, client, admin):
        upload(admin)
        admin.post("/v1/soundings", content=HEADER + sounding_rows("north", "2020-06-01T18:00:00Z", warming_k=3))
        answer = retrieved(client, at(station_id="north"))
        (group,) = verified(client, max_time_gap_min=360)["groups"]
        expected_k = value(answer["profile"], "temperature_k", 500) - value(levels(3), "temperature_k", 500)
        assert figure(group, "temperature_k", pressure_hpa=500)["bias"] == pytest.approx(expected_k, abs=0.01)

    def test_an_empty_service_has_an_empty_report(self, client, admin):
        report = verified(client)
        assert (report["groups"], report["counts"]["retrievals"]) == ([], 0)
        assert "has none" in admin.get("/v1/verification/cross-validation").json()["detail"]

    @pytest.mark.parametrize(
        ("name", "text"),
        [
            ("group_by", "colour"),
            ("levels", "high"),
            ("layers", "500"),
            ("station_id", "nowhere"),
            ("instrument", "sonar"),
        ],
    )
    def test_a_bad_parameter_is_named(self, client, name, text):
        reply = client.get("/v1/verification", params={name: text})
        assert (reply.status_code, reply.json()["field"]) == (422, name)
        assert text in reply.json()["detail"]
