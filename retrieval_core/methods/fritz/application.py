"""Apply a coefficient set to scenes."""

from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.errors import InputError
from retrieval_core.methods.fritz.coefficient_set import CoefficientSet, Gains
from retrieval_core.methods.fritz.response import corrected, to_radiance
from retrieval_core.scenes import Scenes


@dataclass(frozen=True)
class Applied:
    """The retrieved air, and how it came about. Channels are the set's own, less those that the scenes lack."""

    profiles: Profiles
    guess: Profiles
    scenes: Scenes
    present: BoolArray  # (set's channel,)
    columns: IntArray  # of the channels, in the scenes
    gains: Gains
    anchor_share: Array  # (scene, anchor): the mix of the anchors' departures that is most like the scene's
    between: Array  # likewise, but held between the soundings
    unlike_anchors: Array  # (scene, channel): what that leaves of dR


def apply_set(found: CoefficientSet, scenes: Scenes) -> Applied:
    """dB = G dR, for scenes that are under the set's calibrations and all lack the same channels.

    The report has one ground and one angle. Here the guess's radiances are those of each scene's own ground, angle
    and CO2, so that dR comes from the air alone.
    """
    columns, measured_k = found.columns_in(scenes), scenes.measured_k
    present = (columns >= 0) & np.isfinite(measured_k[0, columns])
    if not present.any():
        raise InputError(f"The coefficient set is for {', '.join(map(str, found.channels))}; none of them was sent.")
    columns, gains, guess = columns[present], found.gains(present), found.guess.profiles(scenes.surface_pressure_hpa)
    guess_k = found.guess.brightness_temperature_k(scenes)
    departure = to_radiance(measured_k[:, columns]) - to_radiance(guess_k[:, columns])
    departure -= found.evidence.guess_offset[present]
    profiles = corrected(guess, departure @ gains.adjusted.T)

    anchors = found.evidence.radiance_change[:, present]
    noise = np.sqrt(np.diag(found.evidence.assumed_noise)[present])
    share = departure / noise @ np.linalg.pinv(anchors / noise)
    # The report leaves humidity alone. It is nearer the truth if it moves towards the anchor's as the radiances do.
    between = np.maximum(share, 0) / np.maximum(np.maximum(share, 0).sum(axis=1, keepdims=True), 1)
    water_gkg = guess.mixing_ratio_gkg * np.exp(between @ found.evidence.log_humidity_change)
    profiles = replace(profiles, mixing_ratio_gkg=water_gkg)
    return Applied(profiles, guess, scenes, present, columns, gains, share, between, departure - share @ anchors)
