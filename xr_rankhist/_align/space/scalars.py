"""Warn where both sides were narrowed to one level, station or date, but not the same one."""

from collections.abc import Collection, Hashable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._align.space.identifiers import Codes, as_plain_text, read
from xr_rankhist._cf import horizontal
from xr_rankhist._cf.criteria import GEOGRAPHIC, OF_TIME, Role, geographic, is_id, role_of, shows
from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.time.calendars import DAY
from xr_rankhist._cf.time.valid_times import ValidTimes
from xr_rankhist._labelled.labels import as_text
from xr_rankhist._messages import AlignmentWarning, warn

Scalars = dict[Hashable, xr.Variable]
# A name, and its value on each side.
Conflict = tuple[Hashable, xr.Variable, xr.Variable]

# Metres: screens stand at 1.25 to 2, and an ocean model's top layer stands for the surface.
_SAME_HEIGHT, _SAME_DEPTH = 1, 5
_TIMES = (*OF_TIME, Role.DATE_PART)


def check_scalars(forecast: Schema, obs: Schema) -> None:
    """Warn once of all scalar coordinates by which the two sides describe different things."""
    ours, theirs = (
        {n: c for n, c in side.coords.items() if not c.ndim and n not in forecast.members}
        for side in (forecast, obs)
    )
    if not theirs:
        return
    # One observation may also stand against a whole dim of levels or stations.
    wider = ours | dict(_one_other_label(forecast, theirs, obs.data.dims))
    # One id identifies the station, however its name is spelt and its position rounded.
    known = any(n in theirs and is_id(n, c) and _equal(c, theirs[n]) for n, c in ours.items())
    found = [*_other_pressure(wider, theirs), *_other_time(forecast, obs, ours, theirs)]
    both = [(name, coord, theirs[name]) for name, coord in wider.items() if name in theirs]
    found += [each for each in both if _differs(*each, known)]
    found += [] if known else _other_place(wider, theirs)
    if found:
        told = (f"{name!r} is {_text(a)} against {_text(b)}" for name, a, b in found)
        warn(
            AlignmentWarning,
            f"The forecast and the observations disagree: {'; '.join(told)}. They are paired "
            "all the same. Select the same on both sides, or drop the coordinate from the "
            "observations if they belong together.",
        )


def _one_other_label(
    forecast: Schema, theirs: Scalars, shared: Collection[Hashable]
) -> Iterator[tuple[Hashable, xr.Variable]]:
    """For each scalar that is a list of labels in the forecast, one label that differs."""
    for name, coord in forecast.coords.items():
        apart = coord.ndim == 1 and coord.dims[0] not in (*forecast.members, *shared)
        if name in theirs and apart and coord.size:
            ends = (coord.to_base_variable()[end] for end in (0, -1))
            yield from [(name, end) for end in ends if not _equal(end, theirs[name])][:1]


def _text(label: xr.Variable) -> str:
    return as_text(xr.DataArray(read(label)))


def _equal(ours: xr.Variable, theirs: xr.Variable) -> bool:
    left, right = (np.ravel(read(side)) for side in (ours, theirs))
    if pd.isna(left[0]) or pd.isna(right[0]) or as_plain_text(left[0]) == as_plain_text(right[0]):
        return True
    return Codes.of(left, right).in_order


def _are_numbers(*coords: xr.Variable) -> bool:
    return all(coord.dtype.kind in "iuf" for coord in coords)


def _other_pressure(ours: Scalars, theirs: Scalars) -> Iterator[Conflict]:
    """Pressure levels under any of their names, in hPa or in Pa."""
    own, other = (
        [(n, c) for n, c in side.items() if role_of(n, c) is Role.PRESSURE and _are_numbers(c)]
        for side in (ours, theirs)
    )
    if own and other and not any(_equal(own[0][1], other[0][1] * unit) for unit in (1, 100, 0.01)):
        yield *own[0], other[0][1]


def _differs(name: Hashable, own: xr.Variable, other: xr.Variable, known: bool) -> bool:
    """Heights, stations and the like. Other text tends to name the source, which does differ."""
    role, numbers = role_of(name, own), _are_numbers(own, other)
    if role in (*_TIMES, *GEOGRAPHIC) or role_of(name, other) in _TIMES:
        return False
    if numbers and role is Role.HEIGHT:
        return abs(float(read(own)) - float(read(other))) > _SAME_HEIGHT
    at_surface = numbers and role is Role.DEPTH and max(read(own), read(other)) <= _SAME_DEPTH
    if at_surface or (numbers and role is Role.PRESSURE):
        return False
    respelt = known and shows(name, own, Role.NAME)
    telling = numbers or role is Role.PRESSURE or (is_id(name, own) and not respelt)
    return telling and not shows(name, own, Role.ANCILLARY) and not _equal(own, other)


def _other_place(ours: Scalars, theirs: Scalars) -> list[Conflict]:
    """Positions further apart than a station and its grid point."""
    shared = {geographic(name, own): name for name, own in ours.items() if name in theirs}
    names = [shared.get(role) for role in GEOGRAPHIC]
    if not any(names) or not _are_numbers(*(theirs[name] for name in names if name)):
        return []
    here, there = (
        horizontal.on_sphere(*(read(side[name]) if name else np.zeros(1) for name in names))
        for side in (ours, theirs)
    )
    if not np.linalg.norm(here - there) > horizontal.WIDEST_CELL:
        return []
    return [(n, ours[n], theirs[n]) for n in names if n and not _equal(ours[n], theirs[n])]


def _other_time(forecast: Schema, obs: Schema, ours: Scalars, theirs: Scalars) -> list[Conflict]:
    """Initializations and lead times may differ, as those of an analysis do, if they end alike."""
    differing = [
        (name, own, theirs[name])
        for name, own in ours.items()
        if name in theirs and role_of(name, own) in _TIMES and not _equal(own, theirs[name])
    ]
    alike = forecast.axes.lead == obs.axes.lead
    if (alike and obs.axes.lead and not differing) or forecast.init_dim or obs.init_dim:
        return []
    if (own := ValidTimes.single(forecast)) and (other := ValidTimes.single(obs)):
        # A mean may be stamped anywhere in its period.
        is_mean = "interval" in (own.interval.kind, other.interval.kind)
        apart = abs(own.times.codes - other.times.codes) > (31 * DAY if is_mean else 0) + 59
        dates = (xr.Variable((), str(side.times)) for side in (own, other))
        return [("valid time", *dates)] if apart else []  # type: ignore[list-item]
    if not alike or (obs.axes.lead is not None and not obs.has_lead_time):
        return []
    return [each for each in differing if role_of(*each[:2]) is role_of(each[0], each[2])]
