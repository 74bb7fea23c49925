"""Reduce fields, trajectories or sets of variables to pre-ranks."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._align.pair import pair
from xr_rankhist._arrays.preranking import METHODS, Method, prerank_block
from xr_rankhist._checks import choice
from xr_rankhist._labelled.blocks import Grid
from xr_rankhist._labelled.dims import Dims
from xr_rankhist._labelled.labels import coords_without, hollow, label
from xr_rankhist._limits import MAX_PRERANK_MEMBERS, MAX_TREE_MEMBERS
from xr_rankhist._messages import listing


def preranks(
    forecast: xr.DataArray, obs: xr.DataArray, *, over: Dims, method: Method, member_dim: Dims
) -> tuple[xr.DataArray, xr.DataArray]:
    """The pre-ranks of the members and of the observation."""
    if not callable(method):
        choice(method, "method", METHODS)
    paired = pair(forecast, obs, member_dim)
    paired.source.require_ensemble("A pre-rank")
    members, cases = paired.member_dims, paired.cases
    most = MAX_TREE_MEMBERS if method == "mst" else MAX_PRERANK_MEMBERS
    if paired.members > most and not callable(method):
        raise ValueError(
            f"The pre-rank {method!r} takes at most {most:,} members, as it compares all with "
            f"all; got {paired.members:,}. Select fewer members."
        )
    components = {dim: cases.sizes[dim] for dim in paired.case_dims(over or (), "over")}
    if not components or not math.prod(components.values()):
        raise ValueError(
            f"over must name the dims that make up one vector, none of them empty; got {over!r}. "
            f"Choose from: {listing(cases.dims)}."
        )
    cells = hollow(cases, components)
    sides = [
        _whole_vectors(side.variable, components, members) for side in (paired.forecast, paired.obs)
    ]
    grid = Grid.of(cells.sizes, *sides)
    arrays = [
        grid.lay(sides[0], fill=True, after=(*components, *members)),
        grid.lay(sides[1], after=tuple(components)),
    ]
    options: dict[str, Any] = {"ndim": len(grid.sizes), "method": method}
    data = grid.map(prerank_block, arrays, np.float64, new_axes=(paired.members + 1,), **options)

    name = method if isinstance(method, str) else "custom"
    attrs = {
        "long_name": f"{name} pre-rank",
        "method": name,
        "over": " ".join(map(str, components)),
    }
    shape = (*cells.shape, *(paired.forecast.sizes[dim] for dim in members))
    coords = coords_without(paired.forecast, components).assign(cells.coords)
    ensemble = xr.DataArray(
        data[..., :-1].reshape(shape), coords, (*cells.dims, *members), attrs=attrs
    )
    ensemble.name = cases.name
    return ensemble, label(data[..., -1], cells, attrs).rename(obs.name)


def _whole_vectors(
    side: xr.Variable, components: dict[Hashable, int], members: tuple[Hashable, ...]
) -> xr.Variable:
    """``side`` with every component dim, and each case's vectors in one chunk."""
    side = side.set_dims(components | dict(side.sizes))
    whole = [dim for dim in side.dims if dim in (*components, *members)]
    if side.chunks is None or all(len(side.chunksizes[dim]) == 1 for dim in whole):
        return side
    return side.chunk({dim: -1 if dim in whole else "auto" for dim in side.dims})
