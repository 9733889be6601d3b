"""Each method on the library's own collocations, with their soundings held out of everything that it can learn from."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from retrieval_core.arrays import IntArray, take
from retrieval_core.calibration.fit import fit_calibration
from retrieval_core.calibration.model import Calibration
from retrieval_core.errors import InputError
from retrieval_core.folds import deal, station_blocks, week_blocks
from retrieval_core.library import Collocations, Library, Soundings
from retrieval_core.methods.base import Context
from retrieval_core.radiation.instruments import Instrument
from retrieval_core.results import Severity
from retrieval_core.retrieval import retrieve
from retrieval_core.scenes import RadianceKind
from retrieval_core.verification.sampling import SampledProfiles, Sampling
from retrieval_core.verification.statistics import Errors, ErrorStatistics

HoldOut = Literal["station", "week"]


@dataclass(frozen=True)
class Plan:
    """Which pairs are tried, and the fold of each of the library's soundings."""

    pairs: Collocations
    hold_out: HoldOut
    sounding_fold: IntArray

    @property
    def folds(self) -> IntArray:
        """The folds that hold a pair."""
        return np.unique(self.sounding_fold[self.pairs.sounding_row])


@dataclass(frozen=True)
class Scores:
    """By method. One that never ran has a refusal and no errors."""

    errors: dict[str, Errors]
    refusals: dict[str, str]


def plan_folds(
    library: Library, instruments: Sequence[Instrument], folds: int, most_pairs: int, hold_out: HoldOut | None = None
) -> Plan:
    """Share out whole stations, or whole weeks where stations are fewer than folds, and thin the pairs evenly.

    Radiosondes are the truth wherever any are collocated; a library of model columns alone is judged on those.
    The pairs are those of the commonest kind of radiance.
    """
    pairs, soundings = _pairs_with(library.collocations, instruments), library.soundings
    kinds = pairs.scenes.radiance_kind
    pairs = take(pairs, kinds == np.bincount(kinds, minlength=1).argmax())
    if (is_radiosonde := soundings.is_radiosonde[pairs.sounding_row]).any():
        pairs = take(pairs, is_radiosonde)
    stations = station_blocks(soundings.station_id)
    hold_out = hold_out or ("station" if len(np.unique(stations[pairs.sounding_row])) >= folds else "week")
    block = stations if hold_out == "station" else week_blocks(soundings.time_s)
    blocks = np.unique(block[pairs.sounding_row])
    if len(blocks) < 2:
        names = " + ".join(instrument.id for instrument in instruments)
        raise InputError(
            f"Cross-validation needs collocations of {names} from at least two {hold_out}s; "
            f"the library has {len(pairs)} from {len(blocks)}."
        )
    thinned = np.unique(np.linspace(0, len(pairs) - 1, min(most_pairs, len(pairs))).round().astype(np.int64))
    return Plan(take(pairs, thinned), hold_out, deal(block, folds, among=blocks))


def cross_validate(
    library: Library, plan: Plan, methods: Sequence[str], sampling: Sampling, active: Mapping[str, Calibration]
) -> Scores:
    """Run the methods fold by fold. Calibrations are refitted too, keeping the `active` ones' tuning and channels."""
    tally, refusals = ErrorStatistics[str](sampling), dict[str, str]()
    for fold in plan.folds:
        rest = library.without(np.flatnonzero(plan.sounding_fold == fold))
        pairs = take(plan.pairs, plan.sounding_fold[plan.pairs.sounding_row] == fold)
        scenes, truth = pairs.scenes, _measured(take(library.soundings, pairs.sounding_row), sampling)
        instruments = {view.instrument.id: view.instrument for view in scenes.observations}
        kind = RadianceKind(scenes.radiance_kind[0])
        calibrations = {name: _refitted(rest, each, kind, active.get(name)) for name, each in instruments.items()}
        for method in methods:
            try:
                result = retrieve(scenes, method, {}, Context(rest, calibrations=calibrations))
            except InputError as refusal:
                refusals[method] = str(refusal)
                continue
            usable = result.flags < Severity.BAD
            samples = (sampling.of_profiles(each, scenes.elevation_m) for each in (result.profiles, result.first_guess))
            retrieved, first_guess = (take(each, usable) for each in samples)
            tally.add([method] * usable.sum(), take(pairs.id, usable), retrieved, first_guess, take(truth, usable))
    return Scores(tally.errors(), refusals)


def usual_instruments(library: Library) -> list[str]:
    """The set of instruments that most collocations have."""
    views = library.collocations.scenes.observations
    seen = zip(*(np.isfinite(view.angle_deg).tolist() for view in views), strict=True)
    if not (layouts := Counter(seen)):
        raise InputError("Cross-validation needs collocations, and the library has none.")
    layout = layouts.most_common(1)[0][0]
    return list(dict.fromkeys(view.instrument.id for view, has in zip(views, layout, strict=True) if has))


def _pairs_with(pairs: Collocations, instruments: Sequence[Instrument]) -> Collocations:
    """The pairs that have every instrument, at each of the elevations that most of them share."""
    views = [view for view in pairs.scenes.observations if view.instrument in instruments]
    kept = np.ones(len(pairs), bool)
    for instrument in instruments:
        own = [np.isfinite(view.angle_deg) for view in views if view.instrument is instrument]
        kept &= np.any(own, axis=0)
    usual = tuple(view for view in views if 2 * np.isfinite(view.angle_deg[kept]).sum() > kept.sum())
    for view in usual:
        kept &= np.isfinite(view.angle_deg)
    return take(replace(pairs, scenes=replace(pairs.scenes, observations=usual)), kept & bool(usual))


def _refitted(library: Library, instrument: Instrument, kind: RadianceKind, active: Calibration | None) -> Calibration:
    neutral = Calibration.neutral(instrument)
    scale, switched_off = (active or neutral).optical_depth_scale, (active or neutral).switched_off
    try:
        fitted = fit_calibration(library, instrument, optical_depth_scale=scale, kind=kind).calibration
    except InputError:  # too few pairs: the service would go without, too
        fitted = neutral
    return replace(fitted, optical_depth_scale=scale, switched_off=switched_off)


def _measured(soundings: Soundings, sampling: Sampling) -> SampledProfiles:
    """Without the climatology that completes a sounding."""
    profiles = soundings.profiles
    measured = profiles.pressure_hpa >= soundings.measured_top_hpa[:, None]
    moist = profiles.pressure_hpa >= soundings.humidity_top_hpa[:, None]
    return sampling.of_levels(
        profiles.pressure_hpa,
        np.where(measured, profiles.temperature_k, np.nan),
        np.where(moist, profiles.mixing_ratio_gkg, np.nan),
        np.where(measured, profiles.heights_m(soundings.elevation_m), np.nan),
    )
