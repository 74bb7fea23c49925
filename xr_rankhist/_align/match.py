"""The observations at each initialization and lead time of a forecast."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from xr_rankhist._align.regrid import methods
from xr_rankhist._align.space.labels import on_forecast_axes, with_rows_of
from xr_rankhist._align.space.scalars import check_scalars
from xr_rankhist._align.time import automatic
from xr_rankhist._align.time.checks import PERIODS
from xr_rankhist._align.time.reindex import aggregation_of, reindex
from xr_rankhist._align.time.rules import Matching, Timing, match_times
from xr_rankhist._align.variables import join, partner
from xr_rankhist._cf import bounds, declarations
from xr_rankhist._cf.criteria import Role
from xr_rankhist._cf.declarations import STAMPS
from xr_rankhist._cf.decode import plain
from xr_rankhist._cf.schema import Schema, member_candidates
from xr_rankhist._cf.time.valid_times import ValidTimes
from xr_rankhist._cf.units.conversion import convert, is_rate
from xr_rankhist._cf.units.quantity import with_noted_period
from xr_rankhist._checks import choice
from xr_rankhist._labelled.dims import Data, holds_numbers, require_numbers
from xr_rankhist._messages import (
    InputError,
    InputTypeError,
    InPython,
    each_warning_once,
    invalid,
    listing,
)

# The keywords that are declarations of the forecast, and those of the observations.
_OF_FORECAST = ("init_dim", "lead_dim", "lead_unit", "first_lead", "stamp", "aggregate")
_OF_OBS = {"time_dim": "time_dim", "period": "period", "obs_stamp": "stamp"}


@dataclass(frozen=True)
class _Options:
    """The keywords of ``match``, by what they speak of."""

    forecast: dict[str, Any]
    obs: dict[str, Any]
    timing: Timing
    regrid: str | None
    convert_units: bool
    # Whether no keyword concerns time.
    timeless: bool

    @classmethod
    def of(cls, given: dict[str, Any]) -> Self:
        valid = {"period": PERIODS, "obs_stamp": STAMPS, "regrid": methods.METHODS}
        for name in (name for name in valid if given[name] is not None):
            choice(given[name], name, valid[name])
        if not isinstance(convert := given["convert_units"], bool | np.bool_):
            raise InputTypeError(*invalid("convert_units", "True or False", convert).args)
        takes_one = given["period"] is not None and given["aggregate"] is None
        return cls(
            {key: given[key] for key in (*_OF_FORECAST, "member_dim")},
            {own: given[key] for key, own in _OF_OBS.items()},
            Timing(takes_one, given["tolerance"], given["obs_shift"]),
            given["regrid"],
            bool(convert),
            all(given[key] is None for key in (*_OF_FORECAST, *_OF_OBS, "tolerance", "obs_shift")),
        )


def match(forecast: Data, obs: Data, **keywords: Any) -> Any:
    """Every observed variable that varies in time, at the forecast's times."""
    options = _Options.of(keywords)
    if not isinstance(obs, xr.Dataset):
        return _match(forecast, obs, options)
    variables = bounds.variables(obs)
    numeric = [array for array in variables if holds_numbers(array)]
    # If none suits, the first says what is wrong.
    chosen = [array for array in numeric if _varies_in_time(array, options)] or numeric or variables
    with each_warning_once():
        return join({array.name: _match(forecast, array, options) for array in chosen})


def _varies_in_time(obs: xr.DataArray, options: _Options) -> bool:
    schema = Schema.of(obs, observed=True)
    return any(map(schema.dims_of, (options.obs["time_dim"], *schema.axes[:3])))


def _counterpart(forecast: Data, name: Hashable, options: _Options) -> xr.DataArray:
    """The forecast variable whose coordinates and attrs speak for the observed one."""
    arrays, said = bounds.variables(forecast), options.forecast["member_dim"]
    twin = partner(name, [array.name for array in arrays])
    return max(arrays, key=lambda x: (bool(member_candidates(x, said)), x.name == twin, x.ndim))


def _match(forecasts: Data, obs: xr.DataArray, options: _Options) -> xr.DataArray:
    require_numbers(obs, "obs")
    forecast = _counterpart(forecasts, obs.name, options)
    ours = Schema.of(forecast, **options.forecast)
    obs = with_noted_period(plain(obs))
    theirs = Schema.of(obs, observed=True, **options.obs)
    if theirs.members:
        ours.require_members(obs)
    alike = on_forecast_axes(ours, obs)
    check_scalars(ours, replace(theirs, data=alike))
    period, other_work = None, options.regrid or options.convert_units
    if not (other_work and options.timeless and _is_in_step(ours, theirs)):
        matching = _match_times(ours, theirs, alike, options)
        method = aggregation_of(matching, options.convert_units)
        if options.convert_units:
            period = _covered(matching, method == "sum" or is_rate(obs))
        obs = reindex(matching, method)
    how = options.regrid
    obs = methods.regrid(forecast, obs, how) if how else with_rows_of(forecast, obs)
    obs = convert(forecast, obs, period) if options.convert_units else obs
    said = {key: ours.declared[key] for key, value in options.forecast.items() if value is not None}
    return obs.assign_attrs(declarations.as_attrs(said, declarations.PASSED_ON))


def _is_in_step(forecast: Schema, obs: Schema) -> bool:
    """Whether only places or units are left to match."""
    if automatic.has_layout_of(forecast, obs) or not any(map(obs.dims_of, obs.axes[:3])):
        return True
    return not (forecast.axes.lead or automatic.needs_matching(forecast, obs))


def _match_times(forecast: Schema, obs: Schema, alike: xr.DataArray, options: _Options) -> Matching:
    """``alike`` is the observations with the forecast's names for places."""
    times, lead, dims = ValidTimes.of(forecast), forecast.axes.lead, obs.data.dims
    if options.regrid is None and automatic.may_hide_lead_time(forecast, alike):
        raise forecast.missing(Role.LEAD)
    automatic.check_lead_times(forecast, alike)
    used = {dim for name in obs.axes[:3] for dim in obs.dims_of(name)}
    clash = [dim for dim in dims if dim in times.stamps.sizes and dim not in used]
    arranged = "matched_period" in obs.data.attrs or not automatic.has_own_time(forecast, obs)
    if not clash and not (lead in dims and arranged):
        matching = match_times(times, obs, options.timing)
        if lead not in dims or np.diff(matching.obs_times.seconds).all():
            return matching
    raise InputError(
        f"The observations already have the forecast's dim {listing(clash or [lead])}, so they "
        "need no matching.",
        InPython("Pass them straight to histogram() or verify().", "Leave out the flags of time."),
    )


def _covered(matching: Matching, whole: bool) -> xr.Variable | None:
    """The time that an amount covers: that of the whole run, or of one observation in it."""
    first, count = matching.runs
    if not count.any() or (matching.by_instant and matching.obs.interval.kind != "interval"):
        return None
    begins, ends = (edge.plus(*matching.shift) for edge in matching.obs_edges)
    seconds = ends.seconds[first + np.maximum(count, 1) - 1] - begins.seconds[first]
    seconds = seconds / (matching.window if whole else np.maximum(count, 1))
    return xr.Variable(tuple(matching.forecast.stamps.sizes), np.round(seconds).astype("m8[s]"))
