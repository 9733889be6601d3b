"""Scattering against CRTM, what it costs, and retrievals from the library's all-sky columns.

python -m benchmarks.rain
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.tables import print_table
from retrieval_core.atmosphere.precipitation import Precipitation
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.priors.climatology import climate_profiles
from retrieval_core.retrieval import retrieve
from tools.experiments.all_sky import all_sky_columns, figures
from tools.experiments.reference_data import DATA
from tools.experiments.scattering import signals


def time_ratio(work: Callable[[], object], plain: Callable[[], object]) -> float:
    def processor_s(run: Callable[[], object]) -> float:
        started_s = time.process_time()
        run()
        return time.process_time() - started_s

    return float(np.median([processor_s(work) / processor_s(plain) for _ in range(15)]))


def main() -> None:
    threadpool_limits(1)
    found, rows = signals(DATA), {}
    for name, (low, high) in {"Under 60 GHz": (0, 60), "88 GHz": (60, 90), "165 and 183 GHz": (90, 200)}.items():
        band = (found[0].frequency_ghz > low) & (found[0].frequency_ghz < high)
        agrees, upwell_k, crtm_k = (
            np.array([getattr(each, name)[band] for each in found]) for name in ("agrees", "upwell_k", "crtm_k")
        )
        slope = np.sum(upwell_k * crtm_k) / np.sum(crtm_k**2)
        rows[name] = {"Values": agrees.size, "Beyond 3 K and 25%": np.sum(~agrees), "Upwell over CRTM": slope}
    print_table("ATMS, cloudy less clear", rows)

    columns = {kind: all_sky_columns(kind) for kind in ("clear", "cloudy", "precipitating")}
    print_table(
        "The library's columns", {kind: figures(retrieve(scenes), truth) for kind, (scenes, truth) in columns.items()}
    )

    scenes = columns["clear"][0]
    air = climate_profiles(scenes)
    hpa = air.pressure_hpa[:, None]
    content_gkg = 0.3 * ((hpa > [[600], [200], [300]]) & (hpa < [[1100], [650], [650]]))
    wet = replace(air, precipitation=Precipitation(content_gkg, np.full(content_gkg.shape, np.nan)))
    ratio = time_ratio(
        lambda: simulate_scenes(scenes, wet, jacobians=True), lambda: simulate_scenes(scenes, air, jacobians=True)
    )
    print(f"\nA Jacobian in rain, snow and graupel takes {ratio:.1f} times a clear one")
    for kind, (scenes, _) in columns.items():
        ratio = time_ratio(
            lambda own=scenes: retrieve(own), lambda own=scenes: retrieve(own, options={"precipitation": False})
        )
        print(f"Looking for precipitation adds {ratio - 1:.0%} to {kind} scenes")


if __name__ == "__main__":
    main()
