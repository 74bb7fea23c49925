"""Find the coordinates that hold the starts, the leads and the valid times."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import pandas as pd
import xarray as xr

from xr_rankhist._checks import listing

VALID_NAMES = ("valid_time", "verifying_time", "valid_month")
START_NAMES = (
    "init", "s", "sdate", "indexing_time", "init_time", "start", "forecast_reference_time",
    "forecast_time", "reftime", "start_date",
)  # fmt: skip
_LEAD_NAMES = (
    "lead", "step", "l", "leadtime", "lead_time", "forecastmonth", "forecast_period",
    "prediction_timedelta", "forecast_time", "leadtime_month",
)  # fmt: skip
# The signs of each axis, from the surest down: names, a CF standard name, or a kind of label.
_SIGNS: dict[str, tuple[tuple[str, ...], ...]] = {
    "init_dim": (("hdate",), ("cf:forecast_reference_time",), START_NAMES, ("time",)),
    "lead_dim": (("cf:forecast_period",), _LEAD_NAMES, ("dim of:durations",)),
    "time_dim": (VALID_NAMES, ("cf:time",), ("time",), ("t", "date", "year")),
}
_NEVER = {"init_dim": "durations", "lead_dim": "dates", "time_dim": "durations"}
# Leads that only come with a `time` of starts.
_LEADS_OF_STARTS = ("prediction_timedelta", "forecastmonth")


class Axes(NamedTuple):
    """The names of a forecast's coordinates of time; None for those that it lacks."""

    start: Hashable | None
    lead: Hashable | None
    valid: Hashable | None
    # Nothing but the name `time` says whether it holds starts or valid times.
    bare: bool = False


def candidates(data: xr.DataArray, axis: str, among: Sequence[Hashable]) -> list[Hashable]:
    """The names that look most like this axis."""
    signs = {name: _signs(data, name) for name in among}
    fit = [name for name in among if f"holds:{_NEVER[axis]}" not in signs[name]]
    tiers = ([name for name in fit if signs[name].intersection(tier)] for tier in _SIGNS[axis])
    return next((found for found in tiers if found), [])


def start_dim(data: xr.DataArray, among: Sequence[Hashable] | None = None) -> Hashable | None:
    """The dim, of all or of those ``among``, along which forecasts are issued."""
    dims = [dim for dim in (data.dims if among is None else among) if dim != lead_dim(data)]
    found = candidates(data, "init_dim", dims) or candidates(data, "time_dim", dims)
    found = found or _dated(data, dims)
    return found[0] if len(found) == 1 else None


def lead_dim(data: xr.DataArray) -> Hashable | None:
    """The dim of the leads."""
    found = candidates(data, "lead_dim", data.dims)
    return found[0] if len(found) == 1 else None


def of_forecast(
    data: xr.DataArray, init_dim: Hashable | None = None, lead_dim: Hashable | None = None
) -> Axes:
    """The axes of a forecast, where the keywords name them or else by their signs."""
    lead = _find(data, "lead_dim", lead_dim, [init_dim])
    valid = _valid(data, init_dim, lead)
    start = _find(data, "init_dim", init_dim, [lead, valid])
    if start is None and valid is None:
        dated = _dated(data, data.dims)
        start = dated[0] if len(dated) == 1 else None
    sure = init_dim is not None or _is_surely_start(data, start)
    if valid is None and init_dim is None and _time_is_valid(data, start, lead):
        start = _find(data, "init_dim", None, [lead, "time"])
        return Axes(start, lead, "time", bare=start is None)
    if valid is None and lead is None and not sure:
        return Axes(None, None, start, bare=True)
    from_grib = any(str(key).startswith("GRIB_") for key in data.attrs)
    sure = sure or valid is not None or from_grib or str(lead).lower() in _LEADS_OF_STARTS
    return Axes(start, lead, valid, bare=not sure)


