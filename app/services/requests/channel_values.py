"""A field of view's values in kelvin, and what becomes of those that no atmosphere could give."""

import math
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache

import numpy as np

from app.errors import InvalidInput
from app.services.requests.retrieval import FieldOfView
from retrieval_core.radiation.instruments import Instrument, plausible_k
from retrieval_core.results import Cause, Reason

SwitchedOff = Callable[[str], Collection[int]]
"""The channels that an admin has switched off, by instrument id."""

_NOISE_MULTIPLE = 5.0
_FILL_FROM = 1e5  # beyond a brightness temperature in any unit, as netCDF's 9.97e36 is
_OTHER_UNITS = (  # the factor and the offset that give kelvin, and the advice
    (1.0, 273.15, "The values look like degrees Celsius (add 273.15) or Fahrenheit: send them in kelvin."),
    (1.0, -273.15, "The values look as if 273.15 had been added to kelvin."),
    (0.1, 0.0, "The values look like tenths of a kelvin: divide by 10."),
    (0.01, 0.0, "The values look like hundredths of a kelvin: divide by 100."),
)


class ValueScreen:
    """For one request. An impossible value is refused, unless it is from a file or its channel is switched off."""

    def __init__(self, switched_off: SwitchedOff, *, from_file: bool) -> None:
        self._switched_off, self._from_file = switched_off, from_file
        self._left_out: dict[str, set[int]] = {}
        self.first_fault: InvalidInput | None = None  # the refusal, should nothing be left

    def kelvin(self, given: FieldOfView, instrument: Instrument, channels: tuple[int, ...], field: str) -> list[float]:
        """NaN for what is missing or left out."""
        values, field = _values(given, instrument, channels, field)
        is_radiance = given.radiance is not None
        values_k = _from_radiance_k(values, instrument, channels) if is_radiance else values
        if not (impossible := _impossible(values_k, instrument, channels)):
            return values_k
        off = self._switched_off(instrument.id)
        live = [math.nan if channel in off else value for channel, value in zip(channels, values, strict=True)]
        if faulty := [index for index in impossible if channels[index] not in off]:
            other_unit = _radiance_hint(live) if is_radiance else _kelvin_hint(live, instrument, channels)
            channel, value = channels[faulty[0]], values[faulty[0]]
            found = f"{value:g}, or {values_k[faulty[0]]:.4g} K" if is_radiance else f"{value:g} K"
            limits = "{:g} to {:g} K".format(*plausible_k(instrument)[channel])
            advice = other_unit or self._advice(is_radiance)
            detail = f"{instrument.id} channel {channel} is {found}, outside {limits}. {advice}"
            self.first_fault = self.first_fault or InvalidInput.of(field, detail, channel=channel)
            if not self._from_file or _is_wrong_throughout(live, faulty, fits_other_unit=bool(other_unit)):
                raise InvalidInput.of(field, detail, channel=channel)
        self._left_out.setdefault(instrument.id, set()).update(channels[index] for index in impossible)
        return [math.nan if index in impossible else value_k for index, value_k in enumerate(values_k)]

    @property
    def notes(self) -> list[str]:
        """Without the values, so that a job can count equal notes."""
        return [
            f"Channels of {name} that hold an impossible value were left out: {', '.join(map(str, sorted(channels)))}."
            for name, channels in self._left_out.items()
        ]

    @property
    def reasons(self) -> list[Reason]:
        """What the core would have said, had the values reached it."""
        off = [
            f"{name}:{channel}"
            for name, channels in self._left_out.items()
            for channel in sorted(channels.intersection(self._switched_off(name)))
        ]
        return [Cause.SWITCHED_OFF(f"left out at an admin's request: {', '.join(off)}")] if off else []

    def _advice(self, is_radiance: bool) -> str:
        if self._from_file:
            unit = "radiance is in mW m-2 sr-1 per cm-1" if is_radiance else "brightness temperature is in kelvin"
            return f"Most of the values are impossible; {unit}."
        if is_radiance:
            return "Radiance is in mW m-2 sr-1 per cm-1; send null for a missing or failed channel."
        return "Send null for a missing or failed channel."


