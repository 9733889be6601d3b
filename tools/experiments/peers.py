"""pyrtlib, called as an independent check and as a yardstick for speed. The product never imports it."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pyrtlib.rt_equation import RTEquation
from pyrtlib.tb_spectrum import TbCloudRTE

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import vapour_pressure_hpa
from retrieval_core.radiation.instruments import Instrument


def pyrtlib_k(profile: Profiles, frequency_ghz: Array, elevation_deg: float = 90, *, looks_up: bool = False) -> Array:
    """R17 brightness temperatures of a batch of one. Looking down, the surface is black and as warm as the air.

    Cloud liquid must be in one unbroken layer.
    """
    pressure_hpa, temperature_k = profile.pressure_hpa[0], profile.temperature_k[0]
    geopotential_km = profile.heights_m(np.zeros(1))[0] / 1000
    height_km = geopotential_km / (1 - geopotential_km / EARTH_RADIUS_KM)
    saturation_hpa = RTEquation.vapor(temperature_k, np.ones_like(temperature_k))[0]
    humidity = vapour_pressure_hpa(pressure_hpa, profile.mixing_ratio_gkg[0]) / saturation_hpa
    with warnings.catch_warnings(action="ignore"):
        model = TbCloudRTE(height_km, pressure_hpa, temperature_k, humidity, frequency_ghz, np.array([elevation_deg]))
        model.init_absmdl("R17")
        model.satellite = not looks_up
        if profile.cloud_liquid_gkg is not None:
            liquid_g_m3 = profile.cloud_liquid_gkg[0] * 100 * pressure_hpa / (287.05 * temperature_k)
            base_and_top_km = height_km[np.flatnonzero(liquid_g_m3)[[0, -1]], None]
            model.cloudy = True
            model.init_cloudy(base_and_top_km, np.zeros_like(liquid_g_m3), liquid_g_m3)
        return np.asarray(model.execute()["tbtotal"], float)


def monochromatic(frequency_ghz: Sequence[float], folder: Path, *, looks_up: bool = False) -> Instrument:
    """An instrument without passbands, as pyrtlib's are."""
    channels = ", ".join(f"{{ frequency_ghz = {value}, noise_k = 0.3, model_error_k = 0 }}" for value in frequency_ghz)
    path = folder / "monochromatic.toml"
    path.write_text(f'name = "Monochromatic"\nlooks = "{"up" if looks_up else "down"}"\nchannels = [{channels}]\n')
    return Instrument(path)
