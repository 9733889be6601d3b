"""Files as the centres publish them, checked against physics and against xarray."""

import numpy as np
import pyproj
import pytest
import xarray as xr

from app.formats.forecasts.reader import is_forecast
from retrieval_core.atmosphere import thermodynamics
from retrieval_core.forecasts.fields import Field, Quantity
from tests.samples.forecast_reading import decoded, member_of

NAM = "nam.t00z.awp21100.tm00.grib2"
# The centre, the number of steps, and the first one's valid time, shape and number of fields.
FILES = {
    "era5_2019062512.nc": ("ecmwf", 1, "2019-06-25T12", (7, 7), 74),
    "era5_tl31_19590102T00.nc": (None, 1, "1959-01-02T00", (32, 64), 186),
    "gfs.t12z.pgrbf120.2p5deg.grib2": ("ncep", 1, "2011-01-15T12", (73, 144), 138),
    NAM: ("ncep", 1, "2018-09-17T00", (65, 93), 101),
    "nomads-gdas-20260729t12z-f000.grib2": ("ncep", 1, "2026-07-29T12", (2, 2), 114),
    "pl_regular_ll.grib": ("ecmwf", 8, "2024-06-03T00", (19, 36), 30),
}


@pytest.mark.parametrize("name", FILES)
def test_every_sample_loads_and_is_hydrostatic(shared, name):
    path = shared / "samples/forecasts" / name
    assert is_forecast(member_of(path))
    first, *_ = steps = decoded(path)
    assert (first.model, len(steps), f"{first.valid_time:%Y-%m-%dT%H}", first.grid.shape, len(first.fields)) == FILES[
        name
    ]
    if Field(Quantity.HEIGHT, 500) in first.fields:
        lower, upper = (first.fields[Field(Quantity.HEIGHT, level)] for level in (500, 400))
        mean_k = np.mean([first.fields[Field(Quantity.TEMPERATURE, level)] for level in (500, 400)], axis=0)
        assert np.abs(upper - lower - 29.27 * mean_k * np.log(5 / 4)).mean() < 4


def test_era5_is_what_xarray_reads_and_its_two_humidities_agree(shared):
    path = shared / "samples/forecasts/era5_2019062512.nc"
    (step,) = decoded(path)
    with xr.open_dataset(path, engine="netcdf4") as dataset:
        level = dataset.sortby("latitude").sel(level=250).squeeze().load()
    np.testing.assert_allclose(step.fields[Field(Quantity.TEMPERATURE, 250)], level.t, atol=1e-4)
    vapour_hpa = thermodynamics.vapour_pressure_hpa(250, step.fields[Field(Quantity.MIXING_RATIO, 250)])
    percent = 100 * vapour_hpa / thermodynamics.ifs_saturation_vapour_pressure_hpa(level.t.values)
    # The archive interpolates the two separately, so single points differ. Over water, all would by a third.
    assert np.median(percent / level.r.values) == pytest.approx(1, abs=0.01)


def test_nam_s_winds_follow_its_contours_where_its_grid_is_turned_by_16_degrees(shared):
    (step,) = decoded(shared / "samples/forecasts" / NAM)
    latitude, longitude = (values.ravel() for values in step.grid.positions())

    def height_m(bearing):
        east, north, _ = pyproj.Geod(ellps="WGS84").fwd(
            longitude, latitude, 0 * latitude + bearing, 0 * latitude + 15e4
        )
        around = step.grid.corners(north, east)
        values = step.fields[Field(Quantity.HEIGHT, 500)][around.row, around.column]
        return np.where(around.inside, (values * around.weight).sum(axis=1), np.nan)

    geostrophic = height_m(180) - height_m(0) + 1j * (height_m(90) - height_m(270))
    east, north = (step.fields[Field(name, 500)].ravel() for name in (Quantity.EASTWARD_WIND, Quantity.NORTHWARD_WIND))
    chosen = (longitude < -120) & (latitude > 35) & (np.abs(geostrophic) > 30)
    assert abs(np.median(np.angle((east + 1j * north)[chosen] / geostrophic[chosen], deg=True))) < 2


def test_no_other_sample_is_taken_for_a_forecast(shared):
    paths = [path for pattern in ("*/*.nc*", "*/*.h5", "*/*.bufr") for path in (shared / "samples").glob(pattern)]
    others = [path for path in paths if path.parent.name != "forecasts"]
    assert len(others) > 10
    assert [path.name for path in others if is_forecast(member_of(path))] == []
