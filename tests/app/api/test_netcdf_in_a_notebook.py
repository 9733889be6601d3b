"""netCDF as a scientist uses it, and stored retrievals exported as one file."""

import csv
import json

import numpy as np
import pytest
import xarray

from app.services.retrievals import stored
from tests.samples.retrievals import example, retrieved, values_k
from tests.samples.station_network import plant

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


@pytest.fixture
def opened(client, tmp_path):
    def fetch(address, **query):
        path = tmp_path / "a.nc"
        path.write_bytes(client.get(address, params=query | {"format": "netcdf"}).raise_for_status().content)
        return xarray.load_dataset(path)

    return fetch


@on_sqlite
def test_a_retrieval_works_with_xarray_and_metpy_and_holds_its_diagnostics(client, admin, opened):
    from metpy.calc import precipitable_water
    from metpy.units import units

    answer = retrieved(client, example(levels=[1090, 850, 500], diagnostics="full"))
    address, diagnostics = f"/v1/retrievals/{answer['id']}", answer["diagnostics"]
    fixed = opened(address).isel(profile=0)
    assert fixed.temperature.sel(pressure=500) == pytest.approx(answer["profile"]["temperature_k"][1])
    assert fixed.temperature.metpy.sel(vertical=50_000 * units.Pa) == fixed.temperature.sel(pressure=500)
    assert (fixed.instrument, fixed.radiance_kind, fixed.surface_type) == ("amsua_n19", "antenna", "sea")
    for variable, expected in [
        (fixed.brightness_temperature, values_k()),
        (fixed.zenith_angle, diagnostics["fit"][0]["zenith_deg"]),
        (fixed.simulated_brightness_temperature, diagnostics["fit"][0]["simulated_k"]),
        (fixed.weighting_function, diagnostics["fit"][0]["weighting_functions"]),
        (fixed.averaging_kernel, diagnostics["averaging_kernel"]),
        (fixed.first_guess_temperature, diagnostics["first_guess"]["temperature_k"]),
    ]:
        np.testing.assert_allclose(variable, expected, rtol=1e-6)
    native = opened(address, levels="native").isel(profile=0)
    water_mm = precipitable_water(native.pressure, native.dewpoint).m_as("mm")
    assert water_mm == pytest.approx(answer["derived"]["precipitable_water_mm"], rel=0.03)
    own = client.get(address, params={"format": "netcdf", "levels": "standard"}).content
    assert admin.post("/v1/soundings", params={"station_id": "OWN"}, content=own).json()["created"] == 1


def test_stored_retrievals_are_exported_by_area_and_time(client, runtime, opened, monkeypatch):
    monkeypatch.setattr(stored, "_EXPORTED_AT_ONCE", 2)
    ids = plant(runtime, [(30, 40, -95), (20, 41, -95), (10, 42, -95), (0, 60, -95), (7200, 40, -95)])
    query = {"bbox": "-100,35,-90,45", "end": "2024-01-15T13:00Z", "levels": "850,500", "limit": 1}
    dataset = opened("/v1/retrievals", **query)
    assert dataset.id.values.tolist() == ids[:3]
    assert dataset.temperature.sel(pressure=500).count() == dataset.precipitable_water.count() == 3
    lines = client.get("/v1/retrievals", params=query | {"format": "jsonl"}).iter_lines()
    assert [json.loads(line)["id"] for line in lines] == ids[:3]
    table = client.get("/v1/retrievals", params=query, headers={"Accept": "text/csv"}).iter_lines()
    assert [row["pressure_hpa"] for row in csv.DictReader(table)] == ["850.0", "500.0"] * 3
    assert opened("/v1/retrievals", label="none", levels="standard").temperature.shape == (0, 16)
    monkeypatch.setattr(stored, "MOST_NETCDF_PROFILES", 4)
    assert "Narrow start" in client.get("/v1/retrievals?format=netcdf").json()["detail"]
