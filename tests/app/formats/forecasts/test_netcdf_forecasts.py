from datetime import timedelta

import numpy as np
import pyproj
import pytest
import xarray as xr

from app.errors import InvalidInput
from app.formats.forecasts.reader import is_forecast
from retrieval_core.forecasts.fields import Field, Quantity
from tests.samples.forecast_reading import (
    LATITUDE,
    LONGITUDE,
    NOON,
    assert_in_place,
    decoded,
    member_of,
    small,
    temperature_k,
)
from tools.experiments.forecast_files import write_netcdf

START = np.datetime64("2024-03-01T12", "ns")
HOUR = np.timedelta64(1, "h").astype("m8[ns]")
LAMBERT = "+proj=lcc +lat_1=25 +lat_2=25 +lat_0=25 +lon_0=-95 +R=6371229"


def era5(latitude=LATITUDE, longitude=LONGITUDE):
    level = ("level", [500, 850], {"units": "millibars"})
    dataset = xr.Dataset(coords={"time": [START], "level": level, "latitude": latitude, "longitude": longitude})
    values = temperature_k(dataset.latitude, dataset.longitude, dataset.level).drop_attrs()
    dataset["t"] = values.expand_dims(time=dataset.time).assign_attrs(units="K")
    dataset.level.attrs["units"] = "millibars"
    return dataset


def flat(dataset, value, units, **attributes):
    return xr.full_like(dataset.t.isel(level=0, drop=True), value).assign_attrs(units=units, **attributes)


def with_attributes(dataset, name, **attributes):
    dataset[name].attrs.update(attributes)
    return dataset


@pytest.fixture
def saved(tmp_path):
    def save(dataset, **options):
        dataset.to_netcdf(tmp_path / "f.nc", engine="netcdf4", **options)
        return (tmp_path / "f.nc").read_bytes()

    return save


@pytest.mark.parametrize(
    ("longitude", "expected"),
    [
        (np.arange(0.0, 360, 90), [0, 90, 180, 270]),
        (np.arange(-180.0, 180, 90), [0, 90, 180, 270]),
        (np.arange(-180.0, 181, 90), [0, 90, 180, 270]),
        (np.arange(0.0, 361, 90), [0, 90, 180, 270]),
        ([170.0, 180, -170], [170, 180, 190]),
        ([-175.0, 165, 175], [165, 175, 185]),
        ([0.0, 10, 340, 350], [-20, -10, 0, 10]),
        ([260.0, 250], [-110, -100]),
        (np.float32([0.1, 0.2, 0.3]), [0.1, 0.2, 0.3]),
    ],
)
def test_longitudes_run_east_through_any_meridian(saved, longitude, expected):
    (step,) = decoded(saved(era5(longitude=longitude)))
    assert step.grid.x.tolist() == expected
    assert_in_place(step)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
def test_packed_values_in_any_order_of_dimensions(saved, kind):
    dataset = era5().transpose("longitude", "time", "latitude", "level").copy(deep=True)
    dataset.t[0, 0, 0, 1] = np.nan
    packing = {"dtype": "int16", "scale_factor": 0.002, "add_offset": 260, "_FillValue": -32767}
    content = saved(dataset, format=kind, encoding={"t": packing})
    assert is_forecast(member_of(content))
    (step,) = decoded(content)
    assert (step.valid_time, step.reference_time, step.model) == (NOON, None, None)
    assert_in_place(step)
    assert np.argwhere(np.isnan(step.fields[Field(Quantity.TEMPERATURE, 850)])).tolist() == [[2, 0]]
    with pytest.raises(InvalidInput, match="damaged or cut short"):
        decoded(content[:-8])


def test_chunks_that_span_levels_and_times(saved):
    dataset = xr.concat([era5().assign_coords(time=[START + hour * HOUR]) + hour for hour in range(3)], "time")
    dataset = with_attributes(dataset.transpose("time", "level", "longitude", "latitude"), "t", units="K")
    steps = decoded(saved(dataset, encoding={"t": {"zlib": True, "chunksizes": (2, 2, 3, 2)}}))
    assert len(steps) == 3
    for hour, step in enumerate(steps):
        for field, values in step.fields.items():
            np.testing.assert_allclose(values - hour, temperature_k(*step.grid.positions(), field.pressure_hpa), 1e-6)


def test_other_units_and_standard_names(saved):
    dataset = era5()
    dataset["wet"] = xr.full_like(dataset.t, 4).assign_attrs(units="g kg-1", standard_name="specific_humidity")
    dataset["warmth"] = (dataset.t - 273.15).assign_attrs(units="degC", standard_name="air_temperature")
    dataset["low"] = flat(dataset, 950, "hPa", standard_name="surface_air_pressure")
    dataset["ice"] = flat(dataset, 40, "%", standard_name="sea_ice_area_fraction")
    dataset["z"] = flat(dataset, 980.665, "m**2 s**-2").isel(time=0, drop=True)
    dataset["tcc"] = flat(dataset, 1, "1")
    dataset = dataset.drop_vars("t").assign_coords(level=("level", [50_000, 85_000], {"units": "Pa"}))
    (step,) = decoded(saved(dataset))
    assert_in_place(step)
    assert step.fields[Field(Quantity.MIXING_RATIO, 850)] == pytest.approx(4 / 0.996)
    ground = (Quantity.SURFACE_PRESSURE, Quantity.SEA_ICE_FRACTION, Quantity.ELEVATION)
    assert [step.fields[Field(quantity)][0, 0] for quantity in ground] == pytest.approx([950, 0.4, 100])
    assert step.notes == ["Not used: tcc."]


