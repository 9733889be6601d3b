"""Cloudy radiances from the simulation route, sent back to be retrieved and verified."""

import numpy as np
import pytest

from tests.samples.library import NOON, levels, sounding_table
from tests.samples.retrievals import batch, reason_codes

PLACE = {"time": NOON, "latitude": 50.0, "longitude": 10.0}
SURFACE = {"type": "sea", "skin_temperature_k": 290}


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def seen(client, fraction):
    request = PLACE | {
        "profile": {name: values.tolist() for name, values in levels().items() if name != "height_m"},
        "observations": [{"instrument": "vtpr", "zenith_deg": 0}],
        "surface": SURFACE,
        "cloud": {"top_hpa": 500, "fraction": fraction},
    }
    return client.post("/v1/simulations", json=request).raise_for_status().json()["observations"][0]


def group_request(client, *fractions):
    own, *others = ({"radiance": seen(client, fraction)["radiance"]} for fraction in fractions)
    observation = {"instrument": "vtpr", "zenith_deg": 0, "neighbours": others} | own
    return PLACE | {"observations": [observation], "surface": SURFACE | {"pressure_hpa": 1000}, "method": "relaxation"}


def test_groups_of_any_size_are_cleared_and_then_verified_by_cloud_fraction(client, admin):
    groups = [(0.3, 0.7), (0, 0, 0), (0.85, 0.95, 0.8, 0.9)]
    broken, clear, thick = batch(client, [group_request(client, *fractions) for fractions in groups])
    assert broken["cloud"]["fraction"] == pytest.approx(0.5, abs=0.06)
    assert broken["cloud"]["top_hpa"] == pytest.approx(500, abs=50)
    clear_k = seen(client, 0)["brightness_temperature_k"]
    np.testing.assert_allclose(broken["diagnostics"]["fit"][0]["clear_column_k"], clear_k, atol=1)
    assert [answer["quality"]["flag"] for answer in (broken, clear, thick)] == ["good", "good", "suspect"]
    assert "much_cloud" in reason_codes(thick)

    admin.post("/v1/soundings", content=sounding_table()).raise_for_status()
    report = client.get("/v1/verification", params={"group_by": "cloud_fraction"}).json()
    assert [each["group"]["cloud_fraction"] for each in report["groups"]] == ["clear", "0.4 to 0.6", "0.8 to 1"]
