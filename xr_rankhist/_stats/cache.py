"""One bounded, thread-safe store for the null distributions of a process."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")

_ENTRY_BYTES = 1024


class Cache:
    """Keeps the values last used, up to ``limit`` of their ``nbytes``, and computes each once."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.clear()

    def clear(self) -> None:
        """Forget every value, and any lock that a forked child would inherit held."""
        self.nbytes = 0
        self._lock = threading.Lock()
        self._values: OrderedDict[Hashable, Any] = OrderedDict()
        self._pending: dict[Hashable, threading.Lock] = {}

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """The value for ``key``, computed if it is not there. Other threads wait for it."""
        with self._lock:
            turn = self._pending.setdefault(key, threading.Lock())
        try:
            with turn:
                with self._lock:
                    if key in self._values:
                        self._values.move_to_end(key)
                        return self._values[key]
                value = compute()
                self._store(key, value)
                return value
        finally:
            with self._lock:
                self._pending.pop(key, None)

    def _store(self, key: Hashable, value: Any) -> None:
        with self._lock:
            if key not in self._values:
                self._values[key] = value
                self.nbytes += value.nbytes + _ENTRY_BYTES
            while self.nbytes > self.limit and len(self._values) > 1:
                self.nbytes -= self._values.popitem(last=False)[1].nbytes + _ENTRY_BYTES


DISTRIBUTIONS = Cache(128 * 2**20)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=DISTRIBUTIONS.clear)
