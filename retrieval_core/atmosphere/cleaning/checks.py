"""Cleaning: gross errors, found by the lapse rate and by the hydrostatic equation.

The limits are wide on purpose. Real air has superadiabatic surface layers, inversions of tens of kelvins and
stratospheric waves, and the library exists to teach retrievals about them.
"""

from dataclasses import replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray, take
from retrieval_core.atmosphere import thermodynamics
from retrieval_core.atmosphere.cleaning.ground import MISPLACED_M
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels, describe
from retrieval_core.atmosphere.heights import METRES_PER_KELVIN, STANDARD_LAPSE_K_M, standard_elevation_m, thickness_m
from retrieval_core.errors import InputError

# Depths are in ln p, where 0.1 is about 800 m. Each pair of limits is (near the ground, aloft).
_NEAR_GROUND_DEPTH = 0.1
_SUPERADIABATIC_K = (10.0, 5.0)
_INVERSION_K = (40.0, 30.0)
_SPIKE_K = 18.0
_THIN_DEPTH = 0.45  # no thicker than the layers between standard levels
_HYDROSTATIC_K = 8.0
_MOST_REMOVED = 100

_HEIGHT_TOLERANCE_M, _HEIGHT_TOLERANCE_SHARE = 60.0, 0.04
_WRONG_UNIT_SHARE = 0.15


def without_gross_temperatures(levels: ReportedLevels, repairs: list[str]) -> ReportedLevels:
    """Leave out the worst level, one at a time, until the rest are possible. Levels are in order, with temperatures."""
    reported, removed_hpa = levels, []
    while len(levels) >= 3 and (level := _gross_level(levels)) is not None:
        removed_hpa.append(levels.pressure_hpa[level])
        if len(removed_hpa) > min(max(2, len(reported) / 4), _MOST_REMOVED):
            raise InputError(
                f"Temperatures fail the lapse-rate and hydrostatic checks at {describe(np.array(removed_hpa))}, "
                "too many to repair. Check the units, and that these rows are one sounding."
            )
        levels = take(levels, np.arange(len(levels)) != level)
    if removed_hpa:
        where = describe(np.sort(removed_hpa)[::-1])
        repairs.append(f"Left out {where}: the temperature fails the lapse-rate or hydrostatic check.")
    _require_stable_troposphere(levels)
    return levels


def with_checked_heights(levels: ReportedLevels, elevation_m: float | None, repairs: list[str]) -> ReportedLevels:
    """Keep reported heights that agree with the temperatures, and calculate the others from them."""
    pressure_hpa = levels.pressure_hpa
    mixing_ratio_gkg = np.nan_to_num(thermodynamics.mixing_ratio_from_dewpoint_gkg(pressure_hpa, levels.dewpoint_k))
    layers_m = thickness_m(pressure_hpa, thermodynamics.virtual_temperature_k(levels.temperature_k, mixing_ratio_gkg))
    above_m = np.concatenate([[0.0], np.cumsum(layers_m)])
    base_m = levels.height_m - above_m  # the height of the lowest level, as each reported height implies it
    known = np.isfinite(base_m)
    trusted = known.copy()
    trusted[known] = _consistent(above_m[known], base_m[known])

    # Past the last sound height, a large misfit may as well be a garbled pressure, which misplaces the level.
    kept = np.ones(len(levels), bool)
    if trusted.any() and not (trusted == known).all():
        last = np.flatnonzero(trusted)[-1]
        kept[last:] = ~(np.abs(base_m[last:] - base_m[last]) > MISPLACED_M)
    if not kept.all():
        repairs.append(f"Left out {describe(pressure_hpa[~kept])}: pressure and height contradict each other.")
    if (replaced := known & ~trusted & kept).any():
        repairs.append(
            f"Recalculated the height at {describe(pressure_hpa[replaced])}: it fails the hydrostatic check."
        )

    height_m = above_m + (np.interp(above_m, above_m[trusted], base_m[trusted]) if trusted.any() else np.nan)
    height_m = np.where(trusted, levels.height_m, height_m)
    height_m = _above_sea_level(height_m, above_m, pressure_hpa[0], bool(trusted[0]), elevation_m, repairs)
    if (height_m[1:] <= height_m[:-1]).any():
        height_m = _rising(height_m, above_m, pressure_hpa, repairs)
    levels = replace(levels, height_m=height_m)
    return levels if kept.all() else take(levels, kept)


def _gross_level(levels: ReportedLevels) -> int | None:
    pressure_hpa, temperature_k = levels.pressure_hpa, levels.temperature_k
    depth = np.log(pressure_hpa[0] / pressure_hpa)
    layer, warming_k = depth[1:] - depth[:-1], temperature_k[1:] - temperature_k[:-1]
    low, thin = depth[:-1] < _NEAR_GROUND_DEPTH, layer < _THIN_DEPTH
    past_adiabat_k = temperature_k[:-1] * np.exp(-thermodynamics.KAPPA * layer) - temperature_k[1:]
    severity = np.maximum(
        past_adiabat_k / np.where(low, *_SUPERADIABATIC_K), thin * warming_k / np.where(low, *_INVERSION_K)
    )
    # How far each inner level lies from the line between its neighbours.
    kink_k = (warming_k[:-1] * layer[1:] - warming_k[1:] * layer[:-1]) / (layer[:-1] + layer[1:])
    if severity.max() > 1:
        lower = int(severity.argmax())
        ends_k = [_off_the_lapse_k(levels, 0, 2), _off_the_lapse_k(levels, -1, -3)]
        oddness_k = np.abs(np.concatenate([ends_k[:1], kink_k, ends_k[1:]]))
        if lower == 0 and not thin[1]:  # a line across so wide a gap says nothing of the level below it
            oddness_k[1] = abs(_off_the_lapse_k(levels, 1, 2))
        return lower + int(oddness_k[lower + 1] >= oddness_k[lower])
    if np.abs(kink_k).max() < _HYDROSTATIC_K:
        return None

    spike = thin[:-1] & thin[1:] & (_agreed(warming_k[:-1], -warming_k[1:]) > _SPIKE_K) & ~low[1:]
    # A wrong temperature makes the layers on both sides too thick, or both too thin, by amounts that give its error.
    mean_k = (temperature_k[1:] + temperature_k[:-1]) / 2
    error_k = 2 * (mean_k - np.diff(levels.height_m) / (METRES_PER_KELVIN * layer))
    error_k[(layer < 0.05) | ~thin] = np.nan
    hydrostatic = np.minimum(_agreed(error_k[:-1], kink_k), _agreed(error_k[1:], kink_k)) > _HYDROSTATIC_K
    suspect = spike | hydrostatic
    return 1 + int(np.argmax(np.abs(kink_k) * suspect)) if suspect.any() else None


