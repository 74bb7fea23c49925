"""Operations on stored histograms: other views of them, and tests of their flatness."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cases.draws import case_keys
from xr_rankhist._checks import bin_number, choice, fits_in_memory, level
from xr_rankhist._labelled.blocks import Grid, map_rows
from xr_rankhist._labelled.dims import bin_dim
from xr_rankhist._labelled.labels import collect, hollow, label, label_cells, label_counts
from xr_rankhist._stats import components as scores
from xr_rankhist._stats import distances, histograms
from xr_rankhist._stats.bin_numbers import BinRule
from xr_rankhist._stats.laws import Recipe
from xr_rankhist._stats.rebinning import rebin_block, rebinned_dtype

# The attrs that say how a histogram was made, and that its derivatives inherit.
_PROVENANCE = (
    "ensemble_size", "skipna", "drop_all_tied", "seed", "weighted", "randomize", "normalized",
)  # fmt: skip


def density(counts: xr.DataArray) -> xr.DataArray:
    """Bar heights that are 1 when flat."""
    counts = counts.transpose(..., dim := bin_dim(counts))
    data = map_rows(histograms.densities, counts.data, counts.sizes[dim])
    own = {"long_name": "relative frequency, 1 when flat", "normalized": 1, "k": counts.sizes[dim]}
    return label(data, counts, _provenance(counts) | own)


def rebin(counts: xr.DataArray, k: int, *, randomize: bool, seed: int) -> xr.DataArray:
    """The same cases in ``k`` bins."""
    dim, k, randomize = bin_dim(counts), bin_number(k), bool(randomize)
    if counts.attrs.get("normalized"):
        raise ValueError("rebin() works on counts, not densities. Call it before density().")
    cells = hollow(counts, [dim])
    keys = case_keys(cells, seed, "rebin")
    stored = counts.variable if counts.chunks is None else counts.variable.chunk({dim: -1})
    grid = Grid.of(cells.sizes, stored, *keys)
    fits_in_memory(
        8 * k * math.prod(grid.largest_block.values()),
        "The output",
        "Use a smaller k, or smaller dask chunks.",
    )
    arrays = [grid.lay(stored, after=(dim,)), *(grid.lay(term) for term in keys)]
    dtype = rebinned_dtype(counts.dtype, randomize)
    data = grid.map(rebin_block, arrays, dtype, new_axes=(k,), k=k, randomize=randomize)
    attrs = _provenance(counts) | {"long_name": "rank histogram", "rebin_seed": seed}
    attrs.setdefault("seed", seed)
    attrs["randomize"] = int(randomize and bool(attrs.get("randomize", True)))
    return label_counts(data if cells.ndim else data[0], counts, [dim], attrs)


def distance(counts: xr.DataArray, name: str) -> xr.DataArray:
    """The distance of each histogram from uniformity."""
    chosen = distances.named(name)
    (data,) = _columns(partial(histograms.distances, distance=name), counts, 1)
    return _per_histogram(data, counts, long_name=chosen.long_name, distance=name)


def test(counts: xr.DataArray, recipe: Recipe, alpha: float) -> xr.Dataset:
    """The test of uniformity for each histogram."""
    alpha = level(alpha)
    _require_cases(counts)
    function = partial(histograms.uniformity_tests, recipe=recipe, alpha=alpha)
    n, statistic, pvalue, critical = _columns(function, counts, 4)
    results = {
        "statistic": (statistic, recipe.distance.long_name),
        "pvalue": (pvalue, "p-value of uniformity"),
        "critical_value": (critical, f"critical {recipe.distance.long_name}"),
        "reject": (pvalue <= alpha, "uniformity is rejected"),
        "n": (n.astype(np.int64), "number of cases"),
    }
    labelled = {
        name: _per_histogram(data, counts, long_name=long_name)
        for name, (data, long_name) in results.items()
    }
    return collect(labelled, {**recipe.attrs, "alpha": alpha})


def components(counts: xr.DataArray, method: str) -> xr.Dataset:
    """The signed slope and convexity of each histogram, with their p-values."""
    choice(method, "method", scores.METHODS)
    _require_cases(counts)
    if "component" in {*counts.dims, *counts.coords}:
        raise ValueError(
            "The counts have a dim or coordinate named 'component', which the result needs. "
            "Rename it first: .rename(component='other')."
        )
    counts = counts.transpose(..., dim := bin_dim(counts))
    width = len(scores.COMPONENTS)
    data = map_rows(partial(scores.components, method=method), counts.data, 2 * width)
    cells = _per_histogram(data[..., 0], counts)
    # As objects, because Zarr 3 has no stable format for text of fixed width.
    coords = cells.coords.assign(component=np.array(scores.COMPONENTS, object))
    parts = {
        "score": (data[..., :width], "standardised score: rising or U-shaped is positive"),
        "pvalue": (data[..., width:], "two-sided p-value of the score"),
    }
    labelled = {
        name: xr.DataArray(part, coords, (*cells.dims, "component"), attrs={"long_name": long_name})
        for name, (part, long_name) in parts.items()
    }
    return collect(labelled, {"method": method, "k": counts.sizes[dim]})


def optimal_k(counts: xr.DataArray, rule: BinRule) -> xr.DataArray:
    """The bin number for each histogram's own n."""
    _require_cases(counts)
    (data,) = _columns(partial(histograms.optimal_ks, rule=rule), counts, 1)
    return label_cells(data, counts, [bin_dim(counts)], rule.attrs)


def why_untestable(counts: xr.DataArray) -> str | None:
    """What the attrs show these values to be, if they are not counts of cases."""
    if counts.attrs.get("normalized"):
        return "densities"
    return "weighted counts" if counts.attrs.get("weighted") else None


def _require_cases(counts: xr.DataArray) -> None:
    bin_dim(counts)
    if kind := why_untestable(counts):
        raise ValueError(
            f"These are {kind}, but the null law holds for whole counts of cases only. "
            "Use .rankhist.histogram(obs) as it comes, without weights or with a boolean mask."
        )


def _columns(function: Callable[..., np.ndarray], counts: xr.DataArray, width: int) -> list[Any]:
    data = map_rows(function, counts.variable.transpose(..., bin_dim(counts)).data, width)
    return [data[..., column] for column in range(width)]


def _per_histogram(data: Any, counts: xr.DataArray, **attrs: Any) -> xr.DataArray:
    dim = bin_dim(counts)
    return label_cells(data, counts, [dim], {**attrs, "k": counts.sizes[dim]})


def _provenance(counts: xr.DataArray) -> dict[str, Any]:
    return {name: counts.attrs[name] for name in _PROVENANCE if name in counts.attrs}
