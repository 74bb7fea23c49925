"""Apply a function to each value, and read no file and compute no chunk before it is needed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._labelled.xarray_internals import held_by, read_on_demand

Function = Callable[[np.ndarray], np.ndarray]


def elementwise(variable: xr.Variable, function: Function, dtype: np.dtype) -> xr.Variable:
    """``function`` of the values, which must leave its argument as it is.

    A lazy result has the ``dtype``. In memory, the function may give its argument back.
    """
    if isinstance(values := held_by(variable), np.ndarray):
        values = function(values)
    elif variable.chunks is not None:
        meta = np.empty((0,) * variable.ndim, dtype)
        values = values.map_blocks(_in_dtype, function, dtype, token="decode", meta=meta)
    else:
        stored = variable.to_base_variable()
        return read_on_demand(variable, partial(_read, stored, function, dtype), dtype)
    return xr.Variable(variable.dims, values, variable.attrs, variable.encoding)


def _in_dtype(values: np.ndarray, function: Function, dtype: np.dtype) -> np.ndarray:
    return np.asarray(function(np.asarray(values)), dtype)


def _read(
    stored: xr.Variable, function: Function, dtype: np.dtype, key: tuple[Any, ...]
) -> np.ndarray:
    return _in_dtype(stored[key].values, function, dtype)
