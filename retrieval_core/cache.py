"""Fits that are made once and shared between threads."""

import threading
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, TypeVar, cast

Fit = TypeVar("Fit")


class FitCache:
    """It keeps the `most` fits that were used last, or all of them."""

    def __init__(self, most: int | None = None) -> None:
        self._lock = threading.Lock()
        self._slot: Callable[[Hashable], tuple[threading.Lock, list[Any]]] = lru_cache(most)(
            lambda _key: (threading.Lock(), [])
        )

    def get(self, key: Hashable, fit: Callable[[], Fit]) -> Fit:
        """Run `fit` once for this key. Only callers that need the same fit wait for it."""
        with self._lock:
            lock, slot = self._slot(key)
        with lock:
            if not slot:
                slot.append(fit())
        return cast("Fit", slot[0])
