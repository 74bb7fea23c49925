"""Which variables are verified against which, and why the others are not."""

import argparse
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import xarray as xr

from xr_rankhist._align.variables import partner
from xr_rankhist._cf.bounds import data_names, variable
from xr_rankhist._cf.distributions import Kind, is_called_pit
from xr_rankhist._cf.schema import Schema, forecasts_among, member_candidates
from xr_rankhist._labelled.dims import Dims, holds_numbers
from xr_rankhist._messages import AlignmentWarning, listing, warn
from xr_rankhist._report import text

_OBS_NAMES = ("observation", "observations", "obs")


@dataclass(frozen=True)
class Choice:
    """The observed variable for each forecast, or None for PIT values, and why others are left."""

    pairs: dict[Hashable, Hashable]
    passed_over: dict[str, list[Hashable]]

    def sides(self, forecast: xr.Dataset, obs: xr.Dataset) -> tuple[Any, Any]:
        """The chosen variables with their bounds: as arrays, if there is one pair."""
        ours = {name: variable(forecast, name) for name in self.pairs}
        theirs = {name: variable(obs, name) for name in self.pairs.values() if name is not None}
        if len(ours) == 1:
            return next(iter(ours.values())), next(iter(theirs.values()), None)
        return xr.Dataset(ours), xr.Dataset(theirs) if theirs else None

    def in_words(self, forecasts: list[str], observations: list[str]) -> str:
        """Which files are which side, and the variables that are not verified."""
        lines = [("forecast", _files(forecasts)), ("observed", _files(observations))]
        if forecasts == observations:
            lines = [("data", _files(forecasts) or "the built-in synthetic hindcast")]
        passed = (f"{', '.join(map(str, of))} ({why})" for why, of in self.passed_over.items())
        return text.columns([*lines, ("passed over", "; ".join(passed))], "")


def _files(paths: list[str]) -> str:
    many = len(paths) > 2
    return f"{len(paths)} files, {paths[0]} to {paths[-1]}" if many else ", ".join(paths)


def choose(forecast: xr.Dataset, obs: xr.Dataset, options: argparse.Namespace) -> Choice:
    """By the flags, by name, or as the only candidates. Bounds are no variables here."""
    var, obs_var = options.var, options.obs_var
    # For the choice of variables, the dim of quantiles or of categories stands for the members.
    member_dim = options.member_dim or options.quantile_dim or options.category_dim
    for dataset, name, flag in ((forecast, var, "--var"), (obs, obs_var, "--obs-var")):
        if name is not None and name not in data_names(dataset):
            raise ValueError(
                f"{flag} {name!r} is not in the file, which has {listing(data_names(dataset))}."
            )
    ensembles, observed = _sides(forecast, obs, var, member_dim, bool(options.category_dim))
    if options.pit or (forecast is obs and not ensembles):
        names: list[Hashable] = _numeric(forecast) if var is None else [var]
        called = [name for name in names if is_called_pit(name, forecast[name].attrs)]
        if pit := dict.fromkeys(called or names * options.pit):
            return Choice(
                pit, _passed_over(forecast, obs, pit, dict.fromkeys(obs, "not asked for"))
            )
    wanted: list[Hashable] = ensembles if var is None else [var]
    pairs = _pairs(forecast, obs, wanted, observed, obs_var)
    if obs_var is None and (lost := [name for name in wanted if name not in pairs]):
        warn(
            AlignmentWarning,
            f"Passing over {listing(lost)}: the observations have only {listing(observed)}. "
            "Name a pair with --var and --obs-var.",
        )
    reason = "no observations" if var is None and obs_var is None else "not asked for"
    return Choice(pairs, _passed_over(forecast, obs, pairs, dict.fromkeys(ensembles, reason)))


def _sides(
    forecast: xr.Dataset, obs: xr.Dataset, var: str | None, member_dim: Dims, labelled: bool
) -> tuple[list[Hashable], list[Hashable]]:
    """The ensembles, and the variables that could be observations."""
    ensembles = forecasts_among((forecast[name] for name in _numeric(forecast)), member_dim)
    labelled |= any(Schema.of(forecast[name]).kind is Kind.CATEGORIES for name in ensembles)
    offered = [name for name in data_names(obs) if obs[name].ndim] if labelled else _numeric(obs)
    observed = [n for n in offered if not _has_members(obs[n], member_dim)]
    others = set(_numeric(obs)) - set(observed)
    if forecast is obs:  # a lone member is the forecast, and cannot be its own observation
        ensembles = [n for n in ensembles if n in others] or ensembles
        return ensembles, [n for n in observed if n not in (*ensembles, var)]
    if others and not ensembles and var is None:
        raise ValueError(
            "Only the last file holds an ensemble, so the files look swapped. "
            "Give the forecast first and the observations last."
        )
    if observed and others.intersection(ensembles):
        warn(
            AlignmentWarning,
            "The last file holds forecasts too, but only its observations are used. If each file "
            "holds both sides, give them as one quoted pattern.",
        )
    return ensembles, observed


def _passed_over(
    forecast: xr.Dataset, obs: xr.Dataset, pairs: dict[Hashable, Hashable], why: dict[Hashable, str]
) -> dict[str, list[Hashable]]:
    unused = [n for n in data_names(obs) if n not in pairs.values() and obs[n].ndim]
    rest = [n for n in data_names(forecast) if n not in pairs and forecast[n].ndim]
    reasons = {
        name: why.get(name, "no ensemble") for name in rest if forecast is not obs or name in unused
    }
    if forecast is not obs:
        reasons |= {name: "unused observations" for name in unused if name not in rest}
    order = sorted(set(reasons.values()), key=lambda reason: (reason not in why.values(), reason))
    return {reason: [name for name in reasons if reasons[name] == reason] for reason in order}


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
            "member dim with --member-dim. For a forecast without members, give --quantile-dim, "
            "--category-dim or --pit."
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
