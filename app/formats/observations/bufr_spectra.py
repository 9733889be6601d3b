"""The spectra of AIRS (3 10 050 and its parts), CrIS (3 10 060) and IASI (3 40 001 and its successors) in WMO BUFR.

A message lists its channels by the instrument's own numbers, and those that the definition has are read.
"""

import numpy as np

from app.formats.observations.bufr_flags import by_channel
from app.formats.observations.bufr_messages import Message
from retrieval_core.arrays import Array, IntArray
from retrieval_core.radiation.instruments import Instrument, plausible_k

_VALUE_KEYS = ("brightnessTemperature", "channelRadiance", "scaledIasiRadiance")
_MW_PER_W, _CM_PER_M = 1000.0, 100.0
_SCALED_BANDS = 10  # IASI's radiances have a power of ten for each of so many ranges of channels
_SAME_WAVENUMBER = 0.2  # cm-1: under the spacing of IASI's channels, and well over the drift of AIRS's


def slots_of(message: Message, codes: Array, instrument: Instrument) -> IntArray:
    """Which repetition holds each of the instrument's channels, or -1; shape (subset, channel).

    The channels of an imager follow the spectrum, and are numbered from 1 again.
    """
    key, values = _values(message)
    codes, numbers = codes[:, : values.shape[1]], np.array(instrument.channel_numbers)
    if key == "scaledIasiRadiance":
        # In a real file, numbers and radiances were seen to change places midway. The numbers then stop rising.
        codes = np.where(np.logical_and.accumulate(np.diff(codes, prepend=0) > 0, axis=1), codes, np.nan)
    slot_of = np.full((len(codes), len(numbers)), -1)
    subset, slot = np.nonzero(np.isin(codes, numbers))
    slot_of[subset, instrument.index_of(codes[subset, slot].astype(int).tolist())] = slot
    return slot_of


def spectra_k(message: Message, slot_of: IntArray, instrument: Instrument) -> Array:
    """Brightness temperatures, shape (subset, channel)."""
    key, values = _values(message)
    values = by_channel(values, slot_of)
    if key == "brightnessTemperature":
        return values
    if key == "scaledIasiRadiance":
        flagged_bands = message.values("gqisFlagQual").shape[1]  # where there are several, their ranges come first
        first = flagged_bands if flagged_bands > 1 else 0
        exponent = message.values("channelScaleFactor")[:, :_SCALED_BANDS]
        values *= _CM_PER_M * 10 ** -by_band(message, exponent, instrument, first)
    values_k = instrument.brightness_temperature_k(np.where(values > 0, _MW_PER_W * values, np.nan))
    # Over cold cloud a short-wave radiance is all noise, and has no temperature.
    return np.where(values_k < [lowest_k for lowest_k, _ in plausible_k(instrument).values()], np.nan, values_k)


def why_misnumbered(message: Message, slot_of: IntArray, instrument: Instrument) -> str | None:
    """CrIS numbers its channels differently at each of its two resolutions, so the file's wavenumbers are checked."""
    if not (slot_of >= 0).any():
        return f"The BUFR message has none of the channels of {instrument.id}."
    per_m = 10 ** by_channel(message.values("log10OfTemperatureRadianceCentralWaveNumberForAtovs"), slot_of)
    if (ends := message.values("waveNumber")).shape[1] > 1:
        pairs = (ends[:, 0::2], ends[:, 1::2], message.values("startChannel"), message.values("endChannel"))
        lowest, highest, first, last = (by_band(message, each, instrument) for each in pairs)
        per_m = lowest + (highest - lowest) * (instrument.channel_numbers - first) / np.maximum(last - first, 1)
    wrong = (slot_of >= 0) & (np.abs(per_m / _CM_PER_M - instrument.wavenumber) > _SAME_WAVENUMBER)
    if not wrong.any():
        return None
    subset, index = np.argwhere(wrong)[0]
    return (
        f"Channel {instrument.channel_numbers[index]} is at {per_m[subset, index] / _CM_PER_M:.2f} cm-1 in the file, "
        f"but at {instrument.wavenumber[index]:.2f} in {instrument.id}. Fit a table that is numbered as the file is."
    )


def band_flags(message: Message, instrument: Instrument) -> dict[str, Array]:
    """The flags that are given for each band, or once for all, as (subset, channel)."""
    found = {key: message.values(key) for key in ("calibrationQualityFlags", "fieldOfViewQualityFlags", "gqisFlagQual")}
    return {key: each if each.shape[1] == 1 else by_band(message, each, instrument) for key, each in found.items()}


def by_band(message: Message, values: Array, instrument: Instrument, first: int = 0) -> Array:
    """From (subset, band) to (subset, channel). The bands are the message's ranges of channels, from the `first` on."""
    numbers = np.array(instrument.channel_numbers)
    starts, ends = (message.values(key)[:, first:] for key in ("startChannel", "endChannel"))
    found = np.full((len(values), len(numbers)), np.nan)
    for start, end, value in zip(starts.T, ends.T, values.T, strict=False):
        found = np.where((numbers >= start[:, None]) & (numbers <= end[:, None]), value[:, None], found)
    return found


def _values(message: Message) -> tuple[str, Array]:
    found = ((key, message.values(key)) for key in _VALUE_KEYS)
    return next((each for each in found if each[1].size), (_VALUE_KEYS[0], np.empty((message.subset_count, 0))))
