"""Which variables are verified against which, and why the others are not."""

from collections.abc import Hashable
from dataclasses import dataclass

import xarray as xr

from xr_rankhist._align.variables import partner
from xr_rankhist._cf.bounds import data_names
from xr_rankhist._cf.members import member_candidates
from xr_rankhist._checks import listing, warn
from xr_rankhist._labelled.dims import Dims, holds_numbers

_OBS_NAMES = ("observation", "observations", "obs")


@dataclass(frozen=True)
class Choice:
    """The observed variable for each forecast variable, and the reason against each other one."""

    pairs: dict[Hashable, Hashable]
    passed_over: dict[str, list[Hashable]]


def choose(
    forecast: xr.Dataset, obs: xr.Dataset, var: str | None, obs_var: str | None, member_dim: Dims
) -> Choice:
    """By the flags, by name, or as the only candidates. Bounds are no variables here."""
    for dataset, name, flag in ((forecast, var, "--var"), (obs, obs_var, "--obs-var")):
        if name is not None and name not in data_names(dataset):
            raise ValueError(
                f"{flag} {name!r} is not in the file, which has {listing(data_names(dataset))}."
            )
    ensembles = [n for n in _numeric(forecast) if member_candidates(forecast[n], member_dim)]
    observed = [n for n in _numeric(obs) if not _has_members(obs[n], member_dim)]
    if forecast is obs:  # a lone member is the forecast, and cannot be its own observation
        ensembles = [n for n in ensembles if n not in observed] or ensembles
        observed = [n for n in observed if n not in ensembles and n != var]
    elif any(_has_members(obs[n], member_dim) for n in ensembles if n in obs) and observed:
        warn(
            "The last file holds forecasts too, but only its observations are used. If each file "
            "holds both sides, give them as one quoted pattern."
        )
    wanted: list[Hashable] = ensembles if var is None else [var]
    if not wanted and any(_has_members(obs[n], member_dim) for n in _numeric(obs)):
        raise ValueError(
            "Only the last file holds an ensemble, so the files look swapped. "
            "Give the forecast first and the observations last."
        )
    pairs = _pairs(forecast, obs, wanted, observed, obs_var)
    lost = [name for name in wanted if name not in pairs]
    if lost and obs_var is None:
        warn(
            f"Passing over {listing(lost)}: the observations have only {listing(observed)}. "
            "Name a pair with --var and --obs-var."
        )
    rest = [n for n in data_names(forecast) if n not in pairs and forecast[n].ndim]
    unused = [n for n in data_names(obs) if n not in pairs.values() and obs[n].ndim]
    if forecast is obs:
        rest, unused = [n for n in rest if n in unused], []
    asked = var is not None or obs_var is not None
    reasons = {
        "not asked for" if asked else "no observations": [n for n in rest if n in ensembles],
        "no ensemble": [n for n in rest if n not in ensembles],
        "unused observations": [n for n in unused if n not in rest],
    }
    return Choice(pairs, {reason: names for reason, names in reasons.items() if names})


def _pairs(
    forecast: xr.Dataset,
    obs: xr.Dataset,
    ensembles: list[Hashable],
    observed: list[Hashable],
    obs_var: str | None,
) -> dict[Hashable, Hashable]:
    offered = observed if obs_var is None else [obs_var]
    by_name = {name: truth for name in ensembles if (truth := partner(name, offered)) is not None}
    if by_name:
        return by_name
    if ensembles and not offered:
        raise ValueError(
            f"Found no observations among {listing(data_names(obs))}: they must be numbers "
            "without a member dim. Give their file last."
        )
    if len(ensembles) != 1:
        raise ValueError(
            f"Cannot tell which variable is the ensemble among {listing(data_names(forecast))}, "
            f"whose dims are {listing(forecast.dims)}. Name it with --var, and an unusual "
            "member dim with --member-dim."
        )
    truths = [name for name in offered if str(name).lower() in _OBS_NAMES] or offered
    if len(truths) != 1:
        raise ValueError(
            f"Cannot tell which of {listing(truths)} holds the observations for "
            f"{ensembles[0]!r}. Name it with --obs-var, or give their file last."
        )
    return {ensembles[0]: truths[0]}


def _numeric(data: xr.Dataset) -> list[Hashable]:
    return [name for name in data_names(data) if data[name].ndim and holds_numbers(data[name])]


def _has_members(data: xr.DataArray, member_dim: Dims) -> bool:
    return any(data.sizes[dim] > 1 for dim in member_candidates(data, member_dim))
