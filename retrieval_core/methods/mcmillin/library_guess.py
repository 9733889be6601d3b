"""The first guess that the library search gives: the mean of the nearest members."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.grid import REFERENCE_SURFACE_HPA
from retrieval_core.atmosphere.state import HUMIDITY, profiles_from_state, state_from_profiles
from retrieval_core.methods.base import Options
from retrieval_core.methods.mcmillin.held_out import HeldOut, Predict, held_out_errors
from retrieval_core.methods.mcmillin.search import Nearest, SearchOptions, library_index
from retrieval_core.methods.mcmillin.training import Predictors, TrainingSet


class GuessOptions(SearchOptions, Options):
    """Settings of the methods that start from the library search."""

    reuse_along_scan: bool = Field(
        default=False,
        description="Keep the members of the item before while they still suit. Results then depend on the order.",
    )

    @property
    def collocations_needed(self) -> int:
        """Enough for the members to be a choice, and for some to be held out."""
        return max(30, self.members * 3 // 2)


@dataclass(frozen=True)
class LibraryGuess:
    """The members' means, one for each scene."""

    found: Nearest
    mean_state: Array  # on the members' own levels, so over their mean ground
    surface_pressure_hpa: Array  # of that ground
    nadir_k: Array  # as measured, so with the instrument's own biases

    def state_over(self, surface_pressure_hpa: Array) -> Array:
        """The mean state, moved to other ground."""
        profiles = profiles_from_state(self.mean_state, self.surface_pressure_hpa)
        return state_from_profiles(profiles.on_surface(surface_pressure_hpa))


def library_guess(training: TrainingSet, samples: Predictors, options: GuessOptions) -> LibraryGuess:
    """Search, and average the members."""
    index = library_index(training)
    found = (index.search_along_scan if options.reuse_along_scan else index.search)(samples, options)
    predictors = training.samples.predictors[found.members].mean(axis=1)
    surface_hpa = REFERENCE_SURFACE_HPA * np.exp(-predictors[:, -1])
    states = training.states(found.members)
    mean_state = states.mean(axis=1)
    # The mean logarithm would be drier than the air that gave the members' mean radiance.
    mean_state[:, HUMIDITY] = np.log(np.exp(states[:, :, HUMIDITY]).mean(axis=1))
    return LibraryGuess(found, mean_state, surface_hpa, predictors[:, :-1])


def guess_errors(training: TrainingSet, options: GuessOptions) -> HeldOut:
    """How wrong such guesses are for members that the search could not find."""
    searching = GuessOptions(members=options.members)

    def fit(others: TrainingSet) -> Predict:
        return lambda samples: library_guess(others, samples, searching).state_over(samples.surface_pressure_hpa)

    return training.fits.get(("guess errors", options.members), lambda: held_out_errors(training, fit))


def member_provenance(training: TrainingSet, found: Nearest) -> list[dict[str, Any]]:
    """Each scene's members, by collocation and by sounding."""
    pairs, soundings = training.library.collocations, training.library.soundings
    return [
        {
            "first_guess": {"kind": "library", "reused": reused},
            "library_members": [pairs.id[row] for row in rows],
            "sounding_ids": [soundings.id[row] for row in pairs.sounding_row[rows]],
            "collocations": len(training),
        }
        for rows, reused in zip(training.pair_row[found.members].tolist(), found.reused.tolist(), strict=True)
    ]
