"""The forward model over HTTP."""

import csv
from collections import defaultdict

import numpy as np
import pytest

from app.api.routes.simulations import SimulationResult
from tests.samples.retrievals import example

AIR = example("forecast")["first_guess"]
VIEWS = [
    {"instrument": "atms", "zenith_deg": 40},
    {"instrument": "vtpr"},
    {"instrument": "hatpro", "elevation_deg": 30},
]


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def simulated(client, profile=AIR, observations=VIEWS, **more):
    request = {"profile": profile, "observations": observations, "time": "2024-04-15T00:00:00Z", **more}
    reply = client.post("/v1/simulations", json=request)
    assert reply.status_code == 200, reply.text
    SimulationResult.model_validate(reply.json())
    return reply.json()


def all_k(answer):
    return np.concatenate([part["brightness_temperature_k"] for part in answer["observations"]])


def test_an_isothermal_atmosphere_over_a_black_surface_radiates_its_own_temperature(client):
    profile = {"pressure_hpa": [1000, 100, 0.005], "temperature_k": [250] * 3}
    answer = simulated(client, profile, VIEWS[:1], surface={"emissivity": 1})
    assert all_k(answer) == pytest.approx(250, abs=0.01)


def test_jacobians_on_the_clients_own_coarse_levels_match_finite_differences(client):
    setting = {"surface": {"skin_temperature_k": 289}, "cloud": {"top_hpa": 600, "fraction": 0.4}}
    base = simulated(client, **setting)
    assert base["profile"]["pressure_hpa"][:11] == AIR["pressure_hpa"]
    for field, name, step in (
        ("temperature_k", "temperature", lambda value: value + 0.01),
        ("mixing_ratio_gkg", "log_mixing_ratio", lambda value: value * np.exp(0.01)),
    ):
        changed = list(base["profile"][field])
        changed[4] = step(changed[4])
        difference = (all_k(simulated(client, base["profile"] | {field: changed}, **setting)) - all_k(base)) / 0.01
        jacobian = np.concatenate([part["jacobians"][name] for part in base["observations"]])[:, 4]
        assert difference == pytest.approx(jacobian, rel=0.02, abs=0.002)


def test_coarse_levels_give_what_fine_ones_give(client):
    coarse = simulated(client)
    depth = -np.log(coarse["profile"]["pressure_hpa"])
    fine_depth = np.union1d(depth, np.linspace(depth[0], depth[-1], 900)[1:-1])
    fine = {
        "pressure_hpa": np.exp(-fine_depth),
        "temperature_k": np.interp(fine_depth, depth, coarse["profile"]["temperature_k"]),
        "mixing_ratio_gkg": np.exp(np.interp(fine_depth, depth, np.log(coarse["profile"]["mixing_ratio_gkg"]))),
    }
    answer = simulated(client, {name: values.tolist() for name, values in fine.items()}, jacobians=False)
    assert all_k(coarse) == pytest.approx(all_k(answer), abs=0.15)


def test_cloud_liquid_warms_the_sky_and_an_opaque_cloud_cools_only_the_infrared(client):
    clear = all_k(simulated(client))
    wet = all_k(simulated(client, AIR | {"cloud_liquid_gkg": [0, 0, 0.2, *[0] * 8]}))
    assert wet[22 + 8 + 6] > clear[22 + 8 + 6] + 5  # 31.4 GHz from the ground
    overcast = all_k(simulated(client, cloud={"top_hpa": 500}))
    assert overcast[22 + 7] == pytest.approx(251.9, abs=0.5)
    assert overcast[:22] == pytest.approx(clear[:22])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"cloud": {"top_hpa": 1050}}, "outside the profile"),
        ({"surface": {"pressure_hpa": 900}}, "lowest level must be the ground"),
        ({"observations": [{"instrument": "msu", "channels": [5]}]}, "channels 1 to 4"),
    ],
)
def test_bad_input_is_named(client, changes, cause):
    reply = client.post("/v1/simulations", json={"profile": AIR, "observations": VIEWS} | changes)
    assert reply.status_code == 422
    assert cause in reply.json()["detail"]


def test_the_route_agrees_with_crtm_over_a_black_surface(client, shared):
    def rows(name):
        with (shared / "forward_reference" / f"afgl_{name}.csv").open() as file:
            return list(csv.DictReader(file))

    profiles, expected = defaultdict(lambda: defaultdict(list)), defaultdict(list)
    for row in rows("profiles"):
        for name in ("pressure_hpa", "temperature_k", "mixing_ratio_gkg"):
            profiles[row["atmosphere"]][name].append(float(row[name]))
    for row in rows("brightness_temperatures"):
        if (row["instrument"], row["zenith_deg"], row["emissivity"]) == ("atms_npp", "0", "1.0"):
            expected[row["atmosphere"]].append(float(row["brightness_temperature_k"]))
    assert len(expected) == 6
    for name, expected_k in expected.items():
        answer = simulated(client, profiles[name], [{"instrument": "atms_npp"}], surface={"emissivity": 1})
        assert all_k(answer) == pytest.approx(expected_k, abs=0.5)
