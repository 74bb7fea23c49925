"""Pool cases into histograms."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._arrays.counting import (
    Pooling,
    count_ranks_block,
    count_values_block,
    narrowest_counter,
)
from xr_rankhist._cases.alignment import align_companion
from xr_rankhist._cases.strata import By, Groups, Strata, stratify
from xr_rankhist._checks import bin_number, fits_in_memory
from xr_rankhist._labelled.blocks import Grid, tree_sum
from xr_rankhist._labelled.dims import BIN, Dims, known_dims, require_numbers
from xr_rankhist._labelled.labels import label_counts
from xr_rankhist._operations.ranks import Ranking
from xr_rankhist._stats.bin_numbers import automatic_k

BinNumber = int | str | None


def histogram(
    ranking: Ranking,
    k: BinNumber,
    *,
    dim: Dims,
    weights: xr.DataArray | None,
    randomize: bool,
    by: By,
    groups: Groups,
) -> xr.DataArray:
    """Rank histograms with ``k`` bins, pooled over ``dim``."""
    cases = ranking.pair.cases
    pooled = ranking.pair.case_dims(dim)
    k = choose_k(k, ranking, pooled)
    strata = stratify(ranking.pair, by, groups)
    data = count_ranks(ranking, (k,), pooled, _weights(cases, weights), bool(randomize), strata)
    attrs = rank_count_attrs(ranking, weighted=_is_weighted(weights), randomize=randomize)
    labels = None if strata is None else (strata.name, strata.labels)
    return label_counts(data, cases, pooled, attrs, labels)


def bin_values(
    values: xr.DataArray, k: int, *, dim: Dims, weights: xr.DataArray | None
) -> xr.DataArray:
    """Histograms of values in [0, 1]."""
    require_numbers(values, "Values to bin")
    ks, pooled = (bin_number(k),), known_dims(dim, values.dims)
    _check_free_names(values, pooled, None)
    weight = _weights(values, weights)
    grid = Grid.of(values.sizes, values.variable, weight)
    arrays = [grid.lay(values.variable), grid.lay(weight), None]
    data = _pool(count_values_block, grid, arrays, values, pooled, ks, 1, weight is not None)
    attrs = {"long_name": "histogram", "weighted": int(_is_weighted(weights))}
    attrs |= {name: values.attrs[name] for name in ("seed",) if name in values.attrs}
    return label_counts(data[..., 0, :], values, pooled, attrs)


def choose_k(k: BinNumber, ranking: Ranking, pooled: Sequence[Hashable]) -> int:
    """The number of bins that ``k`` stands for."""
    if k is None:
        return bin_number(ranking.rules.members + 1)
    if not isinstance(k, str):
        return bin_number(k)
    if k != "auto":
        raise ValueError(f"k must be a whole number, None or 'auto'; got {k!r}.")
    return automatic_k(math.prod(ranking.pair.cases.sizes[dim] for dim in pooled))


def count_ranks(
    ranking: Ranking,
    ks: tuple[int, ...],
    pooled: tuple[Hashable, ...],
    weight: xr.Variable | None = None,
    randomize: bool = True,
    strata: Strata | None = None,
) -> Any:
    """Bare counts (*kept dims, [stratum,] bin) for several ``ks`` side by side, in one pass."""
    cases = ranking.pair.cases
    _check_free_names(cases, pooled, strata)
    codes = None if strata is None else strata.codes
    grid, source, keys = ranking.lay_out(weight, codes)
    data = _pool(
        count_ranks_block,
        grid,
        [*source, grid.lay(weight), grid.lay(codes), *(keys if randomize else ())],
        cases,
        pooled,
        ks,
        1 if strata is None else len(strata.labels),
        weight is not None or not randomize,
        rules=ranking.rules,
        randomize=randomize,
    )
    return data[..., 0, :] if strata is None else data


def rank_count_attrs(ranking: Ranking, *, weighted: bool, randomize: bool) -> dict[str, Any]:
    """The attrs of a rank histogram."""
    options = {"weighted": int(weighted), "randomize": int(bool(randomize))}
    return {"long_name": "rank histogram", **ranking.attrs, **options}


def _weights(cases: xr.DataArray, weights: xr.DataArray | None) -> xr.Variable | None:
    if weights is None:
        return None
    require_numbers(weights, "weights")
    return align_companion(cases, weights, "weights")


def _is_weighted(weights: xr.DataArray | None) -> bool:
    """Boolean weights only select cases, so their counts can still be tested."""
    return weights is not None and weights.dtype != bool


def _check_free_names(
    cases: xr.DataArray, pooled: tuple[Hashable, ...], strata: Strata | None
) -> None:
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
    pooling = Pooling(axes, ks, strata, dtype)
    blocks = grid.map(
        function, arrays, dtype, pooled=axes, new_axes=(strata, sum(ks)), pooling=pooling, **options
    )
    return tree_sum(blocks, axes)
