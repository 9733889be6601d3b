"""What the writers read from an answer: a retrieval, a sounding, an interpolation, or an item that failed."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np

from retrieval_core.arrays import Array

Answer = Mapping[str, Any]
FAILED = "failed"  # stands in for the quality flag of an item that has no sounding


def part(answer: Answer, name: str) -> Mapping[str, Any]:
    return answer.get(name) or {}


def time_of(answer: Answer) -> datetime:
    time = answer["time"]
    return (datetime.fromisoformat(time) if isinstance(time, str) else time).astimezone(UTC)


def flag_name(answer: Answer) -> str | None:
    return FAILED if "error" in answer else part(answer, "quality").get("flag")


def remarks_of(answer: Answer) -> str:
    """Why it failed, or the reasons for its flag and the notes on how it was made."""
    if "error" in answer:
        return str(answer["error"]["detail"])
    return " | ".join([*part(answer, "quality").get("reasons", ()), *part(answer, "provenance").get("notes", ())])


def column(answer: Answer, name: str) -> Array:
    """One quantity of the profile, with NaN for what is missing."""
    profile = answer["profile"]
    values = profile.get(name)
    return np.full(len(profile["pressure_hpa"]), np.nan) if values is None else np.array(values, float)


def position_text(answer: Answer) -> str:
    """Such as `35.2N 97.4W`."""
    north, east = answer["latitude"], answer["longitude"]
    return f"{abs(north):.2f}{'S' if north < 0 else 'N'} {abs(east):.2f}{'W' if east < 0 else 'E'}"


def origin_text(answer: Answer) -> str:
    """How the sounding was made, so that no picture of a retrieval is taken for a balloon's."""
    if "sources" in answer:
        background = "a forecast and " if answer.get("forecast") else ""
        return f"Interpolated from {background}{len(answer['sources'])} sources"
    if "method" in answer:
        instruments = dict.fromkeys(fit["instrument"] for fit in part(answer, "diagnostics").get("fit", ()))
        return f"Retrieved by {answer['method']}{' from ' if instruments else ''}{', '.join(instruments)}"
    return "Model column" if answer.get("kind") == "model" else "Radiosonde"
