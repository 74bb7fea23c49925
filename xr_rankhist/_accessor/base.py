"""What the groups of methods share."""

from collections.abc import Callable
from functools import partial
from typing import Any

from xr_rankhist._checks import resolve_seed
from xr_rankhist._labelled.datasets import Data, over_pairs
from xr_rankhist._operations import ranks


class Methods:
    """Methods on a DataArray or a Dataset."""

    def __init__(self, data: Data) -> None:
        self._data = data

    def _rank(
        self, operation: Callable[..., Any], obs: Data, shared: ranks.RankOptions, **options: Any
    ) -> Any:
        options |= vars(shared) | {"seed": resolve_seed(shared.seed)}
        return over_pairs(partial(ranks.with_ranking, operation), self._data, obs, **options)
