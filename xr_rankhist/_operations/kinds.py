"""The one place that chooses the rules for each kind of forecast."""

import dataclasses
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_rankhist._arrays import intervals
from xr_rankhist._arrays.tallies import Rules
from xr_rankhist._cf.distributions import Kind, quantile_levels
from xr_rankhist._cf.schema import Schema
from xr_rankhist._messages import Advice, InputError, InPython, Keyword, Part, RankHistWarning, warn


def rules_of(forecast: Schema, rules: Rules) -> Rules:
    """The rules of its kind, with the options of ``rules``."""
    if forecast.kind is Kind.MEMBERS:
        for dim in forecast.members:
            _warn_of_unnamed_levels(forecast, dim)
        return rules
    if forecast.kind is Kind.QUANTILES:
        return intervals.Quantiles(**vars(rules), levels=tuple(forecast.levels.tolist()))
    if rules.wet_threshold is not None:
        cause = f"needs members or quantiles, but the forecast holds {forecast.kind}."
        raise InputError(Keyword("wet_threshold"), cause, "Leave it out.")
    return (intervals.PitValues if forecast.kind is Kind.PIT else intervals.Categories)(
        **vars(rules)
    )


def as_members(rules: Rules) -> Rules:
    """The same options, for values that are ranked as members."""
    return Rules(*(getattr(rules, field.name) for field in dataclasses.fields(Rules)))


def for_whole_ranks(forecast: Schema, rules: Rules) -> Rules:
    """An observation has a whole rank among quantiles, though the ranks are not equally likely."""
    instead = InPython("Use transformed_ranks() or histogram().")
    if forecast.kind is not Kind.QUANTILES:
        raise InputError(f"A rank needs members, but the forecast holds {forecast.kind}.", instead)
    _warn_if_uneven(forecast.members[0], forecast.levels, instead)
    return as_members(rules)


def made_of(counts: xr.DataArray) -> str:
    """In words, what the forecast behind these counts holds."""
    return counts.attrs.get("forecast_kind") or f"{counts.attrs['ensemble_size']} members"


def _warn_of_unnamed_levels(forecast: Schema, dim: Hashable) -> None:
    labels = forecast.coords.get(dim)
    if labels is not None and labels.dtype.kind == "f" and (labels.values < 1).all():
        levels = quantile_levels(labels)
        if levels is not None and levels.all():
            cure = Advice("Give {}, or drop those labels if these are members.", quantile_dim=dim)
            _warn_if_uneven(dim, levels, cure)


def _warn_if_uneven(dim: Hashable, levels: np.ndarray, cure: Part) -> None:
    if intervals.unevenness(levels) > intervals.EVEN:
        shares = np.diff(np.sort(levels), prepend=0, append=1)
        warn(
            RankHistWarning,
            f"{dim!r} holds quantile levels, which leave {shares.min():.1%} to {shares.max():.1%} "
            "of the cases to a rank. They are ranked as members, so even a calibrated forecast "
            "will not look flat.",
            cure,
        )
