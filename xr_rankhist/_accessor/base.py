"""What the groups of methods share."""

import inspect
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from types import ModuleType
from typing import Annotated, Any, Generic, TypedDict, TypeVar, get_args

import xarray as xr

from xr_rankhist._checks import resolve_seed
from xr_rankhist._labelled.dims import Dims, Sharing

Receiver = TypeVar("Receiver", xr.DataArray, xr.Dataset)
Method = TypeVar("Method", bound=Callable[..., Any])
Amount = float | Mapping[Hashable, Any] | None
Bounds = tuple[float | None, float | None]


class RankOptions(TypedDict, total=False):
    """The keywords of every method that ranks, each with its default. ``ranks`` explains them."""

    anomalies: Annotated[bool | str | None, None]
    climatology: Annotated[Sharing, None]
    detrend: Annotated[bool, False]
    bounds: Annotated[Bounds | Mapping[Hashable, Bounds] | None, None]
    resolution: Annotated[Amount, None]
    wet_threshold: Annotated[Amount, None]
    member_dim: Annotated[Dims, None]
    quantile_dim: Annotated[Hashable | None, None]
    category_dim: Annotated[Hashable | None, None]
    skipna: Annotated[bool, True]
    drop_all_tied: Annotated[bool, False]
    seed: Annotated[int | None, 0]


RANKING = [
    inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
    for name, hint in RankOptions.__annotations__.items()
    for kind, default in [get_args(hint)]
]


def takes(*shared: Iterable[inspect.Parameter]) -> Callable[[Method], Method]:
    """Show these keywords in place of a method's ``**options``, for help and for completion."""

    def decorate(method: Method) -> Method:
        signature = inspect.signature(method)
        *own, _ = signature.parameters.values()
        named = {each.name: each for each in own}
        for each in (each for group in shared for each in group if each.kind is each.KEYWORD_ONLY):
            named.setdefault(each.name, each)
        method.__signature__ = signature.replace(parameters=[*named.values()])  # type: ignore[attr-defined]
        return method

    return decorate


def arguments(given: dict[str, Any], method: Any = None) -> dict[str, Any]:
    """A method's arguments, from its ``locals()``, with the defaults of those that it ``takes``."""
    found = {k: v for k, v in given.items() if k != "self" and not isinstance(v, ModuleType)}
    options, known = found.pop("options", {}), method.__signature__.parameters if method else {}
    for name in options.keys() - known.keys():
        raise TypeError(f"{method.__name__}() got an unexpected keyword argument {name!r}")
    return {k: v.default for k, v in known.items() if k != "self"} | found | options


class Methods(Generic[Receiver]):
    """Methods on a DataArray or a Dataset. Most give back the kind that they are called on."""

    def __init__(self, data: Receiver) -> None:
        self._data: Receiver = data

    def _each(self, function: Callable[..., Any], along: Dims, **options: Any) -> Any:
        """``function`` of each variable that has one of the dims ``along``; None is any dim."""
        from xr_rankhist._align.variables import has_any_of, over_variables

        return over_variables(function, self._data, has_any_of(along), **options)

    def _rank(self, operation: Callable[..., Any], method: Any, given: dict[str, Any]) -> Any:
        """``operation(ranking, ...)`` with the arguments of a method, ``given`` as its locals."""
        from xr_rankhist._align.variables import over_pairs
        from xr_rankhist._operations.ranks import with_ranking

        options = arguments(given, method)
        options["seed"] = resolve_seed(options["seed"])
        return over_pairs(partial(with_ranking, operation), self._data, **options)
