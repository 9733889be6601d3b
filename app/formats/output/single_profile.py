"""What the writers of one sounding read from a retrieval, a stored sounding or an interpolation alike."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np

from retrieval_core.arrays import Array

Document = Mapping[str, Any]


def column(document: Document, name: str) -> Array:
    """One quantity of the profile, with NaN for what is missing."""
    profile = document["profile"]
    values = profile.get(name)
    return np.full(len(profile["pressure_hpa"]), np.nan) if values is None else np.array(values, float)


def time_of(document: Document) -> datetime:
    time = document["time"]
    return (datetime.fromisoformat(time) if isinstance(time, str) else time).astimezone(UTC)


def position_text(document: Document) -> str:
    """Such as `35.2N 97.4W`."""
    north, east = document["latitude"], document["longitude"]
    return f"{abs(north):.2f}{'S' if north < 0 else 'N'} {abs(east):.2f}{'W' if east < 0 else 'E'}"


def origin_text(document: Document) -> str:
    """How the sounding was made, so that no picture of a retrieval is taken for a balloon's."""
    if "sources" in document:
        return f"Interpolated from {len(document['sources'])} sources"
    if "method" in document:
        return f"Retrieved by {document['method']}"
    return "Model column" if document.get("kind") == "model" else "Radiosonde"
