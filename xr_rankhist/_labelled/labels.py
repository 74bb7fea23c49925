"""Put dims, coordinates and attrs on bare results."""

import sys
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._labelled.dims import BIN
from xr_rankhist._messages import InputError, InPython


def as_array(index: pd.Index) -> np.ndarray:
    """The labels, with dates of any time zone in UTC."""
    return np.asarray(index.tz_convert(None) if getattr(index, "tz", None) else index)


def coords_without(data: xr.DataArray, dims: Collection[Hashable]) -> xr.Coordinates:
    """The coordinates that survive when ``dims`` are used up."""
    kept = {
        name: coord
        for name, coord in data.coords.variables.items()
        if not any(dim in dims for dim in coord.dims)
    }
    indexes = {name: index for name, index in data.xindexes.items() if name in kept}
    return xr.Coordinates(kept, indexes)


def label(data: Any, like: xr.DataArray, attrs: Mapping[str, Any]) -> xr.DataArray:
    """One value for each case, with the dims, coordinates and name of ``like``."""
    return _named(data if like.ndim else data[0, ...], like.coords, like.dims, like.name, attrs)


def label_cells(
    data: Any, like: xr.DataArray, used: Collection[Hashable], attrs: Mapping[str, Any]
) -> xr.DataArray:
    """One value for each cell that is left of ``like`` when the ``used`` dims are gone."""
    dims = [dim for dim in like.dims if dim not in used]
    return _named(data, coords_without(like, used), dims, like.name, attrs)


def hollow(like: xr.DataArray, used: Collection[Hashable]) -> xr.DataArray:
    """The cells that are left of ``like`` when the ``used`` dims are gone, without values."""
    shape = [size for dim, size in like.sizes.items() if dim not in used]
    return label_cells(np.broadcast_to(False, shape), like, used, {})


def label_counts(
    data: Any,
    like: xr.DataArray,
    used: Collection[Hashable],
    attrs: Mapping[str, Any],
    strata: tuple[Hashable, pd.Index] | None = None,
) -> xr.DataArray:
    """A histogram for each cell, and for each label if ``strata`` names a dim of them."""
    k, name = data.shape[-1], like.name
    dims, parts = [dim for dim in like.dims if dim not in used], [coords_without(like, used)]
    if strata is not None:
        dim, labels = strata
        dims.append(dim)
        parts.append(xr.Coordinates({dim: ((dim,), labels.to_numpy())}))
        name = "counts" if name == dim else name
    variables = {key: coord for part in parts for key, coord in part.variables.items()}
    indexes = {key: index for part in parts for key, index in part.xindexes.items()}
    numbers = pd.Index(np.arange(1, k + 1))
    variables[BIN] = xr.IndexVariable(BIN, numbers, {"long_name": "bin"})
    centres = (np.arange(k) + 0.5) / k
    variables["bin_center"] = xr.Variable(BIN, centres, {"long_name": "transformed rank"})
    indexes[BIN] = xr.indexes.PandasIndex(numbers, BIN)
    data = data.astype(np.float64 if data.dtype.kind == "f" else np.int64, copy=False)
    return assembled(xr.Variable((*dims, BIN), data, {**attrs, "k": k}), variables, indexes, name)


def require_free(data: xr.DataArray, *names: Hashable) -> None:
    """Refuse input that has a name which the result needs."""
    for name in (name for name in names if name in data.dims or name in data.coords):
        raise InputError(
            f"The input has a dim or coordinate named {name!r}, which the result needs.",
            InPython(f"Rename it first: .rename({name}='other').", "Rename it in the file."),
        )


def collect(results: Mapping[str, xr.DataArray], attrs: Mapping[str, Any]) -> xr.Dataset:
    """Results on the same cells as a Dataset, in which each carries the ``attrs`` too."""
    widest = max(results.values(), key=lambda result: result.ndim)
    require_free(widest, *results)
    variables = {
        name: (result.dims, result.data, {**attrs, **result.attrs})
        for name, result in results.items()
    }
    return xr.Dataset(variables, widest.coords, dict(attrs))


def as_text(label: xr.DataArray | xr.Variable) -> str:
    """One label as a person would write it."""
    value = label.values[()]
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, unit="auto")).replace("T", " ")
    if isinstance(value, np.timedelta64):
        days = value / np.timedelta64(1, "D")
        count, unit = (days, "day") if days % 1 == 0 else (24 * days, "hour")
        return f"{count:g} {unit}{'' if count == 1 else 's'}"
    return f"{value:g}" if isinstance(value, np.floating) else str(value)


def _named(
    data: Any, coords: Any, dims: Collection[Hashable], name: Hashable, attrs: Mapping[str, Any]
) -> xr.DataArray:
    return assembled(xr.Variable(dims, data, dict(attrs)), coords.variables, coords.xindexes, name)


def assembled(values: xr.Variable, coords: Any, indexes: Any, name: Hashable) -> xr.DataArray:
    """From parts that fit. Any other way would copy the labels, or take long to align them."""
    own = {key: coord.copy(deep=False) for key, coord in coords.items()}
    return xr.DataArray(values, own, name=name, indexes=dict(indexes), fastpath=True)


def in_memory(labels: xr.Variable) -> xr.Variable:
    """Labels, read now even if lazy: they decide which chunks the graph must read."""
    labels = labels.to_base_variable()
    if labels.chunks is None:
        return labels
    on_cluster = "distributed" in sys.modules and sys.modules["distributed"].futures_of(labels.data)
    options: dict[str, Any] = {} if on_cluster else {"scheduler": "synchronous"}
    # Optimised, a single label is read from its file alone, which older xarray cannot decode.
    values = labels.data.compute(optimize_graph=labels.ndim > 0, **options)
    return labels.copy(deep=False, data=np.asarray(values, labels.dtype))


def positions_among(labels: np.ndarray, groups: pd.Index) -> np.ndarray:
    """That of each label in ``groups``, or -1."""
    if {labels.dtype.kind, groups.dtype.kind} in (
        {"b", kind} for kind in "iuf"
    ):  # pandas tells True from 1
        labels, groups = labels.astype(np.float64), groups.astype(np.float64)
    elif labels.dtype == np.float32 and groups.dtype.kind == "f":
        groups = groups.astype(np.float32)
    return groups.get_indexer(np.ravel(labels)).astype(np.int32).reshape(labels.shape)
