"""The one way in which kernels are compiled, and their cache on disk.

Numba has no public way to survive a failure of its cache, nor to leave out a function's wrappers.
``tests/kernels/test_jit.py`` names each undocumented part that is used for these.
"""

import contextlib
import hashlib
import importlib.resources
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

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


def _digest_of_sources() -> str:
    """A hash of every file that a kernel can take code or constants from."""
    digest = hashlib.blake2b(digest_size=8)
    for file in sorted(importlib.resources.files(__package__).iterdir(), key=str):
        if file.name.endswith(".py") and file.is_file():
            digest.update(file.name.encode() + b"\0" + file.read_bytes() + b"\0")
    return digest.hexdigest()


_SOURCES = _digest_of_sources()


class _OptionalCache:
    """Wraps a kernel's cache, so that a failure, as on a full disk, only costs a compilation."""

    def __init__(self, cache: Any, name: str) -> None:
        self._cache, self._name = cache, name

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except _DISK_ERRORS:
            return self._forget()

    def save_overload(self, *arguments: Any) -> None:
        self._remove(lambda file: _SOURCES not in file)
        try:
            self._cache.save_overload(*arguments)
        except _DISK_ERRORS:
            self._forget()

    def _forget(self) -> None:
        """Numba writes the index first, which could then point at code for other arguments."""
        self._remove(lambda file: f".{self._name}-" in file)

    def _remove(self, is_useless: Callable[[str], bool]) -> None:
        """Numba keeps a folder for each folder of sources, so all its files are of our kernels."""
        with contextlib.suppress(OSError):
            for file in Path(self._cache.cache_path).glob("*.nb[ic]"):
                if is_useless(file.name):
                    file.unlink(missing_ok=True)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, with a disk cache where a folder is writable.

    Numba only notices changes to a kernel's own file, but it names the cached files after the
    kernel. With the hash of all sources in that name, code from other sources is never found.
    """
    function.__qualname__ += f"_{_SOURCES}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):
        return numba.njit(**_OPTIONS)(function)
    if hasattr(compiled, "_cache"):
        compiled._cache = _OptionalCache(compiled._cache, function.__qualname__)
    return compiled


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call, and spare its Python wrapper."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return numba.njit(forceinline=True, **options)(function)