def _agreed(first: Array, second: Array) -> Array:
    """The smaller magnitude where the signs agree; otherwise zero."""
    return np.where(first * second > 0, np.minimum(np.abs(first), np.abs(second)), 0.0)


def _off_the_lapse_k(levels: ReportedLevels, end: int, inner: int) -> float:
    """How far an end level lies from the standard atmosphere's lapse through an inner one."""
    ratio = max(levels.pressure_hpa[end], 200) / max(levels.pressure_hpa[inner], 200)
    expected_k = levels.temperature_k[inner] * ratio ** (METRES_PER_KELVIN * STANDARD_LAPSE_K_M)
    return float(levels.temperature_k[end] - expected_k)


def _require_stable_troposphere(levels: ReportedLevels) -> None:
    """Fahrenheit read as Celsius can pass layer by layer, but no air is superadiabatic over several kilometres."""
    pressure_hpa = levels.pressure_hpa
    middle = np.flatnonzero((pressure_hpa < 0.93 * pressure_hpa[0]) & (pressure_hpa >= 400))
    if len(middle) < 2:
        return
    ends = middle[[0, -1]]
    lower_k, upper_k = thermodynamics.potential_temperature_k(pressure_hpa[ends], levels.temperature_k[ends])
    if upper_k < lower_k - _SUPERADIABATIC_K[1]:
        raise InputError(
            f"From {pressure_hpa[ends[0]]:g} to {pressure_hpa[ends[1]]:g} hPa the temperature falls faster than "
            "the dry adiabat, which is impossible. Check its unit."
        )


def _consistent(above_m: Array, base_m: Array) -> BoolArray:
    """Which reported heights agree with their neighbours about where the ground is."""

    def agree(lower: int | slice, upper: int | slice) -> BoolArray:
        tolerance_m = _HEIGHT_TOLERANCE_M + _HEIGHT_TOLERANCE_SHARE * (above_m[upper] - above_m[lower])
        return np.asarray(np.abs(base_m[upper] - base_m[lower]) <= tolerance_m)

    count, half = len(base_m), len(base_m) // 2
    if count >= 3:
        span_m = above_m[half:] - above_m[:-half]
        stretch = (base_m[half:] - base_m[:-half]) / span_m
        if np.mean((np.abs(stretch) > _WRONG_UNIT_SHARE) & (span_m > 200)) > 0.75:
            raise InputError(
                f"The layers are {1 + np.median(stretch):.3g} times as thick as their pressures and temperatures "
                "allow. Check the unit of height."
            )
    neighbours = agree(slice(None, -1), slice(1, None))
    if neighbours.all():
        return np.ones(count, bool)
    supported = np.append(neighbours, False)
    supported[:-2] |= agree(slice(None, -2), slice(2, None))
    trusted = np.zeros(count, bool)
    last = int(supported.argmax())
    for level in range(last, count):
        if agree(last, level):
            trusted[level], last = True, level
    return trusted


def _above_sea_level(
    height_m: Array, above_m: Array, surface_hpa: float, reported: bool, elevation_m: float | None, repairs: list[str]
) -> Array:
    """Settle the height of the lowest level, from the sounding, the station or, failing both, the pressure."""
    lowest_m, standard_m = float(height_m[0]), float(standard_elevation_m(np.array(surface_hpa)))
    if elevation_m is not None and abs(elevation_m - standard_m) < MISPLACED_M:
        if np.isnan(lowest_m):
            return above_m + elevation_m
        if not reported and abs(lowest_m - elevation_m) < _HEIGHT_TOLERANCE_M:
            return np.concatenate([[elevation_m], height_m[1:]])
        if lowest_m == 0 and elevation_m > _HEIGHT_TOLERANCE_M:
            repairs.append(f"Heights start at zero, so the station's elevation of {elevation_m:g} m was added.")
            return height_m + elevation_m
    if abs(lowest_m - standard_m) < MISPLACED_M:
        return height_m
    cause = "No height is given" if np.isnan(lowest_m) else f"{lowest_m:.0f} m is impossible at {surface_hpa:g} hPa"
    repairs.append(f"{cause}; heights start from the standard atmosphere's {standard_m:.0f} m.")
    return above_m + standard_m


def _rising(height_m: Array, above_m: Array, pressure_hpa: Array, repairs: list[str]) -> Array:
    """Within their tolerance, the heights of close levels can still be out of order."""
    sound = height_m > np.maximum.accumulate(np.concatenate([[-np.inf], height_m[:-1]]))
    repairs.append(f"Recalculated the height at {describe(pressure_hpa[~sound])}: it was not above the level before.")
    calculated_m = above_m + np.interp(above_m, above_m[sound], (height_m - above_m)[sound])
    return np.where(sound, height_m, calculated_m)
