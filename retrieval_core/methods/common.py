"""The beginning and the end that most methods share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from retrieval_core.arrays import Array, BoolArray, concatenate, take
from retrieval_core.atmosphere.climatology import mean_profiles
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.estimation.simulation import fit_surface
from retrieval_core.methods.base import Context, FirstGuess, Reason, Retrievals, Settings
from retrieval_core.scenes import Scenes

_CHUNK = 96  # scenes whose covariances fit in the processor's cache


def in_chunks(
    run: Callable[[Scenes, Context, Settings], Retrievals],
) -> Callable[[Scenes, Context, Settings], Retrievals]:
    """The same method, a few scenes at a time, so that its memory does not grow with the batch."""

    def chunked(scenes: Scenes, context: Context, options: Settings) -> Retrievals:
        if len(scenes) <= _CHUNK:
            return run(scenes, context, options)
        chunks = (slice(first, first + _CHUNK) for first in range(0, len(scenes), _CHUNK))
        return concatenate([run(take(scenes, rows), take(context, rows), options) for rows in chunks])

    return chunked


def starting_guess(scenes: Scenes, context: Context, climate: Profiles | None = None) -> FirstGuess:
    """The first guess that came with the request, or else the climatology, which a caller may have at hand."""
    if context.first_guess is not None:
        return context.first_guess
    profiles = climate or mean_profiles(scenes.time_s, scenes.latitude, scenes.surface_pressure_hpa)
    nought = np.zeros(len(scenes))
    return FirstGuess(profiles, [{"kind": "climatology"} for _ in nought], nought, nought, scenes.surface_pressure_hpa)


def guess_provenance(guess: FirstGuess) -> list[dict[str, Any]]:
    """The provenance of results that rest on this first guess and on no other stored sounding."""
    return [
        {"first_guess": source, "sounding_ids": [source["id"]] if source["kind"] == "sounding" else []}
        for source in guess.source
    ]


def chi_square(scenes: Scenes, simulated_k: Array, used: BoolArray) -> Array:
    """The mean over the used channels of (misfit / its expected size)^2."""
    misfit = np.where(used, scenes.measured_k - simulated_k, 0)
    return np.asarray(misfit**2 @ (1 / np.diag(scenes.error_covariance)) / np.maximum(used.sum(axis=1), 1))


def assemble(
    scenes: Scenes,
    profiles: Profiles,
    temperature_error_k: Array,
    first_guess: FirstGuess | Profiles,
    *,
    simulated_k: Array | None = None,
    emissivity: Array | None = None,
    used: BoolArray | None = None,
    converged: BoolArray | bool = True,
    iterations: Any = 1,
    degrees_of_freedom: Array | float = np.nan,
    reasons: list[list[Reason]] | None = None,
    provenance: list[dict[str, Any]] | None = None,
    **optional: Array | None,
) -> Retrievals:
    """Complete a method's result. `optional` takes the fields of `Retrievals` that default to None.

    Without `simulated_k` and `emissivity`, the surface is fitted to the window channels to obtain them. `provenance`
    is added to that of the first guess.
    """
    count = len(scenes)
    if simulated_k is None or emissivity is None:
        fit = fit_surface(scenes, profiles)
        profiles, simulated_k, emissivity = fit.profiles, fit.simulated_k, fit.emissivity
    if used is None:
        used = np.isfinite(scenes.measured_k)
    origins = guess_provenance(first_guess) if isinstance(first_guess, FirstGuess) else [{} for _ in range(count)]
    for origin, more in zip(origins, provenance or (), strict=False):
        sounding_ids = [*origin.get("sounding_ids", ()), *more.get("sounding_ids", ())]
        origin.update(more, sounding_ids=list(dict.fromkeys(sounding_ids)))
    return Retrievals(
        profiles=profiles,
        temperature_error_k=np.array(np.broadcast_to(temperature_error_k, profiles.temperature_k.shape)),
        first_guess=first_guess.profiles if isinstance(first_guess, FirstGuess) else first_guess,
        simulated_k=simulated_k,
        used=used,
        emissivity=np.where(scenes.looks_up, np.nan, np.minimum(emissivity, 1)),
        converged=np.full(count, converged),
        iterations=np.full(count, iterations, np.int64),
        chi_square=chi_square(scenes, simulated_k, used),
        degrees_of_freedom=np.full(count, degrees_of_freedom, float),
        reasons=reasons or [[] for _ in range(count)],
        provenance=origins,
        **optional,
    )
