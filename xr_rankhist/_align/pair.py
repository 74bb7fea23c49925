"""Pair a forecast with its observations, checking both once."""

import contextlib
import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from xr_rankhist._align.space.labels import align_observations, on_forecast_axes, select_labels
from xr_rankhist._align.space.scalars import check_scalars
from xr_rankhist._align.time.automatic import at_valid_times, check_lead_times
from xr_rankhist._cf import declarations
from xr_rankhist._cf.criteria import Role, dates_among, is_dated
from xr_rankhist._cf.decode import comparable
from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.storage import without_negative_traces
from xr_rankhist._cf.time.stamps import Stamps
from xr_rankhist._cf.units.conversion import OBSERVATIONS, warn_of_amount_against_rate
from xr_rankhist._labelled.dims import Dims, as_dims, known_dims, require_numbers
from xr_rankhist._labelled.labels import assembled, coords_without
from xr_rankhist._limits import MAX_MEMBERS
from xr_rankhist._messages import (
    Declare,
    InputError,
    InPython,
    Keyword,
    Match,
    listing,
)


@dataclass(frozen=True)
class Pair:
    """A forecast and its observations on the same labels.

    ``cases`` has no values of its own; it holds their dims, coordinates, name and attrs.
    """

    forecast: xr.DataArray
    obs: xr.DataArray
    member_dims: tuple[Hashable, ...]
    cases: xr.DataArray
    schema: Schema
    # The forecast's labels, with those that found no observation.
    issued: xr.Coordinates
    # The schema of the forecast, which still has its members, quantiles or categories.
    source: Schema

    @property
    def members(self) -> int:
        """The size of the whole ensemble."""
        return math.prod(self.forecast.sizes[dim] for dim in self.member_dims)

    def for_ratios(self) -> Self:
        """With precipitation that lies a trace below zero as dry."""
        forecast = without_negative_traces(self.forecast, self.obs)
        return replace(self, forecast=forecast, obs=without_negative_traces(self.obs, forecast))

    def case_dims(self, dims: Dims, name: str = "dim") -> tuple[Hashable, ...]:
        """The dims of the cases that ``dims`` asks for; None means all."""
        if clash := [dim for dim in as_dims(dims) if dim in self.member_dims]:
            cure = f"which ranking uses up. Choose from: {listing(self.cases.dims)}."
            raise InputError(Keyword(name), f"includes the member dim {listing(clash)},", cure)
        return known_dims(dims, self.cases.dims, name)


def pair(
    forecast: xr.DataArray, obs: xr.DataArray, member_dim: Dims, anomalies: str | None = None
) -> Pair:
    """Check both sides and line them up, computing nothing."""
    require_numbers(obs, "obs")
    require_numbers(forecast, "The forecast")
    forecast = declarations.received(forecast, obs)
    ours = Schema.of(forecast, member_dim=member_dim)
    members = ours.require_members(obs)
    obs = on_forecast_axes(ours, obs)
    _check_members(ours, obs)
    forecast, obs = comparable(forecast, obs, OBSERVATIONS, anomalies)
    ours, theirs = ours.with_data(forecast), Schema.of(obs, observed=True)
    obs = at_valid_times(ours, theirs)
    check_scalars(ours, theirs)
    check_lead_times(ours, obs)
    if anomalies != "ratio":
        warn_of_amount_against_rate(forecast, obs)
    obs = select_labels(forecast, obs, OBSERVATIONS)
    _require_common_dims(ours, obs)
    aligned, obs = align_observations(forecast, obs)
    cases = _cases(ours.with_data(aligned), obs)
    cases.attrs, cases.encoding = forecast.attrs, forecast.encoding
    return Pair(aligned, obs, members, cases, _schema_of(cases, ours, obs), forecast.coords, ours)


def _check_members(forecast: Schema, obs: xr.DataArray) -> None:
    members = forecast.members
    if shared := [dim for dim in members if dim in obs.dims]:
        raise InputError(
            f"The observations carry the member dim {listing(shared)}, but a case has just one.",
            InPython(f"Select it with obs.isel({shared[0]}=0).", "Select it beforehand."),
        )
    size = math.prod(forecast.data.sizes[dim] for dim in members)
    if not 1 <= size <= MAX_MEMBERS:
        held = f"{listing(members)} holds {size:,}"
        raise ValueError(f"The forecast must have 1 to {MAX_MEMBERS:,} members; {held}.")


def _require_common_dims(forecast: Schema, obs: xr.DataArray) -> None:
    only_forecast = [dim for dim in forecast.data.dims if dim not in (*obs.dims, *forecast.members)]
    only_obs = [dim for dim in obs.dims if dim not in forecast.data.dims]
    if only_forecast and only_obs:
        for role in filter(forecast.rivals, (Role.LEAD, Role.INIT)):
            raise forecast.missing(role)
        raise InputError(
            f"Only the forecast has {listing(only_forecast)} and only the observations have "
            f"{listing(only_obs)}, so every forecast would be verified against every observation. "
            "Rename dims that mean the same.",
            Declare("Name the dims of time with {}.", init_dim=..., lead_dim=...),
            Match("Put a grid onto stations with {}.", regrid=...),
        )


def _schema_of(cases: xr.DataArray, forecast: Schema, obs: xr.DataArray) -> Schema:
    """Lagged members leave the cases the initialization and lead time of the oldest."""
    if lagged := [n for n in forecast.axes[:2] if {*forecast.dims_of(n)} & {*forecast.members}]:
        with contextlib.suppress(ValueError):
            oldest = Stamps.of(forecast).data
            cases = cases.assign_coords({n: oldest[n].reset_coords(drop=True) for n in lagged})
    elif forecast.axes.init is forecast.axes.valid is None:  # a table may be dated on one side only
        dated = {n: c for n, c in obs.coords.variables.items() if c.ndim == 1 and is_dated(c)}
        if dated := {name: dates for name, dates in dated.items() if name not in cases.coords}:
            cases = cases.assign_coords(dated)
    return Schema(cases, forecast.declared)


def _cases(schema: Schema, obs: xr.DataArray) -> xr.DataArray:
    """The forecast's coordinates, plus the observations' labels for dims that have none."""
    forecast, members = schema.data, schema.members
    sizes = {dim: size for dim, size in forecast.sizes.items() if dim not in members}
    sizes |= obs.sizes
    own = coords_without(forecast, members)
    variables = {
        name: coord for name, coord in own.variables.items() if coord.ndim or name not in sizes
    }
    indexes = dict(own.xindexes)
    for dim in obs.dims:
        if dim not in variables and dim in obs.xindexes:
            borrowed = obs.xindexes.get_all_coords(dim)
            variables |= borrowed
            indexes |= dict.fromkeys(borrowed, obs.xindexes[dim])
    # Without a date, a loop over obs.sel(time=t) would draw the same for every t.
    scalars = {name: coord for name, coord in obs.coords.variables.items() if not coord.ndim}
    if (dates := dates_among(scalars)) and not dates_among(dict.fromkeys(sizes) | variables):
        variables.setdefault(dates[0], scalars[dates[0]])
    nothing = xr.Variable(tuple(sizes), np.broadcast_to(False, tuple(sizes.values())))
    return assembled(nothing, variables, indexes, forecast.name)
