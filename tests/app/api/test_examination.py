"""`derived=full`: parcels, lapse rates and winds against MetPy and SHARPpy, and a surface that a forecaster types."""

import re

import numpy as np
import pytest

from tests.samples import forecasts
from tests.samples.retrievals import batch, example, retrieved

FULL = {"derived": "full"}
# A loaded gun: hPa, C, dewpoint in C, and a wind that veers with height.
LEVELS = np.array(
    [
        *((970, 28, 22, 150, 8), (925, 24.5, 20, 170, 15), (850, 19.5, 17, 195, 19), (800, 20, 5, 210, 20)),
        *((700, 11.5, -5, 230, 21), (600, 1, -16, 240, 23), (500, -10, -28, 250, 27), (400, -22, -40, 255, 30)),
        *((300, -38, -52, 260, 35), (200, -56, -68, 260, 38), (150, -62, -75, 260, 30), (100, -64, -82, 260, 18)),
    ]
)


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def storm_sounding(admin, levels=LEVELS, latitude=38):
    """Its path. Levels are added between those given, for MetPy's sake."""
    hpa = np.unique([*levels[:, 0], *np.arange(levels[-1, 0], levels[0, 0], 10)])[::-1]
    columns = [hpa, *(np.interp(-np.log(hpa), -np.log(levels[:, 0]), values) for values in levels.T[1:])]
    lines = ["pressure_hpa,temperature_c,dewpoint_c,wind_direction_deg,wind_speed_m_s"]
    lines += [",".join(f"{value:.2f}" for value in row).replace("nan", "") for row in zip(*columns, strict=True)]
    site = {"station_id": f"S{latitude}", "time": "2024-06-01T00:00Z", "latitude": latitude, "longitude": -97}
    reply = admin.post("/v1/soundings", params=site | {"elevation_m": 350}, content="\n".join(lines))
    return f"/v1/soundings/{reply.json()['items'][0]['id']}"


@pytest.mark.parametrize("night_c", [0, 9], ids=["afternoon", "elevated"])
def test_parcels_and_winds_agree_with_metpy(admin, night_c):
    from metpy import calc
    from metpy.units import units

    levels = LEVELS.copy()
    levels[0, 1:3] -= night_c, night_c / 2
    answer = admin.get(storm_sounding(admin, levels), params=FULL).json()
    profile = {name: np.array(values) for name, values in answer["profile"].items()}
    hpa, above_m = profile["pressure_hpa"] * units.hPa, (profile["height_m"] - 350) * units.m
    air = hpa, (profile["temperature_k"] * units.K).to("degC"), (profile["dewpoint_k"] * units.K).to("degC")
    wind = calc.wind_components(profile["wind_speed_m_s"] * units("m/s"), profile["wind_direction_deg"] * units.deg)
    storm = calc.bunkers_storm_motion(hpa, *wind, above_m)[0]
    unstable = calc.most_unstable_parcel(*air)
    aloft = [values[unstable[3] :] for values in air]
    wet_c = calc.wet_bulb_temperature(*(values[20:45] for values in air)).m

    def helicity(km):
        return calc.storm_relative_helicity(above_m, *wind, km * units.km, storm_u=storm[0], storm_v=storm[1])[2]

    expected = {
        "mixed_layer_cape_j_kg": (calc.mixed_layer_cape_cin(*air)[0], 90),
        "most_unstable_cin_j_kg": (calc.most_unstable_cape_cin(*air)[1], 10),
        "mixed_layer_lcl_pressure_hpa": (calc.lcl(*calc.mixed_parcel(*air))[0], 2),
        "most_unstable_cape_j_kg": (calc.most_unstable_cape_cin(*air)[0], 110),
        "most_unstable_start_pressure_hpa": (unstable[0], 0.1),
        "most_unstable_equilibrium_pressure_hpa": (calc.el(*aloft)[0], 4),
        "wet_bulb_zero_m": (np.interp(0, -wet_c, profile["height_m"][20:45]) * units.m, 15),
        "shear_0_6km_m_s": (np.hypot(*calc.bulk_shear(hpa, *wind, height=above_m, depth=6 * units.km)), 0.1),
        "storm_speed_m_s": (np.hypot(*storm), 0.1),
        "storm_direction_deg": (calc.wind_direction(*storm), 0.5),
        "helicity_0_1km_m2_s2": (helicity(1), 3),
        "helicity_0_3km_m2_s2": (helicity(3), 3),
    }
    for name, (value, tolerance) in expected.items():
        assert answer["derived"][name] == pytest.approx(value.m, abs=tolerance), name
    assert (answer["derived"]["most_unstable_start_pressure_hpa"] < 970) == bool(night_c)
    path = answer["parcels"][0]
    metpy_k = calc.parcel_profile(np.array(path["pressure_hpa"]) * units.hPa, air[1][0], air[2][0]).m_as("K")
    assert path["temperature_k"] == pytest.approx(metpy_k, abs=0.6)
    assert "cape_low_j_kg" not in answer["derived"]  # a radiosonde states no errors


