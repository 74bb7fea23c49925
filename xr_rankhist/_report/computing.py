"""Compute all the results of a report in one graph, so that they share their reading."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from xr_rankhist._report.verdict import Verdict


def lazy_variables(verdicts: Sequence[Verdict]) -> list[xr.Variable]:
    """Those that are not in memory yet, coordinates too."""
    found: dict[int, xr.Variable] = {}
    for data in (data for each in verdicts for data in each.arrays.values()):
        own = data.variables.values() if isinstance(data, xr.Dataset) else [data.variable]
        found |= {id(v): v for v in (*own, *data.coords.variables.values()) if v.chunks is not None}
    return list(found.values())


def in_memory(verdicts: Sequence[Verdict], progress: bool, options: dict) -> list[Verdict]:
    """Computed copies."""
    copies = [
        replace(each, **{name: data.copy(deep=False) for name, data in each.arrays.items()})
        for each in verdicts
    ]
    if lazy := lazy_variables(copies):
        values = _compute([variable.data for variable in lazy], progress, options)
        for variable, value in zip(lazy, values, strict=True):
            variable.data = value
    return copies


def _compute(arrays: Sequence[Any], progress: bool, options: dict) -> Sequence[Any]:
    import dask
    from dask.diagnostics import ProgressBar

    if not progress:
        return dask.compute(*arrays, **options)
    with ProgressBar(out=sys.stdout):  # which a cluster ignores
        arrays = dask.persist(*arrays, **options)
    distributed = sys.modules.get("distributed")
    if distributed is None or not (futures := distributed.futures_of(arrays)):
        return dask.compute(*arrays, scheduler="synchronous")
    distributed.progress(futures, notebook=False)
    return dask.compute(*arrays, **options)
