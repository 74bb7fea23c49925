"""Apply an operation on DataArrays to each suitable variable of a Dataset."""

from collections.abc import Callable, Collection, Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._align import categories
from xr_rankhist._cf import bounds, declarations
from xr_rankhist._cf.bounds import data_names, variable
from xr_rankhist._cf.describe import declare
from xr_rankhist._cf.distributions import Kind
from xr_rankhist._cf.schema import Schema, forecasts_among, member_candidates
from xr_rankhist._labelled.dims import BIN, Data, Dims, as_dims, holds_numbers, refuse_counts
from xr_rankhist._messages import (
    AlignmentWarning,
    InputError,
    InputTypeError,
    Keyword,
    Match,
    each_warning_once,
    listing,
    warn,
)

# The options for which a dict holds the values of some variables, by name.
BY_VARIABLE = ("resolution", "wet_threshold", "bounds")
# Stands in for the observations of PIT values, so that these pair like any forecast.
_NO_OBS = xr.DataArray(np.float32(0))


def partner(name: Hashable, offered: Collection[Hashable]) -> Hashable | None:
    """The variable of this name or else, as with ECMWF's tprate and tp, its amount or rate."""
    names = (name, str(name).removesuffix("rate"), f"{name}rate")
    return next((each for each in names if each in offered), None)


def has_any_of(dims: Dims) -> Callable[[xr.DataArray], bool]:
    """A test for variables that have one of ``dims``; None stands for any dim."""
    wanted = set(() if dims is ... else as_dims(dims))
    return lambda array: bool(set(array.dims) & wanted if wanted else array.dims)


def over_variables(
    function: Callable[..., Any],
    data: Data,
    suits: Callable[[xr.DataArray], Any],
    **options: Any,
) -> Any:
    """``function(variable, **options)`` for each numeric variable that ``suits``."""
    if isinstance(data, xr.DataArray):
        return function(data, **options)
    variables = [data[array.name] for array in bounds.variables(data)]
    # If none suits, the function itself says what is wrong.
    chosen = [array for array in variables if holds_numbers(array) and suits(array)] or variables
    with each_warning_once():
        return join({array.name: function(array, **_own(options, array, data)) for array in chosen})


def over_pairs(
    function: Callable[..., Any], forecast: Data, obs: Data | None, member_dim: Dims, **options: Any
) -> Any:
    """``function(forecast, obs, **options)`` for each ensemble that has observations."""
    with each_warning_once():
        found = pairs(forecast, obs, options | {"member_dim": member_dim})
        results = {ours.name: function(ours, theirs, **own) for ours, theirs, own in found}
        return join(results) if isinstance(forecast, xr.Dataset) else results[forecast.name]


def pairs(
    forecast: Data, obs: Data | None, options: dict[str, Any], converting: bool = False
) -> list[tuple[xr.DataArray, xr.DataArray, dict[str, Any]]]:
    """Each forecast with its observations and options. ``converting`` pairs rates and amounts."""
    kinds = {key: options.get(key) for key in declarations.KINDS}
    if any(value is not None for key, value in kinds.items() if key != "member_dim"):
        forecast = declare(forecast, kinds)
    if obs is None:
        found = [(pit, _NO_OBS) for pit in _pit_values(forecast, options["member_dim"])]
    elif isinstance(forecast, xr.Dataset):
        found = _with_partners(*_sides(forecast, obs, options["member_dim"]), converting)
    elif isinstance(obs, xr.Dataset):
        found = [
            (forecast, _pick(obs, partner(forecast.name, obs.data_vars) or forecast.name, "obs"))
        ]
    else:
        found = [(forecast, obs)]
    found = [_comparable(*sides) for sides in found]
    if isinstance(forecast, xr.Dataset):
        return [(ours, theirs, _own(options, ours, forecast, theirs)) for ours, theirs in found]
    return [(*found[0], _named(options, forecast.name, [forecast.name]))]


def _pit_values(data: Data, member_dim: Dims) -> list[xr.DataArray]:
    """The variables of a receiver that came without observations."""
    arrays = bounds.variables(data)
    arrays = [array for array in arrays if array.ndim and holds_numbers(array)] or arrays
    for array in arrays:
        refuse_counts(array, "this method works on a forecast or on PIT values")
        if dims := member_candidates(array, member_dim):
            raise InputTypeError(
                f"Give the observations. Only PIT values need none, and these have {listing(dims)}."
            )
    return [declare(array, {"pit": True}) for array in arrays]


def _comparable(forecast: xr.DataArray, obs: Any) -> tuple[xr.DataArray, Any]:
    is_labelled = isinstance(obs, xr.DataArray) and Schema.of(forecast).kind is Kind.CATEGORIES
    return categories.numbered(forecast, obs) if is_labelled else (forecast, obs)


