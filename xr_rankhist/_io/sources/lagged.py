"""Lagged ensembles as iris saves them: each file has its own initialization and its own members."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cf.criteria import Role, is_dated
from xr_rankhist._cf.time.calendars import Dates
from xr_rankhist._io.combine.parts import Part, bounds_name

LAG = "lag_hours"
_LAG_ATTRS = {"long_name": "hours from the initialization of the oldest member to that of this one"}


@dataclass
class _Start:
    """What the files of one initialization hold together."""

    seconds: float
    init: xr.Variable
    members: set[Any] = field(default_factory=set)
    times: set[float] = field(default_factory=set)


def arrange(parts: list[Part]) -> list[Part]:
    """Give the members of each lagged ensemble the initialization of its oldest one."""
    if len(parts) < 2 or not all(map(_is_candidate, parts)):
        return parts
    starts: dict[float, _Start] = {}
    own = []
    for part in parts:
        init = part[part.named(Role.INIT)[0]].to_base_variable().squeeze()
        own.append(seconds := _seconds(init).item())
        start = starts.setdefault(seconds, _Start(seconds, init))
        start.members.update(np.ravel(part[part.named(Role.MEMBER)[0]].values).tolist())
        start.times.update(_seconds(part[part.named(Role.TIME)[0]]).tolist())
    ensembles = _ensembles([starts[seconds] for seconds in sorted(starts)])
    if not _are_lagged(ensembles):
        return parts
    oldest = {start.seconds: ensemble[0] for ensemble in ensembles for start in ensemble}
    return [_dated(part, at, oldest[at]) for part, at in zip(parts, own, strict=True)]


def _is_candidate(part: Part) -> bool:
    """One initialization, labelled members and valid times. GRIB has rules of its own."""
    times = part.named(Role.TIME)
    times = [name for name in times if name not in {bounds_name(part[each]) for each in times}]
    from_grib = any(str(key).startswith("GRIB_") for key in part.data.attrs)
    if from_grib or not part.is_one_run or times != part.named(Role.TIME)[:1] or not times:
        return False
    return part[times[0]].ndim < 2 and is_dated(part[times[0]])


def _seconds(dates: xr.Variable) -> np.ndarray:
    return Dates.of(np.ravel(dates.values)).seconds


def _ensembles(starts: list[_Start]) -> list[list[_Start]]:
    """An initialization joins those before it if it adds new members for the same valid times."""
    found = [starts[:1]]
    for start in starts[1:]:
        oldest = found[-1][0]
        is_new = all(start.members.isdisjoint(each.members) for each in found[-1])
        if is_new and 2 * len(start.times & oldest.times) > min(
            len(start.times), len(oldest.times)
        ):
            found[-1].append(start)
        else:
            found.append([start])
    return found


def _are_lagged(ensembles: list[list[_Start]]) -> bool:
    """Not if a few files are merely missing, or if members are numbered on from run to run."""
    if 2 * sum(len(ensemble) > 1 for ensemble in ensembles) < len(ensembles):
        return False
    for before, after in itertools.pairwise(ensembles):
        repeats = any(one.members & other.members for one in before for other in after)
        lags = np.diff([start.seconds for start in before])
        if not repeats and after[0].seconds - before[-1].seconds <= lags.max(initial=0):
            return False
    return True


def _dated(part: Part, own: float, oldest: _Start) -> Part:
    """The part with the ensemble's initialization, less the lead times that count from its own."""
    init, time, member = (part.named(each)[0] for each in (Role.INIT, Role.TIME, Role.MEMBER))
    leads = part.named(Role.LEAD)
    data = part.data.squeeze(part[init].dims)
    if data[time].ndim and time not in data.dims:
        data = data.swap_dims({data[time].dims[0]: time})
    data = data.drop_vars({*leads, *(bounds_name(part[name]) for name in leads)}, errors="ignore")
    lag = np.full(part[member].shape, (own - oldest.seconds) / 3600)
    coords = {init: oldest.init, LAG: xr.Variable(part[member].dims, lag, _LAG_ATTRS)}
    if leads and not data[time].ndim:  # a file for each valid time is joined by its lead time
        lead = np.timedelta64(int(_seconds(part[time]).item() - oldest.seconds), "s")
        coords[leads[0]] = xr.Variable((), lead, {"standard_name": "forecast_period"})
    return Part(part.source, data.assign_coords(coords))
