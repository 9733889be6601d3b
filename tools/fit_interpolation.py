"""Choose the interpolation's scales by cross-validation on the library: retrieval_core/data/interpolation.json.

    python -m tools.fit_interpolation [--keep-scales]

Soundings are withheld and predicted from their neighbours, and each band of height gets the scales that make those
predictions most likely, which rewards an honest error as well as a small one. Then retrievals are made at withheld
soundings, and the three numbers that describe their errors are chosen to make the typical miss least. No benchmark case
is read.
"""

import argparse
import json
from collections import Counter
from dataclasses import dataclass, fields, replace
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from retrieval_core.arrays import Array, BoolArray, IntArray, concatenate, take
from retrieval_core.atmosphere.geography import Place
from retrieval_core.atmosphere.grid import LEVEL_COUNT, LEVEL_DEPTH
from retrieval_core.interpolation.analysis import analyse, departures
from retrieval_core.interpolation.covariance import WeatherModel, WeatherScales, weather_model
from retrieval_core.interpolation.sources import MOST_SOUNDINGS, nearest_sources, separation_km
from retrieval_core.library import Library, Origin, Soundings
from retrieval_core.methods.base import Context
from retrieval_core.retrieval import retrieve
from tools.experiments.reference_data import reference_library

TARGET = Path(__file__).resolve().parents[1] / "retrieval_core" / "data" / "interpolation.json"

# The middle of each band in ln p above the ground, and the depths at which it is sampled.
TEMPERATURE_BANDS = {
    0.0: (0, 0.016, 0.04),
    0.16: (0.1, 0.16, 0.24),
    0.7: (0.45, 0.7, 0.95),
    1.5: (1.3, 1.5, 1.8),
    2.6: (2.2, 2.6, 3),
}
HUMIDITY_BANDS = {0.0: (0, 0.016, 0.04), 0.25: (0.15, 0.25, 0.4), 0.9: (0.65, 0.9, 1.15)}
# Start, lowest, highest; in the order of the fields of `WeatherScales`.
SEARCH = {
    "amplitude": (1, 0.3, 3),
    "synoptic_km": (900, 200, 5000),
    "synoptic_h": (40, 6, 500),
    "local_share": (0.1, 0.01, 0.6),
    "local_km": (150, 30, 400),
    "local_h": (4, 1, 12),
    "diurnal_share": (0.02, 0.001, 0.3),
    "terrain": (2, 0.5, 20),
}
MOST_FOR_A_STATION = 40  # three stations have most of the radiosondes
GLOBAL_COLUMNS = 400
LEAST_VARIANCE = 0.003  # some model columns all but coincide, and would otherwise decide the fit
FOLDS = 4
INSTRUMENTS = ("vtpr", "atms_npp", "hatpro")  # few channels, many, and a view from the ground
TRIALS_FOR_AN_INSTRUMENT = 100
# The trials have few retrievals to a place, so they cannot show the harm of counting a first guess or a shared error
# many times over a whole pass. The limits on the first two guard against that.
RETRIEVAL_CHOICES = {"least_resolved": (0.5, 0.7), "shared_noise": (0.6, 0.8), "local_threshold": (0.25, 0.5, 1.0)}


@dataclass(frozen=True)
class Withheld:
    """Withheld soundings, each last after its neighbours; shape (case, point, ...). Padding is unmeasured."""

    apart_km: Array
    apart_s: Array
    both_local: BoolArray
    values: Array  # departures, in climatological standard deviations
    moved: Array
    unmeasured: Array


def place_of(sources: Soundings, row: int) -> Place:
    ground = {"elevation_m": sources.elevation_m[row], "surface_pressure_hpa": sources.profiles.pressure_hpa[row, 0]}
    return Place(sources.time_s[row], sources.latitude[row], sources.longitude[row], **ground)


def neighbours(sources: Soundings, place: Place, allowed: BoolArray) -> IntArray:
    return nearest_sources(replace(sources, time_s=np.where(allowed, sources.time_s, np.inf)), place, MOST_SOUNDINGS)


def balanced_rows(sources: Soundings) -> list[int]:
    """A sample in which neither the busy stations nor the global model outweigh the rest."""
    seen: Counter[str] = Counter()
    rows = []
    for row in np.random.default_rng(0).permutation(len(sources)).tolist():
        is_global = sources.station_id[row].startswith("gfs")
        group = "gfs" if is_global else sources.station_id[row]
        seen[group] += 1
        if seen[group] <= (GLOBAL_COLUMNS if is_global else MOST_FOR_A_STATION):
            rows.append(row)
    return rows


