"""Compare the built-in infrared instruments with calculations that played no part in their fits.

python -m tools.infrared_references           print the differences
python -m tools.infrared_references --write   and set each channel's model_error_k from them
"""

import argparse
import csv
from itertools import groupby
from pathlib import Path

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.estimation.selection import MOST_CHANNELS
from retrieval_core.radiation.forward import View, simulate
from retrieval_core.radiation.instruments import BUILT_IN_FOLDER, Instrument, catalogue
from tools.experiments.reference_data import DATA
from tools.fit_infrared import BUILT_IN, write_definition
from tools.infrared_tables import read_table, table_misfit_k

ARTS_INSTRUMENT, ARTS_CO2_PPMV = "hirs2_n14", 360.0
_SAME_BAND = 15.0  # cm-1: about a filter's width
_LEAST_ERROR_K = 0.2  # where two models agree more closely, they probably share their line data


def arts_differences_k(data: Path) -> Array:
    """Upwell minus ARTS for NOAA-14's long-wave channels on the Garand profiles, shape (profile, channel)."""
    profiles = read_profiles(data / "forward_reference/garand_profiles.csv")
    rows = _rows(data / "forward_reference/garand_arts_brightness_temperatures.csv")
    channels = tuple(int(name.partition(":")[2]) for name in rows[0] if ":" in name)
    view = View(catalogue().find(ARTS_INSTRUMENT), channels, np.zeros(1))
    found_k = [simulate(profiles[row["profile"]], [view], 1.0, ARTS_CO2_PPMV).brightness_temperature_k for row in rows]
    return np.concatenate(found_k) - np.array([list(row.values())[1:] for row in rows], float)


def afgl_differences_k(data: Path, instrument: Instrument) -> Array:
    """Upwell minus the table's own model on the AFGL atmospheres, shape (case, channel), on the native levels."""
    profiles = read_profiles(data / "forward_reference/afgl_profiles.csv")
    rows = (row for path in data.glob("forward_reference/afgl_*brightness_temperatures.csv") for row in _rows(path))
    own = (row for row in rows if row["instrument"] == instrument.id)
    differences = []
    for (name, zenith_deg), case in groupby(own, lambda row: (row["atmosphere"], float(row["zenith_deg"]))):
        native = profiles[name].on_surface(profiles[name].surface_pressure_hpa)
        view = View(instrument, instrument.channel_numbers, np.array([zenith_deg]))
        expected_k = [float(row["brightness_temperature_k"]) for row in case]
        differences.append(simulate(native, [view]).brightness_temperature_k[0] - expected_k)
    return np.array(differences)


def model_error_k(instrument: Instrument, misfit_k: Array, arts_k: Array) -> Array:
    """The misfit to the table, with the RMS difference from ARTS in the same band, or else over all its channels.

    That says nothing of a hyperspectral sounder's narrow channels, whose spectroscopy counts as a bias instead.
    """
    if len(misfit_k) > MOST_CHANNELS:
        return np.hypot(misfit_k, _LEAST_ERROR_K)
    compared = catalogue().find(ARTS_INSTRUMENT).wavenumber[: arts_k.shape[1]]
    apart = np.abs(instrument.wavenumber[:, None] - compared)
    spectroscopy_k = np.where(apart.min(axis=1) < _SAME_BAND, _rms(arts_k)[apart.argmin(axis=1)], _rms(arts_k.ravel()))
    return np.maximum(np.hypot(misfit_k, spectroscopy_k), _LEAST_ERROR_K)


def main() -> None:
    """Print each instrument's differences, channel by channel."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--write", action="store_true")
    write, arts_k = parser.parse_args().write, arts_differences_k(DATA)
    _show(f"{ARTS_INSTRUMENT} - ARTS, mean", arts_k.mean(axis=0))
    _show(f"{ARTS_INSTRUMENT} - ARTS, SD", arts_k.std(axis=0))
    for name, description in BUILT_IN.items():
        instrument = catalogue().find(name)
        table = read_table(DATA / f"transmittance/{name}.npz", DATA / "transmittance/profiles.npz")
        table_k, afgl_k = table_misfit_k(instrument, table), _rms(afgl_differences_k(DATA, instrument))
        error_k = model_error_k(instrument, np.maximum(table_k, afgl_k), arts_k)
        for label, values in (("table, RMS", table_k), ("AFGL, RMS", afgl_k), ("model error", error_k)):
            _show(f"{name}: {label}", values)
        if write:
            write_definition(table, description, BUILT_IN_FOLDER / f"{name}.toml", error_k)


def _show(label: str, values_k: Array) -> None:
    print(f"{label:28}", *(f"{value:5.2f}" for value in values_k))


def _rms(values: Array) -> Array:
    return np.sqrt(np.mean(values**2, axis=0))


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def read_profiles(path: Path) -> dict[str, Profiles]:
    """Each as a batch of one, over a surface as warm as its lowest level. The files run from the top down."""
    profiles = {}
    for name, levels in groupby((list(row.values()) for row in _rows(path)), lambda cells: cells[0]):
        pressure_hpa, temperature_k, water_gkg, ozone_ppmv = np.array([row[1:] for row in levels], float).T[
            :, None, ::-1
        ]
        profiles[name] = Profiles(pressure_hpa, temperature_k, water_gkg, temperature_k[:, 0], ozone_ppmv)
    return profiles


if __name__ == "__main__":
    main()
