"""What the groups of methods share."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

import xarray as xr

from xr_rankhist._checks import resolve_seed
from xr_rankhist._labelled.datasets import Data, over_pairs
from xr_rankhist._operations import ranks

Receiver = TypeVar("Receiver", xr.DataArray, xr.Dataset)


class Methods(Generic[Receiver]):
    """Methods on a DataArray or a Dataset. Most give back the kind that they are called on."""

    def __init__(self, data: Receiver) -> None:
        self._data: Receiver = data

    def _rank(
        self, operation: Callable[..., Any], obs: Data, shared: ranks.RankOptions, **options: Any
    ) -> Any:
        options |= vars(shared) | {"seed": resolve_seed(shared.seed)}
        return over_pairs(partial(ranks.with_ranking, operation), self._data, obs, **options)
