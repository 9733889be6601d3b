"""CF netCDF: a collection of profiles as an incomplete multidimensional array (CF 1.8, appendix H.3.2)."""

import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from more_itertools import chunked, spy

from app.formats.output.answers import FAILED, Answer, flag_name, part, remarks_of, time_of
from app.formats.output.netcdf_variables import LEVEL_VARIABLES, POSITION_VARIABLES, scalar_variables
from app.version import VERSION

LIBRARY_LOCK = threading.RLock()
"""The netCDF C library is not safe for threads, and netCDF4 calls it without Python's lock."""

_FLAG_MEANINGS = ("good", "suspect", "bad", FAILED)
PROFILES_PER_WRITE = 512
_TEXTS = {
    "id": "id of the stored result",
    "label": "the client's name for the profile",
    "station_id": "station",
    "method": "retrieval method",
    "remarks": "reasons for the quality flag, or for the failure",
}
_AT_PROFILE = "time latitude longitude"
_NO_FLAG = -1


def encode_netcdf(answers: Iterable[Answer]) -> Iterator[bytes]:
    """The format cannot be written front to back, so it is assembled on disk before its first byte is given."""
    with tempfile.TemporaryDirectory(prefix="upwell-") as folder:
        path = Path(folder) / "profiles.nc"
        _write(path, answers)
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                yield block


def _write(path: Path, answers: Iterable[Answer]) -> None:
    first, answers = spy(answers)
    # A file of failures, or of nothing, has the variables that its reader will look for.
    has_temperature = "temperature_k" in ((first and part(first[0], "profile")) or LEVEL_VARIABLES)
    with LIBRARY_LOCK:
        file = _ProfileFile(path, ["pressure_hpa", *(["temperature_k"] if has_temperature else [])])
    try:
        for group in chunked(answers, PROFILES_PER_WRITE):
            with LIBRARY_LOCK:
                file.append(group)
    finally:
        with LIBRARY_LOCK:
            file.close()


class _ProfileFile:
    """Variables are made when an answer first has them. What was never written reads as missing."""

    def __init__(self, path: Path, level_keys: Sequence[str]) -> None:
        import netCDF4

        self._dataset = netCDF4.Dataset(path, "w")
        self._count = 0
        self._dataset.setncatts(
            {
                "Conventions": "CF-1.8",
                "featureType": "profile",
                "title": "Atmospheric soundings",
                "source": f"Upwell {VERSION}",
                "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by Upwell {VERSION}",
                "comment": "Levels run from the surface up. An item that failed keeps its place, without values.",
            }
        )
        self._dataset.createDimension("profile")
        self._dataset.createDimension("level")
        self._variable("item", "i4", {"long_name": "place in the input, from 1", "cf_role": "profile_id"})
        for name, attributes in POSITION_VARIABLES.items():
            self._variable(name, "f8", attributes)
        for key in level_keys:
            self._level_variable(key)

    def close(self) -> None:
        self._dataset.close()

    def append(self, answers: Sequence[Answer]) -> None:
        rows = slice(self._count, self._count + len(answers))
        self._count = rows.stop
        variables = self._dataset.variables
        variables["item"][rows] = [answer.get("item", number) for number, answer in enumerate(answers, rows.start + 1)]
        variables["time"][rows] = _masked([answer.get("time") and time_of(answer).timestamp() for answer in answers])
        for name in ("latitude", "longitude"):
            variables[name][rows] = _masked([answer.get(name) for answer in answers])
        self._append_levels(rows, [part(answer, "profile") for answer in answers])
        self._append_scalars(rows, answers)
        self._append_flags(rows, answers)
        for name, long_name in _TEXTS.items():
            texts = [remarks_of(answer) if name == "remarks" else answer.get(name) or "" for answer in answers]
            if any(texts) or name in variables:
                storable = [text.replace("\0", "").encode(errors="replace").decode() for text in texts]
                self._variable(name, str, {"long_name": long_name})[rows] = np.array(storable, object)

    def _append_levels(self, rows: slice, profiles: Sequence[Mapping[str, Any]]) -> None:
        # The netCDF library misreads an array that stops short of two unlimited dimensions, so all are written in full.
        depths = [len(profile.get("pressure_hpa", ())) for profile in profiles]
        depth = max(1, len(self._dataset.dimensions["level"]), *depths)
        for key in LEVEL_VARIABLES:
            given = [(row, profile[key]) for row, profile in enumerate(profiles) if profile.get(key) is not None]
            if given or LEVEL_VARIABLES[key][0] in self._dataset.variables:
                table = np.full((len(profiles), depth), np.nan, np.float32)
                for row, values in given:
                    table[row, : len(values)] = values
                self._level_variable(key)[rows, :depth] = np.ma.masked_invalid(table)

    def _append_scalars(self, rows: slice, answers: Sequence[Answer]) -> None:
        for section, key, name, attributes in scalar_variables(answers):
            variable = self._variable(name, "f4", {**attributes, "coordinates": _AT_PROFILE})
            variable[rows] = _masked([part(answer, section).get(key) for answer in answers])

    def _append_flags(self, rows: slice, answers: Sequence[Answer]) -> None:
        codes = [_FLAG_MEANINGS.index(flag) if flag else _NO_FLAG for flag in map(flag_name, answers)]
        if max(codes) > _NO_FLAG:
            attributes = {
                "long_name": "quality flag",
                "flag_values": np.arange(len(_FLAG_MEANINGS), dtype="i1"),
                "flag_meanings": " ".join(_FLAG_MEANINGS),
                "coordinates": _AT_PROFILE,
            }
            self._variable("quality_flag", "i1", attributes)[rows] = codes

    def _level_variable(self, key: str) -> Any:
        name, attributes = LEVEL_VARIABLES[key]
        located = {} if name == "pressure" else {"coordinates": f"{_AT_PROFILE} pressure"}
        return self._variable(name, "f4", attributes | located, ("profile", "level"))

    def _variable(
        self, name: str, kind: Any, attributes: Mapping[str, Any], dimensions: tuple[str, ...] = ("profile",)
    ) -> Any:
        if name not in self._dataset.variables:
            variable = self._dataset.createVariable(
                name,
                kind,
                dimensions,
                compression=None if kind is str else "zlib",
                complevel=1,
                chunksizes=(PROFILES_PER_WRITE, 32)[: len(dimensions)],
                fill_value={"f4": -9999.0, "f8": -9.0e18, "i1": _NO_FLAG}.get(kind),
                chunk_cache=1 << 20,  # each chunk is written once; the default cache would only grow
            )
            variable.setncatts(dict(attributes))
        return self._dataset.variables[name]


def _masked(values: Sequence[Any]) -> Any:
    return np.ma.masked_invalid(np.array(values, float))
