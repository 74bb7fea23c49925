"""Attrs in a form that both NetCDF and Zarr can hold."""

import json
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

# HDF5 keeps these names for itself, as NetCDF does those that begin with an underscore.
_RESERVED = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST")
# xarray writes these for dates and timedeltas, and refuses to find them there already.
_OF_TIMES = ("units", "calendar", "dtype")


def with_plain_attrs(data: xr.Dataset) -> xr.Dataset:
    """A copy whose attrs are text, numbers or rows of numbers. All else becomes JSON."""
    data = data.copy()
    data.attrs = _plain(data.attrs)
    for variable in data.variables.values():
        is_time = variable.dtype.kind in "mMO"
        kept = {k: v for k, v in variable.attrs.items() if not (is_time and k in _OF_TIMES)}
        variable.attrs = _plain(kept)
    return data


def _plain(attrs: Mapping[Any, Any]) -> dict[Hashable, Any]:
    return {_name(key): _value(value) for key, value in attrs.items()}


def _name(key: Hashable) -> str:
    name = re.sub(r"[/\x00-\x1f\x7f]", "_", str(key)).strip()[:60]
    return name if name[:1].isalnum() and name not in _RESERVED else f"attr_{name}"


def _value(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    try:
        array = np.asarray(value)
    except ValueError:  # a ragged list
        array = np.asarray(None)
    if array.ndim > 1 or array.dtype.kind not in "biuf":
        return json.dumps(value, default=_for_json, skipkeys=True)
    if array.dtype.kind == "b":
        return array.astype(np.int8)[()]
    return array.astype(np.float32)[()] if array.dtype == np.float16 else value


def _for_json(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