def of_observations(obs: xr.DataArray, time_dim: Hashable | None = None) -> Axes:
    """The axes of observations: their times, or the starts and steps that add up to them."""
    coords = obs.coords.variables
    others = [name for name, coord in coords.items() if coord.ndim and name not in obs.dims]
    if time_dim is not None:
        if time_dim not in (*obs.dims, *others):
            raise ValueError(refusal(obs, "time_dim", f"time_dim={time_dim!r} is not"))
        return Axes(None, None, time_dim)
    own = [name for name in others if name in VALID_NAMES]
    found = own or candidates(obs, "time_dim", obs.dims) or _dated(obs, obs.dims)
    if not found or found[0] not in coords:
        found = candidates(obs, "time_dim", _dated(obs, others)) or found
    if len(found) > 1 and not own:
        raise ValueError(refusal(obs, "time_dim", f"Each of {listing(found)} could be the time"))
    if not found:
        return Axes(None, None, None)
    step = "step" if "holds:durations" in _signs(obs, "step") else None
    of_runs = step in obs.dims or "cf:forecast_reference_time" in _signs(obs, "time")
    if step and of_runs and found[0] == "time":
        return Axes("time", step, None)
    return Axes(None, step, found[0])


def refusal(data: xr.DataArray, axis: str, problem: str | None = None) -> str:
    """The message for an axis that cannot be found."""
    side = "observations" if axis == "time_dim" else "forecast"
    problem = problem or f"Found no {axis}"
    return f"{problem} among the dims of the {side}: {listing(data.dims)}. Name it with {axis}=."


def is_dated(labels: xr.Variable) -> bool:
    """Whether the labels are datetime64 or cftime dates. Lazy objects are taken to be."""
    if labels.dtype != object or labels.chunks is not None:
        return labels.dtype.kind in "MO"
    present = (label for label in labels.values.flat if not pd.isna(label))
    return hasattr(next(present, None), "timetuple")


def _dated(data: xr.DataArray, among: Sequence[Hashable]) -> list[Hashable]:
    return [name for name in among if "holds:dates" in _signs(data, name)]


def _signs(data: xr.DataArray, name: Hashable) -> set[str]:
    signs = {str(name).lower()}
    if (coord := data.coords.variables.get(name)) is not None:
        kind = "durations" if coord.dtype.kind == "m" else "dates" if is_dated(coord) else "other"
        signs |= {f"cf:{coord.attrs.get('standard_name')}", f"holds:{kind}"}
        signs |= {"dim of:durations"} if kind == "durations" and name in data.dims else set()
    return signs


def _find(
    data: xr.DataArray, axis: str, given: Hashable | None, taken: Sequence[Hashable]
) -> Hashable | None:
    """A dim or, failing that, another coordinate, such as the scalar that selection left."""
    dims = [dim for dim in data.dims if dim not in taken]
    others = [name for name in data.coords if name not in (*data.dims, *taken)]
    if given is not None:
        if given not in (*dims, *others):
            raise ValueError(refusal(data, axis, f"{axis}={given!r} is not"))
        return given
    if axis == "init_dim" and "hdate" in (*dims, *others):
        return "hdate"
    if len(found := candidates(data, axis, dims)) > 1:
        raise ValueError(refusal(data, axis, f"Each of {listing(found)} could be the {axis}"))
    others.sort(key=lambda name: (-data.coords.variables[name].ndim, name != "indexing_time"))
    return next(iter(found or candidates(data, axis, others)), None)


def _valid(data: xr.DataArray, init_dim: Hashable | None, lead: Hashable | None) -> Hashable | None:
    """The coordinate that its name or its standard name shows to hold the valid times."""
    coords = data.coords.variables
    names = [name for name in coords if name not in (init_dim, lead)]
    if named := [name for name in VALID_NAMES if name in names]:
        return named[0]
    for name in names:
        sloppy = str(name).lower() in ("hdate", *START_NAMES) or (
            coords[name].ndim < 2 and str(lead).lower() in _LEADS_OF_STARTS
        )
        if coords[name].attrs.get("standard_name") == "time" and not sloppy:
            return name
    return "time" if "time" in names and coords["time"].ndim > 1 else None


def _is_surely_start(data: xr.DataArray, name: Hashable | None) -> bool:
    return any(_signs(data, name).intersection(tier) for tier in _SIGNS["init_dim"][:-1])


def _time_is_valid(data: xr.DataArray, start: Hashable | None, lead: Hashable | None) -> bool:
    """Whether the leads, or starts under another name, show a dim `time` to hold valid times."""
    coords = data.coords.variables
    if start != "time" or "time" not in data.dims or _is_surely_start(data, start):
        return False
    other = _find(data, "init_dim", None, [lead, "time"])
    if other in coords and "time" in coords[other].dims and "time" in coords:
        return coords[other].ndim > 1 or not coords[other].equals(coords["time"])
    return lead is None or (lead in coords and "time" in coords[lead].dims)