def _values(
    given: FieldOfView, instrument: Instrument, channels: tuple[int, ...], field: str
) -> tuple[list[float], str]:
    """As they were sent, and the field that holds them."""
    sent = given.brightness_temperature_k if given.radiance is None else given.radiance
    if sent is None or (given.radiance is not None and given.brightness_temperature_k is not None):
        raise InvalidInput.of(field, "give exactly one of brightness_temperature_k and radiance")
    field += ".brightness_temperature_k" if given.radiance is None else ".radiance"
    if len(sent) != len(channels):
        wanted = f"`channels` lists {len(channels)}"
        if channels is instrument.channel_numbers:
            wanted = f"{instrument.id} has {len(channels)} channels; list a subset in `channels`, or send nulls"
        raise InvalidInput.of(field, f"there are {len(sent)} values, but {wanted}")
    return [math.nan if value is None else value for value in sent], field


def _impossible(values_k: Sequence[float], instrument: Instrument, channels: tuple[int, ...]) -> list[int]:
    """Their positions."""
    lowest_k, highest_k = _plausible_in_every_channel_k(instrument)
    if values_k and lowest_k <= min(values_k) and max(values_k) <= highest_k:  # never, if the first value is NaN
        return []
    limits = plausible_k(instrument)
    return [
        index
        for index, (channel, value_k) in enumerate(zip(channels, values_k, strict=True))
        if value_k < limits[channel][0] or value_k > limits[channel][1]
    ]


@lru_cache(maxsize=256)
def _plausible_in_every_channel_k(instrument: Instrument) -> tuple[float, float]:
    lowest_k, highest_k = zip(*plausible_k(instrument).values(), strict=True)
    return max(lowest_k), min(highest_k)


def _is_fill(value: float) -> bool:
    return value == 0 or abs(value) >= _FILL_FROM


def _is_wrong_throughout(values: list[float], impossible: list[int], *, fits_other_unit: bool) -> bool:
    """Whether the values that look possible do so only by chance. One value in many channels is a fill, not a unit."""
    odd_count = len({values[index] for index in impossible if not _is_fill(values[index])})
    possible_count = sum(map(math.isfinite, values)) - len(impossible)
    return odd_count > 1 and (fits_other_unit or odd_count > possible_count)


def _from_radiance_k(values: list[float], instrument: Instrument, channels: tuple[int, ...]) -> list[float]:
    index, radiance = instrument.index_of(channels), np.array(values)
    with np.errstate(all="ignore"):
        values_k = np.where(radiance <= 0, 0, instrument.brightness_temperature_k(radiance, index))
    # Over cold cloud a short-wave radiance is all noise, and may be negative: a true measurement, with no temperature.
    too_cold = values_k < [plausible_k(instrument)[channel][0] for channel in channels]
    noise = _NOISE_MULTIPLE * instrument.noise_radiance[index]
    values_k[too_cold & (np.abs(radiance) < noise) & (instrument.wavenumber[index] > 2000)] = np.nan
    return list(values_k.tolist())


def _kelvin_hint(values: list[float], instrument: Instrument, channels: tuple[int, ...]) -> str | None:
    """The unit in which every value would be possible."""
    values = [math.nan if _is_fill(value) else value for value in values]
    if not _impossible(values, instrument, channels):
        return None
    if not _impossible(_from_radiance_k(values, instrument, channels), instrument, channels):
        return "The values look like radiances: send them as `radiance`."
    for factor, offset, advice in _OTHER_UNITS:
        if not _impossible([value * factor + offset for value in values], instrument, channels):
            return advice
    return None


def _radiance_hint(values: list[float]) -> str | None:
    if not any(value < 100 or value > 350 for value in values):
        return "The values look like kelvin: send them as `brightness_temperature_k`."
    return None