def test_the_new_layout_of_the_climate_data_store(saved):
    dataset = era5().rename(time="valid_time", level="pressure_level")
    dataset = dataset.assign_coords(number=0, expver=("valid_time", ["0001"])).assign_attrs(GRIB_centre="ecmf")
    (step,) = decoded(saved(dataset))
    assert (step.model, step.valid_time) == ("ecmwf", NOON)
    assert_in_place(step)


def test_each_time_comes_from_the_release_that_has_it(saved):
    final, preliminary = era5().assign_coords(expver=1), era5().assign_coords(expver=5, time=[START + HOUR])
    steps = decoded(saved(xr.concat([final, preliminary], "expver", join="outer")))
    assert len(steps) == 2
    for step in steps:
        assert_in_place(step)


@pytest.mark.parametrize("has_valid_time", [True, False])
def test_runs_steps_and_members_as_cfgrib_writes_them(saved, has_valid_time):
    dataset = (
        era5()
        .isel(time=0, drop=True)
        .expand_dims(number=[0, 1], time=[START, START + 12 * HOUR], step=[0 * HOUR, 6 * HOUR])
    )
    dataset["t"] = (dataset.t + dataset.number).assign_attrs(units="K")
    if has_valid_time:
        dataset = dataset.assign_coords(valid_time=dataset.time + dataset.step)
        dataset.time.attrs["standard_name"] = "forecast_reference_time"
    steps = decoded(saved(dataset))
    hours = [[(time - NOON) / timedelta(hours=1) for time in (one.reference_time, one.valid_time)] for one in steps]
    assert hours == [[0, 0], [0, 6], [12, 12], [12, 18]]
    assert_in_place(steps[-1])
    assert steps[0].notes == ["Took the first of 2 ensemble members."]


def test_thredds_gives_each_variable_its_own_levels(saved):
    base = era5()
    screen = flat(base, 280, "K").expand_dims(height_above_ground=[80.0, 2.0]) + xr.DataArray(
        [9, 0], dims="height_above_ground"
    )
    dataset = xr.Dataset(
        {
            "Temperature_isobaric": base.t.rename(level="isobaric"),
            "u-component_of_wind_isobaric": flat(base, 7, "m/s").expand_dims(isobaric1=[25_000.0]),
            "Temperature_height_above_ground": screen.assign_attrs(units="K"),
            "Temperature_surface": flat(base, 290, "K"),
            "Temperature_tropopause": flat(base, 210, "K"),
            "Geopotential_height_surface": flat(base, 120, "gpm"),
        },
        {"reftime": START - 6 * HOUR},
        {"Originating_or_generating_Center": "US National Weather Service, NCEP"},
    )
    dataset.isobaric1.attrs["units"], dataset.height_above_ground.attrs["units"] = "Pa", "m"
    (step,) = decoded(saved(dataset))
    assert (step.model, step.reference_time) == ("ncep", NOON - timedelta(hours=6))
    assert_in_place(step)
    assert {field: values[0, 0] for field, values in step.fields.items() if field.quantity != Quantity.TEMPERATURE} == {
        Field(Quantity.EASTWARD_WIND, 250): 7,
        Field(Quantity.AIR_TEMPERATURE): 280,
        Field(Quantity.SKIN_TEMPERATURE): 290,
        Field(Quantity.ELEVATION): 120,
    }


def test_ncep_counts_hours_from_a_julian_year_one(saved):
    hours = 24.0 * (NOON.toordinal() + 1) + 12
    dataset = era5().rename(t="air", latitude="lat", longitude="lon")
    dataset = dataset.assign_coords(time=("time", [hours], {"units": "hours since 1-1-1 00:00:0.0"}))
    (step,) = decoded(saved(with_attributes(dataset, "air", units="degK")))
    assert step.valid_time == NOON
    assert_in_place(step)


