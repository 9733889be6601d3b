"""The terrain-following levels on which the state lives, and interpolation between sets of levels."""

import numpy as np

from retrieval_core.arrays import Array, compiled

REFERENCE_SURFACE_HPA = 1000.0
SURFACE_PRESSURE_RANGE_HPA = (300.0, 1100.0)

STANDARD_LEVELS_HPA = np.array([1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10.0])

# McMillin (1991), Table 1.
TOVS_LEVELS_HPA = np.array(
    [
        *(1000, 950, 920, 850, 780, 700, 670, 620, 570, 500, 475, 430, 400, 350, 300, 250, 200, 150, 135, 115),
        *(100, 85, 70, 60, 50, 30, 25, 20, 15, 10, 7, 5, 4, 3, 2, 1.5, 1, 0.5, 0.2, 0.1),
    ]
)
LevelChoice = str | tuple[float, ...]
"""`native`, the name of a set of levels, or pressures in hPa from the surface up."""
NAMED_LEVELS_HPA = {"standard": STANDARD_LEVELS_HPA, "tovs": TOVS_LEVELS_HPA}

# Layer depths in ln p over a 1000 hPa surface; 0.01 is about 80 m.
_LAYER_DEPTHS = [
    *(0.003, 0.005, 0.008, 0.011, 0.014, 0.017, 0.02, 0.023, 0.026, 0.029, 0.032, 0.036, 0.04, 0.044, 0.048),
    *(0.052, 0.056, 0.06, 0.064, 0.068),
    *[0.072] * 24,
    *(0.09, 0.11, 0.13, 0.15, 0.17, 0.19),
    *[0.21] * 8,
    *(0.24, 0.27, 0.3, 0.33, 0.36, 0.4, 0.45, 0.5, 0.6, 0.7, 0.9, 1.2, 1.5),
]
LEVEL_DEPTH = np.concatenate([[0.0], np.cumsum(_LAYER_DEPTHS)])
"""ln(surface pressure / pressure) of each native level, over a 1000 hPa surface."""

LEVEL_COUNT = len(LEVEL_DEPTH)
REFERENCE_LEVELS_HPA = REFERENCE_SURFACE_HPA * np.exp(-LEVEL_DEPTH)

# The levels follow the ground fully at the surface and not at all above 100 hPa.
_TERRAIN_SHARE = np.clip(1 - LEVEL_DEPTH / np.log(10), 0, 1)


def native_pressure_hpa(surface_pressure_hpa: Array) -> Array:
    """Pressure of the native levels, shape (profile, level), from the surface up to 0.003 hPa."""
    surface_hpa = np.asarray(surface_pressure_hpa, float)
    pressure_hpa: Array = REFERENCE_LEVELS_HPA * (surface_hpa[:, None] / REFERENCE_SURFACE_HPA) ** _TERRAIN_SHARE
    pressure_hpa[:, 0] = surface_hpa
    return pressure_hpa


def interpolate(target_hpa: Array, pressure_hpa: Array, values: Array, *, hold_ends: bool = False) -> Array:
    """Interpolate (profile, level) values linearly in ln p; levels run from the surface up.

    Either set of pressures may be one row that serves every profile. Targets outside the profile are NaN, or take
    the nearest value with `hold_ends`.
    """
    values = np.ascontiguousarray(values, float)
    target, source = (np.ascontiguousarray(np.atleast_2d(-np.log(p)), float) for p in (target_hpa, pressure_hpa))
    return _interpolate_rows(target, source, values, hold_ends)


def known_range_hpa(pressure_hpa: Array, values: Array) -> tuple[Array, Array]:
    """The pressures of each profile's lowest and highest value that is not NaN; NaN if it has none."""
    known_hpa = np.where(np.isfinite(values), pressure_hpa, np.nan)
    return np.fmax.reduce(known_hpa, axis=1), np.fmin.reduce(known_hpa, axis=1)


def interpolate_known(target_hpa: Array, pressure_hpa: Array, values: Array) -> Array:
    """`interpolate`, across any values that are NaN. Both sets of pressures have a row for each profile."""
    known = np.isfinite(values)
    # The known values move to the front, and the last of them fills the rest of the row.
    places = np.minimum(np.arange(values.shape[1]), np.maximum(known.sum(axis=1, keepdims=True) - 1, 0))
    order = np.take_along_axis(np.argsort(~known, axis=1, kind="stable"), places, axis=1)
    return interpolate(target_hpa, np.take_along_axis(pressure_hpa, order, 1), np.take_along_axis(values, order, 1))


@compiled
def _interpolate_rows(target: Array, source: Array, values: Array, hold_ends: bool) -> Array:
    result = np.full((len(values), target.shape[1]), np.nan)
    last = source.shape[1] - 1
    for row in range(len(values)):
        wanted, known = target[min(row, len(target) - 1)], source[min(row, len(source) - 1)]
        upper = 1  # targets mostly rise, so each search starts where the last ended
        for column in range(len(wanted)):
            position = wanted[column]
            if known[0] < position < known[last]:
                while known[upper] < position:
                    upper += 1
                while known[upper - 1] >= position:
                    upper -= 1
                share = (known[upper] - position) / (known[upper] - known[upper - 1])
                result[row, column] = values[row, upper]
                if share > 0:
                    result[row, column] += share * (values[row, upper - 1] - values[row, upper])
            elif position <= known[0] and (hold_ends or known[0] - position < 1e-9):
                result[row, column] = values[row, 0]
            elif position >= known[last] and (hold_ends or position - known[last] < 1e-9):
                result[row, column] = values[row, last]
    return result
