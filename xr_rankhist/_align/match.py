"""The observations at each start and lead of a forecast."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._align import pair
from xr_rankhist._align.regrid import methods
from xr_rankhist._align.space.labels import on_forecast_axes
from xr_rankhist._align.time.automatic import has_layout_of, needs_matching, unknown_dims
from xr_rankhist._align.time.reindex import aggregation_of, lay
from xr_rankhist._align.time.rules import Meeting, meet
from xr_rankhist._align.variables import Data, join, partner
from xr_rankhist._cf import axes
from xr_rankhist._cf.bounds import data_names, variable, with_bounds_of
from xr_rankhist._cf.members import member_candidates, member_dims
from xr_rankhist._cf.time.reading import Timing, read_forecast
from xr_rankhist._cf.units import conversion
from xr_rankhist._checks import choice, each_warning_once, listing
from xr_rankhist._labelled.dims import Dims, holds_numbers, require_numbers

__all__ = ["Matching", "match", "needs_matching"]


@dataclass(frozen=True)
class Matching:
    """The options of ``match``."""

    timing: Timing
    regrid: str | None = None
    convert_units: bool = False
    member_dim: Dims = None

    def __post_init__(self) -> None:
        if self.regrid is not None:
            choice(self.regrid, "regrid", methods.METHODS)
        if not isinstance(self.convert_units, bool | np.bool_):
            raise TypeError(f"convert_units must be True or False; got {self.convert_units!r}.")


def match(forecast: Data, obs: Data, options: Matching) -> Any:
    """Every observed variable that varies in time, on the forecast's starts and leads."""
    if not isinstance(obs, xr.Dataset):
        require_numbers(obs, "obs")
        return _match(_counterpart(forecast, obs.name, options), obs, options)
    variables = [variable(obs, name) for name in data_names(obs)]
    if not variables:
        raise ValueError("The Dataset has no data variables.")
    numeric = [array for array in variables if holds_numbers(array)]
    # If none suits, the first says what is wrong.
    chosen = [array for array in numeric if _varies_in_time(array, options)] or numeric or variables
    with each_warning_once():
        return join(
            {a.name: _match(_counterpart(forecast, a.name, options), a, options) for a in chosen}
        )


def _varies_in_time(obs: xr.DataArray, options: Matching) -> bool:
    named = options.timing.time_dim
    return named in (*obs.dims, *obs.coords) or any(axes.of_observations(obs)[:3])


def _counterpart(forecast: Data, name: Hashable, options: Matching) -> xr.DataArray:
    """The forecast variable whose coordinates and attrs speak for the observed one."""
    if isinstance(forecast, xr.DataArray):
        return forecast
    if not (names := data_names(forecast)):
        raise ValueError("The forecast Dataset has no data variables.")

    def fitness(key: Hashable) -> tuple[bool, bool, int]:
        ensemble = bool(member_candidates(forecast[key], options.member_dim))
        return ensemble, key == partner(name, names), forecast[key].ndim

    return variable(forecast, max(names, key=fitness))


def _match(forecast: xr.DataArray, obs: xr.DataArray, options: Matching) -> xr.DataArray:
    require_numbers(obs, "obs")
    if options.member_dim is not None or member_candidates(obs):
        member_dims(forecast, options.member_dim, obs)
    obs = with_bounds_of(pair.adapt(forecast, obs, options.member_dim), obs)
    period = None
    if not ((options.regrid or options.convert_units) and _is_in_step(forecast, obs, options)):
        meeting = _meet(forecast, obs, options)
        method = aggregation_of(meeting, options.convert_units)
        period = (
            _covered(meeting, method == "sum" or conversion.is_rate(obs))
            if options.convert_units
            else None
        )
        obs = lay(meeting, method)
    if options.regrid is not None:
        obs = methods.regrid(forecast, obs, options.regrid)
    return conversion.convert(forecast, obs, period) if options.convert_units else obs


def _is_in_step(forecast: xr.DataArray, obs: xr.DataArray, options: Matching) -> bool:
    """Whether only places or units are left to match."""
    if options.timing != Timing():
        return False
    found = axes.of_forecast(forecast)
    return has_layout_of(forecast, obs) or not (found.lead or needs_matching(forecast, obs))


def _meet(forecast: xr.DataArray, obs: xr.DataArray, options: Matching) -> Meeting:
    reading = read_forecast(forecast, options.timing)
    found = reading.stamps.axes
    members = member_candidates(forecast, options.member_dim)
    if found.bare and found.lead is None and options.regrid is None:
        named_alike = on_forecast_axes(forecast, obs, members)
        if unknown_dims(forecast, named_alike, (*members, found.valid)):
            raise ValueError(axes.refusal(forecast, "lead_dim"))
    time = axes.of_observations(obs, options.timing.time_dim)
    used = {dim for name in time[:3] if name in obs.coords for dim in obs.coords[name].dims}
    clash = [dim for dim in obs.dims if dim in reading.stamps.sizes and dim not in used]
    if not clash and not (found.lead in obs.dims and "matched_period" in obs.attrs):
        meeting = meet(reading, obs, options.timing)
        if found.lead not in obs.dims or np.diff(meeting.obs_times.seconds).all():
            return meeting
    raise ValueError(
        f"The observations already have the forecast's dim {listing(clash or [found.lead])}, so "
        "they need no matching. Pass them straight to histogram() or verify()."
    )


def _covered(meeting: Meeting, whole: bool) -> xr.Variable | None:
    """The time that an amount covers: that of the whole run, or of one observation in it."""
    first, count = meeting.runs
    if not count.any() or (meeting.by_instant and meeting.obs.cell.kind != "interval"):
        return None
    begins, ends = meeting.obs_edges
    seconds = ends.seconds[first + np.maximum(count, 1) - 1] - begins.seconds[first]
    seconds = seconds if whole else seconds / np.maximum(count, 1)
    return xr.Variable(tuple(meeting.forecast.stamps.sizes), np.round(seconds).astype("m8[s]"))
