"""Single infrared fields of view: the test for cloud, and what it means for a result."""

from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray, take
from retrieval_core.clouds.background import cloud_background, with_nearby_soundings
from retrieval_core.clouds.fit import HARM_K, LOWER_AIR, first_step, fit_cloud
from retrieval_core.library import Soundings
from retrieval_core.results import Cause, FirstGuess, Reason, Reasons, Retrievals, no_reasons
from retrieval_core.scenes import Scenes

# Set on the reference library's collocations, which are clear. Without microwave channels a false alarm costs the
# whole troposphere, so more evidence is asked for, and a doubtful scene keeps its channels and is flagged instead.
_CLOUD_LOG_ODDS, _INFRARED_ONLY_LOG_ODDS = 1.0, 6.0
# A channel is above the cloud if that changes it by less than this share of its error.
_MOST_SIGNAL = 0.5
_CERTAIN_LOG_ODDS = 30.0
# The chance of harm that is let pass. Methods that are meant for clear skies bear more doubt.
MOST_RISK, _MOST_RISK_IF_MEANT_FOR_CLEAR = 0.03, 0.1
_RUINOUS_SIGNAL_K = 10.0
# In the lowest 3 km. A whole AMSU-A leaves less; the climatology, or channels that see only the stratosphere, more.
_MOST_ERROR_BELOW_K = 3.0


@dataclass(frozen=True)
class Detection:
    """The outcome of the test. The top and the fraction mean something only where it found cloud."""

    cloudy: BoolArray
    risk: Array  # the probability of a cloud that would make a clear-sky retrieval too cold
    top_hpa: Array
    fraction: Array
    signal_k: Array  # (scene, column): what the cloud adds to each channel
    obscured: BoolArray  # (scene, column)

    def added_to(self, result: Retrievals, scenes: Scenes, *, avoided: bool) -> Retrievals:
        """With the cloud and its reasons. If it was `avoided`, the channels that it reaches were left out."""
        infrared, names = scenes.traits.sees_cloud_top, np.array(scenes.column_names)
        sees_through = np.any(result.used & ~infrared, axis=1)
        sees_through &= result.temperature_error_k @ LOWER_AIR < _MOST_ERROR_BELOW_K
        exposed = (self.risk > _MOST_RISK_IF_MEANT_FOR_CLEAR) & result.used[:, infrared].any(axis=1)
        reasons = no_reasons(len(scenes))
        for row in np.flatnonzero(~self.cloudy & (avoided | exposed)):
            reasons[row] = unseen_cloud_reasons(self.risk[row])
        for row in np.flatnonzero(self.cloudy):
            text = f"about {self.fraction[row]:.2f} cover with its top near {self.top_hpa[row]:.0f} hPa"
            reached_k = np.abs(self.signal_k[row, self.obscured[row] & result.used[row]])
            if avoided:
                text += f"; left out: {', '.join(names[self.obscured[row]]) or 'nothing'}"
                text += "" if sees_through[row] else "; little or nothing was measured below the cloud"
            elif len(reached_k):
                text += ", which this method takes for cold air; "
                text += "send neighbouring fields of view to have it cleared, or use auto"
            else:
                text += ", which reaches no channel that was used"
            grave = not sees_through[row] if avoided else len(reached_k) and 1 + (reached_k.max() > _RUINOUS_SIGNAL_K)
            reasons[row] = [Cause.CLOUD_DETECTED(text, grave=grave)]
        return with_cloud(result, self.cloudy, self.top_hpa, self.fraction, reasons)


def detect(scenes: Scenes, guess: FirstGuess | None, soundings: Soundings) -> Detection:
    """Test each scene's infrared channels against all else that is known of it.

    Interpolating between soundings is slow, so it is done only where the scene would otherwise be left in doubt.
    """
    background = cloud_background(scenes, guess)
    first = first_step(background)
    has_others = np.isfinite(scenes.measured_k[:, ~scenes.traits.sees_cloud_top]).any(axis=1)
    doubtful = ~has_others & (first.risk > MOST_RISK) & (first.posterior.cloud_log_odds < _CERTAIN_LOG_ODDS)
    if len(soundings) and doubtful.any() and (sharper := with_nearby_soundings(background, soundings, doubtful)):
        background, first = sharper, first_step(sharper)
    cloudy = first.posterior.cloud_log_odds > np.where(has_others, _CLOUD_LOG_ODDS, _INFRARED_ONLY_LOG_ODDS)
    top_hpa, fraction = np.full((2, len(scenes)), np.nan)
    signal_k, obscured = np.zeros(scenes.measured_k.shape), np.zeros(scenes.measured_k.shape, bool)
    if cloudy.any():
        # A spectrum over air that microwaves have measured places the cloud at once, which saves a third of its cost.
        quick = (
            any(view.instrument.is_hyperspectral for view in scenes.observations) and scenes.traits.sees_liquid.any()
        )
        cloud = fit_cloud(*take((background, first), cloudy), quick=bool(quick))
        top_hpa[cloudy], fraction[cloudy] = cloud.top_hpa, cloud.fraction
        limit_k = _MOST_SIGNAL * np.sqrt(np.diag(background.scenes.error_covariance))
        cells = np.ix_(cloudy, scenes.traits.sees_cloud_top)
        signal_k[cells], obscured[cells] = cloud.signal_k, cloud.reach_k > limit_k
    return Detection(cloudy, first.risk, top_hpa, fraction, signal_k, obscured & np.isfinite(scenes.measured_k))


def unseen_cloud_reasons(risk: float) -> list[Reason]:
    """For a scene in which no cloud was found: a warning, if a harmful one could have been missed."""
    if risk <= MOST_RISK:
        return []
    text = (
        f"there is a {risk:.0%} chance that unseen cloud made the lowest 3 km over {HARM_K:g} K too cold; "
        "microwave channels, a surface temperature or a forecast help to rule that out; "
        "for a scene that is known to be clear, set options.assume_clear"
    )
    return [Cause.CLOUD_POSSIBLE(text)]


def with_cloud(result: Retrievals, cloudy: BoolArray, top_hpa: Array, fraction: Array, reasons: Reasons) -> Retrievals:
    """A clear scene has a fraction of nought and no top."""
    top_hpa, fraction = np.where(cloudy, top_hpa, np.nan), np.where(cloudy, fraction, 0)
    return replace(result, cloud_top_hpa=top_hpa, cloud_fraction=fraction).with_reasons_first(reasons)
