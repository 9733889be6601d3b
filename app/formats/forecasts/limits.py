"""The values that each quantity can take. A field beyond them has wrong units, or is damaged."""

import math

import numpy as np

from app.errors import InvalidInput
from app.formats.forecasts.decoded import Decoder, Key, Raw
from retrieval_core.arrays import Single
from retrieval_core.forecasts.fields import Quantity

# Wide enough for what models extrapolate below the ground, and for the overshoot of packing and of spectral fields.
_LIMITS: dict[Quantity | Raw, tuple[float, float]] = {
    Quantity.TEMPERATURE: (90, 360),
    Quantity.DEWPOINT: (90, 330),
    Quantity.SKIN_TEMPERATURE: (150, 380),
    Quantity.MIXING_RATIO: (-2, 80),
    Raw.SPECIFIC_HUMIDITY: (-2, 80),
    Raw.RELATIVE_HUMIDITY: (-30, 250),
    Quantity.SURFACE_PRESSURE: (250, 1150),
    Quantity.ELEVATION: (-1000, 9000),
    Quantity.LAND_FRACTION: (-0.1, 1.1),
    Quantity.SEA_ICE_FRACTION: (-0.1, 1.1),
    **dict.fromkeys((Quantity.EASTWARD_WIND, Quantity.NORTHWARD_WIND, Raw.X_WIND, Raw.Y_WIND), (-350, 350)),
}
_SCALE_HEIGHT_M = 7200


def checked(key: Key, decode: Decoder) -> Single:
    values = decode()
    lowest, highest = _height_limits_m(key.pressure_hpa) if key.quantity == Quantity.HEIGHT else _LIMITS[key.quantity]
    least, most = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if least < lowest or most > highest:
        raise InvalidInput(
            f"The field {key} runs from {least:.6g} to {most:.6g}, but only {lowest:.0f} to {highest:.0f} is possible. "
            "Correct its units or its missing value, or download the file again."
        )
    return values


def _height_limits_m(pressure_hpa: float | None) -> tuple[float, float]:
    usual_m = _SCALE_HEIGHT_M * math.log(1013 / (pressure_hpa or 1013))
    margin_m = 1500 + 0.2 * abs(usual_m)
    return usual_m - margin_m, usual_m + margin_m
