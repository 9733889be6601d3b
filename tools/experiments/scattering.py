"""Upwell's scattering against CRTM's adding-doubling, on the reference data's overcast scenes."""

import csv
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from more_itertools import map_reduce

from retrieval_core.atmosphere.precipitation import Hydrometeor, Precipitation
from retrieval_core.atmosphere.thermodynamics import GRAVITY_M_S2
from retrieval_core.radiation.forward import View, simulate
from retrieval_core.radiation.instruments import catalogue
from tools.experiments.reference_data import read_rows
from tools.infrared_references import read_profiles


@dataclass(frozen=True)
class Signal:
    """Cloudy less clear, for each channel."""

    scene: str
    case: tuple
    frequency_ghz: np.ndarray
    upwell_k: np.ndarray
    crtm_k: np.ndarray

    @property
    def agrees(self):
        return np.abs(self.upwell_k - self.crtm_k) <= np.maximum(3, 0.25 * np.abs(self.crtm_k))


def with_layers(air, layers):
    """Each level at a layer's edge is doubled, so that its content ends there."""
    edges = {float(layer[name]) for layer in layers for name in ("top_hpa", "bottom_hpa")}
    own_hpa = air.pressure_hpa[0]
    rows = np.sort([*range(len(own_hpa)), *(np.abs(own_hpa - edge).argmin() for edge in edges)])
    air = replace(
        air,
        **{
            name: getattr(air, name)[:, rows]
            for name in ("pressure_hpa", "temperature_k", "mixing_ratio_gkg", "ozone_ppmv")
        },
    )
    content_gkg, radius_um = (
        np.zeros((2, 1, len(Hydrometeor) + 1, len(rows))) + np.array([0, np.nan])[:, None, None, None]
    )
    for layer in layers:
        if layer["hydrometeor"] != "ice":  # CRTM's does not scatter, and absorbs next to nothing
            bottom, top = (np.abs(own_hpa - float(layer[name])).argmin() for name in ("bottom_hpa", "top_hpa"))
            inside = slice(np.searchsorted(rows, bottom) + 1, np.searchsorted(rows, top) + 1)
            kind = -1 if layer["hydrometeor"] == "liquid" else Hydrometeor[layer["hydrometeor"].upper()]
            content_gkg[0, kind, inside] = (
                10 * GRAVITY_M_S2 * float(layer["path_mm"]) / (own_hpa[bottom] - own_hpa[top])
            )
            radius_um[0, kind, inside] = float(layer["effective_radius_um"])
    return replace(
        air, cloud_liquid_gkg=content_gkg[:, -1], precipitation=Precipitation(content_gkg[:, :-1], radius_um[:, :-1])
    )


def signals(data: Path, instrument_id: str = "atms_npp") -> list[Signal]:
    """Over the grey surfaces."""
    folder, instrument = data / "forward_reference", catalogue().find(instrument_id)
    atmospheres = read_profiles(folder / "afgl_profiles.csv")
    with (folder / "allsky_scenes.csv").open() as file:
        layers = map_reduce(csv.DictReader(file), lambda row: (row["atmosphere"], row["scene"]))
    rows = read_rows(folder / "allsky_brightness_temperatures.csv.gz")
    reference = map_reduce(
        (row for row in rows if row["instrument"] == instrument_id and row["surface"].startswith("grey")),
        lambda row: (row["scene"], row["atmosphere"], float(row["zenith_deg"]), row["surface"]),
        lambda row: float(row["brightness_temperature_k"]),
        np.array,
    )
    found = []
    for (scene, *case), crtm_k in reference.items():
        if scene != "clear":
            atmosphere, zenith_deg, surface = case
            seen = (
                [View(instrument, instrument.channel_numbers, np.array([zenith_deg]))],
                float(surface.removeprefix("grey_")),
            )
            clear = atmospheres[atmosphere]
            cloudy_k, clear_k = (
                simulate(air, *seen).brightness_temperature_k[0]
                for air in (with_layers(clear, layers[atmosphere, scene]), clear)
            )
            found.append(
                Signal(
                    scene, tuple(case), instrument.frequency_ghz, cloudy_k - clear_k, crtm_k - reference["clear", *case]
                )
            )
    return found
