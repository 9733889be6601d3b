"""Every route speaks in an instrument's own channel numbers, which for AIRS have gaps."""

from tests.samples.collocations import request_of, station_scenes, upload
from tests.samples.library import listed

SCENES, AIR = station_scenes(12, ("airs_aqua",))


def test_numbers_with_gaps_pass_through_the_library_calibrations_and_answers(admin):
    numbers = [each["channel"] for each in admin.get("/v1/instruments/airs_aqua").json()["channels"]]
    assert (numbers[:3], numbers[-1]) == ([1, 6, 7], 2377)
    upload(admin, SCENES, AIR)
    switch = "/v1/calibrations/instruments/airs_aqua/switched-off"
    assert "no channel 2" in admin.put(f"{switch}/2").json()["detail"]
    admin.put(f"{switch}/1865").raise_for_status()
    (calibration,) = listed(admin, "/v1/calibrations")
    assert [each["channel"] for each in calibration["channels"] if each["switched_off"]] == [1865]

    request, wanted = request_of(SCENES) | {"store": False, "options": {"assume_clear": True}}, [1865, 204, 787]
    view = request["observations"][0]
    values_k = [view["brightness_temperature_k"][numbers.index(number)] for number in wanted]
    view |= {"channels": wanted, "brightness_temperature_k": values_k}
    (fit,) = admin.post("/v1/retrievals", json=request).raise_for_status().json()["diagnostics"]["fit"]
    assert (fit["channels"], fit["used"]) == ([204, 787, 1865], [True, True, False])
    assert abs(fit["simulated_k"][1] - values_k[2]) < 1
