"""One scene's measurements after calibration and limb correction, and the emissivity that they imply."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from app.services.calibrations.versions import active_calibrations
from app.services.requests.inline_profile import InlineProfile
from app.services.requests.retrieval import SceneRequest
from app.services.requests.scenes import locate_one, scenes_from
from app.services.runtime import Runtime
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.calibration.built_in import applicable, bias_reasons
from retrieval_core.calibration.emissivity import emissivity_at_50_ghz
from retrieval_core.calibration.limb import limb_correct
from retrieval_core.calibration.model import calibrate, screen
from retrieval_core.methods.base import Context
from retrieval_core.retrieval import retrieve
from retrieval_core.scenes import Observations, Scenes


class CorrectionRequest(SceneRequest):
    profile: InlineProfile | None = Field(None, description="The air, for the emissivity. By default it is retrieved")


def correct_scene(runtime: Runtime, request: CorrectionRequest) -> dict[str, Any]:
    located = locate_one(runtime, request)
    library, scenes = runtime.library(), scenes_from([located])
    calibrations = applicable(scenes, active_calibrations(runtime, library, scenes))
    if request.profile is None:
        air = retrieve(scenes, "optimal_estimation", {}, Context(calibrations=calibrations)).profiles
    else:
        air = request.profile.on_native_levels(located.time_s, located.latitude, scenes.surface_pressure_hpa[0])
    air = replace(air, skin_temperature_k=scenes.skin_or(air.skin_temperature_k))
    scenes, screened = screen(scenes, calibrations)
    scenes = calibrate(scenes.as_brightness(), calibrations)
    return {
        "observations": [
            _observation(view, scenes, air)
            | {"calibration_id": found.id if (found := calibrations.get(view.instrument.id)) else None}
            for view in scenes.observations
        ],
        "skin_temperature_k": air.skin_temperature_k[0].round(2),
        "reasons": [str(reason) for reason in (*located.reasons, *screened[0], *bias_reasons(calibrations))],
    }


def _observation(view: Observations, scenes: Scenes, air: Profiles) -> dict[str, Any]:
    nadir_k, error_k = limb_correct(view, scenes.surface_pressure_hpa)
    return {
        "instrument": view.instrument.id,
        "channels": view.channels,
        "calibrated_k": view.brightness_temperature_k[0].round(2),
        "nadir_k": nadir_k[0].round(2),
        "limb_error_k": np.where(np.isnan(nadir_k), np.nan, error_k)[0].round(2),
        "emissivity_50_ghz": emissivity_at_50_ghz(view, air)[0].round(4),
    }
