"""Checks that every result passes through, whichever method made it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.grid import REFERENCE_LEVELS_HPA
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import ZERO_CELSIUS_K
from retrieval_core.methods.westwater.rain import GROUND_RAIN_K, zenith_sky_k
from retrieval_core.results import Cause, Retrievals
from retrieval_core.scenes import Given, Scenes

# Somewhat beyond the coldest and warmest air on record at each pressure.
_HEIGHT = -np.log(REFERENCE_LEVELS_HPA)
_COLDEST_K = np.interp(_HEIGHT, -np.log([1000, 100, 1, 0.01]), [175, 168, 165, 100])
_WARMEST_K = np.interp(_HEIGHT, -np.log([1000, 500, 200, 30, 3]), [335, 305, 270, 290, 345])

_SUPERADIABATIC_K, _SUPERSATURATED, _MOST_LIMITED_SIGMAS = 0.1, 0.01, 2.0
_SURFACE_LAYER_K = 1.5  # how much too warm for the adiabat real air often is
_RAINING_LIQUID_MM = 0.6
# Wide, since methods that are not built to fit the radiances leave a misfit of several times the noise.
_POOR_FIT = 5.0


@dataclass(frozen=True)
class _Check:
    """A measure of trouble for each scene, and the values from which it is suspect and bad. NaN passes."""

    cause: Cause
    value: Array
    suspect: float
    bad: float
    text: Callable[[float], str]


def add_quality_reasons(scenes: Scenes, result: Retrievals) -> None:
    """Append to `result.reasons`. Where the method has given a reason of the same code, its judgement stands."""
    _add(result, *_solution_checks(scenes, result), *_rain_checks(scenes, result))
    known = scenes.given[:, Given.PRESSURE] | (scenes.forecast is not None and scenes.forecast.gave_pressure)
    for scene in np.flatnonzero(~known):
        text = (
            f"no surface pressure was given; {scenes.surface_pressure_hpa[scene]:.0f} hPa is assumed, "
            f"so every height is unsure by {result.height_error_m[scene, 0]:.0f} m"
        )
        result.reasons[scene].append(Cause.SURFACE_PRESSURE_ASSUMED(text))


def with_limits_judged(found: Profiles, limited: Profiles, result: Retrievals, *, applied: bool) -> Retrievals:
    """Air beyond the limits is never good. Nor is air that was brought within them from far outside.

    The lowest air really is superadiabatic in the sun, so what the limits moved is added to the error.
    """
    warming_k, drying = np.abs(limited.temperature_k - found.temperature_k), found.log_humidity - limited.log_humidity
    if applied:
        error_k = np.maximum(result.temperature_error_k, _SURFACE_LAYER_K)
        moved = np.maximum(warming_k / error_k, drying / result.log_humidity_error).max(axis=1)
        text = "the limits on lapse rate and saturation moved a level by {:.1f} times its error"
        _add(result, _Check(Cause.BEYOND_LIMITS, moved, _MOST_LIMITED_SIGMAS, np.inf, text.format))
        return replace(result, temperature_error_k=np.hypot(result.temperature_error_k, warming_k))
    beyond = np.sum((warming_k > _SUPERADIABATIC_K) | (drying > _SUPERSATURATED), axis=1, dtype=float)
    text = "{:.0f} levels are superadiabatic or supersaturated, and the limits are off"
    _add(result, _Check(Cause.BEYOND_LIMITS, beyond, 1, np.inf, text.format))
    return result


def _add(result: Retrievals, *checks: _Check) -> None:
    for check in checks:
        for scene in np.flatnonzero(check.value >= check.suspect):
            value, reasons = float(check.value[scene]), result.reasons[scene]
            new = check.cause(check.text(value), grave=value >= check.bad)
            if not any(reason.code == new.code and reason.severity >= new.severity for reason in reasons):
                result.reasons[scene] = [*(reason for reason in reasons if reason.code != new.code), new]


def _solution_checks(scenes: Scenes, result: Retrievals) -> Iterator[_Check]:
    temperature_k = result.profiles.temperature_k
    possible = (temperature_k > _COLDEST_K) & (temperature_k < _WARMEST_K) & (result.profiles.mixing_ratio_gkg < 70)
    impossible = np.sum(~possible, axis=1, dtype=float)
    yield _Check(Cause.UNPHYSICAL, impossible, 1, 1, "{:.0f} levels lie outside anything seen on Earth".format)
    blind = (~result.used.any(axis=1)).astype(float)
    yield _Check(Cause.NO_USABLE_CHANNEL, blind, 1, 1, lambda _: "every channel was left out, so this is only a guess")
    misfit = np.sqrt(result.chi_square)
    yield _Check(Cause.POOR_FIT, misfit, _POOR_FIT, 15, "the misfit is {:.1f} times the expected error".format)
    text = "the iteration stopped before it had converged, at a misfit of {:.1f} times the expected error"
    yield _Check(Cause.NO_CONVERGENCE, np.where(result.converged, np.nan, misfit), 0, _POOR_FIT, text.format)


def _rain_checks(scenes: Scenes, result: Retrievals) -> Iterator[_Check]:
    modelled = np.zeros(len(scenes), bool) if result.precipitation_mm is None else result.precipitation_mm[:, 1] > 0
    if result.cloud_liquid_mm is not None:
        text = "{:.1f} mm of cloud liquid means that rain is likely, which this solution leaves out"
        yield _Check(
            Cause.RAIN, np.where(modelled, np.nan, result.cloud_liquid_mm), _RAINING_LIQUID_MM, 2.0, text.format
        )
    if scenes.looks_up.any():
        text = "the sky reads {:.0f} K at 31 GHz, which means rain or a wet radome"
        sky_k = np.where(result.used[:, scenes.looks_up].any(axis=1), zenith_sky_k(scenes), np.nan)  # if it was used
        yield _Check(Cause.RAIN, sky_k, GROUND_RAIN_K, GROUND_RAIN_K, text.format)
    # Ice aloft darkens the higher of two window frequencies (Grody 1991). So does snow on the ground, harmlessly.
    snow_free = result.profiles.temperature_k[:, 0] > ZERO_CELSIUS_K + 5
    snow_free &= ~modelled
    low_k, middle_k, high_k = (_window_k(scenes, *band) for band in ((23, 24.5), (85, 92), (145, 167)))
    for lower_k, higher_k, pair, suspect_k in (
        (low_k, middle_k, "24 and 89", 10),
        (middle_k, high_k, "89 and 160", 20),
    ):
        if lower_k is not None and higher_k is not None:
            text = f"brightness falls by {{:.0f}} K between {pair} GHz, as it does under precipitating ice"
            yield _Check(Cause.SCATTERING, np.where(snow_free, lower_k - higher_k, np.nan), suspect_k, 35, text.format)


def _window_k(scenes: Scenes, lowest_ghz: float, highest_ghz: float) -> Array | None:
    """A satellite's first measurement in that band."""
    frequency_ghz = scenes.traits.frequency_ghz
    inside = np.flatnonzero((frequency_ghz >= lowest_ghz) & (frequency_ghz <= highest_ghz) & ~scenes.looks_up)
    return scenes.measured_k[:, inside[0]] if len(inside) else None
