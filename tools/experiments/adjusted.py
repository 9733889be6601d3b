"""Fritz's experiment: retrievals between a first-guess sounding and an anchor."""

from typing import Any

import numpy as np

from retrieval_core.arrays import take
from retrieval_core.library import Collocations, Library
from retrieval_core.methods.base import Context
from retrieval_core.methods.fritz.coefficient_set import CoefficientSet, build_set
from retrieval_core.methods.fritz.settings import AdjustmentSettings
from retrieval_core.results import FirstGuess, Retrievals
from retrieval_core.retrieval import retrieve
from retrieval_core.scenes import Scenes
from tools.experiments import reference_data


def minimum_information(library: Library, scenes: Scenes, guesses: Collocations, options: dict[str, Any]) -> Retrievals:
    """From the sounding of each of `guesses`."""
    first_guess = FirstGuess.from_stored(scenes, take(library.soundings, guesses.sounding_row))
    return retrieve(scenes, "minimum_information", options, Context(first_guess=first_guess, cloud_cleared=True))


def adjusted(
    library: Library, scenes: Scenes, guesses: Collocations, anchors: Collocations, options: dict[str, Any]
) -> Retrievals:
    """With one first guess and one anchor for each scene."""
    keys = list(zip(guesses.id, anchors.id, strict=True))
    rows = {key: np.array([row]) for row, key in enumerate(keys)}
    sets = {key: coefficient_set(library, take(guesses, row), take(anchors, row), options) for key, row in rows.items()}
    return retrieve(scenes, "adjusted", {}, Context(coefficients=[sets[key] for key in keys], cloud_cleared=True))


def fronts(library: Library) -> tuple[Scenes, Collocations, Collocations]:
    """The cases, with the first guess and the anchor that each names."""
    rows, pairs = reference_data.case_rows("fronts"), reference_data.track_pairs(library, "fronts")
    guesses, anchors = (
        take(pairs, np.array([pairs.scenes.station_id.index(row[column]) for row in rows]))
        for column in ("station_id", "anchor_station_id")
    )
    return reference_data.case_scenes("fronts"), guesses, anchors


def coefficient_set(
    library: Library, guess: Collocations, anchor: Collocations, options: dict[str, Any]
) -> CoefficientSet:
    settings = AdjustmentSettings(**options)
    soundings = (take(library.soundings, pair.sounding_row) for pair in (guess, anchor))
    over_guess = guess.scenes if settings.first_guess_radiances == "measured" else None
    return build_set(*soundings, anchor.scenes, settings, over_guess=over_guess)
