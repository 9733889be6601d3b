"""AIRS, CrIS and IASI in BUFR. The last two have no transmittances, so their definitions here can only be read with."""

import numpy as np
import pytest

from app.formats.observations import read_observations
from retrieval_core.radiation.instruments import catalogue

CRIS = {1: 650.0, 401: 900.0, 714: 1210.0, 1147: 2155.0}


def defined(folder, name, wavenumbers):
    channels = ", ".join(f"{{ channel = {n}, wavenumber = {w}, noise_radiance = 0.1 }}" for n, w in wavenumbers.items())
    (folder / f"{name}.toml").write_text(f'name = "Own"\nlike = "airs_aqua"\nchannels = [{channels}]')
    return catalogue(folder)


def read(content, instruments=None):
    return list(read_observations([(None, content)], instruments or catalogue()))


def cris_bufr(band_flags):
    """One field of view, as warm as 280 K in each channel of `CRIS`."""
    import eccodes

    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set(handle, "masterTablesVersionNumber", 30)
    eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", [len(CRIS)])
    eccodes.codes_set_array(handle, "unexpandedDescriptors", [310060])
    per_cm = np.array(list(CRIS.values()))
    values = {"satelliteIdentifier": 224, "satelliteInstruments": 620, "channelNumber": list(CRIS)}
    values |= {
        "year": 2021,
        "month": 12,
        "day": 12,
        "hour": 0,
        "minute": 45,
        "second": 46,
        "latitude": 1,
        "longitude": 2,
    }
    values |= {"satelliteZenithAngle": 32, "fieldOfRegardNumber": 20, "fieldOfViewNumber": 5}
    values |= {"startChannel": [1, 714, 1147], "endChannel": [713, 1146, 1305], "fieldOfViewQualityFlags": band_flags}
    values |= {"waveNumber": [65000, 109500, 121000, 175000, 215500, 255000]}
    values |= {"channelRadiance": 1.191042e-8 * per_cm**3 / np.expm1(1.438777 * per_cm / 280)}
    for key, value in values.items():
        eccodes.codes_set_double_array(handle, key, np.array(value, float, ndmin=1))
    eccodes.codes_set(handle, "pack", 1)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def test_radiances_become_temperatures_and_an_invalid_band_is_left_out(tmp_path):
    day, invalid = 1 << 10, 1 << 17
    (item,) = read(cris_bufr([day, invalid, day]), defined(tmp_path, "cris_npp", CRIS))
    (view,) = item.request["observations"]
    assert (view["channels"], view["zenith_deg"]) == (list(CRIS), 32)
    assert view["brightness_temperature_k"] == pytest.approx([280, 280, None, 280], abs=0.02)
    assert item.notes == ("Channels of cris_npp that the file flags as bad were left out: 714.",)


def test_a_definition_that_is_numbered_for_another_resolution_is_refused(tmp_path):
    (item,) = read(cris_bufr([0] * 3), defined(tmp_path, "cris_npp", CRIS | {1147: 1480.625}))
    assert "Channel 1147 is at 2155.00 cm-1 in the file, but at 1480.62" in item.error.detail


def test_without_a_definition_the_refusal_says_how_to_make_one():
    (item,) = read(cris_bufr([0] * 3))
    assert "CrIS on Suomi NPP" in item.error.detail
    assert "python -m tools.fit_infrared cris_npp.npz" in item.error.detail


@pytest.mark.parametrize(
    ("file", "name", "wavenumbers", "first_k"),
    [
        ("airs_57", None, None, 217.46),
        ("crit_202", "cris_npp", CRIS, 218.92),
        ("iasi_241", "iasi_metop-a", {n: 644.75 + n / 4 for n in (16, 1191, 3378)}, 222.25),
    ],
)
def test_measured_spectra_are_read(shared, tmp_path, file, name, wavenumbers, first_k):
    instruments = name and defined(tmp_path, name, wavenumbers)
    items = read((shared / f"samples/satellite/{file}.bufr").read_bytes(), instruments)
    measured_k = np.array([item.request["observations"][0]["brightness_temperature_k"] for item in items], float)
    assert measured_k[0, 0] == pytest.approx(first_k, abs=0.1)
    assert ((measured_k > 195) & (measured_k < 310)).all()


def test_a_radiance_in_the_place_of_a_channel_number_is_not_taken_for_one(shared, tmp_path):
    instruments = defined(tmp_path, "iasi_metop-a", {16: 648.75, 1644: 1055.75})
    first = read((shared / "samples/satellite/iasi_241.bufr").read_bytes(), instruments)[0]
    assert first.request["observations"][0]["brightness_temperature_k"][1] is None
