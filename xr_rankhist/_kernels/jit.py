"""The one way in which kernels are compiled."""

import contextlib
import os
import pickle
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache

if numba.config.DISABLE_JIT:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, but the kernels of xr_rankhist use vector instructions and "
        "wrapping integers, which plain Python cannot run. Unset it and start Python again."
    )

# Serial and without the GIL: dask or a thread pool supplies the parallelism.
# `parallel=True` aborts when two threads enter it, and `fastmath` would assume
# that there is no NaN.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_DISK_ERRORS = (OSError, EOFError, pickle.UnpicklingError)


class _OptionalCache(FunctionCache):
    """A disk cache whose failures, as on a full disk, cost only the time to compile."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except _DISK_ERRORS:
            return self._forget()

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except _DISK_ERRORS:
            self._forget()

    def _forget(self) -> None:
        """Numba writes the index first, which could then point at the code of an older kernel."""
        with contextlib.suppress(OSError, AttributeError):
            os.unlink(self._cache_file._index_path)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, with a disk cache where a folder is writable."""
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = _OptionalCache(function)  # where `cache=True` puts Numba's own
    return compiled


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call, and spare its Python wrapper."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return numba.njit(forceinline=True, **options)(function)
