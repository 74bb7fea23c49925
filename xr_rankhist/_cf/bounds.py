"""What travels in a variable's encoding: selection keeps that, and arithmetic drops it."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

# Where a variable keeps the bounds of its Dataset. As coordinates they would change the draws.
BOUNDS = "rankhist_bounds"
# Marks values as those of their GRIB messages, so that the listed ranges still hold.
UNCHANGED = "rankhist_unchanged"


def _bounds_names(dataset: xr.Dataset) -> dict[Hashable, Hashable]:
    """The CF bounds that the Dataset holds, by the coordinate that names them."""
    found: dict[Hashable, Hashable] = {}
    for name, coord in dataset.variables.items():
        said = {**coord.encoding, **coord.attrs}
        edges = said.get("bounds", said.get("climatology"))
        if isinstance(edges, str) and edges in dataset.variables:
            found[name] = edges
    return found


def data_names(dataset: xr.Dataset) -> list[Hashable]:
    """The data variables that are not the bounds of a coordinate."""
    edges = {*_bounds_names(dataset).values()}
    edges |= {f"{name}_{end}" for name in dataset.coords for end in ("bnds", "bounds")}
    return [name for name in dataset.data_vars if name not in edges]


def variable(dataset: xr.Dataset, name: Hashable) -> xr.DataArray:
    """``dataset[name]``, with the bounds of its coordinates for ``bounds_of`` to find."""
    array = dataset[name]
    names = _bounds_names(dataset)
    if bounds := {coord: dataset[names[coord]] for coord in array.coords if coord in names}:
        array = array.copy(deep=False)
        array.encoding = {**array.encoding, BOUNDS: bounds}
    return array


def variables(data: xr.DataArray | xr.Dataset) -> list[xr.DataArray]:
    """The array itself, or each ``variable`` of a Dataset, which must have one."""
    if isinstance(data, xr.DataArray):
        return [data]
    if not (names := data_names(data)):
        raise ValueError("The Dataset has no data variables.")
    return [variable(data, name) for name in names]


def bounds_of(array: xr.DataArray) -> dict[Hashable, xr.DataArray]:
    """The bounds that ``variable`` attached, by coordinate. They do not follow a selection."""
    return array.encoding.get(BOUNDS, {})


def is_unchanged(array: xr.DataArray | xr.Variable) -> bool:
    """Whether values are those of their GRIB messages. cfgrib leaves its ``encode_cf`` there."""
    return UNCHANGED in array.encoding or "encode_cf" in array.encoding


def kept_encoding(array: xr.DataArray | xr.Variable) -> dict[Hashable, Any]:
    """The encoding for new values that stand for the same times as those of ``array``."""
    kept = {key: value for key, value in array.encoding.items() if key == BOUNDS}
    return kept | ({UNCHANGED: True} if is_unchanged(array) else {})
