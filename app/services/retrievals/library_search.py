"""The library members that are nearest in radiance to one scene."""

from typing import Any

import numpy as np
from pydantic import Field

from app.formats.output.documents import profile_documents
from app.serialisation import from_seconds
from app.services.calibrations.versions import active_calibrations
from app.services.requests.fields import Levels
from app.services.requests.retrieval import SceneRequest
from app.services.requests.scenes import locate_one, scenes_from
from app.services.runtime import Runtime
from retrieval_core.atmosphere.geography import distance_km
from retrieval_core.atmosphere.state import profiles_from_state
from retrieval_core.calibration.built_in import applicable
from retrieval_core.calibration.model import calibrate, screen
from retrieval_core.methods.base import errors_of
from retrieval_core.methods.mcmillin.library_guess import GuessOptions, guess_errors, library_guess
from retrieval_core.methods.mcmillin.matching import MatchedScenes, matches
from retrieval_core.methods.mcmillin.search import SearchOptions


class SearchRequest(SearchOptions, SceneRequest):
    levels: Levels = Field("native", description="Of the members' mean profile")


def search_library(runtime: Runtime, request: SearchRequest) -> dict[str, Any]:
    located = locate_one(runtime, request)
    library, scenes = runtime.library(), scenes_from([located])
    calibrations = applicable(scenes, active_calibrations(runtime, library, scenes))
    scenes, screened = screen(scenes, calibrations)
    scenes = calibrate(scenes.as_brightness(), calibrations)
    options = GuessOptions(members=request.members, recency_days=request.recency_days)
    (match,) = matches(scenes, library, "The library search", options.collocations_needed)
    guess = library_guess(match.training, match.samples, options)
    mean = profiles_from_state(guess.state_over(scenes.surface_pressure_hpa), scenes.surface_pressure_hpa)
    errors = errors_of(scenes, mean, match.with_bias(guess_errors(match.training, options).error_at(scenes.latitude)))
    members = zip(guess.found.members[0].tolist(), guess.found.distance[0].tolist(), strict=True)
    return {
        "items": [_member(match, member, distance) for member, distance in members],
        "channels": match.scenes.column_names,
        "nadir_k": match.samples.nadir_k[0].round(2),
        "profile": profile_documents(mean, scenes.elevation_m, errors, request.levels)[0],
        "searched": len(match.training),
        "library_revision": library.revision,
        "reasons": [str(reason) for reason in (*located.reasons, *screened[0], *match.reasons[0])],
    }


def _member(match: MatchedScenes, member: int, distance: float) -> dict[str, Any]:
    library, row = match.training.library, match.training.pair_row[member]
    pairs, scene = library.collocations, match.scenes
    sounding, latitude, longitude = pairs.sounding_row[row], pairs.scenes.latitude[row], pairs.scenes.longitude[row]
    return {
        "collocation_id": pairs.id[row],
        "sounding_id": library.soundings.id[sounding],
        "station_id": library.soundings.station_id[sounding],
        "time": from_seconds(pairs.scenes.time_s[row]),
        "latitude": latitude,
        "longitude": longitude,
        "surface_pressure_hpa": round(pairs.scenes.surface_pressure_hpa[row], 1),
        "distance": round(distance, 4),
        "separation_km": np.round(distance_km(scene.latitude[0], scene.longitude[0], latitude, longitude), 1),
        "nadir_k": match.training.samples.nadir_k[member].round(2),
    }
