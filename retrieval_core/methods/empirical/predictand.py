"""The form in which a regression predicts humidity."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.state import HUMIDITY, TEMPERATURE

_DRIEST_SHARE = 0.03  # of the mean, below which a prediction is not let fall


@dataclass(frozen=True)
class Predictand:
    """A power of the mixing ratio. A regression on its logarithm is several millimetres off in precipitable water.

    A ground radiometer's channels are linear in humidity itself. For satellites, cross-validation chose the root.
    """

    mean_gkg: Array  # at each level
    power: float

    @classmethod
    def of(cls, states: Array, *, from_ground: bool) -> "Predictand":
        """The form that suits the instruments, scaled to these states."""
        return cls(np.exp(states[:, HUMIDITY]).mean(axis=0), _power(from_ground))

    def from_states(self, states: Array) -> Array:
        """What to regress. Near the mean, it changes by as much as ln(humidity) does."""
        humidity = (np.exp(states[:, HUMIDITY]) / self.mean_gkg) ** self.power / self.power
        return np.concatenate([states[:, TEMPERATURE], humidity], axis=1)

    def to_states(self, values: Array) -> Array:
        """The inverse of `from_states`."""
        share = np.maximum(self.power * values[:, HUMIDITY], _DRIEST_SHARE**self.power) ** (1 / self.power)
        return np.concatenate([values[:, TEMPERATURE], np.log(share * self.mean_gkg)], axis=1)


def stepped(states: Array, change: Array, *, from_ground: bool) -> Array:
    """States after one linearised step. Taken in ln(humidity), it would come out too moist whichever way it went."""
    form = Predictand(np.exp(states[:, HUMIDITY]), _power(from_ground))
    return form.to_states(form.from_states(states) + change)


def _power(from_ground: bool) -> float:
    return 1.0 if from_ground else 0.5
