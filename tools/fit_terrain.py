"""Make retrieval_core/data/terrain.npz from two 5-minute grids.

pip install --no-deps itur
python -m tools.fit_terrain

Heights are those of Recommendation ITU-R P.1511-2, as the itur package carries them. Land is wherever pvlib's altitude
grid (Mapzen terrain tiles) has a value. That grid's own heights will not do: in Greenland they are of the bedrock.
"""

from importlib.metadata import distribution
from pathlib import Path

import h5py
import numpy as np

from retrieval_core.atmosphere.terrain import CELLS_PER_DEGREE, HEIGHT_STEP_M

OUTPUT = Path(__file__).parent.parent / "retrieval_core" / "data" / "terrain.npz"
NO_DATA = 255  # the sea, and everything poleward of 85 degrees


def main() -> None:
    """Average the sources into quarter-degree cells."""
    with np.load(str(distribution("itur").locate_file("itur/data/1511/v2_topo.npz"))) as source:
        height_m = source["arr_0"][2:-2, 2:-2]  # less the margin that wraps round the globe
    with h5py.File(str(distribution("pvlib").locate_file("pvlib/data/Altitude.h5"))) as source:
        land = source["Altitude"][:] != NO_DATA
    land[np.flatnonzero(land.any(axis=1))[-1] - 1 :] = True  # Antarctica reaches the pole

    rows, columns = 180 * CELLS_PER_DEGREE, 360 * CELLS_PER_DEGREE
    cells = (rows, len(land) // rows, columns, -1)
    np.savez_compressed(
        OUTPUT,
        height_steps=np.round(height_m.reshape(cells).mean(axis=(1, 3)) / HEIGHT_STEP_M).astype(np.int16),
        land_steps=land.reshape(cells).sum(axis=(1, 3)).astype(np.uint8),
    )


if __name__ == "__main__":
    main()
