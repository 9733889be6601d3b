"""Small files of satellite sounders, made to order."""

import tempfile
from pathlib import Path

import numpy as np

from app.formats.observations.level_1b import HEADER, SCAN
from retrieval_core.radiation import planck
from retrieval_core.radiation.instruments import catalogue
from tests.samples.observations import AMSUA_K

ATMS_K = [261.5, 251.5, 270, 267.5, 258, 241, 224, 215, 211, 211.5, 218, 226, 235.5, 245, 250, 266, 280, 270, 264, 259]
ATMS_K += [250.5, 244]
NEW_YEAR_2020_IET = (1_577_836_800 + 378_691_200 + 37) * 1_000_000


def netcdf4(variables, **attributes):
    """`variables` maps a path to its values, or to its values and attributes."""
    import netCDF4

    with tempfile.TemporaryDirectory() as folder:
        with netCDF4.Dataset(path := Path(folder) / "file.nc", "w") as dataset:
            dataset.setncatts(attributes)
            for name, given in variables.items():
                values, own = given if isinstance(given, tuple) else (given, {})
                values = np.asarray(values)
                dimensions = [f"size_{size}" for size in values.shape]
                for dimension, size in zip(dimensions, values.shape, strict=True):
                    if dimension not in dataset.dimensions:
                        dataset.createDimension(dimension, size)
                variable = dataset.createVariable(name, str if values.dtype.kind == "U" else values.dtype, dimensions)
                variable[...] = values.astype(object) if values.dtype.kind == "U" else values
                variable.setncatts(own)
        return path.read_bytes()


def _scan_starts(scans):
    return NEW_YEAR_2020_IET + np.array(scans) * 2_666_667


def atms_radiances(scans, product="SDR", **changes):
    """The variables of an SDR or a TDR. `scans` are counted from the start of 2020."""
    name = {"SDR": "BrightnessTemperature", "TDR": "AntennaTemperature"}[product]
    variables = {
        name: np.tile(np.array(ATMS_K) * 100, (len(scans), 96, 1)).astype(np.uint16),
        f"{name}Factors": np.array([0.01, 0], np.float32),
        "BeamTime": _scan_starts(scans)[:, None] + 18_000 * np.arange(96),
    }
    return {f"All_Data/ATMS-{product}_All/{name}": values for name, values in (variables | changes).items()}


def atms_positions(scans, **changes):
    """A scan's latitude is its number."""
    across = np.tile(np.linspace(-1, 1, 96, dtype=np.float32), (len(scans), 1))
    variables = {
        "StartTime": _scan_starts(scans),
        "Latitude": 0 * across + np.array(scans, np.float32)[:, None],
        "Longitude": 10 * across,
        "SatelliteZenithAngle": 60 * np.abs(across),
    }
    return {f"All_Data/ATMS-SDR-GEO_All/{name}": values for name, values in (variables | changes).items()}


def granule(variables, platform="J01", **attributes):
    return netcdf4(variables, Platform_Short_Name=platform, **attributes)


def level_1b(count, change=lambda scans: None, name=b"NSS.AMAX.NP.D21346.S0045.E0200.B6612345.GC"):
    """Scans of NOAA-19 that measure AMSUA_K everywhere. `change` may alter their records."""
    header, scans, wavenumber = np.zeros(1, HEADER), np.zeros(count, SCAN), catalogue().find("amsua_n19").wavenumber
    header["header_records"], header["name"], header["spacecraft"], header["scans"] = 1, name, 8, count
    header["conversion"] = np.column_stack([wavenumber * 1e6, np.zeros(15), np.full(15, 1e6)])
    scans["line"], scans["year"], scans["day"] = 1 + np.arange(count), 2021, 346
    scans["time_ms"], scans["a1_mode"], scans["a2_mode"] = 2_700_000 + 8000 * np.arange(count), 2, 2
    scans["a1"], scans["a2"], scans["a1_space"] = 20_000, 20_000, 10_000
    scene, space = (planck.radiance(wavenumber, np.array(value_k)) for value_k in (AMSUA_K, 2.73))
    square = 5e-12
    linear = (scene - space - square * (20_000**2 - 10_000**2)) / 10_000
    constant = space - linear * 10_000 - square * 10_000**2
    scans["coefficients"] = np.column_stack([np.full(15, square * 1e19), linear * 1e13, constant * 1e9])
    scans["angles"][..., 1], scans["position"] = 3261, (-101_600, 1_013_900)
    change(scans)
    return header.tobytes() + scans.tobytes()


def ioda_variables(**changes):
    """Two locations, one in each half of the scan. A change is to MetaData, and None removes the variable."""
    about = {
        "dateTime": (np.array([46, 47]), {"units": "seconds since 2021-12-12T00:45:00Z"}),
        "latitude": [-10.16, -10.0],
        "longitude": [101.39, 102.0],
        "sensorZenithAngle": [32.61, 32.61],
        "sensorScanPosition": [7, 24],
    }
    variables = {f"MetaData/{name}": values for name, values in (about | changes).items() if values is not None}
    return variables | {"ObsValue/brightnessTemperature": np.array([AMSUA_K, AMSUA_K], np.float32)}
