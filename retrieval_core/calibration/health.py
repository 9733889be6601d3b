"""Which channels have turned noisy or have jumped, judged on the scenes that were fed last."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.atmosphere.geography import DAY_S, HOUR_S
from retrieval_core.calibration.departures import Departures
from retrieval_core.calibration.learning import FREEDOM_FOR_NOISE, LEAST_INDEPENDENT, Days, bias_by_angle, running
from retrieval_core.calibration.model import Ailment
from retrieval_core.radiation.instruments import Instrument

_ENOUGH_INDEPENDENT, _ENOUGH_SCENES = 40, 3000  # the window closes when it holds either
_WINDOW_PARTS = 6
_LEAST_FREEDOM = 20
_NOISY_FACTOR = 1.7  # on the channel's stated error
_JUMP_SIGMAS, _LEAST_JUMP_K = 5.0, 0.5
_LEFT_OUT_FACTOR = 3.0
_STALE_S = 6 * HOUR_S  # scenes this much older than the latest say nothing of the instrument's state today
_SETTLED_S = DAY_S  # a jump that lasts this long is the channel's new bias


@dataclass(frozen=True)
class Health:
    """Of one instrument. Arrays have the shape (channel,)."""

    window: tuple[Departures, ...]  # the latest scenes, the oldest first
    latest_s: float
    noise_k: Array  # NaN with too few scenes
    is_noisy: BoolArray
    jump_k: Array  # the latest bias less the running one, where that is a jump; else 0
    jumped_s: Array  # since when; else NaN
    first_day: Array  # what came before it was before a jump, and is forgotten

    @classmethod
    def unknown(cls, count: int) -> "Health":
        """Before any scene."""
        blank = np.full(count, np.nan)
        return cls((), -np.inf, blank, np.zeros(count, bool), np.zeros(count), blank, np.full(count, -np.inf))

    @property
    def is_sound(self) -> BoolArray:
        """Only these teach the calibration."""
        return np.asarray(~self.is_noisy & (self.jump_k == 0))

    def is_stale(self, time_s: float) -> bool:
        """Whether scenes of that time come too late to be judged."""
        return time_s < self.latest_s - _STALE_S

    def remembered(self, days: Days) -> Days:
        """Each channel's days since its last lasting jump."""
        return {number: sums.scaled(number >= self.first_day) for number, sums in days.items()}

    def after(self, instrument: Instrument, new: Departures, time_s: float, days: Days) -> "Health":
        """With the next scenes. `days` are what has taught the calibration so far."""
        window, first_day = _shifted(self.window, new), self.first_day
        recent, usual = reduce(add, window), running(self.remembered(days))
        noise_k = np.sqrt(np.where(recent.freedom >= _LEAST_FREEDOM, recent.noise_variance, np.nan))
        is_noisy = np.where(np.isnan(noise_k), self.is_noisy, noise_k > _noise_limit_k(instrument, recent, usual))
        jump_k = _jump_k(instrument, recent, usual)
        jumped_s = np.where(jump_k == 0, np.nan, np.fmin(self.jumped_s, time_s))
        if (settled := time_s - jumped_s >= _SETTLED_S).any():
            first_day = np.where(settled, time_s // DAY_S, first_day)
            jump_k[settled], jumped_s[settled] = 0, np.nan
        noise_k = np.where(np.isnan(noise_k), self.noise_k, noise_k)
        return Health(window, max(time_s, self.latest_s), noise_k, is_noisy, jump_k, jumped_s, first_day)

    def ailments(self, instrument: Instrument) -> tuple[Ailment, ...]:
        """A jump is corrected at once, but half of it counts as error. If most channels ail, none is left out."""
        excess = np.where(self.is_noisy, self.noise_k**2 - instrument.error_k**2, 0)
        added_k = np.sqrt(excess + (self.jump_k / 2) ** 2)
        grave = added_k > _LEFT_OUT_FACTOR * instrument.error_k
        grave &= grave.sum() <= len(grave) / 2
        return tuple(
            Ailment(
                number, "noisy" if self.is_noisy[row] else "jumped", round(float(added_k[row]), 2), bool(grave[row])
            )
            for row, number in enumerate(instrument.channel_numbers)
            if not self.is_sound[row]
        )


def _shifted(window: tuple[Departures, ...], new: Departures) -> tuple[Departures, ...]:
    """The fewest of the latest parts that are enough to judge on. Small ones are joined, to keep them few."""
    parts = [*window, new]
    if window and _fullness(window[-1]) < 1 / _WINDOW_PARTS and _fullness(new) < 1:
        parts[-2:] = [window[-1] + new]
    enough = np.cumsum([_fullness(part) for part in parts[::-1]]) >= 1
    return tuple(parts[-1 - int(enough.argmax()) :] if enough.any() else parts)


def _fullness(part: Departures) -> float:
    return float(
        np.maximum(part.independent.sum(axis=0) / _ENOUGH_INDEPENDENT, part.count.sum(axis=0) / _ENOUGH_SCENES).max()
    )


def _noise_limit_k(instrument: Instrument, recent: Departures, usual: Departures) -> Array:
    """A channel that has always been somewhat noisier than its definition says is not ailing until it gets worse."""
    usual_k = np.sqrt(np.where(usual.freedom > FREEDOM_FOR_NOISE, usual.noise_variance, 0))
    limit_k = _NOISY_FACTOR * np.clip(usual_k, instrument.error_k, _NOISY_FACTOR * instrument.error_k)
    by_chance = 3 * np.sqrt(2 * recent.variance / np.maximum(recent.freedom, 1)) * instrument.error_k
    return np.asarray(np.sqrt(limit_k**2 + by_chance))


def _jump_k(instrument: Instrument, recent: Departures, usual: Departures) -> Array:
    bias_k = bias_by_angle(instrument, usual)[0]
    change_k = recent.overall(recent.d - recent.count * bias_k) - usual.overall(usual.d - usual.count * bias_k)
    lately, before = (np.maximum(each.independent.sum(axis=0), 1e-12) for each in (recent, usual))
    # The forecast's own bias differs from one air mass to the next.
    sd_k = np.sqrt(recent.variance / lately + usual.variance / before + (recent.overall(recent.doubt) / 2) ** 2)
    can_tell = (recent.freedom >= _LEAST_FREEDOM) & (before >= LEAST_INDEPENDENT)
    return np.where(can_tell & (np.abs(change_k) > np.maximum(_JUMP_SIGMAS * sd_k, _LEAST_JUMP_K)), change_k, 0)
