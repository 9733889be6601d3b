"""Counting the equal items of a job, which may have millions, in eight bytes for each."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson

from retrieval_core.arrays import IntArray


class Repeats:
    def __init__(self) -> None:
        self._runs: list[IntArray] = []  # of sorted digests, each run longer than the next

    def count(self, requests: Sequence[dict[str, Any]]) -> list[int]:
        """For each request, how many equal ones came before it, in this call or an earlier one."""
        digests = np.frombuffer(b"".join(map(_digest, requests)), np.int64)
        earlier = np.zeros(len(digests), np.int64)
        for run in self._runs:
            earlier += np.searchsorted(run, digests, "right") - np.searchsorted(run, digests, "left")
        seen = Counter[int]()
        for row, digest in enumerate(digests.tolist()):
            earlier[row] += seen[digest]
            seen[digest] += 1
        while self._runs and len(self._runs[-1]) <= len(digests):
            digests = np.concatenate([self._runs.pop(), digests])
        self._runs.append(np.sort(digests))
        return list(earlier.tolist())


def _digest(request: dict[str, Any]) -> bytes:
    return hashlib.blake2b(orjson.dumps(request, option=orjson.OPT_SORT_KEYS), digest_size=8).digest()