def withhold(sources: Soundings) -> Withheld:
    """Each sounding is predicted without itself, and if that differs, without its whole station."""
    stations, cases = np.array(sources.station_id), []
    for row in balanced_rows(sources):
        place = place_of(sources, row)
        choices = (np.arange(len(sources)) != row, stations != stations[row])
        for near in sorted({tuple(neighbours(sources, place, allowed)[:MOST_SOUNDINGS]) for allowed in choices} - {()}):
            points = take(sources, np.array([*near, *[row] * (MOST_SOUNDINGS + 1 - len(near))]))
            found = departures(place, place.surface_pressure_hpa, points)
            found.unmeasured[len(near) : -1] = 1e12
            apart = np.abs(points.separations(points))
            both_local = np.outer(points.origin != Origin.MODEL, points.origin != Origin.MODEL)
            parts = (*apart, both_local, found.values / found.sd, found.moved, found.unmeasured)
            cases.append(Withheld(*(part[None] for part in parts)))
    return concatenate(cases)


def surprise(scales: WeatherScales, cases: Withheld, elements: list[int]) -> float:
    """The mean of -ln(likelihood) of the withheld values, for one band."""
    synoptic, local = scales.correlations(cases.apart_km, cases.apart_s)
    correlation, losses = synoptic[0] + cases.both_local * local[0], []
    for element in elements:
        noise = cases.unmeasured[:, :-1, element] + (scales.terrain * cases.moved[:, :-1, element]) ** 2 + 1e-7
        among = correlation[:, :-1, :-1] + noise[:, :, None] * np.eye(MOST_SOUNDINGS)
        weights = np.linalg.solve(among, correlation[:, :-1, -1:])[:, :, 0]
        variance = scales.amplitude**2 * (correlation[:, -1, -1] - np.sum(weights * correlation[:, :-1, -1], axis=1))
        variance += LEAST_VARIANCE
        miss = cases.values[:, -1, element] - np.sum(weights * cases.values[:, :-1, element], axis=1)
        losses.append((miss**2 / variance + np.log(variance))[cases.unmeasured[:, -1, element] == 0] / 2)
    return float(np.concatenate(losses).mean())


def fit_scales(cases: Withheld, bands: dict[float, tuple[float, ...]], first_element: int) -> WeatherScales:
    start, *bounds = np.log(list(SEARCH.values())).T
    fitted = []
    for middle, depths in bands.items():
        elements = [first_element + int(np.argmin(np.abs(LEVEL_DEPTH - depth))) for depth in depths]

        def scales_from(logarithms: Array, middle: float = middle) -> WeatherScales:
            return WeatherScales(np.array([middle]), *np.exp(logarithms)[:, None])

        best = minimize(
            lambda logarithms, elements=elements: surprise(scales_from(logarithms), cases, elements),
            start,
            bounds=list(zip(*bounds, strict=True)),
            options={"ftol": 1e-5},
        )
        fitted.append(scales_from(best.x))
    return concatenate(fitted)


