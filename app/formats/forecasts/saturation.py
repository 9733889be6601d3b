"""What 100% of relative humidity means in each model."""

from collections.abc import Callable
from typing import NamedTuple

from retrieval_core.arrays import Array
from retrieval_core.atmosphere import thermodynamics


class Saturation(NamedTuple):
    description: str
    vapour_pressure_hpa: Callable[[Array], Array]


WATER = Saturation("over water", thermodynamics.saturation_vapour_pressure_hpa)
IFS = Saturation(
    "over ice below 250 K and over water above 273 K, as ECMWF defines it",
    thermodynamics.ifs_saturation_vapour_pressure_hpa,
)
GFS = Saturation(
    "over ice below 253 K and over water above 273 K, as GFS defines it",
    thermodynamics.gfs_saturation_vapour_pressure_hpa,
)
