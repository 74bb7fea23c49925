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


def read_on_demand(like: xr.Variable, read: Read) -> xr.Variable:
    """A variable that stays lazy without dask, and calls ``read`` with integers and slices."""
    values = indexing.LazilyIndexedArray(_OnDemand(like, read))
    return xr.Variable(like.dims, values, like.attrs, like.encoding)


class _OnDemand(BackendArray):
    """As xarray's guide "How to add a new backend" has it."""

    def __init__(self, like: xr.Variable, read: Read) -> None:
        self.shape, self.dtype, self.read = like.shape, like.dtype, read

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.read)
