"""What the groups of methods share."""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any, Generic, TypeVar

import xarray as xr

from xr_rankhist._checks import resolve_seed
from xr_rankhist._labelled.dims import Dims

Receiver = TypeVar("Receiver", xr.DataArray, xr.Dataset)


def arguments(given: dict[str, Any]) -> dict[str, Any]:
    """A method's arguments, from its ``locals()``: all but itself and the modules it imported."""
    return {k: v for k, v in given.items() if k != "self" and not isinstance(v, ModuleType)}


class Methods(Generic[Receiver]):
    """Methods on a DataArray or a Dataset. Most give back the kind that they are called on."""

    def __init__(self, data: Receiver) -> None:
        self._data: Receiver = data

    def _each(self, function: Callable[..., Any], along: Dims, **options: Any) -> Any:
        """``function`` of each variable that has one of the dims ``along``; None is any dim."""
        from xr_rankhist._align.variables import has_any_of, over_variables

        return over_variables(function, self._data, has_any_of(along), **options)

    def _rank(self, operation: Callable[..., Any], given: dict[str, Any]) -> Any:
        """``operation(ranking, ...)`` with the arguments of a method, ``given`` as its locals."""
        from xr_rankhist._align.variables import over_pairs
        from xr_rankhist._operations.ranks import with_ranking

        options: dict[str, Any] = arguments(given) | {"seed": resolve_seed(given["seed"])}
        return over_pairs(partial(with_ranking, operation), self._data, **options)
