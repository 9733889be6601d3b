"""Pairing each stored retrieval with the nearest sounding that played no part in it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from app.storage.retrievals import Places, StoredRetrievals, load_retrievals
from app.storage.verification import Reference, load_references
from retrieval_core.arrays import IntArray, concatenate, take
from retrieval_core.atmosphere.thermodynamics import mixing_ratio_from_dewpoint_gkg
from retrieval_core.calibration.collocation import within_window
from retrieval_core.library import Soundings
from retrieval_core.verification.sampling import SampledProfiles, Sampling

_RETRIEVALS_AT_ONCE = 1000
_LEARN_FROM_SOUNDINGS = {"auto", "statistical"}
_LEARN_FROM_COLLOCATIONS = {"regression", "classification", "library", "minimum_variance"}
_COPY_TOLERANCE_K = 0.02


@dataclass(frozen=True)
class Window:
    distance_km: float
    time_gap_s: float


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
    rows, sounding_rows = within_window(places, soundings, window.distance_km, window.time_gap_s)
    starts = np.unique(rows, return_index=True)[1]
    left_out["no_sounding"] += len(places.id) - len(starts)
    cuts = starts[::_RETRIEVALS_AT_ONCE]
    for some, near in zip(np.split(rows, cuts)[1:], np.split(sounding_rows, cuts)[1:], strict=True):
        stored = load_retrievals(connection, [places.id[row] for row in np.unique(some)])
        references = load_references(connection, {soundings.id[row] for row in near})
        row_of = {retrieval_id: row for row, retrieval_id in enumerate(stored.id)}
        chosen: dict[int, int] = {}
        for place, sounding_row in zip(some.tolist(), near.tolist(), strict=True):
            row, reference = row_of[places.id[place]], references.get(soundings.id[sounding_row])
            if row not in chosen and reference and not _went_in(stored, row, soundings, sounding_row, reference):
                chosen[row] = sounding_row
        left_out["not_independent"] += len(stored.id) - len(chosen)
        if chosen:
            partners = np.array(list(chosen.values()))
            truth = _sample_soundings(soundings, partners, references, sampling)
            yield Pairs(take(stored, np.array(list(chosen))), take(soundings, partners), truth)


def _went_in(stored: StoredRetrievals, row: int, soundings: Soundings, sounding_row: int, known: Reference) -> bool:
    """By name, as training data, or as an inline first guess that copies it."""
    method, revision = stored.method[row], stored.library_revision[row]
    if soundings.id[sounding_row] in stored.sounding_ids[row]:
        return True
    if method in _LEARN_FROM_SOUNDINGS and known.stored_revision <= revision:
        return True
    if method in _LEARN_FROM_COLLOCATIONS and (known.collocated_revision or np.inf) <= revision:
        return True
    if stored.sounding_ids[row]:
        return False
    guess_hpa, measured_hpa = stored.first_guess.pressure_hpa[row], known.levels["pressure_hpa"]
    shared = (guess_hpa <= measured_hpa[0]) & (guess_hpa >= measured_hpa[-1])
    profiles = soundings.profiles
    sounding_k = np.interp(
        -np.log(guess_hpa[shared]), -np.log(profiles.pressure_hpa[sounding_row]), profiles.temperature_k[sounding_row]
    )
    miss_k = np.abs(stored.first_guess.temperature_k[row, shared] - sounding_k)
    return bool(shared.any() and np.median(miss_k) < _COPY_TOLERANCE_K)


def _sample_soundings(
    soundings: Soundings, rows: IntArray, references: dict[str, Reference], sampling: Sampling
) -> SampledProfiles:
    """From the measured levels, so that neither smoothing nor the climatological extension counts as truth."""
    distinct, position = np.unique(rows, return_inverse=True)
    samples = []
    for row in distinct:
        levels = references[soundings.id[row]].levels
        pressure_hpa = levels["pressure_hpa"]
        dewpoint_k = levels.get("dewpoint_k", np.full_like(pressure_hpa, np.nan))
        water_gkg = mixing_ratio_from_dewpoint_gkg(pressure_hpa, dewpoint_k)
        if (measured := np.isfinite(water_gkg)).any():  # bridge levels that report temperature alone
            depth = -np.log(pressure_hpa)
            water_gkg = np.exp(np.interp(depth, depth[measured], np.log(water_gkg[measured]), np.nan, np.nan))
        columns = (pressure_hpa, levels["temperature_k"], water_gkg, levels["height_m"])
        samples.append(sampling.of_levels(*(values[None] for values in columns)))
    return take(concatenate(samples), position)
