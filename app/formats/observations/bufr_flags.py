"""What the flags of sounder BUFR say, from the WMO's tables 0 33 030 to 0 33 033, 0 33 060 and 0 33 076 to 0 33 081.

Bits count from the left. Reserved ones, and those that only describe normal operation, are not listed. The
flags of level 1b and of HDF5 granules are put in these terms too.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from app.formats.observations.bufr_messages import Message
from retrieval_core.arrays import Array, BoolArray, IntArray


class Effect(Enum):
    REFUSE = auto()
    LEAVE_OUT = auto()
    NOTE = auto()


@dataclass(frozen=True)
class _Flag:
    bits: tuple[int, ...]  # in a code table, values
    effect: Effect
    meaning: str
    channels: slice | None = None  # if it concerns only some


_REFUSE, _LEAVE_OUT, _NOTE = Effect
_KAV, _WG = slice(0, 15), slice(15, 22)  # each of ATMS's two antennas has a black body of its own
_CODE_TABLE = 0  # in place of the width of a flag table
_OF_A_VIEW = {
    ("scanLineStatusFlagsForAtovs", 24): (
        _Flag((1,), _REFUSE, "not to be used"),
        _Flag((4,), _REFUSE, "not calibrated"),
        _Flag((5,), _REFUSE, "not located"),
        _Flag((2,), _NOTE, "a time out of sequence"),
        _Flag((3,), _NOTE, "a gap before the scan"),
        _Flag((6,), _NOTE, "a clock update"),
        _Flag((7,), _NOTE, "a change of the instrument's status"),
    ),
    ("scanLineQualityFlagsForAtovs", 24): (
        _Flag((2,), _REFUSE, "badly timed"),
        _Flag((5, 7, 10), _REFUSE, "not calibrated"),
        _Flag((11, 12), _REFUSE, "calibrated with the antenna out of position"),
        _Flag((13, 16, 17), _REFUSE, "not located"),
        _Flag((18, 19, 20), _REFUSE, "a view of a calibration target"),
        _Flag((1, 3, 4), _NOTE, "a doubtful time"),
        _Flag((6,), _NOTE, "calibration from fewer scans than usual"),
        _Flag((8,), _NOTE, "calibration from marginal thermometer readings"),
        _Flag((9,), _NOTE, "uncalibrated channels in the scan"),
        _Flag((14, 15), _NOTE, "a doubtful position"),
    ),
    ("fieldOfViewQualityFlagsForAtovs", 24): (
        *(_Flag((n + 1,), _LEAVE_OUT, "an unreasonable value", slice(n - 1, n)) for n in range(1, 21)),
        _Flag((22,), _REFUSE, "missing every channel"),
        _Flag((1,), _NOTE, "secondary calibration"),
        _Flag((23,), _NOTE, "a suspect field of view"),
    ),
    ("geolocationQuality", _CODE_TABLE): (
        _Flag((3,), _REFUSE, "located without attitude and ephemeris data"),
        _Flag((1, 2), _NOTE, "a gap in the attitude and ephemeris data"),
    ),
    ("granuleLevelQualityFlags", 16): (_Flag(tuple(range(6, 15)), _NOTE, "a failed health check"),),
    ("scanLevelQualityFlags", 20): (
        _Flag((18, 19), _REFUSE, "calibrated with the antenna out of position"),
        _Flag((7, 10, 16), _LEAVE_OUT, "no good thermometer readings", _KAV),
        _Flag((8, 11, 17), _LEAVE_OUT, "no good thermometer readings", _WG),
        _Flag((9,), _NOTE, "a failed reading of the receivers' temperature"),
        _Flag((12,), _NOTE, "inconsistent thermometer readings", _KAV),
        _Flag((13,), _NOTE, "inconsistent thermometer readings", _WG),
        _Flag((14,), _NOTE, "a time out of sequence"),
        _Flag((15,), _NOTE, "a gap before the scan"),
    ),
}
_OF_A_CHANNEL = {
    ("channelQualityFlagsForAtovs", 24): (
        _Flag((1, 2, 3), _LEAVE_OUT, "no good black-body, space or thermometer readings"),
        _Flag((4, 5, 6), _NOTE, "some bad calibration readings"),
        _Flag((7,), _NOTE, "reduced quality"),
    ),
    ("channelDataQualityFlags", 12): (
        _Flag((4,), _LEAVE_OUT, "a gain error"),
        _Flag((6, 7, 8, 9), _LEAVE_OUT, "calibration readings that are too few or out of range"),
        _Flag((3,), _NOTE, "the Moon in the view of space"),
        _Flag((5,), _NOTE, "calibration from fewer readings than usual"),
        _Flag((10, 11), _NOTE, "inconsistent calibration readings"),
    ),
}
_OF_A_BAND = {
    ("calibrationQualityFlags", 9): (_Flag((1, 2), _NOTE, "the Moon in the view of space"),),
    ("fieldOfViewQualityFlags", 19): (
        _Flag((3,), _REFUSE, "not located"),
        _Flag((2, 5, 7, 10, 11, 12), _LEAVE_OUT, "an invalid spectrum"),
        _Flag((1, 4, 6), _NOTE, "reduced quality"),
    ),
    ("gqisFlagQual", _CODE_TABLE): (_Flag((1,), _LEAVE_OUT, "an invalid spectrum"),),
}


@dataclass(frozen=True)
class Flags:
    refusals: list[str | None]  # for each subset
    ruled_out: BoolArray  # (subset, channel)
    warnings: dict[str, BoolArray]  # likewise, by meaning


def read_flags(message: Message, slot_of: IntArray, of_bands: Mapping[str, Array] | None = None) -> Flags:
    """`slot_of` is (subset, channel): which repetition of the template holds that channel, or -1."""
    codes = {key: message.first(key)[:, None] for key, _ in _OF_A_VIEW}
    codes |= {key: by_channel(message.values(key), slot_of) for key, _ in _OF_A_CHANNEL}
    if of_bands is not None:
        del codes["scanLevelQualityFlags"]  # CrIS has another table under the name of ATMS's, which only warns
        codes |= of_bands
    return flags_of(codes, slot_of.shape, names_bits=True)


def flags_of(codes: Mapping[str, Any], shape: tuple[int, ...], *, names_bits: bool = False) -> Flags:
    """`codes` has the values of some tables, by ecCodes' key. They broadcast to `shape`, which is (view, channel)."""
    found = Flags([None] * shape[0], np.zeros(shape, bool), {})
    for flag, source, raised in _raised(codes, shape):
        if flag.effect is _REFUSE:
            for subset in np.flatnonzero(raised.any(axis=1)):
                found.refusals[subset] = found.refusals[subset] or flag.meaning + f" ({source})" * names_bits
        elif flag.effect is _LEAVE_OUT:
            found.ruled_out[raised] = True
        else:
            found.warnings[flag.meaning] = raised | found.warnings.get(flag.meaning, False)
    return found


def _raised(values: Mapping[str, Any], shape: tuple[int, ...]) -> Iterator[tuple[_Flag, str, BoolArray]]:
    for (key, width), flags in (_OF_A_VIEW | _OF_A_CHANNEL | _OF_A_BAND).items():
        if not (codes := np.nan_to_num(values.get(key, 0)).astype(np.int64)).any():
            continue
        for flag in flags:
            concerned = np.zeros(shape, bool)
            concerned[:, flag.channels or slice(None)] = True
            for bit in flag.bits:
                is_set = codes == bit if width == _CODE_TABLE else codes & (1 << (width - bit)) != 0
                if (raised := concerned & is_set).any():
                    yield flag, f"{key}, {'code' if width == _CODE_TABLE else 'bit'} {bit}", raised


def by_channel(values: Array, slot_of: IntArray) -> Array:
    """From (subset, slot) to (subset, channel), with NaN for what the message lacks."""
    if not values.size or values.shape[1] <= slot_of.max():
        return np.full(slot_of.shape, np.nan)
    return np.where(slot_of >= 0, np.take_along_axis(values, slot_of, axis=1), np.nan)
