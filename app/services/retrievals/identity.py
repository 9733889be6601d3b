"""What a request that is sent again in a batch or a file has in common with its first sending."""

import hashlib
import json
import struct
from collections.abc import Iterable
from typing import Any

from app.services.requests.retrieval import RetrievalRequest

_PRESENTATION = {"levels", "diagnostics", "store"}
_IN_THE_ROW = {"time", "latitude", "longitude"}  # where each has one spelling


def content_digest(request: RetrievalRequest, row: dict[str, Any]) -> bytes:
    """Of all that was asked, and nothing that was answered. Defaults are left out, so a new field changes no digest.

    It starts with the scene's time, so that the rows of a pass lie together in the index.
    """
    content = request.model_dump_json(exclude={*_PRESENTATION, *_IN_THE_ROW, "options"}, exclude_defaults=True)
    if request.options:
        content += json.dumps(request.options, sort_keys=True, default=str)
    place = struct.pack(">ddd", row["time_s"], round(row["latitude"], 8) + 0.0, round(row["longitude"], 8) + 0.0)
    return place[:5] + hashlib.blake2b(place + content.encode(), digest_size=12).digest()


def number_repeats(rows: Iterable[tuple[dict[str, Any], int]]) -> None:
    """Make each row's `identity`, so far its digest, its own: equal items of one sending are all kept.

    Each row comes with the number of equal items that are known to have come before it, as in earlier chunks.
    """
    unused: dict[bytes, int] = {}
    for row, known_repeats in rows:
        number = max(known_repeats, unused.get(row["identity"], 0))
        unused[row["identity"]] = number + 1
        row["identity"] += number.to_bytes(4)
