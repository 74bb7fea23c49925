"""Benjamini and Hochberg's control of false discoveries over a map. A NaN is no test."""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._align.variables import has_any_of, over_variables
from xr_rankhist._checks import level
from xr_rankhist._labelled.blocks import flatten
from xr_rankhist._labelled.dims import Data, Dims, known_dims, refuse_counts, require_numbers
from xr_rankhist._labelled.labels import collect, label_cells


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
    """The adjusted p-values, where the last axes hold one family of tests."""
    split = block.ndim - family_axes
    size = math.prod(block.shape[split:])
    pvalues = block.reshape(math.prod(block.shape[:split]), size).astype(np.float64)
    if (outside := (pvalues < 0) | (pvalues > 1)).any():
        raise ValueError(
            f"fdr() takes p-values, in [0, 1], but found {pvalues[outside][0]:g}. "
            "Call it on counts.rankhist.test().pvalue."
        )
    order = np.argsort(pvalues, axis=1)
    ordered = np.take_along_axis(pvalues, order, axis=1)
    ordered *= (~np.isnan(pvalues)).sum(axis=1, keepdims=True) / np.arange(1, size + 1)
    ordered = np.fmin.accumulate(ordered[:, ::-1], axis=1)[:, ::-1]
    np.put_along_axis(pvalues, order, np.minimum(ordered, 1), axis=1)
    return pvalues.reshape(block.shape)


def cutoff(pvalues: Any, alpha: float) -> Any:
    """The largest p-value of a bare array that is a discovery, without gathering its chunks."""
    if not hasattr(pvalues, "dask"):
        return float(_cutoff(alpha, _census(alpha, pvalues)))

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


def _census(alpha: float, pvalues: np.ndarray, **_: Any) -> np.ndarray:
    """Two rows: the distinct p-values, with all above alpha as 1, and how often each occurs.

    That is all that the cutoff depends on, and it stays small however large the map.
    """
    tested = pvalues[~np.isnan(pvalues)]
    return np.array(np.unique(np.where(tested <= alpha, tested, 1), return_counts=True))


def _merge(censuses: Any, computing_meta: bool = False, **_: Any) -> np.ndarray:
    """The census of several blocks together, which come in nested lists."""
    if computing_meta or not isinstance(censuses, list):
        return censuses
    pvalues, frequencies = np.hstack(flatten(censuses))
    distinct, inverse = np.unique(pvalues, return_inverse=True)
    return np.array([distinct, np.bincount(inverse, frequencies)])


def _cutoff(alpha: float, censuses: Any, computing_meta: bool = False, **_: Any) -> np.ndarray:
    """The largest p-value that is a discovery; -1 if none is."""
    if computing_meta:
        return censuses
    pvalues, frequencies = _merge(censuses)
    discoveries = pvalues * (frequencies.sum() / frequencies.cumsum()) <= alpha
    return np.array(pvalues[discoveries].max(initial=-1))