def test_omaha_agrees_with_sharppy(admin, shared):
    content = (shared / "soundings/spc_sharppy/14061619.OAX").read_bytes()
    (item,) = admin.post("/v1/soundings?latitude=41.32&longitude=-96.37", content=content).json()["items"]
    derived = admin.get(f"/v1/soundings/{item['id']}", params=FULL).json()["derived"]
    # SHARPpy mixes levels without weighing their depths, and its adiabat is Wobus's, which is warmer aloft.
    by_sharppy_1_4 = {
        "mixed_layer_cape_j_kg": (4206, 105),
        "most_unstable_cape_j_kg": (5769, 115),
        "mixed_layer_lcl_pressure_hpa": (860.6, 10),
        "mixed_layer_lfc_pressure_hpa": (731.9, 10),
        "mixed_layer_equilibrium_pressure_hpa": (152.0, 10),
        "downdraft_cape_j_kg": (1590, 130),
        "wet_bulb_zero_m": (3838, 30),
        "shear_0_1km_m_s": (16.19, 0.1),
        "shear_0_6km_m_s": (28.79, 0.1),
        "helicity_0_1km_m2_s2": (356, 15),
        "helicity_0_3km_m2_s2": (568, 15),
    }
    for name, (value, tolerance) in by_sharppy_1_4.items():
        assert derived[name] == pytest.approx(value, abs=tolerance), name


def test_south_of_the_equator_the_storm_moves_to_the_left_and_helicity_changes_sign(admin):
    mirrored = LEVELS.copy()
    mirrored[:, 3] = 440 - LEVELS[:, 3]  # and turned, so that no wind passes through north
    north, south = (
        admin.get(storm_sounding(admin, *where), params=FULL).json()["derived"]
        for where in ((LEVELS, 38), (mirrored, -38))
    )
    assert north["helicity_0_3km_m2_s2"] == pytest.approx(-south["helicity_0_3km_m2_s2"], abs=0.5)
    assert north["lapse_rate_700_500_k_km"] == pytest.approx(21.5 / 2.70, abs=0.05)


def test_what_a_short_sounding_cannot_give_is_null_with_the_reason(admin):
    answer = admin.get(storm_sounding(admin, LEVELS[:7]), params=FULL).json()["derived"]
    for name in ("mixed_layer_cape_j_kg", "most_unstable_cin_j_kg", "equilibrium_pressure_hpa"):
        assert (answer[name], answer["unavailable"][name]) == (None, "the sounding ends at 500 hPa")
    assert answer["shear_0_6km_m_s"] is answer["helicity_0_1km_m2_s2"] is answer["downdraft_cape_j_kg"] is None
    assert answer["shear_0_3km_m_s"] > 10
    assert answer["mixed_layer_lcl_pressure_hpa"] > 800


