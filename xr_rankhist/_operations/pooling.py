"""Count cases block by block, and add the blocks up."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._arrays.counting import (
    Pooling,
    bin_dtype,
    bin_ranks_block,
    count_ranks_block,
    count_values_block,
    narrowest_counter,
)
from xr_rankhist._checks import fits_in_memory
from xr_rankhist._grouping.strata import Strata
from xr_rankhist._labelled.blocks import Grid, tree_sum
from xr_rankhist._labelled.dims import BIN
from xr_rankhist._operations.ranks import Ranking


def count_ranks(
    ranking: Ranking,
    ks: tuple[int, ...],
    pooled: tuple[Hashable, ...],
    weight: xr.Variable | None = None,
    randomize: bool = True,
    strata: Strata | None = None,
    with_cases: bool = False,
) -> Any:
    """Bare counts (*kept dims, [stratum,] bin) for several ``ks`` side by side, in one pass.

    ``with_cases`` adds to weighted counts a last column, with the number of cases.
    """
    cases = ranking.pair.cases
    codes = None if strata is None else strata.codes
    grid, source, keys = ranking.lay_out(weight, codes, summed=pooled)
    data = _pool(
        count_ranks_block,
        grid,
        [*source, grid.lay(weight), grid.lay(codes), *(keys if randomize else ())],
        cases,
        pooled,
        ks,
        1 if strata is None else len(strata.labels),
        weight is not None or not randomize,
        with_cases,
        rules=ranking.rules,
        randomize=randomize,
    )
    return data[..., 0, :] if strata is None else strata.confirmed(data)


def bin_ranks(ranking: Ranking, ks: tuple[int, ...]) -> xr.Variable:
    """Each case's bin for each of the ``ks``, along a last dim ``BIN``; -1 for none."""
    grid, source, keys = ranking.lay_out()
    options: dict[str, Any] = {"rules": ranking.rules, "ks": ks}
    data = grid.map(
        bin_ranks_block, [*source, *keys], bin_dtype(ks), new_axes=(len(ks),), **options
    )
    return xr.Variable((*ranking.pair.cases.dims, BIN), data)


def count_values(
    values: xr.DataArray, k: int, pooled: tuple[Hashable, ...], weight: xr.Variable | None
) -> Any:
    """Bare counts (*kept dims, bin) of values in [0, 1]."""
    check_free_names(values, pooled, None)
    grid = Grid.of(values.sizes, values.variable, weight)
    arrays = [grid.lay(values.variable), grid.lay(weight), None]
    data = _pool(count_values_block, grid, arrays, values, pooled, (k,), 1, weight is not None)
    return data[..., 0, :]


def check_free_names(
    cases: xr.DataArray, pooled: tuple[Hashable, ...], strata: Strata | None
) -> None:
    """Refuse input that has a name which the counts need."""
    for name in (BIN, "bin_center"):
        if name in cases.dims or name in cases.coords:
            raise ValueError(
                f"The input already has a dim or coordinate named {name!r}, which the histogram "
                f"needs for its own bins. Rename it first: .rename({name}='other')."
            )
    if strata is not None and strata.name in {*cases.dims, BIN, "bin_center"} - set(pooled):
        raise ValueError(
            f"The strata would get the dim {strata.name!r}, which the result already has. "
            "Pool over that dim, or rename the labels: by=labels.rename('stratum')."
        )


def _pool(
    function: Callable[..., np.ndarray],
    grid: Grid,
    arrays: list[Any],
    cases: xr.DataArray,
    pooled: tuple[Hashable, ...],
    ks: tuple[int, ...],
    strata: int,
    fractional: bool,
    with_cases: bool = False,
    **options: Any,
) -> Any:
    """Count each block and sum the blocks, to (*kept dims, stratum, bin)."""
    kept = [dim for dim in cases.dims if dim not in pooled]
    axes = tuple(axis for axis, dim in enumerate(grid.sizes) if dim not in kept)
    cells = math.prod(grid.largest_block[dim] for dim in kept)
    fits_in_memory(
        8 * cells * strata * sum(ks),
        f"{'One chunk of the' if grid.chunks else 'The'} output",
        "Use a smaller k, pool over more dims, or use smaller dask chunks.",
    )
    # A chunk of one start gives more counts than it has values, so lazy counts travel
    # in the narrowest type that holds their final sum.
    dtype = np.dtype(np.float64 if fractional else np.int64)
    if grid.chunks and not fractional:
        dtype = narrowest_counter(math.prod(cases.sizes[dim] for dim in pooled))
    pooling = Pooling(axes, ks, strata, dtype, with_cases)
    blocks = grid.map(
        function,
        arrays,
        dtype,
        pooled=axes,
        new_axes=(strata, pooling.width),
        pooling=pooling,
        **options,
    )
    return tree_sum(blocks, axes)
