"""Compute on the scheduler that the user chose, with progress on a terminal."""

import contextlib
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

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


def load(report: Report, client: Any) -> None:
    """Compute the report."""
    if not sys.stderr.isatty():
        report.compute()
    elif client is None:
        from dask.diagnostics import ProgressBar

        with ProgressBar(out=sys.stderr):
            report.compute()
    else:
        report.compute(scheduler=partial(_get_with_progress, client))


def _get_with_progress(client: Any, graph: Any, keys: Any, **options: Any) -> Any:
    from distributed import progress

    futures = client.get(graph, keys, sync=False, **options)
    with contextlib.redirect_stdout(sys.stderr):
        progress(futures)
    return client.gather(futures)