def test_a_typed_surface_gives_what_a_sounding_with_that_surface_has(admin):
    warmer = LEVELS.copy()
    warmer[0, 1:3] = 31, 24
    path = storm_sounding(admin)
    typed = admin.get(path, params={"surface_temperature_k": 304.15, "surface_dewpoint_k": 297.15}).json()
    measured = admin.get(storm_sounding(admin, warmer, 39), params=FULL).json()
    assert typed["surface_air"] == measured["surface_air"] | {"edited": True}
    assert typed["parcels"][0] == measured["parcels"][0]
    assert typed["profile"]["temperature_k"][0] == 304.15
    for name in ("cape_j_kg", "lifted_index_k", "lcl_pressure_hpa"):
        assert typed["derived"][name] == pytest.approx(measured["derived"][name], rel=0.005)
    assert typed["derived"]["cape_j_kg"] > admin.get(path).json()["derived"]["cape_j_kg"] + 1000
    assert admin.get(path, params={"surface_temperature_k": 290}).json()["surface_air"]["dewpoint_k"] == 290
    assert "(30.0 °C), is above" in admin.get(path, params={"surface_dewpoint_k": 303.15}).json()["detail"]
    assert "surface_temperature_k" in admin.get(path, params={"surface_temperature_k": 31}).json()["detail"]


def test_a_retrieval_says_how_doubtful_its_cape_is_on_any_levels_and_a_batch_leaves_that_out(client):
    (item,) = batch(client, [example(levels=[500])])
    assert "lfc_pressure_hpa" not in item["derived"]
    full = client.get(f"/v1/retrievals/{item['id']}", params=FULL).json()
    derived = full["derived"]
    assert derived == retrieved(client, example(levels=[700], store=False), **FULL)["derived"]
    assert derived["cape_low_j_kg"] < derived["cape_j_kg"] == item["derived"]["cape_j_kg"] < derived["cape_high_j_kg"]
    assert (full["profile"], full["hodograph"]) == (item["profile"], None)
    seen = {f"surface_{name}": full["surface_air"][name] for name in ("temperature_k", "dewpoint_k")}
    known = client.get(f"/v1/retrievals/{item['id']}", params=seen).json()["derived"]
    spread, narrowed = (each["cape_high_j_kg"] - each["cape_low_j_kg"] for each in (derived, known))
    assert narrowed < spread / 2


def test_retrievals_and_interpolations_have_the_winds_of_the_forecast(admin, tmp_path):
    stored = retrieved(admin, forecasts.request())
    (item,) = forecasts.upload(admin, tmp_path, forecasts.forecast())["items"]
    here = {name: stored[name] for name in ("time", "latitude", "longitude")} | {"levels": "850,500"}
    for path, query in ((f"/v1/retrievals/{stored['id']}", {}), ("/v1/interpolations", here)):
        answer = admin.get(path, params=FULL | query).json()
        assert answer["profile"]["wind_direction_deg"] == [315, 315]
        assert answer["hodograph"]["forecast"]["id"] == item["id"]
        assert answer["derived"]["shear_0_6km_m_s"] == pytest.approx(np.hypot(7, 6), abs=0.15)


def test_an_interpolation_at_a_launch_has_the_radiosondes_winds(admin):
    measured = admin.get(storm_sounding(admin), params=FULL).json()
    query = {"station_id": "S38", "time": measured["time"], "levels": "850,500"} | FULL
    answer = admin.get("/v1/interpolations", params=query).json()
    assert (answer["profile"]["wind_direction_deg"], answer["profile"]["wind_speed_m_s"]) == ([195, 250], [19, 27])
    assert answer["derived"]["shear_0_6km_m_s"] == pytest.approx(measured["derived"]["shear_0_6km_m_s"], abs=0.2)


def test_the_picture_has_barbs_the_parcel_and_the_indices(admin):
    path = storm_sounding(admin)
    derived = admin.get(path, params=FULL).json()["derived"]
    picture = admin.get(path, params={"format": "svg"}).text
    texts = re.findall(r"<!-- (.*?) -->", picture)
    assert {"Surface parcel", "CAPE", "EL –", "Measured winds"} <= set(texts)
    assert {f"{derived[name]:.0f}" for name in ("mixed_layer_cape_j_kg", "helicity_0_3km_m2_s2")} <= set(texts)
    assert picture.split('id="barbs"')[1].split("</g>")[0].count("<path") > 15