@pytest.mark.parametrize("layout", ["grid_mapping", "cfgrib"])
def test_a_lambert_grid_and_its_winds(saved, layout):
    x_km, y_km = np.array([1000.0, 1500, 2000]), np.array([2000.0, 1500])
    longitude, latitude = pyproj.Proj(LAMBERT)(*np.meshgrid(1000 * x_km, 1000 * y_km), inverse=True)
    fields = {
        "t": (temperature_k(latitude, longitude), "K"),
        "u": (0 * latitude, "m/s"),
        "v": (0 * latitude + 10, "m/s"),
    }
    coordinates = {"time": START, "isobaricInhPa": ((), 500, {"units": "hPa"})}
    if layout == "cfgrib":
        attributes = {"GRIB_gridType": "lambert", "GRIB_LoVInDegrees": 265.0, "GRIB_uvRelativeToGrid": 1}
        attributes |= {"GRIB_Latin1InDegrees": 25.0, "GRIB_Latin2InDegrees": 25.0}
        coordinates |= {"latitude": (("y", "x"), latitude), "longitude": (("y", "x"), longitude % 360)}
    else:
        attributes = {"grid_mapping": "crs"}
        mapping = {"grid_mapping_name": "lambert_conformal_conic", "standard_parallel": 25.0, "earth_radius": 6371229.0}
        mapping |= {"longitude_of_central_meridian": 265.0, "latitude_of_projection_origin": 25.0}
        coordinates |= {"x": ("x", x_km, {"units": "km"}), "y": ("y", y_km, {"units": "km"}), "crs": ((), 0, mapping)}
    variables = {name: (("y", "x"), values, attributes | {"units": units}) for name, (values, units) in fields.items()}
    content = saved(xr.Dataset(variables, coordinates))
    assert is_forecast(member_of(content))
    (step,) = decoded(content)
    assert_in_place(step)
    turn = np.sin(np.radians(25)) * np.radians(longitude[::-1] + 95)
    np.testing.assert_allclose(step.fields[Field(Quantity.EASTWARD_WIND, 500)], 10 * np.sin(turn), atol=1e-3)


def test_a_rotated_pole(saved):
    mapping = {"grid_mapping_name": "rotated_latitude_longitude"}
    mapping |= {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    dataset = era5([0.0, 5], [-5.0, 0]).rename(latitude="rlat", longitude="rlon").assign(pole=((), 0, mapping))
    (step,) = decoded(saved(with_attributes(dataset, "t", grid_mapping="pole")))
    np.testing.assert_allclose(np.array(step.grid.positions())[:, :, 1], [[50, 55], [10, 10]], atol=1e-6)


def test_a_file_of_the_surface_alone(tmp_path):
    (step,) = decoded(write_netcdf(tmp_path / "f", small(levels={}, surface={"z": 9806.65, "d2m": 270}, lead_h=3)))
    assert step.reference_time == NOON - timedelta(hours=3)
    assert step.fields == {Field(Quantity.ELEVATION): pytest.approx(1000), Field(Quantity.DEWPOINT): pytest.approx(270)}


def test_soundings_and_swaths_are_not_forecasts(saved):
    along = ("time", [1.0, 2.0])
    sounding = xr.Dataset({"t": along, "lat": along, "lon": along})
    swath = xr.Dataset(dict.fromkeys(("tb", "lat", "lon"), (("scan", "spot"), np.eye(2))))
    for dataset in (sounding, swath, era5([40.0], [10.0])):
        assert not is_forecast(member_of(saved(dataset)))
    assert not is_forecast(member_of(b"CDF\x01 and then nothing"))
    assert not is_forecast(member_of(b"BUFR\0\0\x20\x04" + bytes(20) + b"7777"))


def timed(units, **attributes):
    return era5().assign_coords(time=("time", [0], {"units": units, **attributes}))


def without_its_level():
    dataset = era5()
    return dataset.assign(z=flat(dataset, 55_000, "m2 s-2"), t=flat(dataset, 250, "K")).drop_vars("level")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: with_attributes(era5(), "t", units="furlongs"), "'furlongs' of 't' is not known"),
        (lambda: with_attributes(era5(), "t", units="degC"), "runs from 5.*Correct its units"),
        (lambda: era5().assign(z=lambda one: xr.full_like(one.t, 55_000).assign_attrs(units="m")), "height_m at 500"),
        (lambda: with_attributes(era5(), "t", cell_methods="time: mean"), "means over a period"),
        (lambda: era5().assign_coords(level=[136, 137]), "only t.*pressure levels"),
        (lambda: with_attributes(era5(), "level", long_name="hybrid level"), "only t.*pressure levels"),
        (without_its_level, "no field that Upwell uses"),
        (lambda: era5().assign_coords(level=("level", [5e4, 8e4], {"units": "hPa"})), "reach 80000 hPa"),
        (lambda: era5().isel(time=0, drop=True), "gives no time"),
        (lambda: timed("days since 2000-01-01", calendar="360_day"), "calendar '360_day'"),
        (lambda: timed("months since 2000-01-01"), "'months' of 'time'"),
        (lambda: timed("days since 1066-01-01"), "outside the years"),
        (lambda: era5(latitude=[100.0, 200]), "not on Earth"),
        (lambda: era5().rename(latitude="y", longitude="x"), "no grid_mapping"),
        (lambda: era5().rename(latitude="a", longitude="b"), "no rows and columns"),
        (lambda: xr.Dataset({"skt": (("lat", "lon"), np.zeros((0, 2)))}, {"lat": [], "lon": [1, 2]}), "0 rows"),
    ],
)
def test_an_unusable_file_is_refused_with_the_cause(saved, make, words):
    with pytest.raises(InvalidInput, match=words):
        decoded(saved(make()))
