"""The curves that are printed on the paper of a thermodynamic diagram."""

from functools import cache
from typing import Any

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.parcels import pseudo_adiabat_k
from retrieval_core.atmosphere.thermodynamics import KAPPA, ZERO_CELSIUS_K, dewpoint_from_mixing_ratio_k

_PRESSURE_HPA = np.geomspace(1100, 100, 41)
_MIXING_RATIOS_GKG = (0.4, 1, 2, 4, 7, 10, 16, 24)


@cache
def diagram_lines() -> dict[str, Any]:
    families: dict[str, dict[float, Array]] = {
        "dry_adiabats": {
            celsius: (celsius + ZERO_CELSIUS_K) * (_PRESSURE_HPA / 1000) ** KAPPA for celsius in range(-80, 181, 10)
        },
        "pseudo_adiabats": {
            celsius: pseudo_adiabat_k(1000.0, celsius + ZERO_CELSIUS_K, _PRESSURE_HPA) for celsius in range(-10, 36, 5)
        },
        "mixing_ratios": {
            gkg: dewpoint_from_mixing_ratio_k(_PRESSURE_HPA, np.array(gkg)) for gkg in _MIXING_RATIOS_GKG
        },
    }
    return {"pressure_hpa": _PRESSURE_HPA.round(2)} | {
        name: [{"label": label, "temperature_k": curve_k.round(2)} for label, curve_k in curves.items()]
        for name, curves in families.items()
    }
