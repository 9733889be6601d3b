"""Identifiers of stored things."""

import secrets
import time


def new_id(prefix: str) -> str:
    """An id such as `snd_...`, unique across kinds and replicas.

    It starts with the time in microseconds, so ids sort by age and new rows land at the end of the index.
    """
    return f"{prefix}_{time.time_ns() // 1000:013x}{secrets.token_hex(6)}"
