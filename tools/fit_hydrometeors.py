"""Tabulate the microwave optics of rain, snow and graupel from Mie theory, into retrieval_core/data/hydrometeors.npz.

pip install miepython
python -m tools.fit_hydrometeors
"""

import numpy as np

from retrieval_core.arrays import DATA_FOLDER, Array
from retrieval_core.atmosphere.precipitation import DENSITY_KG_M3, RADIUS_RANGE_UM, SHAPE, Hydrometeor
from retrieval_core.radiation.absorption.rosenkranz import liquid_water_permittivity

FREQUENCY_GHZ = np.geomspace(1, 350, 42)
RADIUS_UM = np.geomspace(*RADIUS_RANGE_UM, 22)
TEMPERATURE_K = np.array([np.linspace(263, 303, 3), np.linspace(213, 273, 3), np.linspace(213, 273, 3)])
LARGEST_MM = (8.0, 30.0, 20.0)  # drops break up
ICE_KG_M3, LIGHT_M_GHZ = 917.0, 0.299792458


def ice_permittivity(frequency_ghz: float, temperature_k: float) -> complex:
    """Maetzler (2006), Thermal Microwave Radiation, section 5.3. The imaginary part is negative, as water's is."""
    theta, boltzmann = 300 / temperature_k - 1, np.exp(335 / temperature_k)
    alpha = (0.00504 + 0.0062 * theta) * np.exp(-22.1 * theta)
    beta = 0.0207 / temperature_k * boltzmann / (boltzmann - 1) ** 2 + 1.16e-11 * frequency_ghz**2
    beta += np.exp(-9.963 + 0.0372 * (temperature_k - 273.16))
    return complex(3.1884 + 9.1e-4 * (temperature_k - 273), -(alpha / frequency_ghz + beta * frequency_ghz))


def permittivity(kind: Hydrometeor, frequency_ghz: float, temperature_k: float) -> complex:
    """Frozen particles are ice and air, mixed by Bruggeman's rule."""
    if kind == Hydrometeor.RAIN:
        return complex(liquid_water_permittivity(np.array(frequency_ghz), np.array(temperature_k)))
    ice, share = ice_permittivity(frequency_ghz, temperature_k), DENSITY_KG_M3[kind] / ICE_KG_M3
    half = ((3 * share - 1) * ice + 2 - 3 * share) / 4
    return complex(half + np.sqrt(half**2 + ice / 2))


def bulk_optics(kind: Hydrometeor, frequency_ghz: float, temperature_k: float) -> Array:
    """Absorption and scattering in m2/kg, and the asymmetry; shape (3, radius)."""
    import miepython

    diameter_m = np.geomspace(2e-6, LARGEST_MM[kind] / 1000, 240)
    index = np.sqrt(permittivity(kind, frequency_ghz, temperature_k))
    extinction, scattering, _, asymmetry = miepython.efficiencies_mx(
        index, np.pi * diameter_m * frequency_ghz / LIGHT_M_GHZ
    )
    size = diameter_m / (2e-6 * RADIUS_UM[:, None])
    number = size ** (SHAPE + 1) * np.exp(-(SHAPE + 3) * size)  # in even steps of ln(diameter)
    area_per_kg = number * diameter_m**2 / (2 / 3 * DENSITY_KG_M3[kind] * number @ diameter_m**3)[:, None]
    scattered = area_per_kg @ scattering
    return np.stack(
        [area_per_kg @ (extinction - scattering), scattered, area_per_kg @ (scattering * asymmetry) / scattered]
    )


def main() -> None:
    optics = [
        [[bulk_optics(kind, ghz, k) for ghz in FREQUENCY_GHZ] for k in TEMPERATURE_K[kind]] for kind in Hydrometeor
    ]
    np.savez_compressed(
        DATA_FOLDER / "hydrometeors.npz",
        frequency_ghz=FREQUENCY_GHZ,
        radius_um=RADIUS_UM,
        temperature_k=TEMPERATURE_K,
        optics=np.array(optics, np.float32),  # (hydrometeor, temperature, frequency, quantity, radius)
    )


if __name__ == "__main__":
    main()
