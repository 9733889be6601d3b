import netCDF4
import numpy as np
import pytest

from app.errors import InvalidInput
from app.formats.forecasts.saturation import GFS, IFS
from retrieval_core.atmosphere import thermodynamics
from retrieval_core.atmosphere.thermodynamics import DRIEST_GKG, vapour_pressure_hpa
from retrieval_core.forecasts.fields import Field, Quantity
from tests.samples.forecast_reading import NOON, decoded, small
from tools.experiments.forecast_files import write_grib, write_netcdf

MOISTURE, DEWPOINT = Field(Quantity.MIXING_RATIO, 300), Field(Quantity.DEWPOINT)
# From the formulas of Murphy and Koop, 2005
OVER_ICE_HPA = {233.15: 0.12844, 263.15: 2.5989}
OVER_WATER_HPA = {233.15: 0.18912, 263.15: 2.8645}


@pytest.mark.parametrize(
    ("keys", "water_shares"),
    [({"centre": 98}, (0, (13 / 23) ** 2)), ({}, (0, 0.5)), ({"generatingProcessIdentifier": 84}, (1, 1))],
    ids=["ECMWF", "GFS", "NAM"],
)
def test_each_model_has_its_own_saturation(tmp_path, keys, water_shares):
    for temperature_k, share in zip(OVER_ICE_HPA, water_shares, strict=True):
        (step,) = decoded(write_grib(tmp_path / "f", small([300], {"t": temperature_k, "r": 50}), **keys))
        saturated_hpa = share * OVER_WATER_HPA[temperature_k] + (1 - share) * OVER_ICE_HPA[temperature_k]
        assert vapour_pressure_hpa(300, step.fields[MOISTURE]) == pytest.approx(saturated_hpa / 2, rel=0.004)
        assert "Relative humidity was taken as over" in step.notes[0]


@pytest.mark.parametrize(
    ("written_over", "keys"),
    [("ice", {"centre": 78}), ("water", {"centre": 78}), ("ice", {}), ("water", {})],
)
def test_the_ceiling_in_cold_air_shows_the_definition(tmp_path, written_over, keys):
    latitude, longitude = np.linspace(80, 20, 60), np.arange(90.0)
    temperature_k = np.broadcast_to(np.linspace(205, 250, 90), (60, 90))
    ice_hpa = (IFS if keys else GFS).vapour_pressure_hpa(temperature_k)
    vapour_hpa = np.linspace(0.2, 1.2, 60).clip(0, 1)[:, None] * ice_hpa
    saturated_hpa = ice_hpa if written_over == "ice" else thermodynamics.saturation_vapour_pressure_hpa(temperature_k)
    levels = {"t": temperature_k, "r": 100 * vapour_hpa / saturated_hpa}
    (step,) = decoded(write_grib(tmp_path / "f", small([300], levels, latitude=latitude, longitude=longitude), **keys))
    np.testing.assert_allclose(vapour_pressure_hpa(300, step.fields[MOISTURE]), vapour_hpa[::-1], rtol=0.001)


@pytest.mark.parametrize(
    ("attributes", "model", "words"),
    [
        ({"source": "NCEP Global Forecast System"}, "ncep", "as GFS defines it"),
        ({"GRIB_centre": "kwbc"}, "ncep", "as GFS defines it"),
        ({"title": "NAM 12 km"}, "ncep", "taken as over water"),
        ({"history": "grib_to_netcdf: /opt/ecmwf/bin"}, "ecmwf", "as ECMWF defines it"),
        ({"title": "A dynamic model of Vietnam"}, None, "assumed to be over water"),
    ],
)
def test_a_netcdf_file_s_attributes_name_its_origin(tmp_path, attributes, model, words):
    path = write_netcdf(tmp_path / "f", small([300], {"t": 230, "r": 50}))
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.delncattr("GRIB_centre")
        dataset.setncatts(attributes)
    (step,) = decoded(path)
    assert step.model == model
    assert words in step.notes[0]


def test_specific_humidity_is_preferred_and_kept_positive(tmp_path):
    levels = {"t": 240, "r": 90, "q": np.array([1e-4, -1e-7, np.nan, 1e-4])}
    (step,) = decoded(write_netcdf(tmp_path / "f", small([300], levels)))
    np.testing.assert_allclose(step.fields[MOISTURE][0], [0.10001, DRIEST_GKG, np.nan, 0.10001], rtol=1e-5)
    assert step.notes == []


@pytest.mark.parametrize(
    ("surface", "dewpoint_k"),
    [
        ({"d2m": 280, "t2m": 290, "r2": 10}, 280),
        ({"sh2": 0.007664, "sp": 100_000}, 283.15),
        ({"r2": 52.5, "t2m": 293.15}, 283.15),
        ({"r2": 100, "t2m": 243.15}, 240.0),  # saturated over ice
    ],
)
def test_humidity_at_2_m_becomes_a_dewpoint_over_water(tmp_path, surface, dewpoint_k):
    (step,) = decoded(write_grib(tmp_path / "f", small(levels={}, surface=surface)))
    assert step.fields[DEWPOINT] == pytest.approx(dewpoint_k, abs=0.1)


def test_relative_humidity_needs_its_temperature_which_may_be_in_a_partner(tmp_path):
    humidity = write_netcdf(tmp_path / "r", small([300], {"r": 100}))
    with pytest.raises(InvalidInput, match=r"no temperature\. Send the two together"):
        decoded(humidity)
    (step,) = decoded(humidity, write_netcdf(tmp_path / "t", small([300], {"t": 233.15})))
    assert vapour_pressure_hpa(300, step.fields[MOISTURE]) == pytest.approx(OVER_ICE_HPA[233.15], rel=0.004)


def test_a_time_with_nothing_usable_is_named_in_the_notes(tmp_path):
    later = small([300], {"r": 50}, valid_time=NOON.replace(hour=18))
    (step,) = decoded(write_grib(tmp_path / "f", small(), later))
    assert step.notes[0].startswith("Left out 1 of 2 steps, the first at 2024-03-01 18:00. Ignored relative humidity")


@pytest.mark.parametrize(("name", "value"), [("r", 0.8), ("r", 8000), ("q", 8.0), ("q", 8e-6)])
def test_humidity_on_the_wrong_scale_is_refused(tmp_path, name, value):
    with pytest.raises(InvalidInput, match=r"humidity.* at 850 hPa .*Correct its units"):
        decoded(write_netcdf(tmp_path / "f", small([850], {"t": 285, name: value})))
