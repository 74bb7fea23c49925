"""Labelled histograms of ranks, and of values in [0, 1]."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._align.space.labels import align_companion
from xr_rankhist._arrays import counting
from xr_rankhist._cf.schema import Schema
from xr_rankhist._checks import bin_number, choice, fits_in_memory
from xr_rankhist._grouping.overlap import MOST_LABELS
from xr_rankhist._grouping.regions import area_weights
from xr_rankhist._grouping.strata import Strata
from xr_rankhist._labelled.blocks import Grid, tree_sum
from xr_rankhist._labelled.dims import (
    BIN,
    BinNumber,
    Dims,
    Weights,
    known_dims,
    require_numbers,
)
from xr_rankhist._labelled.labels import label_counts, require_free
from xr_rankhist._messages import invalid
from xr_rankhist._operations import records
from xr_rankhist._operations.dependence import Dependence, Overlap
from xr_rankhist._operations.ranks import ADJUSTED, Ranking
from xr_rankhist._stats.bin_numbers import automatic_k

_OF_RANKS = ("seed", "ensemble_size", *ADJUSTED)


def histogram(
    ranking: Ranking,
    k: BinNumber,
    *,
    dim: Dims,
    weights: Weights,
    randomize: bool,
    strata: Strata | None,
) -> xr.DataArray:
    """Rank histograms with ``k`` bins, pooled over ``dim``."""
    cases = ranking.pair.cases
    pooled = ranking.pair.case_dims(dim)
    k = choose_k(k, ranking, pooled)
    weight, weighted = case_weights(ranking.pair.schema, weights)
    check_free_names(cases, pooled, strata)
    data = count_ranks(ranking, (k,), pooled, weight, bool(randomize), strata)
    attrs = rank_count_attrs(ranking, weighted=weighted, randomize=randomize)
    attrs |= _record(ranking.pair.schema, pooled, selection(weight, strata))
    labels = None if strata is None else (strata.name, strata.labels)
    return label_counts(data, cases, pooled, attrs, labels)


def bin_values(values: xr.DataArray, k: int, *, dim: Dims, weights: Weights) -> xr.DataArray:
    """Histograms of values in [0, 1]."""
    require_numbers(values, "Values to bin")
    k, pooled = bin_number(k), known_dims(dim, values.dims)
    weight, weighted = case_weights(Schema.of(values), weights)
    data = count_values(values, k, pooled, weight)
    attrs = {"long_name": "histogram", "weighted": int(weighted)}
    attrs |= {name: values.attrs[name] for name in _OF_RANKS if name in values.attrs}
    attrs |= _record(Schema.of(values), pooled, selection(weight, None))
    return label_counts(data, values, pooled, attrs)


def choose_k(k: BinNumber, ranking: Ranking, pooled: Sequence[Hashable]) -> int:
    """The number of bins that ``k`` stands for."""
    if k is None:
        return bin_number(ranking.rules.ranks)
    if not isinstance(k, str):
        return bin_number(k)
    if k != "auto":
        raise invalid("k", "a whole number, None or 'auto'", k)
    return automatic_k(math.prod(ranking.pair.cases.sizes[dim] for dim in pooled))


def ranking_attrs(ranking: Ranking) -> dict[str, Any]:
    """The options of a ranking. Two sides that are anomalies already count as that option."""
    forecast, obs = ranking.pair.forecast.attrs, ranking.pair.obs.attrs
    if "anomaly_dim" not in forecast or "anomaly_dim" not in obs:
        return ranking.attrs
    made = {name: forecast[name] for name in ("anomalies", "climatology") if name in forecast}
    return {"anomalies": "difference", **made, **ranking.attrs}


def rank_count_attrs(ranking: Ranking, *, weighted: bool, randomize: bool) -> dict[str, Any]:
    """The attrs of a rank histogram."""
    options = {"weighted": int(weighted), "randomize": int(bool(randomize))}
    return {"long_name": "rank histogram", **ranking_attrs(ranking), **options}


def case_weights(schema: Schema, weights: Weights) -> tuple[xr.Variable | None, bool]:
    """The weights at the labels of the cases, and whether they make the counts fractional.

    Boolean weights only select cases, so their counts are still whole cases.
    """
    if isinstance(weights, str):
        choice(weights, "weights", ["area"])
        weights = area_weights(schema)
    if weights is None:
        return None, False
    require_numbers(weights, "weights")
    return align_companion(schema.data, weights, "weights"), weights.dtype != bool


def selection(weight: xr.Variable | None, strata: Strata | None) -> xr.Variable | None:
    """Each case's stratum or else whether it counts at all, with -1 for none."""
    if strata is not None:
        return strata.codes if strata.overlap is None and not strata.of_ensemble else None
    return None if weight is None or weight.size > MOST_LABELS else (weight > 0) - 1


