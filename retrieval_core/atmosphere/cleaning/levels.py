"""The levels of one sounding, as an instrument or a model reports them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.errors import InputError


@dataclass(frozen=True)
class ReportedLevels:
    """Arrays of one length, in any order, with NaN for what is missing."""

    pressure_hpa: Array
    height_m: Array
    temperature_k: Array
    dewpoint_k: Array
    relative_humidity_percent: Array
    mixing_ratio_gkg: Array
    wind_direction_deg: Array
    wind_speed_m_s: Array

    def __len__(self) -> int:
        return len(self.pressure_hpa)

    @classmethod
    def of(cls, **columns: ArrayLike) -> "ReportedLevels":
        """ReportedLevels from the quantities at hand; the others are missing throughout."""
        arrays = {name: np.asarray(values, float) for name, values in columns.items()}
        return cls(**dict.fromkeys(QUANTITIES, np.full(cls.check_lengths(arrays), np.nan)) | arrays)

    @staticmethod
    def check_lengths(columns: Mapping[str, Array]) -> int:
        """The length that they share."""
        lengths = {len(values) for values in columns.values()}
        if len(lengths) > 1:
            counts = ", ".join(f"{name} has {len(values)}" for name, values in columns.items())
            raise InputError(f"Every quantity needs one value for each level, but {counts}.")
        return max(lengths, default=0)

    def columns(self) -> dict[str, Array]:
        """The quantities that hold any value; the inverse of `of`."""
        return {name: values for name, values in vars(self).items() if not np.isnan(values).all()}


QUANTITIES = tuple(field.name for field in fields(ReportedLevels))


def is_round(pressure_hpa: Array) -> BoolArray:
    """Models and archives list such pressures even where they lie beneath the ground."""
    return np.asarray(pressure_hpa % 25 == 0)


def describe(pressure_hpa: Array) -> str:
    """Names some levels in a message: "850 hPa", "850, 700 hPa" or "12 levels from 850 to 100 hPa"."""
    known_hpa = pressure_hpa[np.isfinite(pressure_hpa)]
    if len(pressure_hpa) <= 3 and len(known_hpa) == len(pressure_hpa):
        return ", ".join(f"{value:g}" for value in known_hpa) + " hPa"
    count = f"{len(pressure_hpa)} level{'s' * (len(pressure_hpa) > 1)}"
    return f"{count} from {known_hpa.max():g} to {known_hpa.min():g} hPa" if len(known_hpa) > 1 else count
