"""Compute on the scheduler that the user chose, with progress on a terminal."""

import contextlib
import sys
from collections.abc import Iterator

from xr_rankhist._report.report import Report

_LOCAL = ("threads", "processes", "synchronous", "sync", "single-threaded")


def check(name: str) -> None:
    """Refuse a name that is no scheduler's."""
    if name not in (*_LOCAL, "distributed") and ":" not in name:
        raise ValueError(
            f"Unknown --scheduler {name!r}. Valid: threads, processes, synchronous, distributed, "
            "or the address of a cluster."
        )


@contextlib.contextmanager
def scheduler(name: str) -> Iterator[None]:
    """Make ``name`` the scheduler."""
    import dask

    if name in _LOCAL:
        with dask.config.set(scheduler=name):
            yield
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
    with Client(**local) if name == "distributed" else Client(name):
        yield


def load(report: Report) -> None:
    """Compute the report."""
    with contextlib.redirect_stdout(sys.stderr):
        report.compute(progress=sys.stderr.isatty())
