"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Serial and without the GIL: dask or a thread pool supplies the parallelism.
# `parallel=True` aborts when two threads enter it, and `fastmath` would assume
# that there is no NaN.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, with a disk cache where a folder is writable."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):
        return numba.njit(**_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call, and spare its Python wrapper."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return numba.njit(forceinline=True, **options)(function)
