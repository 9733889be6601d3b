"""The `diagnostics` of an answer: how well the sounding fits the measurements, and what they could tell."""

from typing import Any

import numpy as np

from app.serialisation import as_rows
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.heights import vertical_resolution_m
from retrieval_core.radiation.forward import sees_cloud_top
from retrieval_core.results import Retrievals
from retrieval_core.scenes import Observations, Scenes


def summary_diagnostics(scenes: Scenes, found: Retrievals) -> list[dict[str, Any]]:
    views = zip(scenes.observations, scenes.columns, strict=True)
    return as_rows(
        converged=found.converged.tolist(),
        iterations=found.iterations.tolist(),
        chi_square=numbers(found.chi_square, 3),
        degrees_of_freedom=numbers(found.degrees_of_freedom, 2),
        fit=[list(fits) for fits in zip(*(_fits(view, columns, found) for view, columns in views), strict=True)],
    )


def add_full_diagnostics(documents: list[dict[str, Any]], scenes: Scenes, found: Retrievals, height_m: Array) -> None:
    """Add what lives on the native levels. It is None where the method has no such thing."""
    kernel, humidity_error = found.averaging_kernel, found.log_humidity_error
    nothing = [None] * len(found)
    additions = as_rows(
        pressure_hpa=_rounded(found.profiles.pressure_hpa, 4),
        averaging_kernel=nothing if kernel is None else _rounded(kernel, 5),
        vertical_resolution_m=nothing if kernel is None else _rounded(vertical_resolution_m(kernel, height_m), 0),
        mixing_ratio_error_percent=_rounded(100 * humidity_error, 1),
    )
    for row, (document, addition) in enumerate(zip(documents, additions, strict=True)):
        document.update(addition)
        for fit, columns in zip(document["fit"], scenes.columns, strict=True):
            weights = found.weighting_functions
            fit["weighting_functions"] = None if weights is None else _rounded(weights[row, columns], 6)


def numbers(values: Array, decimals: int) -> list[float | None]:
    """One rounded number for each scene, or None."""
    return [None if value != value else value for value in _rounded(values, decimals).tolist()]


def _fits(view: Observations, columns: slice, found: Retrievals) -> list[dict[str, Any]]:
    instrument, count = view.instrument, len(found)
    fields: dict[str, Any] = {
        "instrument": [instrument.id] * count,
        "elevation_deg" if instrument.looks_up else "zenith_deg": numbers(view.angle_deg, 4),
        "channels": [list(view.channels)] * count,
        "observed_k": _rounded(view.brightness_temperature_k, 4),
        "simulated_k": _rounded(found.simulated_k[:, columns], 3),
        "used": np.ascontiguousarray(found.used[:, columns]),
    }
    if not instrument.looks_up:
        fields["emissivity"] = _rounded(found.emissivity[:, columns], 3)
    fits = as_rows(**fields)
    if found.clear_column_k is not None and sees_cloud_top(view):
        clear_k = found.clear_column_k[:, columns]
        radiance = instrument.radiance(clear_k, view.index)
        for row in np.flatnonzero(np.isfinite(clear_k).any(axis=1)).tolist():
            fits[row].update(clear_column_k=clear_k[row].round(3), clear_column_radiance=radiance[row].round(6))
    return fits


def _rounded(values: Array, decimals: int) -> Array:
    return np.ascontiguousarray(values, float).round(decimals)
