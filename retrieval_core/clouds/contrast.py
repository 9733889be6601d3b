"""What the difference between two fields of view says about their cloud.

They differ by dn (R_overcast - R_clear), and so only in what lies below the top: that is where the paper's two profiles
part. Fitting the difference itself finds that level more sharply than two smooth inversions could.
"""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.clouds.linearisation import CloudLinearisation
from retrieval_core.clouds.posterior import CloudCandidates

# How far a real cloud's signal is from the model's: a share of itself, and of the strongest channel's.
_SIGNAL_ERROR, _SIGNAL_FLOOR = 0.08, 0.01
# The step dn in cloud fraction is usually about this large, but a share of clouds are even sheets.
_USUAL_STEP, _SHEET_SHARE = 0.3, 0.3
_LEAST_FRACTION_RANGE = 0.02


@dataclass(frozen=True)
class Contrast:
    """How a group's coldest field of view differs from its warmest."""

    radiance: Array  # (scene, column); NaN where it is not known
    noise_radiance: Array  # of that difference
    position: Array  # (scene,): where the group's mean lies, from 0 at the warmest to 1 at the coldest


def with_contrast(
    candidates: CloudCandidates, contrast: Contrast, linear: CloudLinearisation
) -> tuple[CloudCandidates, Array]:
    """The tops reweighed, with fractions that keep both fields of view between clear and overcast.

    Also returns what the measured difference would add to each top's modelled signal, shape (scene, column, top).
    """
    signal_k = linear.signal_k[:, : contrast.radiance.shape[1]]
    contrast_k = np.nan_to_num(contrast.radiance / linear.radiance_per_k)[:, :, None]
    strongest_k = np.abs(contrast_k).max(axis=1, keepdims=True)
    model_variance = (_SIGNAL_ERROR * contrast_k) ** 2 + (_SIGNAL_FLOOR * strongest_k) ** 2
    noise_variance = (contrast.noise_radiance / linear.radiance_per_k)[:, :, None] ** 2
    weight = np.isfinite(contrast.radiance)[:, :, None] / (model_variance + noise_variance)

    information = np.sum(weight * signal_k**2, axis=1)
    step = np.clip(np.sum(weight * signal_k * contrast_k, axis=1) / (information + 1), -1, 1)
    residual_k = contrast_k - step[:, None] * signal_k
    broken = (np.sum(weight * (contrast_k**2 - residual_k**2), axis=1) - np.log1p(_USUAL_STEP**2 * information)) / 2
    evidence = np.logaddexp(np.log(1 - _SHEET_SHARE) + broken, np.log(_SHEET_SHARE))

    to_warmest, to_coldest = -contrast.position[:, None] * step, (1 - contrast.position[:, None]) * step
    least = np.minimum(-np.minimum(to_warmest, to_coldest), 1 - _LEAST_FRACTION_RANGE)
    most = np.maximum(1 - np.maximum(to_warmest, to_coldest), least + _LEAST_FRACTION_RANGE)
    amendment_k = weight * model_variance * residual_k * (step / (step**2 + 1e-3))[:, None]
    return CloudCandidates(candidates.log_odds + evidence, least, most), amendment_k
