"""Read a table of infrared transmittances, and compare a fitted instrument with it."""

import re
from dataclasses import dataclass
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.errors import InputError
from retrieval_core.radiation import planck
from retrieval_core.radiation.forward import View, simulate
from retrieval_core.radiation.instruments import Instrument

_FEWEST_PROFILES = 30
_UNKNOWN_ERROR_K = 0.5

# The share of dry absorption that is CO2's, by wavenumber: all of it in the 15 and 4.3 micron bands, none in the
# windows, and a rising part where the 4.3 micron band overlaps that of N2O. A table at one CO2 amount cannot tell.
_CO2_SHARE = {560: 0, 600: 1, 810: 1, 850: 0, 2225: 0, 2265: 1, 2390: 1, 2410: 0}


@dataclass(frozen=True)
class Table:
    """Level-to-space transmittances and the profiles behind them. Levels run from the top down."""

    pressure_hpa: Array  # (level,)
    temperature_k: Array  # (profile, level)
    mixing_ratio_gkg: Array
    ozone_ppmv: Array
    secant: Array
    transmittance: Array  # (profile, secant, channel, level)
    brightness_temperature_k: Array  # (profile, secant, channel), over a black surface at the last level
    channel: IntArray  # (channel,): the instrument's own numbers
    wavenumber: Array
    noise_radiance: Array  # NaN if the table does not say
    band_offset_k: Array
    band_slope: Array
    co2_share: Array
    error_k: Array  # of the calculation that made the table
    co2_ppmv: float


def read_table(path: Path, profiles_path: Path) -> Table:
    """Check both files, and fill in what is optional."""
    if not re.fullmatch(r"[a-z0-9][a-z0-9_.-]*", path.stem):
        raise InputError(f"{path}: its name becomes the id, so use lower-case letters, digits, _ . and -.")
    air, spectra = _Arrays(profiles_path), _Arrays(path)
    pressure_hpa = air.get("pressure_hpa", (-1,), 1e-6, 1200)
    if not (np.diff(pressure_hpa) > 0).all() or pressure_hpa[0] > 1 or pressure_hpa[-1] < 1000:
        raise InputError(f"{profiles_path}: pressure_hpa must rise from 1 hPa or less to 1000 hPa or more.")
    temperature_k = air.get("temperature_k", (-1, len(pressure_hpa)), 100, 400)
    if len(temperature_k) < _FEWEST_PROFILES:
        raise InputError(f"{profiles_path} has {len(temperature_k)} profiles; a fit needs {_FEWEST_PROFILES}.")

    secant, wavenumber = spectra.get("secant", (-1,), 1, 10), spectra.get("wavenumber", (-1,), 100, 3500)
    views, each = (len(temperature_k), len(secant), len(wavenumber)), wavenumber.shape
    transmittance = spectra.get("transmittance", (*views, len(pressure_hpa)), 0, 1)
    if transmittance[..., 0].mean() < transmittance[..., -1].mean():
        raise InputError(f"{path}: transmittance must run from the top down, like pressure_hpa.")
    offset_k, slope = spectra.get("band_offset", each, -20, 20, 0.0), spectra.get("band_slope", each, 0.8, 1.2, 1.0)

    channel = spectra.get("channel", each, 1, 99_999, np.arange(len(wavenumber)) + 1.0)
    if (channel % 1).any() or (np.diff(channel) <= 0).any():
        raise InputError(f"{path}: 'channel' must hold whole numbers that rise.")

    source = planck.radiance(wavenumber[:, None], offset_k[:, None] + slope[:, None] * temperature_k[:, None, None])
    emitted = ((source[..., 1:] + source[..., :-1]) / 2 * -np.diff(transmittance)).sum(axis=-1)
    radiance = source[..., 0] * (1 - transmittance[..., 0]) + emitted + source[..., -1] * transmittance[..., -1]
    summed_k = (planck.brightness_temperature_k(wavenumber, radiance) - offset_k) / slope
    return Table(
        pressure_hpa,
        temperature_k,
        air.get("mixing_ratio_gkg", temperature_k.shape, 0, 60),
        air.get("ozone_ppmv", temperature_k.shape, 0, 30),
        secant,
        transmittance,
        spectra.get("brightness_temperature", views, 100, 400, summed_k),
        channel.astype(np.int64),
        wavenumber,
        spectra.get("noise_radiance", each, 1e-9, 100, np.nan),
        offset_k,
        slope,
        spectra.get("co2_share", each, 0, 1, np.interp(wavenumber, list(_CO2_SHARE), list(_CO2_SHARE.values()))),
        spectra.get("error_k", each, 0, 20, _UNKNOWN_ERROR_K),
        float(spectra.get("co2_ppmv", (), 100, 2000)),
    )


def left_out(table: Table) -> BoolArray:
    """Every fifth profile is kept from the fit to judge it, but not the coldest or the warmest, which set its range."""
    rows, mean_k = np.arange(len(table.temperature_k)), table.temperature_k.mean(axis=1)
    return (rows % 5 == 2) & (rows != mean_k.argmin()) & (rows != mean_k.argmax())


def table_misfit_k(instrument: Instrument, table: Table) -> Array:
    """Each channel's RMS difference between the transfer solver and the table, on the profiles left out."""
    rows = left_out(table)
    temperature_k, water_gkg, ozone_ppmv = (
        values[rows, ::-1] for values in (table.temperature_k, table.mixing_ratio_gkg, table.ozone_ppmv)
    )
    pressure_hpa = np.broadcast_to(table.pressure_hpa[::-1], temperature_k.shape)
    profiles = Profiles(pressure_hpa, temperature_k, water_gkg, temperature_k[:, 0], ozone_ppmv)
    views = [
        View(instrument, instrument.channel_numbers, np.full(len(profiles), zenith_deg))
        for zenith_deg in np.degrees(np.arccos(1 / table.secant))
    ]
    expected_k = table.brightness_temperature_k[rows]
    error_k = simulate(profiles, views).brightness_temperature_k.reshape(expected_k.shape) - expected_k
    return np.sqrt(np.mean(error_k**2, axis=(0, 1)))


class _Arrays:
    """An npz file whose errors name the array at fault."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with np.load(path) as file:
                self.arrays = dict(file)
        except (OSError, ValueError, TypeError, EOFError, BadZipFile) as error:
            raise InputError(f"{path} cannot be read as an npz file: {error}") from error

    def get(
        self, name: str, shape: tuple[int, ...], low: float, high: float, default: Array | float | None = None
    ) -> Array:
        """The array, whose shape may have -1 for any length."""
        if name not in self.arrays:
            if default is None:
                raise InputError(f"{self.path} lacks '{name}'. It has {', '.join(self.arrays)}.")
            return np.full(shape, default)
        values = self.arrays[name]
        if name == "transmittance" and values.dtype == np.uint16:
            values = values / 65535
        if values.ndim != len(shape) or any(n not in (-1, found) for n, found in zip(shape, values.shape, strict=True)):
            raise InputError(f"{self.path}: '{name}' has shape {values.shape}, where {shape} was expected.")
        if (wrong := values[~((values >= low) & (values <= high))]).size:
            raise InputError(f"{self.path}: '{name}' holds {wrong[0]}, outside {low} to {high}.")
        return values.astype(float)
