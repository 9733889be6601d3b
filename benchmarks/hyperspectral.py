"""The tables of docs/science/hyperspectral.md: `python -m benchmarks.hyperspectral` (five minutes).

Everything simulated here is from the reference library, never from the benchmark's cases.
"""

import time
from collections import Counter
from dataclasses import replace
from datetime import datetime
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from app.formats.observations import read_observations
from retrieval_core.arrays import Array, concatenate, rows_by, take
from retrieval_core.estimation import selection
from retrieval_core.folds import deal, station_blocks
from retrieval_core.methods.base import Context
from retrieval_core.radiation.instruments import catalogue
from retrieval_core.results import Retrievals, Severity
from retrieval_core.retrieval import retrieve
from retrieval_core.scenes import Observations, Scenes, make_scenes
from tools.experiments import reference_data
from tools.experiments.reference_data import DATA, LAYERS, layer_means, read_rows, reference_library, rms_1km_k

AIRS = catalogue().find("airs_aqua")
FOLDS, MOST_OF_A_STATION = 3, 6
BANDS = {
    "CO2, stratosphere": (649, 700),
    "CO2, troposphere": (700, 770),
    "Window": (770, 995),
    "Ozone": (995, 1075),
    "Window, with weak lines": (1075, 1260),
    "Water vapour and methane": (1260, 1610),
    "N2O and CO2": (2180, 2300),
    "CO2, sunlit": (2300, 2386),
    "Short-wave window, sunlit": (2386, 2670),
}


def show(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def timed(scenes: Scenes, context: Context) -> tuple[Retrievals, float]:
    """And the processor's time in ms, once what is cached has been made."""
    retrieve(take(scenes, slice(8)), "auto", {}, context)
    started_s = time.process_time()
    return retrieve(scenes, "auto", {}, context), 1000 * (time.process_time() - started_s)


def figures(found: Retrievals, true_k: Array, total_ms: float) -> tuple[object, ...]:
    usable, pressure_hpa = found.flags < Severity.BAD, found.profiles.pressure_hpa
    error_k = (layer_means(pressure_hpa, found.profiles.temperature_k) - true_k)[usable]
    ratio = float(np.sqrt(np.mean((error_k / layer_means(pressure_hpa, found.temperature_error_k)[usable]) ** 2)))
    shares = (f"{share.mean():.0%}" for share in (usable, found.flags == Severity.GOOD))
    return rms_1km_k(error_k), ratio, *shares, f"{total_ms / len(found):.1f}"


def over_radiosondes() -> None:
    """Each station is kept out of the library that serves it."""
    library, pairs = reference_library(), reference_data.hyperspectral_pairs()
    few = [rows[:: -(len(rows) // -MOST_OF_A_STATION)] for rows in rows_by(pairs.scenes.station_id).values()]
    pairs, fold = take(pairs, np.concatenate(few)), deal(station_blocks(library.soundings.station_id), FOLDS)
    parts = [take(pairs, fold[pairs.sounding_row] == each) for each in range(FOLDS)]
    calibrations = reference_data.default_calibrations(library)
    contexts = [Context(library.without(np.flatnonzero(fold == n)), calibrations=calibrations) for n in range(FOLDS)]
    truth = library.truth(concatenate(parts))
    true_k, is_airs, rank = layer_means(truth.pressure_hpa, truth.temperature_k), *_columns(pairs.scenes)
    every, usual = np.ones(len(rank), bool), selection.MOST_CHANNELS
    show(f"{len(pairs)} radiosondes", "Error, K", "Actual over claimed", "Usable", "Good", "ms")
    for label, sent, most in (
        ("ATMS", ~is_airs, usual),
        *((f"ATMS and the best {most} of AIRS", every, most) for most in (32, usual, 128, len(AIRS.channels))),
        ("AIRS alone", is_airs, usual),
        *((f"ATMS, and {count} of AIRS sent", rank <= count, usual) for count in (70, 140)),
    ):
        with patch.object(selection, "MOST_CHANNELS", most):
            runs = [timed(part.scenes.with_columns(sent), own) for part, own in zip(parts, contexts, strict=True)]
        show(label, *figures(concatenate([found for found, _ in runs]), true_k, sum(ms for _, ms in runs)))


def under_cloud() -> None:
    rows, truths = (read_rows(DATA / f"benchmark/library/allsky{part}.csv.gz") for part in ("", ".truth"))
    cloudy = np.array([truth["kind"] == "cloudy" for truth in truths])
    true_k = np.array([[truth[f"layer_{layer}"] for layer in range(LAYERS)] for truth in truths], float)[cloudy]
    columns = [name for name in rows[0] if name.startswith(("atms_npp:", "airs_aqua:"))]
    scenes, library = take(reference_data.scenes_from_rows(rows, columns), cloudy), reference_library()
    context, is_airs = Context(library, calibrations=reference_data.default_calibrations(library)), _columns(scenes)[0]
    show(f"{len(scenes)} cloudy columns", "Error, K", "Actual over claimed", "Usable", "Good", "ms", "Of AIRS used")
    for label, sent in (("ATMS", ~is_airs), ("ATMS and AIRS", is_airs | True), ("AIRS alone", is_airs)):
        found, total_ms = timed(scenes.with_columns(sent), context)
        show(label, *figures(found, true_k, total_ms), round(found.used[:, is_airs[sent]].sum(axis=1).mean()))


def measured() -> None:
    """Over the spectra in which no cloud is found."""
    content = (DATA / "samples/satellite/airs_57.bufr").read_bytes()
    requests = [item.request for item in read_observations([(None, content)], catalogue())]
    views = [request["observations"][0] for request in requests]
    view = Observations.unmeasured(AIRS, np.array([each["zenith_deg"] for each in views]))
    view = replace(view, brightness_temperature_k=np.array([each["brightness_temperature_k"] for each in views], float))
    time_s = [datetime.fromisoformat(request["time"]).timestamp() for request in requests]
    scenes = make_scenes(time_s, *([each[name] for each in requests] for name in ("latitude", "longitude")), (view,))
    found = retrieve(scenes)
    print(Counter(Severity(flag).name for flag in found.flags), Counter(r.code for own in found.reasons for r in own))
    clear = found.cloud_fraction == 0
    misfit_k, used = (scenes.measured_k - found.simulated_k)[clear], found.used[clear].any(axis=0)
    noise_k = AIRS.noise_radiance / AIRS.radiance_per_kelvin(scenes.measured_k[clear])
    show(f"{clear.sum()} spectra", "cm-1", "Channels", "Used", "Mean, K", "SD of channels' means", "Scatter", "Noise")
    for name, (lowest, highest) in BANDS.items():
        band = (AIRS.wavenumber >= lowest) & (AIRS.wavenumber < highest) & (AIRS.noise_k < 5)  # one channel is dead
        means_k, scatter_k = misfit_k[:, band].mean(axis=0), np.sqrt(misfit_k[:, band].var(axis=0).mean())
        counts = (f"{lowest}–{highest}", band.sum(), (band & used).sum())
        show(name, *counts, f"{means_k.mean():+.2f}", means_k.std(), scatter_k, np.sqrt(np.mean(noise_k[:, band] ** 2)))


def _columns(scenes: Scenes) -> tuple[np.ndarray, Array]:
    """Which are AIRS's, and their ranks; nought for the others."""
    is_airs = scenes.traits.sees_cloud_top
    return is_airs, np.where(is_airs, scenes.traits.rank, 0)


if __name__ == "__main__":
    with threadpool_limits(1):
        measured()
        under_cloud()
        over_radiosondes()
