"""Compile the numerical kernels now, those of scattering too, so that no first use waits for them.

python -m tools.compile_kernels
"""

from dataclasses import replace

import numpy as np

from app.services.operations.warm_up import WarmUp
from retrieval_core.atmosphere.climatology import mean_profiles
from retrieval_core.atmosphere.precipitation import Hydrometeor, Precipitation
from retrieval_core.radiation.forward import View, simulate
from retrieval_core.radiation.instruments import catalogue


def main() -> None:
    (warm_up := WarmUp(catalogue())).run()
    air = mean_profiles(np.zeros(1), np.zeros(1), np.full(1, 1000.0))
    falling = np.ones((1, len(Hydrometeor), air.pressure_hpa.shape[1]))
    simulate(
        replace(air, precipitation=Precipitation(falling, 500 * falling)),
        [View(catalogue().find("msu"), (1,), np.zeros(1))],
    )
    raise SystemExit(warm_up.has_failed)


if __name__ == "__main__":
    main()
