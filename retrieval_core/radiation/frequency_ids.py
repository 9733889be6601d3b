"""Ground radiometers that need no file: an id such as `ground_23.8_31.4` is the whole definition.

So every process and replica reads it alike, and what is stored under it never loses its definition.
"""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

LONGEST_ID = 200
RANGE_GHZ = (1.0, 800.0)

_ID = re.compile(r"ground(_\d{1,3}(\.\d{1,3})?)+")
_NOISE_K = 0.5
# By frequency in GHz. Up to 65 it follows the built-in radiometers; beyond, it is assumed.
_MODEL_ERROR_K = {40: 0.4, 51.25: 1.5, 52.28: 2.8, 52.8: 3.4, 53.85: 2.2, 54.4: 1.0, 54.94: 0.2, 65: 0.2, 66: 2.0}


def id_of(frequencies_ghz: Iterable[float]) -> str:
    """Its channels are in order of frequency, to the megahertz."""
    return "_".join(["ground", *(f"{value:g}" for value in sorted({round(value, 3) for value in frequencies_ghz}))])


def definition_of(instrument_id: str) -> dict[str, Any] | None:
    """As a TOML file would give it. None unless the id is spelt as by `id_of`, so that an instrument has only one."""
    if len(instrument_id) > LONGEST_ID or not _ID.fullmatch(instrument_id):
        return None
    frequencies_ghz = [float(part) for part in instrument_id.split("_")[1:]]
    if (
        id_of(frequencies_ghz) != instrument_id
        or frequencies_ghz[0] < RANGE_GHZ[0]
        or frequencies_ghz[-1] > RANGE_GHZ[1]
    ):
        return None
    errors_k = np.interp(frequencies_ghz, list(_MODEL_ERROR_K), list(_MODEL_ERROR_K.values())).round(2).tolist()
    return {
        "name": "Ground radiometer, known by its frequencies",
        "looks": "up",
        "source": "The frequencies in its id. The channels are taken to be narrow, and their noise is assumed.",
        "channels": [
            {"frequency_ghz": frequency_ghz, "noise_k": _NOISE_K, "model_error_k": error_k}
            for frequency_ghz, error_k in zip(frequencies_ghz, errors_k, strict=True)
        ],
    }
