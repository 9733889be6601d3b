"""The library's all-sky columns and their truth. Unlike the benchmark's cases, these may guide a choice."""

import numpy as np

from retrieval_core.atmosphere.thermodynamics import precipitable_water_mm
from retrieval_core.results import Retrievals, Severity
from tools.experiments.reference_data import DATA, LAYERS, layer_means, read_rows, rms_1km_k, scenes_from_rows


def all_sky_columns(kind, instruments=("atms_npp",)):
    """The scenes of one kind of weather, and a table of their truth."""
    truth = read_rows(DATA / "benchmark/library/allsky.truth.csv.gz")
    pairs = zip(read_rows(DATA / "benchmark/library/allsky.csv.gz"), truth, strict=True)
    rows, truth = zip(*(pair for pair in pairs if pair[1]["kind"] == kind), strict=True)
    scenes = scenes_from_rows(list(rows), [name for name in rows[0] if name.partition(":")[0] in instruments])
    numbers = [name for name in truth[0] if name not in ("station_id", "kind", "surface")]
    return scenes, {name: np.array([row[name] or "nan" for row in truth], float) for name in numbers}


def figures(found: Retrievals, truth):
    air, usable = found.profiles, found.flags < Severity.BAD
    error_k = layer_means(air.pressure_hpa, air.temperature_k) - np.column_stack(
        [truth[f"layer_{n}"] for n in range(LAYERS)]
    )
    water_mm = precipitable_water_mm(air.pressure_hpa, air.mixing_ratio_gkg) - truth["precipitable_water_mm"]
    claimed_k = layer_means(air.pressure_hpa, found.temperature_error_k)
    return {
        "Not bad": float(usable.mean()),
        "Good": float(np.mean(found.flags == Severity.GOOD)),
        "RMS, K": rms_1km_k(error_k[usable]),
        "Actual over claimed": float(np.sqrt(np.mean((error_k / claimed_k)[usable] ** 2))),
        "Water, mm": float(np.sqrt(np.mean(water_mm[usable] ** 2))),
    }
