"""Strata by the ensemble's own mean or spread, chosen so that they do not bend the histogram."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._align.pair import Pair
from xr_rankhist._arrays import ensembles
from xr_rankhist._grouping.strata import Strata
from xr_rankhist._labelled.blocks import Grid, gathered
from xr_rankhist._labelled.dims import Groups
from xr_rankhist._messages import Advice, InputError, listing

MEAN, SPREAD = "ensemble_mean", "ensemble_spread"
_LABELS = np.array(["low", "middle", "high"], object)
_FEWEST_MEMBERS = {MEAN: 2, SPREAD: 4}


def is_asked_for(pair: Pair, by: Any) -> bool:
    """Whether ``by`` names these strata, and no coordinate."""
    taken = (*pair.cases.coords, *pair.obs.coords)
    return isinstance(by, str) and by in (MEAN, SPREAD) and by not in taken


def split(
    pair: Pair, by: str, groups: Groups, dim: Hashable | None, seasons: xr.Variable | None
) -> tuple[Pair, Strata]:
    """The members left to rank, and the thirds along ``dim`` within each of the ``seasons``."""
    dim = dim if seasons is None else seasons.dims[0]
    asked, cases = Advice("{} takes thirds of the initializations,", by=by), pair.cases
    if dim not in cases.dims:
        cure = Advice("Name their dim with {}.", init_dim=...)
        raise InputError(asked, f"but none of {listing(cases.dims)} is known to hold them.", cure)
    longest = max(pair.member_dims, key=pair.forecast.sizes.__getitem__)
    if (size := pair.forecast.sizes[longest]) < _FEWEST_MEMBERS[by]:
        cause = "for which it sets every third member aside."
        raise InputError(asked, cause, f"It needs {_FEWEST_MEMBERS[by]} or more; got {size}.")

    members = pair.forecast.variable.isel({longest: ensembles.DESCRIBING})
    whole = dict.fromkeys(pair.member_dims, -1)
    members = members if members.chunks is None else members.chunk(whole)
    sizes = {d: n for d, n in cases.sizes.items() if d in members.dims or d == dim}
    grid = Grid.of(sizes, members)
    arrays = [grid.lay(members, fill=True, after=pair.member_dims)]
    found = grid.map(ensembles.summary_block, arrays, float, ndim=len(sizes), spread=by == SPREAD)

    series, length = gathered(xr.Variable(sizes, found), [dim]), sizes.pop(dim)
    grid, shared = (
        Grid.of(sizes, series),
        np.zeros(length, int) if seasons is None else seasons.values,
    )
    arrays = [grid.lay(series, after=(dim,))]
    found = grid.map(ensembles.thirds_block, arrays, np.int32, new_axes=(length,), groups=shared)
    codes = xr.Variable((*sizes, dim), found if sizes else found[0])

    others, axis = ensembles.ranking(size), pair.forecast.get_axis_num(longest)
    taken = np.take(pair.forecast.data, others, axis)  # several times as fast as isel()
    rest = replace(
        pair, forecast=pair.forecast.isel({longest: slice(others.size)}).copy(data=taken)
    )
    return rest, Strata(by, pd.Index(_LABELS), codes, of_ensemble=by).only(groups)