def _sides(forecast: xr.Dataset, obs: Data, member_dim: Dims) -> tuple[dict, dict]:
    variables = {array.name: array for array in bounds.variables(forecast)}
    offered: dict[Hashable, Any]
    if isinstance(obs, xr.Dataset):
        offered = {name: variable(obs, name) for name in data_names(obs)}
    else:  # several systems against one truth
        offered = {name: obs for name, array in variables.items() if holds_numbers(array)}
    variables = {n: declarations.received(a, offered.get(n)) for n, a in variables.items()}
    ensembles = {name: variables[name] for name in forecasts_among(variables.values(), member_dim)}
    if not ensembles:
        name = max(variables, key=lambda name: (name in offered, variables[name].ndim))
        other = offered[name] if hasattr(offered.get(name), "dims") else None
        Schema.of(variables[name], member_dim=member_dim).require_members(other)
    if isinstance(obs, xr.DataArray) and obs.name in ensembles:
        offered = {obs.name: obs}
    return ensembles, offered


def _with_partners(
    ensembles: dict[Hashable, xr.DataArray], offered: dict[Hashable, Any], converting: bool
) -> list[tuple[xr.DataArray, Any]]:
    cure: str | Match = ""
    for name, array in ensembles.items():
        if (twin := partner(name, offered)) in (None, name):
            continue
        if converting or offered[twin].attrs.get("units") == array.attrs.get("units", ...):
            offered = {**offered, name: offered[twin]}
        else:
            cure = Match(f"For {name!r} against {twin!r}, use {{}}.", convert_units=True)
    lost = [name for name in ensembles if name not in offered]
    if len(lost) == len(ensembles):
        raise InputError(
            f"No variable has observations: the forecast has {listing(ensembles)} and obs has "
            f"{listing(offered)}. Variables pair by name, so rename one side.",
            cure,
        )
    if lost:
        cause = f"Forecast variables with no observation are left out: {listing(lost)}."
        warn(AlignmentWarning, cause, cure)
    return [(array, offered[name]) for name, array in ensembles.items() if name in offered]


def _pick(dataset: xr.Dataset, name: Hashable, argument: str) -> xr.DataArray:
    if name not in dataset.data_vars:
        raise ValueError(
            f"{argument} is a Dataset without a variable {name!r}; it has "
            f"{listing(data_names(dataset))}. Pass one of them, or rename it."
        )
    return variable(dataset, name)


def _named(options: dict[str, Any], name: Hashable, names: list[Hashable]) -> dict[str, Any]:
    """The options, with the entry for ``name`` in place of each dict of variables."""
    dicts = {key: options[key] for key in BY_VARIABLE if isinstance(options.get(key), dict)}
    for key, values in dicts.items():
        if unknown := values.keys() - {*names}:
            cause = f"names {listing(unknown)}, but the forecast has {listing(names)}."
            raise InputError(Keyword(key), cause)
    return options | {key: values.get(name) for key, values in dicts.items()}


def _own(
    options: dict[str, Any], array: xr.DataArray, whole: xr.Dataset, obs: Any = None
) -> dict[str, Any]:
    """The options for one variable: its part of any Dataset, and the pooled dims that it has."""
    own = {
        key: _pick(value, array.name, key) if isinstance(value, xr.Dataset) else value
        for key, value in _named(options, array.name, list(whole.data_vars)).items()
    }
    if own.get("dim") not in (None, ...):
        absent = set(whole.dims) - {*array.dims, *getattr(obs, "dims", ())}
        own["dim"] = tuple(dim for dim in as_dims(own["dim"]) if dim not in absent)
    return own


def join(results: dict[Hashable, Any]) -> Any:
    """One Dataset from the result of each variable, or two from pairs of results."""
    first = next(iter(results.values()))
    if isinstance(first, tuple):
        sides = zip(*results.values(), strict=True)
        return tuple(join(dict(zip(results, side, strict=True))) for side in sides)
    bins = {name: result.sizes[BIN] for name, result in results.items() if BIN in result.dims}
    if len(set(bins.values())) > 1:
        raise ValueError(
            f"The variables would have different numbers of bins, {bins}, which one Dataset "
            "cannot hold. Give k as a number, or take the variables one at a time."
        )
    variables: dict[Hashable, xr.DataArray] = {}
    for name, result in results.items():
        if isinstance(result, xr.Dataset):
            variables |= {f"{name}_{part}": result[part] for part in result.data_vars}
        else:
            variables[name] = result
    # Coordinates come from one Dataset, so comparing them, which would compute, is needless.
    named = [array.to_dataset(name=name) for name, array in variables.items()]
    joined = xr.merge(named, compat="override", join="outer", combine_attrs="override")
    joined.attrs = dict(first.attrs) if isinstance(first, xr.Dataset) else {}
    return joined
