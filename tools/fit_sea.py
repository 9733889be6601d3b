"""Fit retrieval_core/data/sea.npz: FASTEM-6's emissivity less that of a flat sea, as a polynomial.

python -m tools.fit_sea

FASTEM reflects (1 - e) f times the sky that a mirror would. Where the sky is (1 - t) times as bright as the sea, a
mirror gives the same radiance if its emissivity is higher by (1 - e) (f - 1) (1 - t) / t.
"""

import numpy as np

from retrieval_core.arrays import DATA_FOLDER
from retrieval_core.radiation.sea import flat_emissivity, frequency_terms, scene_terms, sky_terms
from tools.experiments.reference_data import DATA

TRANSMITTANCES = (0.9, 0.5, 0.2)
RIDGE = 1e-3


def main() -> None:
    """Fit and save."""
    table = np.genfromtxt(DATA / "forward_reference/sea_emissivity.csv", delimiter=",", names=True, deletechars="")
    frequency_ghz, zenith_deg, water_k = table["frequency_ghz"], table["zenith_deg"], table["temperature_k"]
    rough = np.array([table["emissivity_v"], table["emissivity_h"]])
    waves = rough - flat_emissivity(frequency_ghz, zenith_deg, water_k)
    shared = scene_terms(zenith_deg, table["wind_m_s"], water_k), frequency_terms(frequency_ghz)
    terms, wanted = [], []
    for through in TRANSMITTANCES:
        factor = np.array([table[f"sky_factor_{each}_{through}"] for each in "vh"])
        wanted.append((waves + (1 - rough) * (factor - 1) * (1 - through) / through).T)
        terms.append(np.einsum("rs,rf,t->rsft", *shared, sky_terms(np.array([through]))[0]))
    design, target = np.concatenate(terms).reshape(-1, terms[0][0].size), np.concatenate(wanted)
    coefficients = np.linalg.solve(design.T @ design + RIDGE * np.eye(design.shape[1]), design.T @ target)
    miss = design @ coefficients - target
    print(f"Misfit in emissivity: {miss.std():.4f} RMS, {np.abs(miss).max():.4f} at most")
    np.savez_compressed(DATA_FOLDER / "sea.npz", coefficients=coefficients.reshape(*terms[0].shape[1:], 2).astype("f4"))


if __name__ == "__main__":
    main()
