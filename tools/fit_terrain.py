"""Make retrieval_core/data/terrain.npz from pvlib's altitude grid (Mapzen terrain tiles).

python -m tools.fit_terrain
"""

from importlib.resources import files
from pathlib import Path

import h5py
import numpy as np

from retrieval_core.atmosphere.terrain import CELLS_PER_DEGREE, HEIGHT_STEP_M

OUTPUT = Path(__file__).parent.parent / "retrieval_core" / "data" / "terrain.npz"
NO_DATA = 255  # the sea, and everything poleward of 85 degrees


def main() -> None:
    """Average the 5-minute source into quarter-degree cells."""
    with h5py.File(str(files("pvlib") / "data" / "Altitude.h5")) as source:
        coded = source["Altitude"][:]
    land = coded != NO_DATA
    height_m = np.where(land, coded * 28.0 - 450, 0)

    # The source stops at 85 S. Carry its last row to the pole, closing in on that row's mean over the plateau.
    last = np.flatnonzero(land.any(axis=1))[-1] - 1
    nearness = np.linspace(0, 1, len(land) - last)[:, None]
    height_m[last:] = (1 - nearness) * height_m[last] + nearness * np.quantile(height_m[last], 0.75)
    land[last:] = True

    rows, columns = 180 * CELLS_PER_DEGREE, 360 * CELLS_PER_DEGREE
    cells = (rows, len(land) // rows, columns, -1)
    np.savez_compressed(
        OUTPUT,
        height_steps=np.round(height_m.reshape(cells).mean(axis=(1, 3)) / HEIGHT_STEP_M).astype(np.int16),
        land_steps=land.reshape(cells).sum(axis=(1, 3)).astype(np.uint8),
    )


if __name__ == "__main__":
    main()
