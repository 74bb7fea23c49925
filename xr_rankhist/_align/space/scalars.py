"""Warn where both sides were narrowed to one level, station or date, but not the same one."""

import re
from collections.abc import Collection, Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._align.space.identifiers import is_id, is_incidental
from xr_rankhist._align.space.lookup import Codes, as_plain_text, read
from xr_rankhist._cf import horizontal
from xr_rankhist._checks import warn
from xr_rankhist._labelled.labels import as_text

Scalars = dict[Hashable, xr.Variable]
# A name, and its value on each side.
Conflict = tuple[Hashable, xr.Variable, xr.Variable]

_PRESSURES = ("level", "lev", "plev", "pressure", "pressure_level", "isobaricInhPa", "isobaricInPa")
_TIMES = ("time", "year", "season", "month", "week", "day", "dayofyear", "hour")
_LEAD = re.compile(r"lead|step|^forecast_?(month|period|hour|time)$|^(l|ftime|fhour)$", re.I)
# Metres: screens stand at 1.25 to 2, and an ocean model's top layer stands for the surface.
_SAME_HEIGHT, _SAME_DEPTH = 1, 5


def is_date(coord: xr.Variable) -> bool:
    """Whether a coordinate holds dates, of any calendar."""
    if coord.dtype != object:
        return coord.dtype.kind == "M"
    return coord.chunks is None and bool(coord.size) and hasattr(coord.values.flat[0], "timetuple")


def warn_of_other_scalars(
    forecast: xr.DataArray, obs: xr.DataArray, members: Collection[Hashable]
) -> None:
    """Warn once of all scalar coordinates by which the two sides describe different things."""
    ours, theirs = (
        {n: c for n, c in side.coords.variables.items() if not c.ndim and n not in members}
        for side in (forecast, obs)
    )
    if not theirs:
        return
    # One observation may also stand against a whole dim of levels, stations or dates.
    across = dict(_one_other_label(forecast, theirs, (*members, *obs.dims)))
    found = [*_other_labels(ours | across, theirs), *_other_place(ours | across, theirs)]
    # One id vouches for the station, however its name is spelt and its position rounded.
    if any(n in theirs and is_id(n, c) and _equal(c, theirs[n]) for n, c in ours.items()):
        found = [
            (n, a, b) for n, a, b in found if "name" not in str(n) and not horizontal.axis_of(n, a)
        ]
    found += _other_time(forecast, obs, ours, theirs)
    if across and not any(_is_lead(*item) for item in forecast.coords.variables.items()):
        found += [
            (name, own, theirs[name])
            for name, own in across.items()
            if name in forecast.dims and _is_time(name, own) and "valid_time" not in forecast.coords
        ]
    if found:
        told = (f"{name!r} is {_text(a)} against {_text(b)}" for name, a, b in found)
        warn(
            f"The forecast and the observations disagree: {'; '.join(told)}. They are paired "
            "all the same. Select the same on both sides, or drop the coordinate from the "
            "observations if they belong together."
        )


def _one_other_label(
    forecast: xr.DataArray, theirs: Scalars, apart: Collection[Hashable]
) -> Iterator[tuple[Hashable, xr.Variable]]:
    """For each scalar that is a list of labels in the forecast, one label that differs."""
    for name, coord in forecast.coords.variables.items():
        if name in theirs and coord.ndim == 1 and coord.size and coord.dims[0] not in apart:
            ends = (coord.to_base_variable()[end] for end in (0, -1))
            yield from [(name, end) for end in ends if not _equal(end, theirs[name])][:1]


def _text(label: xr.Variable) -> str:
    return as_text(xr.DataArray(read(label)))


def _equal(ours: xr.Variable, theirs: xr.Variable) -> bool:
    left, right = (np.ravel(read(side)) for side in (ours, theirs))
    if pd.isna(left[0]) or pd.isna(right[0]) or as_plain_text(left[0]) == as_plain_text(right[0]):
        return True
    return Codes.of(left, right).in_order


def _is_number(*coords: xr.Variable) -> bool:
    return all(coord.dtype.kind in "iuf" for coord in coords)


def _is_lead(name: Hashable, coord: xr.Variable) -> bool:
    return coord.dtype.kind == "m" or (_is_number(coord) and bool(_LEAD.search(str(name))))


def _other_labels(ours: Scalars, theirs: Scalars) -> Iterator[Conflict]:
    """Levels, stations and the like. Other text tends to name the source, which does differ."""
    levels = [
        [n for n in _PRESSURES if n in side and _is_number(side[n])] for side in (ours, theirs)
    ]
    if all(levels):
        own, other = ours[levels[0][0]], theirs[levels[1][0]]
        if all(not _equal(own, other * factor) for factor in (1, 100, 0.01)):  # hPa or Pa
            yield levels[0][0], own, other
    for name, own in ours.items():
        if name not in theirs or name in levels[0] or horizontal.axis_of(name, own):
            continue
        other = theirs[name]
        if _is_time(name, own) or _is_time(name, other):
            continue
        numbers = _is_number(own, other)
        if numbers and (name == "heightAboveGround" or own.attrs.get("standard_name") == "height"):
            differs = abs(float(read(own)) - float(read(other))) > _SAME_HEIGHT
        elif numbers and name == "depth" and max(read(own), read(other)) <= _SAME_DEPTH:
            differs = False
        else:
            telling = numbers or is_id(name, own) or name in _PRESSURES
            differs = telling and not is_incidental(name, own) and not _equal(own, other)
        if differs:
            yield name, own, other


