"""Upwell's own netCDF as a Dataset, so that a notebook gets just what a file holds."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import xarray as xr

from app.formats.output.netcdf import LIBRARY_LOCK


def dataset_written_by(write: Callable[[BinaryIO], object]) -> xr.Dataset:
    """Wholly in memory."""
    with tempfile.TemporaryDirectory(prefix="upwell-") as folder:
        with (path := Path(folder) / "soundings.nc").open("wb") as file:
            write(file)
        with LIBRARY_LOCK:
            dataset = xr.load_dataset(path, engine="netcdf4").drop_encoding()
    # Seconds as floats decode with a few nanoseconds of noise, which would defeat a selection by time.
    times = dataset["time"].variable
    exact = times.copy(data=dataset["time"].to_index().round("us").values.astype("datetime64[us]"))
    return dataset.assign_coords(time=exact)
