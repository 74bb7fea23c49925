"""What the groups of methods share."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import xarray as xr

from xr_rankhist._checks import resolve_seed
from xr_rankhist._labelled.dims import Dims
from xr_rankhist._labelled.options import Data, RankOptions

Receiver = TypeVar("Receiver", xr.DataArray, xr.Dataset)


class Methods(Generic[Receiver]):
    """Methods on a DataArray or a Dataset. Most give back the kind that they are called on."""

    def __init__(self, data: Receiver) -> None:
        self._data: Receiver = data

    def _each(self, function: Callable[..., Any], along: Dims, **options: Any) -> Any:
        """``function`` of each variable that has one of the dims ``along``; None is any dim."""
        from xr_rankhist._align.variables import has_any_of, over_variables

        return over_variables(function, self._data, has_any_of(along), **options)

    def _rank(
        self, operation: Callable[..., Any], obs: Data, shared: RankOptions, **options: Any
    ) -> Any:
        from xr_rankhist._align.variables import over_pairs
        from xr_rankhist._operations.ranks import with_ranking

        ranked = partial(with_ranking, operation, replace(shared, seed=resolve_seed(shared.seed)))
        options["wet_threshold"] = shared.wet_threshold
        return over_pairs(ranked, self._data, obs, shared.member_dim, **options)
