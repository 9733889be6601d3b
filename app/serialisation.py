"""Answers as JSON, on the wire, in files and in the database."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
import orjson
from pydantic import BaseModel


def json_bytes(content: Any) -> bytes:
    """JSON with numpy arrays as lists, NaN and infinity as null, and times as UTC ending in Z."""
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z | orjson.OPT_NAIVE_UTC | orjson.OPT_NON_STR_KEYS
    return orjson.dumps(content, default=_plain, option=options)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):  # orjson itself takes only contiguous numeric arrays
        return value.tolist()
    if isinstance(value, BaseModel):
        return value.model_dump()
    raise TypeError(f"{type(value).__name__} cannot be written as JSON")


def as_rows(**columns: Any) -> list[dict[str, Any]]:
    """A document for each row of some named columns."""
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def from_seconds(time_s: Any) -> datetime:
    """The time that the core gives as seconds since 1970."""
    return datetime.fromtimestamp(time_s, UTC)
