"""The answers of one chunk of a job: their profiles as columns of numbers, and the rest as compressed JSON lines.

Numbers cost far more to write, compress and parse as text. Every answer comes back as it was, to the last digit.
"""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from app.serialisation import json_bytes
from app.storage.binary import pack_named, unpack_named
from retrieval_core.arrays import Array

Profile = dict[str, Array]

_COLUMNS_START = b"PK"  # earlier releases stored whole JSON lines, and a zlib stream never starts like this
_NO_PROFILE = b'"profile":null'  # no text can hold this, since its quotation marks would be escaped
_MOST_DECIMALS = 6
_SAMPLE_VALUES = 100


def pack_answers(answers: Sequence[Mapping[str, Any]]) -> bytes:
    """Failures have no profile, and the others all have the same quantities."""
    profiles = [answer["profile"] for answer in answers if "profile" in answer]
    lines = b"\n".join(json_bytes({**one, "profile": None} if "profile" in one else one) for one in answers)
    arrays: dict[str, Any] = {
        "lines": np.frombuffer(zlib.compress(lines, level=1), np.uint8),
        "level_counts": np.array([len(profile["pressure_hpa"]) for profile in profiles], np.int32),
    }
    scales = []
    for name in profiles[0] if profiles else ():
        arrays[name], scale = _narrowed(np.concatenate([profile[name] for profile in profiles], dtype=float))
        scales.append(scale)
    return pack_named(arrays | {"scales": np.array(scales)})


def unpack_answers(packed: bytes) -> list[dict[str, Any]]:
    lines, profiles = _parts(packed)
    answers = list(map(orjson.loads, lines))
    for answer in answers:
        if answer.get("profile", ()) is None:
            answer["profile"] = next(profiles)
    return answers


def json_lines_of(packed: bytes) -> bytes:
    """The same answers as text, without parsing any."""
    lines, profiles = _parts(packed)
    whole = []
    for line in lines:
        before, is_sounding, after = line.partition(_NO_PROFILE)
        whole += [before, b'"profile":', json_bytes(next(profiles)), after, b"\n"] if is_sounding else [line, b"\n"]
    return b"".join(whole)


def _parts(packed: bytes) -> tuple[list[bytes], Iterator[Profile]]:
    if not packed.startswith(_COLUMNS_START):
        return zlib.decompress(packed).splitlines(), iter(())
    arrays = unpack_named(packed)
    lines, counts, scales = (arrays.pop(name) for name in ("lines", "level_counts", "scales"))
    columns = {name: _widened(codes, *scale) for (name, codes), scale in zip(arrays.items(), scales, strict=True)}
    spans = (slice(*ends) for ends in pairwise(accumulate(counts.tolist(), initial=0)))
    profiles = ({name: values[span] for name, values in columns.items()} for span in spans)
    return zlib.decompress(lines.data).split(b"\n"), profiles


def _narrowed(values: Array) -> tuple[NDArray[Any], tuple[float, float]]:
    """Rounded numbers as counts of their last decimal, with 0 for NaN; and the scale. Any others stay as they are."""
    sample = values[:: len(values) // _SAMPLE_VALUES + 1]
    for decimals in range(_MOST_DECIMALS + 1):
        if not np.array_equal(sample.round(decimals), sample, equal_nan=True):
            continue
        steps = np.rint(values * 10.0**decimals)
        lowest, highest = np.fmin.reduce(steps, initial=0), np.fmax.reduce(steps, initial=0)
        if not -(2**30) < lowest <= highest < 2**30:
            break
        scale = 10.0**decimals, lowest - 1
        codes = np.fmax(steps - scale[1], 0).astype(np.min_scalar_type(int(highest - scale[1])))
        if np.all((_widened(codes, *scale).view(np.int64) == values.view(np.int64)) | np.isnan(values)):
            return codes, scale
    return values, (1, 0)


def _widened(codes: NDArray[Any], steps_per_unit: float, offset: float) -> Array:
    if codes.dtype.kind == "f":
        return codes
    return np.where(codes == 0, np.nan, (codes + np.float64(offset)) / steps_per_unit)