def retrieval_trials(library: Library, sources: Soundings) -> list[tuple[int, Soundings]]:
    """Withheld soundings, each with its neighbours and with retrievals made without it, at it and around it."""
    fold, scenes = np.random.default_rng(0).integers(FOLDS, size=len(sources)), library.collocations.scenes
    wanted, trials = np.isin(np.arange(len(sources)), balanced_rows(sources)), []
    for name, (method, in_library) in product(INSTRUMENTS, (("auto", True), ("optimal_estimation", False))):
        view = next(part for part in scenes.observations if part.instrument.id == name)
        pairs = library.collocations.seen_like(take(replace(scenes, observations=(view,)), np.isfinite(view.angle_deg)))
        found = []
        for number in range(FOLDS):
            some = take(pairs, (fold == number)[pairs.sounding_row] & wanted[pairs.sounding_row])
            context = Context(library.without(np.flatnonzero(fold == number))) if in_library else Context()
            results = retrieve(replace(some.scenes, station_id=[None] * len(some)), method, {}, context)
            made = replace(
                take(sources, some.sounding_row),
                origin=np.full(len(some), Origin.RETRIEVAL),
                profiles=replace(results.profiles, ozone_ppmv=None, cloud_liquid_gkg=None),
                temperature_error_k=results.temperature_error_k,
                measured_top_hpa=np.zeros(len(some)),
                humidity_top_hpa=np.zeros(len(some)),
                sounding_ids=[entry.get("sounding_ids", []) for entry in results.provenance],
            )
            for row in some.sounding_row.tolist():
                place = place_of(sources, row)
                around = take(sources, neighbours(sources, place, fold != number))
                found.append((row, concatenate([around, take(made, nearest_sources(made, place, MOST_SOUNDINGS))])))
        trials += found[:: max(1, len(found) // TRIALS_FOR_AN_INSTRUMENT)]
    return trials


def score(model: WeatherModel, truth: Soundings, trials: list[tuple[int, Soundings]]) -> dict[str, float]:
    """Over the measured native levels from about 1 km up to 100 hPa."""
    misses, errors = [], []
    for row, sources in trials:
        result = analyse(place_of(truth, row), sources, model)
        judged = (LEVEL_DEPTH > 0.1) & (truth.profiles.pressure_hpa[row] >= max(100, truth.measured_top_hpa[row]))
        if judged.any():
            misses.append((result.profiles.temperature_k[0] - truth.profiles.temperature_k[row])[judged])
            errors.append(result.errors.temperature_k[0, judged])
    miss_k, error_k = np.concatenate(misses), np.concatenate(errors)
    return {
        "cases": len(trials),
        "rms_k": round(float(np.sqrt(np.mean(miss_k**2))), 3),
        "actual_over_claimed": round(float(np.sqrt(np.mean((miss_k / error_k) ** 2))), 3),
        # A geometric mean, in which spoiling a good interpolation costs as much as mending a poor one gains.
        "typical_rms_k": round(float(np.exp(np.mean([np.log(np.mean(miss**2)) / 2 for miss in misses]))), 4),
    }


def report_withheld_stations(model: WeatherModel, sources: Soundings) -> None:
    stations = np.array(sources.station_id)
    trials = []
    for row in np.flatnonzero(sources.origin == Origin.RADIOSONDE).tolist():
        place = place_of(sources, row)
        if len(near := neighbours(sources, place, stations != stations[row])):
            trials.append((separation_km(take(sources, near), place).min(), (row, take(sources, near))))
    for nearest_km, farthest_km in ((0, 300), (300, 600), (600, 1200)):
        some = [trial for range_km, trial in trials if nearest_km <= range_km < farthest_km]
        print(f"radiosondes {nearest_km}-{farthest_km} km from the next station:", score(model, sources, some))


def report_retrievals(model: WeatherModel, truth: Soundings, trials: list[tuple[int, Soundings]]) -> None:
    for kind in (Origin.RADIOSONDE, Origin.MODEL):
        some = [
            (row, near) for row, near in trials if truth.origin[row] == kind and (near.origin != Origin.RETRIEVAL).any()
        ]
        alone = [(row, take(near, near.origin != Origin.RETRIEVAL)) for row, near in some]
        print(f"withheld {kind.name.lower()}s, from soundings alone:", score(model, truth, alone))
        print(f"withheld {kind.name.lower()}s, with retrievals too:", score(model, truth, some))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--keep-scales", action="store_true", help="refit only how retrievals err, which is quicker")
    keep_scales, library = parser.parse_args().keep_scales, reference_library()
    sources = library.soundings
    scales = dict(zip(("temperature", "humidity"), weather_model().bands, strict=True))
    if not keep_scales:
        cases = withhold(sources)
        scales["temperature"] = fit_scales(cases, TEMPERATURE_BANDS, 0)
        scales["humidity"] = fit_scales(cases, HUMIDITY_BANDS, LEVEL_COUNT)
    trials = retrieval_trials(library, sources)
    choices = [dict(zip(RETRIEVAL_CHOICES, values, strict=True)) for values in product(*RETRIEVAL_CHOICES.values())]
    typical_k = []
    for choice in choices:
        scores = score(WeatherModel.of(*scales.values(), **choice), sources, trials)
        typical_k.append(scores["typical_rms_k"])
        print(choice, scores, flush=True)
    best = choices[int(np.argmin(typical_k))]

    table = {
        name: {
            field.name: [float(f"{value:.3g}") for value in getattr(bands, field.name)]
            for field in fields(WeatherScales)
        }
        for name, bands in scales.items()
    }
    table["retrievals"] = best
    TARGET.write_text(json.dumps(table, indent=1) + "\n")
    model = WeatherModel.of(*scales.values(), **best)
    report_withheld_stations(model, sources)
    report_retrievals(model, sources, trials)


if __name__ == "__main__":
    main()
