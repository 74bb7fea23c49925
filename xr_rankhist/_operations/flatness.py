"""Whether stored histograms are flat, and how far from it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._checks import choice, level
from xr_rankhist._labelled.blocks import map_rows
from xr_rankhist._labelled.dims import bin_dim
from xr_rankhist._labelled.labels import collect, label_cells, require_free
from xr_rankhist._operations.dependence import Dependence, Received
from xr_rankhist._stats import components as scores
from xr_rankhist._stats import dependent, effects, histograms
from xr_rankhist._stats.bin_numbers import BinRule
from xr_rankhist._stats.nulls import Recipe

LONG_NAMES = {
    "n_effective": "number of independent cases that would tell as much",
    "bias": "bias in standard deviations of the error: positive where the forecast is too high",
    "spread_ratio": "spread over the error: below 1 where the ensemble is too narrow",
    "outliers": "share of observations outside the ensemble",
}
_TOO_SURE = "the p-values are too small"


def test(counts: xr.DataArray, said: Dependence, recipe: Recipe, alpha: float) -> xr.Dataset:
    """The test of uniformity for each histogram."""
    alpha, received = level(alpha), _receive(counts, said)
    width = 4 if received.overlap is None else 5
    table = _map(
        histograms.uniformity_tests, dependent.tests, received, width, recipe=recipe, alpha=alpha
    )
    unknown = _unknown(received.dependent(_TOO_SURE), received)
    size = table[..., 0] + unknown if received.overlap is None else table[..., 4]
    n, statistic, pvalue, critical = (table[..., column] for column in range(4))
    if counts.attrs.get("weighted") or (received.overlap and _may_be_fractional(counts)):
        total = n, "total weight of the cases"
    else:
        total = np.rint(n).astype(np.int64), "number of cases"
    results = {
        "statistic": (statistic, recipe.distance.long_name),
        "pvalue": (pvalue, "p-value of uniformity"),
        "critical_value": (critical, f"critical {recipe.distance.long_name}"),
        "reject": (pvalue <= alpha, "uniformity is rejected"),
        "n": total,
        "n_effective": (size, LONG_NAMES["n_effective"]),
    }
    return _collect(results, received, {**recipe.attrs, "alpha": alpha})


def components(counts: xr.DataArray, said: Dependence, method: str) -> xr.Dataset:
    """The signed slope and convexity of each histogram, with their p-values."""
    choice(method, "method", scores.METHODS)
    received, width = _receive(counts, said), len(scores.COMPONENTS)
    require_free(counts, "component")
    data = _map(scores.components, dependent.components, received, 2 * width, method=method)
    received.dependent(_TOO_SURE)
    cells = received.cells()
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
    return collect(labelled, {"method": method, "k": counts.sizes[bin_dim(counts)]})


def optimal_k(counts: xr.DataArray, said: Dependence, rule: BinRule) -> xr.DataArray:
    """The bin number for each histogram's own n."""
    received = _receive(counts, said)
    data = _map(histograms.optimal_ks, dependent.optimal_ks, received, 1, rule=rule)
    received.dependent("the number of bins is too large")
    return label_cells(data[..., 0], received.counts, received.used, rule.attrs)


def effect_size(counts: xr.DataArray, said: Dependence, alpha: float) -> xr.Dataset:
    """The bias, the spread ratio and the share of outliers, with their intervals."""
    alpha, model = level(alpha), model_of(counts)
    received, fields = Received.of(counts, said), effects.FIELDS
    doubtful = received.dependent("the intervals are unknown")
    if received.overlap is None:
        doubtful = doubtful | bool(counts.attrs.get("normalized") or counts.attrs.get("weighted"))
    else:
        refuse_densities(counts)
    table = _map(
        effects.of_cases, effects.of_inits, received, len(fields), model=model, alpha=alpha
    )
    unknown = _unknown(doubtful, received)
    results = {}
    for column, name in enumerate(fields):
        effect, _, end = name.rpartition("_")
        if name in effects.EFFECTS:
            results[name] = table[..., column], LONG_NAMES[name]
        else:
            long_name = f"{end} end of the {100 * (1 - alpha):g}% interval of {effect}"
            results[name] = table[..., column] + unknown, long_name
    return _collect(results, received, {"alpha": alpha, "ensemble_size": model.members})


def model_of(counts: xr.DataArray) -> effects.Model:
    """Values in [0, 1] that came from no ensemble are as ranks among very many members."""
    k = counts.sizes[bin_dim(counts)]
    usual = effects.MANY_MEMBERS if "pooled_size" in counts.attrs else k - 1
    return effects.Model(k, int(counts.attrs.get("ensemble_size", usual)))


def _receive(counts: xr.DataArray, said: Dependence) -> Received:
    """Counts that a test can take: whole cases, or any that keep their initializations."""
    received = Received.of(counts, said)
    refuse_densities(counts)
    if received.overlap is None and counts.attrs.get("weighted"):
        raise ValueError(
            "These are weighted counts, whose uncertainty shows only in how the histograms of "
            "single initializations vary. Keep the initializations when counting, and pool them "
            "here with dim=."
        )
    return received


def refuse_densities(counts: xr.DataArray) -> None:
    """Refuse what ``density`` gave."""
    if counts.attrs.get("normalized"):
        raise ValueError(
            "These are densities, which have lost their number of cases. "
            "Use .rankhist.histogram(obs) as it comes."
        )


def _may_be_fractional(counts: xr.DataArray) -> bool:
    """Whether the totals may be. The type of a result cannot depend on lazy values."""
    return counts.dtype.kind == "f" and "weighted" not in counts.attrs


def _map(
    pooled: Callable, by_init: Callable, received: Received, width: int, **options: Any
) -> Any:
    """``width`` floats for each cell, from the function that suits the counts."""
    if received.overlap is not None:
        return received.map(partial(by_init, **options), width)
    rows = received.counts.variable.transpose(..., *received.used).data
    return map_rows(partial(pooled, **options), rows, width)


def _unknown(flags: xr.Variable, received: Received) -> np.ndarray:
    """NaN where flagged and else 0, to add to a bare result."""
    sizes = {dim: flags.sizes.get(dim, 1) for dim in received.cells().dims}
    return np.where(flags.set_dims(sizes).values, np.nan, 0)


def _collect(
    results: Mapping[str, tuple[Any, str]], received: Received, attrs: dict[str, Any]
) -> xr.Dataset:
    k = received.counts.sizes[received.used[0]]
    labelled = {
        name: label_cells(data, received.counts, received.used, {"long_name": long_name, "k": k})
        for name, (data, long_name) in results.items()
    }
    return collect(labelled, attrs)
