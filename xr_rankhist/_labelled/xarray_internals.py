"""All that is used of xarray beyond its public interface."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

Read = Callable[[tuple[Any, ...]], np.ndarray]


def held_by(variable: xr.Variable) -> Any:
    """The object that holds the values. The public ``.data`` would read an open file."""
    return variable._data


def read_on_demand(like: xr.Variable, read: Read, dtype: np.dtype | None = None) -> xr.Variable:
    """A variable that stays lazy without dask. ``read`` gets an indexer for each dim."""
    values = _OnDemand(like.shape, like.dtype if dtype is None else dtype, read)
    return xr.Variable(like.dims, indexing.LazilyIndexedArray(values), like.attrs, like.encoding)


def netcdf_lock() -> Any:
    """The lock that keeps two threads out of the NetCDF library."""
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    return NETCDF4_PYTHON_LOCK


class _OnDemand(BackendArray):
    """As xarray's guide "How to add a new backend" has it."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, read: Read) -> None:
        self.shape, self.dtype, self.read = shape, dtype, read

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.read)
