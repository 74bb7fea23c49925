"""Decide where the forecast is compared with the observations, and lay it out for that."""

import math
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np

from xr_rankhist._align.pair import Pair
from xr_rankhist._arrays.climatologies import AnomalyTallies
from xr_rankhist._arrays.tallies import Rules, float_comparison_dtype, tally_block
from xr_rankhist._grouping.climatology import Climatology
from xr_rankhist._labelled import passes
from xr_rankhist._labelled.blocks import Grid, read_once, tree_sum

# Fewer cases than this give a histogram that is several times the size of their tallies.
_FEWEST_CASES, _MERGED_CASES = 4, 16


def source(
    grid: Grid,
    pair: Pair,
    rules: Rules,
    climatology: Climatology | None,
    ratio: bool,
    summed: Collection[Hashable],
) -> tuple[Grid, list[Any]]:
    """The (values, obs) that array code reads tallies from, and the grid that they lie on.

    Anomalies, members in several chunks and thin chunks of a ``summed`` dim are tallied first.
    Then only the tallies go on, so the ensemble is never copied or gathered.
    """
    values = grid.lay(pair.forecast.variable, fill=True, after=pair.member_dims)
    obs = grid.lay(pair.obs.variable)
    members = range(obs.ndim, values.ndim)
    cut = [dim for dim, cuts in (grid.chunks or {}).items() if dim in summed and len(cuts) > 1]
    cases = math.prod(grid.largest_block[dim] for dim in summed)
    thin = cut[0] if cut and cases < _FEWEST_CASES else None
    if climatology is not None:
        codes = climatology.codes
        axes = pair.cases.get_axis_num(codes.dims)
        dtype = float_comparison_dtype(values.dtype, obs.dtype)
        job = AnomalyTallies(obs.ndim, axes, ratio, codes.size, dtype, rules)
        tallies = tree_sum(passes.run(job, codes.values, values, obs), members)
        if codes.dims[0] in cut:
            # Taken month by month, the starts need only one climatology in memory at a time.
            order = passes.by_group(codes.values, values.chunks[axes[0]])
            grid, tallies = grid.reordered(tallies, codes.dims[0], order)
    elif thin is not None or (grid.chunks and max(values.numblocks[obs.ndim :]) > 1):
        tallies = tree_sum(_tally_chunks(values, obs, rules), members)
    else:
        return grid, [values, obs]
    if thin is not None:
        grid, tallies = grid.merged(tallies, thin, _MERGED_CASES // cases)
    return grid, [tallies, None]


def _tally_chunks(values: Any, obs: Any, rules: Rules) -> Any:
    import dask.array as da

    axes = tuple(range(values.ndim))
    shared = max(values.numblocks[obs.ndim :]) > 1
    return da.blockwise(
        tally_block,
        axes,
        *(values, axes, read_once(obs) if shared else obs, axes[: obs.ndim]),
        rules=rules,
        adjust_chunks=dict.fromkeys(axes[obs.ndim :], 1),
        align_arrays=False,
        meta=np.empty((0,) * len(axes), rules.dtype),
    )
