"""Pairing each stored retrieval with the nearest sounding that played no part in it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from app.storage.database import Connection
from app.storage.retrievals import Places, StoredRetrievals, load_retrievals
from app.storage.verification import Reference, load_references
from retrieval_core.arrays import IntArray, concatenate, take
from retrieval_core.atmosphere.measured import measured_mixing_ratio_gkg
from retrieval_core.calibration.collocation import Window, within_window
from retrieval_core.library import Soundings
from retrieval_core.methods.registry import find_method
from retrieval_core.verification.sampling import SampledProfiles, Sampling

_RETRIEVALS_AT_ONCE = 1000
_COPY_TOLERANCE_K = 0.02


@dataclass(frozen=True)
class Pairs:
    retrievals: StoredRetrievals
    soundings: Soundings
    truth: SampledProfiles


def independent_pairs(
    connection: Connection,
    places: Places,
    soundings: Soundings,
    window: Window,
    sampling: Sampling,
    left_out: Counter[str],
) -> Iterator[Pairs]:
    """The pairs, a batch at a time. Retrievals that get none are counted in `left_out` by cause."""
    rows, sounding_rows = within_window(places, soundings, window)
    starts = np.unique(rows, return_index=True)[1]
    left_out["no_sounding"] += len(places.id) - len(starts)
    cuts = starts[::_RETRIEVALS_AT_ONCE]
    for some, near in zip(np.split(rows, cuts)[1:], np.split(sounding_rows, cuts)[1:], strict=True):
        stored = load_retrievals(connection, [places.id[row] for row in np.unique(some)])
        references = load_references(connection, {soundings.id[row] for row in near})
        chosen: dict[int, int] = {}
        for place, sounding_row in zip(some.tolist(), near.tolist(), strict=True):
            row, reference = stored.row_of[places.id[place]], references.get(soundings.id[sounding_row])
            if row not in chosen and reference and not _went_in(stored, row, soundings, sounding_row, reference):
                chosen[row] = sounding_row
        left_out["not_independent"] += len(stored.id) - len(chosen)
        if chosen:
            partners = np.array(list(chosen.values()))
            truth = _sample_soundings(soundings, partners, references, sampling)
            yield Pairs(take(stored, np.array(list(chosen))), take(soundings, partners), truth)


def _went_in(stored: StoredRetrievals, row: int, soundings: Soundings, sounding_row: int, known: Reference) -> bool:
    """By name, as training data, or as an inline first guess that copies it."""
    learnable = known.learnable_revisions.get(find_method(stored.method[row]).learns_from, [])
    revision = int(stored.library_revision[row])
    if not known.ids.isdisjoint(stored.sounding_ids[row]) or any(revision in span for span in learnable):
        return True
    guess, sounding = take(stored.first_guess, np.array([row])), take(soundings.profiles, np.array([sounding_row]))
    miss_k = np.abs(guess.temperature_difference_k(sounding, known.levels["pressure_hpa"][-1]))
    return bool(not stored.sounding_ids[row] and len(miss_k) and np.median(miss_k) < _COPY_TOLERANCE_K)


def _sample_soundings(
    soundings: Soundings, rows: IntArray, references: dict[str, Reference], sampling: Sampling
) -> SampledProfiles:
    """From the measured levels, so that neither smoothing nor the climatological extension counts as truth."""
    distinct, position = np.unique(rows, return_inverse=True)
    samples = []
    for row in distinct:
        levels = references[soundings.id[row]].levels
        columns = (
            levels["pressure_hpa"],
            levels["temperature_k"],
            measured_mixing_ratio_gkg(levels),
            levels["height_m"],
        )
        samples.append(sampling.of_levels(*(values[None] for values in columns)))
    return take(concatenate(samples), position)
