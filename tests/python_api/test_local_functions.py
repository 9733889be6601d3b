"""`upwell.read`, `retrieve` and `simulate`, as they are used in a notebook."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import xarray as xr

import upwell
from app.services.jobs.foreground import retrieve_files
from app.services.jobs.options import FileOptions
from app.services.library.stations import upload_stations
from app.services.runtime import Runtime
from app.settings import Settings
from tests.samples.forecasts import NOON, air_k, forecast, write_netcdf
from tests.samples.library import PRESSURE_HPA, TEMPERATURE_K, observation
from tests.samples.observations import AMSUA_K, amsua_table
from tests.samples.retrievals import example

FAILED = 3


def by_hand(**changes):
    variables = {"brightness_temperature": ("channel", AMSUA_K), "zenith_angle": 32.61, "instrument": "amsua_n19"}
    place = {"channel": range(1, 16), "time": np.datetime64("2021-12-12T00:45:46"), "lat": -10.16, "lon": 101.39}
    return xr.Dataset(variables, place).assign(changes)


def temperature_k(radiances, **arguments):
    return upwell.retrieve(radiances, levels=[850, 500], **arguments).temperature.values


@pytest.fixture(scope="module")
def mixed_file(tmp_path_factory):
    """A satellite, an elevation scan, one with every optional field, a value out of range and an item of no shape."""
    infrared = observation("vtpr", 20.0)
    infrared["neighbours"] = [{"brightness_temperature_k": [k - 0.1 for k in infrared["brightness_temperature_k"]]}]
    noisy = example()["observations"][0] | {"noise_k": [None] * 5 + [4.0] + [None] * 9}
    rich = example(observations=[noisy, infrared], co2_ppmv=330, method="optimal_estimation", latitude=50, longitude=10)
    items = [example(), example("ground"), rich, example(latitude=99), example(observations="none")]
    (path := tmp_path_factory.mktemp("mixed") / "mixed.json").write_text(json.dumps({"items": items}))
    return path


def test_a_file_gives_the_soundings_of_the_command_line_after_any_usual_handling(mixed_file, sqlite_url, tmp_path):
    with Runtime(Settings(database_url=sqlite_url)) as runtime, mixed_file.open("rb") as file:
        with (tmp_path / "direct.nc").open("wb") as output:
            retrieve_files(runtime, [(None, file)], FileOptions(levels="850,500"), output, "netcdf")
        expected_k = xr.load_dataset(tmp_path / "direct.nc").temperature.values
    assert np.isnan(expected_k[:, 0]).tolist() == [False, False, False, True, True]
    radiances = upwell.read(mixed_file)
    assert radiances.latitude[3] == 99
    handled = xr.concat(
        [radiances.isel(profile=[4, 3], view=[0]), radiances.isel(profile=[2, 1, 0])], "profile", join="outer"
    )
    handled.where(handled.brightness_temperature > 0).transpose().to_netcdf(tmp_path / "radiances.nc")
    with xr.open_dataset(tmp_path / "radiances.nc") as reopened:
        soundings = upwell.retrieve(reopened, levels=np.array([500, 850]))
    np.testing.assert_allclose(soundings.temperature[::-1], expected_k, atol=0.011)
    assert "observations" in radiances.failure.values[4]
    assert (soundings.quality_flag[1], soundings.latitude[1], soundings.time[1]) == (FAILED, 99, radiances.time[3])
    np.testing.assert_allclose(temperature_k(radiances.isel(profile=1)), expected_k[1:2], atol=0.011)


def test_a_masked_channel_is_left_out_and_a_masked_profile_keeps_its_place(tmp_path, caplog):
    (path := tmp_path / "orbit.csv").write_bytes(amsua_table(2))
    radiances = upwell.read(path)
    soundings = upwell.retrieve(radiances.where((radiances.channel != 5) & (radiances.label == "row 2")))
    assert (soundings.quality_flag[0], soundings.remarks[0]) == (FAILED, "Every channel of this profile is missing.")
    assert soundings.channel_used[1].sel(channel=[5, 6]).values.tolist() == [0, 1]
    assert caplog.messages[-1].startswith("1 of 2 profiles failed")


def test_a_swath_made_by_hand_may_use_other_names_units_and_dimensions():
    expected_k = temperature_k(by_hand(surface_pressure=990.0))
    celsius = xr.DataArray(np.array(AMSUA_K) - 273.15, dims="channel").expand_dims(scan=[7, 8], position=[1, 2, 3])
    swath = by_hand(
        tb=celsius.assign_attrs(standard_name="brightness_temperature", units="degC"),
        zenith_deg=((), np.radians(32.61), {"units": "radian"}),
        surface_pressure=((), 99_000, {"units": "Pa"}),
        time="2021-12-12T08:45:46+08:00",
    ).drop_vars(["brightness_temperature", "zenith_angle"])
    soundings = upwell.retrieve(swath, levels="850,500")
    np.testing.assert_allclose(soundings.temperature, np.repeat(expected_k, 6, axis=0), atol=0.011)
    assert (soundings.scan.values.tolist(), soundings.position.values.tolist()) == ([7, 7, 7, 8, 8, 8], [1, 2, 3] * 2)


@pytest.mark.parametrize(
    ("radiances", "arguments", "cause"),
    [
        ("orbit.bufr", {}, "upwell.read first"),
        (by_hand().drop_vars("instrument"), {}, "'instrument' is needed"),
        (by_hand().rename(channel="band"), {}, "needs a dimension 'channel'"),
        (by_hand(channel=range(15)), {}, "channel numbers, from 1"),
        (by_hand().expand_dims("profile").isel(profile=[]), {}, "empty"),
        (by_hand(brightness_temperature=("channel", np.array(AMSUA_K) - 273.15)), {}, "Celsius"),
        (by_hand(surface_pressure=((), 990, {"units": "m"})), {}, "'m', cannot be converted to 'hPa'"),
        (by_hand(zenith_angle=("channel", range(15))), {}, "must not differ along channel"),
        (by_hand(time=1639269946), {}, "bare numbers"),
        (by_hand(instrument="amsu_n19"), {}, "amsua_n19"),
        (by_hand(quality_flag=0, temperature=250), {}, "These are soundings"),
        (by_hand(), {"levels": [85_000]}, "divide by 100"),
        (by_hand(), {"method": "optimal"}, "optimal_estimation"),
        (by_hand(), {"options": {"speed": 1}}, "speed"),
        (by_hand(), {"database": "misspelt.db"}, "there is no file"),
        (by_hand(), {"database": __file__}, "not an Upwell database"),
        (by_hand(), {"forecast": __file__}, "GRIB"),
    ],
)
def test_what_cannot_be_retrieved_is_refused_with_its_cause(radiances, arguments, cause):
    with pytest.raises(upwell.InputError, match=cause):
        upwell.retrieve(radiances, **arguments)


def test_a_forecast_serves_beside_a_database_and_is_not_stored_in_it(sqlite_url, tmp_path, caplog):
    with Runtime(Settings(database_url=sqlite_url)) as runtime:
        upload_stations(runtime, [(None, b"id,latitude,longitude,elevation_m\nSHIP,41,-31,0\n")])
    path, database = write_netcdf(tmp_path / "a.nc", forecast(warming=lambda north, east: 5)), tmp_path / "upwell.db"
    stratosphere = by_hand(time=NOON.isoformat(), station_id="SHIP").sel(channel=12).drop_vars(["lat", "lon"])
    with closing(sqlite3.connect(database)) as connection:
        before = list(connection.iterdump())
        soundings = upwell.retrieve(
            stratosphere, levels=500, method="optimal_estimation", forecast=path, database=database
        )
        assert list(connection.iterdump()) == before
    assert (soundings.first_guess_kind, soundings.latitude) == ("forecast", 41)
    assert soundings.temperature.item() == pytest.approx(air_k(500) + 5, abs=1)
    upwell.retrieve(by_hand(), forecast=[path])
    assert "No sounding started from the forecast" in caplog.messages[-1]


def test_simulating_a_retrieval_gives_back_its_fit_and_can_be_retrieved_from():
    radiances, sounding_channels = by_hand(radiance_kind="simulated"), {"channel": [6, 7, 8, 9]}
    for levels, tolerance_k in (("native", 0.1), ("tovs", 0.5)):
        soundings = upwell.retrieve(radiances, levels=levels)
        simulated = upwell.simulate(soundings, "amsua_n19", zenith_deg=soundings.zenith_angle)
        misses_k = (simulated.brightness_temperature - soundings.simulated_brightness_temperature).sel(
            sounding_channels
        )
        assert abs(misses_k).max() < tolerance_k
        assert simulated.surface_pressure == soundings.surface_pressure
    assert upwell.retrieve(simulated, levels=500).temperature.item() == pytest.approx(
        soundings.temperature.sel(pressure=500).item(), abs=1
    )


def test_an_isothermal_atmosphere_over_a_black_surface_radiates_its_own_temperature():
    pressure = ("z", np.geomspace(0.1, 100_000, 30), {"units": "Pa"})
    temperature = (("z", "case"), np.full((30, 3), [240, 260, np.nan]))
    air = xr.Dataset({"temperature": temperature, "surface_emissivity": 1}, {"pressure": pressure})
    simulated = upwell.simulate(air, "msu", zenith_deg=[0, 40, 0], channels=[2, 3])
    np.testing.assert_allclose(simulated.brightness_temperature, [[240] * 2, [260] * 2, [np.nan] * 2], atol=0.02)
    assert "no temperature" in simulated.failure.values[2]


def test_each_kind_of_humidity_means_the_same():
    from retrieval_core.atmosphere import thermodynamics

    mixing_gkg = thermodynamics.mixing_ratio_from_dewpoint_gkg(PRESSURE_HPA, TEMPERATURE_K - 8)
    humidities = {
        "mixing_ratio": ("pressure", mixing_gkg),
        "dewpoint": ("pressure", TEMPERATURE_K - 8),
        "specific_humidity": ("pressure", mixing_gkg / (1000 + mixing_gkg), {"units": "kg kg**-1"}),
        "relative_humidity": (
            "pressure",
            thermodynamics.relative_humidity_percent(PRESSURE_HPA, TEMPERATURE_K, mixing_gkg),
        ),
    }
    air = xr.Dataset({"temperature": ("pressure", TEMPERATURE_K)}, {"pressure": PRESSURE_HPA})
    seen_k = [
        upwell.simulate(air.assign({name: values}), "hatpro", channels=[1]).brightness_temperature.item()
        for name, values in humidities.items()
    ]
    assert np.ptp(seen_k) < 0.01
    with pytest.raises(upwell.InputError, match="looks up, so give its angle as elevation_deg"):
        upwell.simulate(air, "hatpro", zenith_deg=30)


def test_long_work_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr("upwell._reporting.QUIET_S", 0)
    upwell.retrieve(by_hand(), progress=False)
    assert not capsys.readouterr().err
    upwell.retrieve(by_hand())
    assert "Retrieving: 100%" in capsys.readouterr().err
