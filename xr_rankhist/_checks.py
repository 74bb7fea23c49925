"""Checks of plain arguments, and of the memory that a result needs."""

import contextlib
import numbers
import os
import secrets
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from xr_rankhist._limits import MAX_BINS
from xr_rankhist._messages import InputError, InputTypeError, Keyword, Part, invalid, listing

# Below this many bytes, to look the limits up would cost more than the work.
_SURELY_FITS = 2**24
_PROCESS, _CGROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")


def whole_number(value: Any, name: str, low: int = 1, high: int | None = None) -> int:
    """``value`` as an int in ``low..high``."""
    if getattr(value, "shape", None) == ():
        value = np.asarray(value).item()
    limits = f"of at least {low}" if high is None else f"from {low} to {high:,}"
    error = invalid(name, f"a whole number {limits}", value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputTypeError(*error.args)
    number: Any = value
    if not (number >= low and number % 1 == 0) or (high is not None and number > high):
        raise error
    return int(number)


def bin_number(k: Any, name: str = "k") -> int:
    """A valid number of bins."""
    return whole_number(k, name, high=MAX_BINS)


def at_most(size: int, limit: int, what: str, cure: Part) -> None:
    """Refuse more than ``limit`` of ``what``, which is a plural."""
    if size > limit:
        raise InputError(f"There may be at most {limit:,} {what}; got {size:,}.", cure)


def level(alpha: Any) -> float:
    """A valid significance level."""
    if not isinstance(alpha, numbers.Real) or not 0 < float(alpha) < 1:
        raise invalid("alpha", "a number strictly between 0 and 1", alpha)
    return float(alpha)


def choice(value: Any, name: str, valid: Collection[str]) -> str:
    """One of the ``valid`` names."""
    if not isinstance(value, str) or value not in valid:
        raise InputError("Unknown", Keyword(name), f"{value!r}. Valid: {listing(valid)}.")
    return value


def resolve_seed(seed: Any) -> int:
    """The seed to use and record. A fresh one fits the 32-bit attrs of classic NetCDF."""
    return secrets.randbits(31) if seed is None else whole_number(seed, "seed", 0, 2**63 - 1)


def fits_in_memory(size: int, what: str, cure: Part) -> None:
    """Refuse an array of ``size`` bytes that exceeds what this process may use."""
    if size < _SURELY_FITS:
        return
    memory, source = min(_memory_limits(), default=(size, ""))
    if size > memory:
        needs, has = _gigabytes(size), _gigabytes(memory)
        raise InputError(f"{what} needs {needs}, which cannot fit in {source} of {has}.", cure)


def _gigabytes(size: int) -> str:
    return f"{size // 10**9:,} GB" if size >= 10**10 else f"{size / 1e9:.2g} GB"


def _memory_limits() -> Iterator[tuple[int, str]]:
    """Each bound on this process's memory, in bytes, with its name."""
    if sys.platform == "win32":
        return  # there the allocation itself fails at once
    import resource

    page = resource.getpagesize()
    with contextlib.suppress(ValueError, OSError):
        yield page * os.sysconf("SC_PHYS_PAGES"), "this machine's memory"
    for limit in _cgroup_limits():
        yield limit, "this job's memory limit (cgroup)"
    # What is mapped already counts against these two.
    pages = _read(_PROCESS / "statm").split() or ["0"] * 6
    for kind, used, name in (
        (resource.RLIMIT_AS, pages[0], "the free address space (ulimit -v)"),
        (resource.RLIMIT_DATA, pages[5], "the free data segment (ulimit -d)"),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield max(limit - page * int(used), 0), name


def _cgroup_limits() -> Iterator[int]:
    """The limits of this process's control groups and of those above, where a queue sets them.

    A container sees its own group at the root, whatever path it is told.
    """
    for line in _read(_PROCESS / "cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers:  # version 2
            root, name = _CGROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, name = _CGROUPS / controllers, "memory.limit_in_bytes"
        else:
            continue
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            if (limit := _read(root / folder / name).strip()).isdigit():
                yield int(limit)


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
