"""What the groups of methods share."""

from collections.abc import Callable
from functools import partial
from typing import Any

from xr_rankhist._checks import resolve_seed
from xr_rankhist._labelled.datasets import Data, over_pairs
from xr_rankhist._labelled.dims import Dims
from xr_rankhist._operations import ranks


class Methods:
    """Methods on a DataArray or a Dataset."""

    def __init__(self, data: Data) -> None:
        self._data = data

    def _rank(
        self,
        operation: Callable[..., Any],
        obs: Data,
        member_dim: Dims,
        skipna: bool,
        drop_all_tied: bool,
        seed: int | None,
        **options: Any,
    ) -> Any:
        options |= {"skipna": skipna, "drop_all_tied": drop_all_tied, "seed": resolve_seed(seed)}
        function = partial(ranks.with_ranking, operation)
        return over_pairs(function, self._data, obs, member_dim, **options)
