"""Turn the coordinates of cases into the keys that their random draws come from.

A case's key is the sum of one term for the seed and one for each of its coordinates.
Every coordinate takes part, whatever its dims, because selection turns any of them into
a scalar: only so does a slice of the input draw what the whole input drew.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._arrays.hashing import deferred_keys, label_keys, seed_key
from xr_rankhist._labelled.blocks import Grid
from xr_rankhist._labelled.labels import as_array

# From this many labels on, a series is hashed piece by piece where it is needed.
_LONG_SERIES = 2**16


def case_keys(cases: xr.DataArray, seed: int, purpose: str) -> list[xr.Variable]:
    """Terms whose broadcast sum is the key of each case. Lazy coordinates stay lazy."""
    terms = [xr.Variable((), np.array(seed_key(seed, purpose), np.uint64))]
    for name, coord in cases.coords.variables.items():
        if not _holds_tuples(cases, name):
            keys = _keys(_labels(cases, name), str(name), cases.size)
            terms.append(xr.Variable(coord.dims, keys))
    for dim, size in cases.sizes.items():
        if dim not in cases.coords:
            positions = np.arange(size, dtype=np.min_scalar_type(size))
            terms.append(xr.Variable((dim,), _keys(positions, str(dim), cases.size)))
        elif (repeats := _repeat_numbers(cases, dim)) is not None:
            keys = label_keys(repeats, f"repeat of {dim}") * (repeats > 0)
            terms.append(xr.Variable((dim,), keys))
    return _merge(terms)


def map_cases(
    function: Any, data: xr.DataArray, given: Any, seed: int, purpose: str, dtype: Any = float
) -> Any:
    """``function(values, given, *terms of the keys)`` for each block of cases."""
    arrays = data.variable, given, *case_keys(data, seed, purpose)
    grid = Grid.of(data.sizes, *arrays)
    return grid.map(function, [grid.lay(array) for array in arrays], dtype)


def _holds_tuples(cases: xr.DataArray, name: Hashable) -> bool:
    """Whether this is the coordinate of a MultiIndex, whose levels are coordinates too."""
    coord = cases.coords.variables[name]
    if coord.ndim == 0:
        return coord.dtype == object and coord.chunks is None and isinstance(coord.item(), tuple)
    return name in cases.dims and name in cases.xindexes and cases.xindexes.is_multi(name)


def _labels(cases: xr.DataArray, name: Hashable) -> Any:
    """The coordinate's data, without the copy that xarray makes of an index."""
    coord = cases.coords.variables[name]
    if isinstance(coord, xr.IndexVariable) and coord.dtype.kind in "iufmM":
        return as_array(coord.to_index())
    if isinstance(coord.dtype, pd.DatetimeTZDtype) and coord.ndim:
        return as_array(pd.DatetimeIndex(coord.data))
    return np.asarray(coord.values) if coord.chunks is None else coord.data


def _keys(labels: Any, name: str, cases: int) -> Any:
    if not isinstance(labels, np.ndarray):
        return labels.map_blocks(label_keys, name, meta=np.empty((0,) * labels.ndim, np.uint64))
    # Labels that stand for many cases each are few beside the data, and best hashed once.
    if labels.size >= max(_LONG_SERIES, cases / 4) and labels.dtype.kind in "iufmM":
        return deferred_keys(labels, name)
    return label_keys(labels, name)


def _repeat_numbers(cases: xr.DataArray, dim: Hashable) -> np.ndarray | None:
    """How often each label has occurred before, or None if none repeats."""
    if dim not in cases.xindexes:
        return None
    index = cases.get_index(dim)
    if index.dtype.kind in "iufmM":
        labels = as_array(index)  # sorted labels, the usual kind, need no hash table
        if (labels[1:] > labels[:-1]).all():
            return None
    if index.is_unique:
        return None
    codes, _ = index.factorize()
    return pd.Series(codes).groupby(codes).cumcount().to_numpy()


def _merge(terms: list[xr.Variable]) -> list[xr.Variable]:
    """Fold each term whose keys are at hand into another that spans its dims."""
    merged: list[xr.Variable] = []
    pending: list[xr.Variable] = []
    for term in sorted(terms, key=lambda term: -term.ndim):
        hosts = [host for host in merged if set(term.dims) <= set(host.dims)]
        if term.dtype.names or not isinstance(term.data, np.ndarray):
            pending.append(term)
        elif hosts:
            keys = term.set_dims(hosts[0].dims).data if term.ndim else term.data
            np.add(hosts[0].data, keys, out=hosts[0].data)
        else:
            merged.append(term)
    return merged + pending
