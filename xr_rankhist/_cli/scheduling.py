"""Compute on the scheduler that the user chose, with progress on a terminal."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

import xarray as xr

_LOCAL = ("threads", "processes", "synchronous", "sync", "single-threaded")


@contextlib.contextmanager
def scheduler(name: str) -> Iterator[Any]:
    """Make ``name`` the scheduler, and give its client if it has one."""
    import dask

    if name in _LOCAL:
        with dask.config.set(scheduler=name):
            yield None
        return
    if name != "distributed" and ":" not in name:
        raise ValueError(
            f"Unknown --scheduler {name!r}. Valid: threads, processes, synchronous, distributed, "
            "or the address of a cluster."
        )
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            "A cluster needs the package distributed. Install it, or this project's extra "
            "[distributed]."
        ) from None
    # Even without a dashboard the scheduler opens a port, so let it take a free one.
    local = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with Client(**local) if name == "distributed" else Client(name) as client:
        yield client


def compute(result: xr.Dataset, client: Any) -> xr.Dataset:
    """The result in memory."""
    if not sys.stderr.isatty():
        return result.compute()
    if client is None:
        from dask.diagnostics import ProgressBar

        with ProgressBar(out=sys.stderr):
            return result.compute()

    from distributed import futures_of, progress

    result = result.persist()
    with contextlib.redirect_stdout(sys.stderr):
        progress(futures_of([variable.data for variable in result.values()]))
    return result.compute()
