"""Calibrations appear, follow the collocations and obey an admin, on every replica."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from app.api.schemas.calibrations import CalibrationDocument, Corrections
from app.main import create_app
from app.services.calibrations import versions as calibrations
from app.services.runtime import Runtime
from retrieval_core.arrays import take
from tests.samples.collocations import request_of, station_scenes, upload
from tests.samples.library import listed, sounding_table
from tests.support import client_for
from tools.experiments.drawn_scenes import measured

SCENES, AIR = station_scenes(15, ("msu",))
STATUS = "/v1/calibrations/instruments/msu"


def biased(bias_k):
    return SCENES.with_measured(SCENES.measured_k + np.array([0, 0, bias_k, 0]))


def retrieved(client, scenes=SCENES, **changes):
    request = request_of(scenes) | {"method": "optimal_estimation", "store": False} | changes
    return client.post("/v1/retrievals", json=request).raise_for_status().json()


def version_used(client):
    return retrieved(client)["provenance"]["calibration"]["msu"]["version"]


@pytest.fixture
def replica(runtime):
    with Runtime(runtime.settings) as other, client_for(create_app(other)) as client:
        yield client


def test_the_first_request_after_an_upload_is_calibrated_on_any_replica(admin, replica):
    sound = retrieved(replica)
    assert sound["provenance"]["calibration"] is None
    upload(admin, biased(3), AIR)
    corrected, raw = (retrieved(replica, biased(3), options={"calibrate": on}) for on in (True, False))
    sound_k, corrected_k, raw_k = (np.array(r["profile"]["temperature_k"][:44]) for r in (sound, corrected, raw))
    assert np.abs(corrected_k - sound_k).max() < 1.5 < 3 < np.abs(raw_k - sound_k).max()

    (stored,) = map(CalibrationDocument.model_validate, listed(admin, "/v1/calibrations"))
    assert (stored.id, stored.active, stored.origin) == (
        corrected["provenance"]["calibration"]["msu"]["id"],
        True,
        "automatic",
    )
    assert stored.channels[2].bias_before_k == pytest.approx(3, abs=0.3)
    assert stored.channels[2].rms_after_k < 0.5
    assert stored.rms_after_k < stored.rms_before_k / 2


def test_only_a_change_to_the_instruments_own_pairs_makes_a_new_version(admin, replica, monkeypatch):
    upload(admin, biased(3), AIR)
    assert version_used(admin) == 1
    with monkeypatch.context() as patch:
        patch.setattr(calibrations, "fit_calibration", lambda *_: pytest.fail("refitted"))
        admin.post("/v1/soundings", content=sounding_table()).raise_for_status()
        assert [version_used(client) for client in (admin, replica, replica)] == [1, 1, 1]
    upload(admin, biased(1), AIR)
    assert version_used(replica) == 2
    assert [(item["version"], item["active"]) for item in listed(admin, "/v1/calibrations")] == [(2, True), (1, False)]


def test_replicas_that_race_store_one_version(admin, replica):
    upload(admin, biased(3), AIR)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(version_used, [admin, replica] * 2)) == {1}
    assert len(listed(admin, "/v1/calibrations", instrument="msu")) == 1


def test_a_pinned_version_outlasts_uploads_until_it_is_unpinned(admin, replica):
    upload(admin, biased(3), AIR)
    pin = f"/v1/calibrations/{listed(admin, '/v1/calibrations')[0]['id']}/pin"
    assert admin.put(pin).json()["pinned"]
    upload(admin, biased(1), AIR)
    assert version_used(replica) == 1
    assert not admin.delete(pin).json()["active"]
    assert version_used(replica) == 2


def test_an_admins_choice_of_form_is_active_and_is_kept_by_refits(admin, replica):
    upload(admin, biased(3), AIR)
    assert version_used(replica) == 1
    reply = admin.post("/v1/calibrations", json={"instrument": "msu", "form": "errors_in_both"})
    assert (reply.status_code, version_used(replica)) == (201, 2)
    assert replica.get(reply.headers["Location"]).json() == reply.json()
    upload(admin, biased(1), AIR)
    newest = listed(replica, "/v1/calibrations")[0]
    assert (newest["version"], newest["form"], newest["origin"]) == (3, "errors_in_both", "automatic")


def test_a_channel_can_be_switched_off_even_with_an_empty_library(admin, replica):
    assert "needs 10 collocations; the library has 0" in replica.get(STATUS).json()["why_uncalibrated"]
    assert admin.put(f"{STATUS}/switched-off/3").json()["switched_off"] == [3]
    failed, sound = retrieved(replica, biased(30)), retrieved(replica)
    assert failed["diagnostics"]["fit"][0]["used"] == [True, True, False, True]
    assert failed["profile"] == sound["profile"]
    admin.delete(f"{STATUS}/switched-off/3").raise_for_status()
    assert all(retrieved(replica)["diagnostics"]["fit"][0]["used"])


def test_deleting_the_collocations_withdraws_the_calibration(admin):
    upload(admin, *take((biased(3), AIR), slice(0, 10)))
    assert version_used(admin) == 1
    admin.delete(f"/v1/collocations/{listed(admin, '/v1/collocations')[0]['id']}").raise_for_status()
    assert retrieved(admin)["provenance"]["calibration"] is None


def test_mistakes_are_named_and_only_admins_may_steer(admin, client):
    for reply, status, words in (
        (admin.post("/v1/calibrations", json={"instrument": "msu"}), 422, "needs 10 collocations"),
        (admin.post("/v1/calibrations", json={"instrument": "msu", "form": "cubic"}), 422, "rotated"),
        (admin.post("/v1/calibrations", json={"instrument": "mus"}), 422, "Did you mean"),
        (admin.put(f"{STATUS}/switched-off/5"), 422, "channels 1 to 4"),
        (admin.put("/v1/calibrations/instruments/mus/switched-off/1"), 404, "Unknown instrument"),
        (admin.put("/v1/calibrations/cal_none/pin"), 404, "cal_none"),
        (client.post("/v1/calibrations", json={"instrument": "msu"}), 401, "admin"),
        (client.put(f"{STATUS}/switched-off/1"), 401, "admin"),
        (client.put("/v1/calibrations/cal_none/pin"), 401, "admin"),
    ):
        assert (reply.status_code, words in reply.json()["detail"]) == (status, True), reply.text


def test_corrections_give_the_nadir_view_and_the_emissivity(client):
    slant, air = station_scenes(1, ("amsua",), zenith_deg=45)
    nadir = replace(slant, observations=(replace(slant.observations[0], angle_deg=np.zeros(1)),))
    request = request_of(measured(slant, air, 0.8, noise=0))
    profile = {
        name: getattr(air, name)[0, :60].tolist() for name in ("pressure_hpa", "temperature_k", "mixing_ratio_gkg")
    }
    for given, tolerance in (({"profile": profile}, 0.003), ({}, 0.03)):
        reply = client.post("/v1/calibrations/corrections", json=request | given).raise_for_status()
        (answer,) = Corrections.model_validate(reply.json()).observations
        assert answer.emissivity_50_ghz == pytest.approx(0.8, abs=tolerance)
    assert answer.nadir_k[4:9] == pytest.approx(measured(nadir, air, 0.8, noise=0).measured_k[0, 4:9], abs=0.8)
