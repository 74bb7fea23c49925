"""Compute on the scheduler that the user chose, with progress on a terminal."""

import contextlib
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import xarray as xr

_LOCAL = ("threads", "processes", "synchronous", "sync", "single-threaded")


def check(name: str) -> None:
    """Refuse a name that is no scheduler's."""
    if name not in (*_LOCAL, "distributed") and ":" not in name:
        raise ValueError(
            f"Unknown --scheduler {name!r}. Valid: threads, processes, synchronous, distributed, "
            "or the address of a cluster."
        )


@contextlib.contextmanager
def scheduler(name: str) -> Iterator[Any]:
    """Make ``name`` the scheduler, and give its client if it has one."""
    import dask

    if name in _LOCAL:
        with dask.config.set(scheduler=name):
            yield None
        return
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


def load(results: Iterable[xr.Dataset | xr.DataArray], client: Any) -> None:
    """Bring all the results into memory by one computation, so that they share their reading."""
    lazy = {}
    for result in results:
        own = result.variables.values() if isinstance(result, xr.Dataset) else [result.variable]
        for variable in (*own, *result.coords.variables.values()):
            if variable.chunks is not None:
                lazy[id(variable)] = variable
    values = _compute([variable.data for variable in lazy.values()], client)
    for variable, value in zip(lazy.values(), values, strict=True):
        variable.data = value


def _compute(arrays: Sequence[Any], client: Any) -> Sequence[Any]:
    import dask

    if not sys.stderr.isatty():
        return dask.compute(*arrays)
    if client is None:
        from dask.diagnostics import ProgressBar

        with ProgressBar(out=sys.stderr):
            return dask.compute(*arrays)

    from distributed import futures_of, progress

    arrays = dask.persist(*arrays)
    with contextlib.redirect_stdout(sys.stderr):
        progress(futures_of(arrays))
    return dask.compute(*arrays)
