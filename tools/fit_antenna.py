"""Fit retrieval_core/data/antenna.npz: the share of cold space in each AMSU-A channel, across the scan.

python -m tools.fit_antenna

The efficiencies are JCSDA's, as CRTM uses them. The platform is taken to be as warm as the scene, so only space counts.
The nominal `amsua` gets the mean of all satellites.
"""

import csv

import numpy as np

from retrieval_core.arrays import DATA_FOLDER, Array
from tools.experiments.reference_data import DATA

DEGREE, POSITIONS, CHANNELS = 10, 30, 15
SCENE_K = 250.0


def space_shares() -> dict[str, Array]:
    """By instrument id, shape (position, channel)."""
    shares: dict[str, Array] = {}
    with (DATA / "channels/amsua_antenna_efficiencies.csv").open() as file:
        for row in csv.DictReader(file):
            table = shares.setdefault(row["instrument"], np.zeros((POSITIONS, CHANNELS)))
            table[int(row["scan_position"]) - 1, int(row["channel"]) - 1] = float(row["space"])
    return shares | {"amsua": np.mean(list(shares.values()), axis=0)}


def main() -> None:
    """Fit and save."""
    position, fits = np.linspace(-1, 1, POSITIONS), {}
    for name, share in space_shares().items():
        fits[name] = np.polynomial.chebyshev.chebfit(position, share, DEGREE).astype(np.float32)
        miss_k = SCENE_K * (np.polynomial.chebyshev.chebval(position, fits[name]).T - share)
        print(f"{name}: {np.sqrt(np.mean(miss_k**2)):.3f} K RMS, {np.abs(miss_k).max():.3f} K at most")
    np.savez_compressed(DATA_FOLDER / "antenna.npz", allow_pickle=False, **fits)


if __name__ == "__main__":
    main()