def _other_place(ours: Scalars, theirs: Scalars) -> list[Conflict]:
    """Positions further apart than a station and its grid point."""
    shared = {horizontal.axis_of(name, own): name for name, own in ours.items() if name in theirs}
    names = [shared.get(axis) for axis in (horizontal.LATITUDE, horizontal.LONGITUDE)]
    if not any(names) or not _is_number(*(theirs[name] for name in names if name)):
        return []
    here, there = (
        horizontal.on_sphere(*(read(side[name]) if name else np.zeros(1) for name in names))
        for side in (ours, theirs)
    )
    if not np.linalg.norm(here - there) > horizontal.WIDEST_CELL:
        return []
    return [(n, ours[n], theirs[n]) for n in names if n and not _equal(ours[n], theirs[n])]


def _other_time(
    forecast: xr.DataArray, obs: xr.DataArray, ours: Scalars, theirs: Scalars
) -> list[Conflict]:
    """Starts and leads may differ, as those of an analysis do, if they end at one time."""
    leads, observed = (
        {name for name, coord in side.coords.variables.items() if _is_lead(name, coord)}
        for side in (forecast, obs)
    )
    differing = [
        (name, own, theirs[name])
        for name, own in ours.items()
        if name in theirs and _is_time(name, own) and not _equal(own, theirs[name])
    ]
    if leads and leads == observed and not differing:
        return []
    valid = _valid_times(forecast, ours), _valid_times(obs, theirs)
    if all(valid) and (leads or ours.keys() & {"time", "valid_time"}):
        # A mean may be stamped anywhere in its period.
        slack = pd.Timedelta(days=31 if _is_mean(forecast) or _is_mean(obs) else 0, seconds=59)
        if any(_within(a, b, slack) for a in valid[0] for b in valid[1]):
            return []
        return [("valid time", xr.Variable((), valid[0][0]), xr.Variable((), valid[1][0]))]
    if leads != observed or any(_runs_in_time(side, leads) for side in (forecast, obs)):
        return []
    if any(_is_analysis_step(coord) for coord in theirs.values()):
        return []
    return [
        (name, own, other)
        for name, own, other in differing
        if is_date(own) == is_date(other) and (name != "time" or _is_start(own) == _is_start(other))
    ]


def _is_time(name: Hashable, coord: xr.Variable) -> bool:
    return name in _TIMES or is_date(coord) or _is_lead(name, coord)


def _is_start(coord: xr.Variable) -> bool:
    return coord.attrs.get("standard_name") == "forecast_reference_time"


def _is_analysis_step(coord: xr.Variable) -> bool:
    return coord.dtype.kind == "m" and not read(coord)


def _runs_in_time(data: xr.DataArray, leads: Collection[Hashable]) -> bool:
    """Whether dates vary other than with the lead, so that they and not the scalars pair."""
    coords = data.coords.variables.values()
    return any(is_date(coord) and not {*coord.dims} <= {*leads} for coord in coords)


def _valid_times(data: xr.DataArray, scalars: Scalars) -> list[Any]:
    """The dates that a side may stand for, if it is one date and its scalars tell."""
    if "valid_time" in scalars and is_date(scalars["valid_time"]):
        return [read(scalars["valid_time"])[()]]
    coords = data.coords.variables
    leads = [coord for name, coord in coords.items() if _is_lead(name, coord)]
    if any(lead.ndim or lead.dtype.kind != "m" for lead in leads) or _runs_in_time(data, ()):
        return []
    dates = [
        read(coord)[()]
        for coord in scalars.values()
        if is_date(coord) and (leads or not _is_start(coord))
    ]
    if not leads or pd.isna(step := pd.Timedelta(read(leads[0])[()])):
        return dates
    moved = [date + (step.to_numpy() if isinstance(date, np.generic) else step) for date in dates]
    stated = [c for c in scalars.values() if is_date(c) and c.attrs.get("standard_name") == "time"]
    return moved + [read(coord)[()] for coord in stated]


def _is_mean(data: xr.DataArray) -> bool:
    method = re.search(r"time: (?!point)", str(data.attrs.get("cell_methods", "")))
    return bool(method) or data.attrs.get("GRIB_stepType", "instant") != "instant"


def _within(ours: Any, theirs: Any, slack: pd.Timedelta) -> bool:
    """Whether two dates are this close, taking those of other calendars as they read."""
    if pd.isna(ours) or pd.isna(theirs):
        return True
    left, right = (
        date if isinstance(date, np.generic) else _as_it_reads(date) for date in (ours, theirs)
    )
    return bool(abs(left.astype("M8[s]") - right.astype("M8[s]")) <= slack)


def _as_it_reads(date: Any) -> np.datetime64:
    month = np.datetime64((date.year - 1970) * 12 + date.month - 1, "M")
    day, hour, minute, second = date.timetuple()[2:6]
    seconds = (((day - 1) * 24 + hour) * 60 + minute) * 60 + second
    return month + np.timedelta64(seconds, "s")
