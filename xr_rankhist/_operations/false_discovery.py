"""Control false discoveries over a map of p-values."""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._align.variables import has_any_of, over_variables
from xr_rankhist._checks import level
from xr_rankhist._labelled.blocks import flatten
from xr_rankhist._labelled.dims import Dims, known_dims, refuse_counts, require_numbers
from xr_rankhist._labelled.labels import collect, label_cells
from xr_rankhist._labelled.options import Data
from xr_rankhist._stats import false_discovery


def fdr(data: Data, alpha: float, dim: Dims) -> xr.Dataset:
    """Adjusted p-values and decisions. Of a result of a test, only the p-values are taken."""
    if isinstance(data, xr.Dataset):
        stems = {
            name: str(name).removesuffix("_pvalue")
            for name in data.data_vars
            if str(name).endswith("_pvalue")
        }
        # Beside its own p-value, each variable of verify() has that of its diagnosis.
        extra = {f"{stem}_diagnosis" for stem in stems.values()}
        stems = {name: stem for name, stem in stems.items() if stem not in extra}
        if "pvalue" in data.data_vars:
            data = data["pvalue"]
        elif stems:
            data = xr.Dataset({stem: data[name] for name, stem in stems.items()})
    return over_variables(_adjust, data, has_any_of(dim), alpha=level(alpha), dim=dim)


def _adjust(pvalues: xr.DataArray, alpha: float, dim: Dims) -> xr.Dataset:
    require_numbers(pvalues, "p-values")
    refuse_counts(pvalues, "fdr() works on p-values. Call .rankhist.test() first")
    family = known_dims(dim, pvalues.dims)
    variable = pvalues.variable
    if variable.chunks is not None:
        variable = variable.chunk(dict.fromkeys(family, -1))
    adjusted = xr.apply_ufunc(
        partial(_adjust_block, len(family)),
        variable,
        input_core_dims=[family],
        output_core_dims=[family],
        dask="parallelized",
        output_dtypes=[np.float64],
    )
    data = adjusted.transpose(*pvalues.dims).data
    # dask.compute(dataset) loses a variable that is the only input of another: hence + 0.
    results = {
        "pvalue": label_cells(data + 0, pvalues, (), {"long_name": "adjusted p-value"}),
        "reject": label_cells(data <= alpha, pvalues, (), {"long_name": "discovery"}),
    }
    return collect(results, {"alpha": alpha, "adjustment": "Benjamini-Hochberg"})


def _adjust_block(family_axes: int, block: np.ndarray) -> np.ndarray:
    split = block.ndim - family_axes
    rows = block.reshape(math.prod(block.shape[:split]), math.prod(block.shape[split:]))
    return false_discovery.adjusted_pvalues(rows).reshape(block.shape)


def cutoff(pvalues: Any, alpha: float) -> Any:
    """The largest p-value of a bare array that is a discovery, without gathering its chunks."""
    if not hasattr(pvalues, "dask"):
        return false_discovery.cutoff(false_discovery.census(pvalues, alpha), alpha)

    import dask.array as da

    return da.reduction(
        da.atleast_1d(pvalues),
        partial(_census, alpha),
        partial(_cutoff, alpha),
        combine=_merge,
        dtype=np.float64,
        concatenate=False,
        name="cutoff",
        meta=np.empty(()),
    )


def _census(alpha: float, block: np.ndarray, **_: Any) -> np.ndarray:
    return false_discovery.census(block, alpha)


def _merge(blocks: Any, computing_meta: bool = False, **_: Any) -> np.ndarray:
    return blocks if computing_meta else false_discovery.merge_censuses(flatten(blocks))


def _cutoff(alpha: float, blocks: Any, computing_meta: bool = False, **_: Any) -> np.ndarray:
    return blocks if computing_meta else np.array(false_discovery.cutoff(_merge(blocks), alpha))
