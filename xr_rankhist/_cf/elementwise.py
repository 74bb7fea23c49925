"""Apply a function to each value, and read no file and compute no chunk before it is needed."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing  # as xarray's guide for writers of backends uses it

Function = Callable[[np.ndarray], np.ndarray]


def held_array(variable: xr.Variable) -> Any:
    """The array as xarray holds it. The public ``.data`` would read an open file."""
    return variable._data


def elementwise(variable: xr.Variable, function: Function, dtype: np.dtype) -> xr.Variable:
    """``function`` of the values, which must leave its argument as it is.

    A lazy result has the ``dtype``. In memory, the function may give its argument back.
    """
    if isinstance(values := held_array(variable), np.ndarray):
        values = function(values)
    elif variable.chunks is not None:
        meta = np.empty((0,) * variable.ndim, dtype)
        values = values.map_blocks(_in_dtype, function, dtype, token="decode", meta=meta)
    else:
        values = indexing.LazilyIndexedArray(_OnReading(variable, function, dtype))
    return xr.Variable(variable.dims, values, variable.attrs, variable.encoding)


def _in_dtype(values: np.ndarray, function: Function, dtype: np.dtype) -> np.ndarray:
    return np.asarray(function(np.asarray(values)), dtype)


class _OnReading(BackendArray):
    """A variable of an open file, with a function applied to whatever is read from it."""

    def __init__(self, variable: xr.Variable, function: Function, dtype: np.dtype) -> None:
        self.variable, self.function = variable.to_base_variable(), function
        self.shape, self.dtype = variable.shape, dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        return _in_dtype(self.variable[key].values, self.function, self.dtype)