def _record(
    schema: Schema, pooled: Sequence[Hashable], codes: xr.Variable | None
) -> dict[str, Any]:
    if (init := schema.init_dim_among(pooled)) is None:
        return records.record(schema, pooled, init, xr.Variable((), False))
    overlaps = Overlap.of(schema, init, pooled, Dependence(), {}).at_leads(codes)
    assumed = {"start_assumed": 1} if init in pooled and schema.is_assumed(init) else {}
    return records.record(schema, pooled, init, overlaps) | assumed


def count_ranks(
    ranking: Ranking,
    ks: tuple[int, ...],
    pooled: tuple[Hashable, ...],
    weight: xr.Variable | None = None,
    randomize: bool = True,
    strata: Strata | None = None,
    with_cases: bool = False,
    narrow: bool = False,
) -> Any:
    """Bare counts (*kept dims, [stratum,] bin) for several ``ks`` side by side, in one pass.

    ``with_cases`` adds to weighted counts a last column, with the number of cases.
    ``narrow`` gives whole counts in a small type even in memory.
    """
    cases = ranking.pair.cases
    codes = None if strata is None else strata.codes
    grid, source, keys = ranking.lay_out(
        weight, codes, summed=pooled, waits=bool(strata and strata.of_ensemble)
    )
    arrays = [*source, grid.lay(weight), grid.lay(codes), *(keys if randomize else ())]
    fractional, count = weight is not None or not randomize, strata.count if strata else 1
    pooling = _pooling(grid, cases, pooled, ks, count, fractional, with_cases, narrow)
    options = {"rules": ranking.rules, "randomize": randomize}
    data = _pool(counting.count_ranks_block, grid, arrays, pooling, strata, **options)
    return data if strata is None else strata.confirmed(strata.combined(data))


def bin_ranks(ranking: Ranking, ks: tuple[int, ...]) -> xr.Variable:
    """Each case's bin for each of the ``ks``, along a last dim ``BIN``; -1 for none."""
    grid, source, keys = ranking.lay_out()
    options: dict[str, Any] = {"rules": ranking.rules, "ks": ks, "new_axes": (len(ks),)}
    data = grid.map(counting.bin_ranks_block, [*source, *keys], counting.bin_dtype(ks), **options)
    return xr.Variable((*ranking.pair.cases.dims, BIN), data)


def count_values(
    values: xr.DataArray, k: int, pooled: tuple[Hashable, ...], weight: xr.Variable | None
) -> Any:
    """Bare counts (*kept dims, bin) of values in [0, 1]."""
    check_free_names(values, pooled, None)
    grid = Grid.of(values.sizes, values.variable, weight)
    arrays = [grid.lay(values.variable), grid.lay(weight), None]
    pooling = _pooling(grid, values, pooled, (k,), 1, weight is not None)
    return _pool(counting.count_values_block, grid, arrays, pooling, None)


def check_free_names(
    cases: xr.DataArray, pooled: tuple[Hashable, ...], strata: Strata | None
) -> None:
    """Refuse input that has a name which the counts need."""
    require_free(cases, BIN, "bin_center")
    if strata is not None and strata.name in {*cases.dims, BIN, "bin_center"} - set(pooled):
        raise ValueError(
            f"The strata would get the dim {strata.name!r}, which the result already has. "
            "Pool over that dim, or rename the labels: by=labels.rename('stratum')."
        )


def _pooling(
    grid: Grid,
    cases: xr.DataArray,
    pooled: tuple[Hashable, ...],
    ks: tuple[int, ...],
    strata: int,
    fractional: bool,
    with_cases: bool = False,
    narrow: bool = False,
) -> counting.Pooling:
    """How each block is counted, if the result fits in memory."""
    kept = [dim for dim in cases.dims if dim not in pooled]
    axes = tuple(axis for axis, dim in enumerate(grid.sizes) if dim not in kept)
    cells = math.prod(grid.largest_block[dim] for dim in kept)
    fits_in_memory(
        8 * cells * strata * sum(ks),
        f"{'One chunk of the' if grid.chunks else 'The'} output",
        "Use a smaller k, pool over more dims, or use smaller dask chunks.",
    )
    # A chunk of one initialization gives more counts than it has values, so lazy counts travel
    # in the narrowest type that holds their final sum.
    dtype = np.dtype(np.float64 if fractional else np.int64)
    if (grid.chunks or narrow) and not fractional:
        dtype = counting.narrowest_counter(math.prod(cases.sizes[dim] for dim in pooled))
    return counting.Pooling(axes, ks, strata, dtype, with_cases)


def _pool(
    count: Any,
    grid: Grid,
    arrays: list[Any],
    how: counting.Pooling,
    strata: Strata | None,
    **options: Any,
) -> Any:
    """Count each block and sum the blocks, to (*kept dims, [stratum,] bin)."""
    options |= {"pooled": how.axes, "new_axes": (how.strata, how.width), "pooling": how}
    dropped = (*how.axes, len(grid.sizes)) if strata is None else how.axes
    return tree_sum(grid.map(count, arrays, how.dtype, **options), dropped)
