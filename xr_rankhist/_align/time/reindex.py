"""Lay observations onto the forecasts that meet them."""

from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._align.time.checks import doubts
from xr_rankhist._align.time.describe import example
from xr_rankhist._align.time.rules import Meeting
from xr_rankhist._align.time.selection import aggregate, gather
from xr_rankhist._cf.bounds import with_bounds_of
from xr_rankhist._cf.units import conversion
from xr_rankhist._checks import fits_in_memory, warn
from xr_rankhist._labelled.labels import coords_without

_TIME = "__time__"


def aggregation_of(meeting: Meeting, converting: bool = False) -> str | None:
    """How finer observations make one value; None where each forecast meets one at most."""
    if meeting.runs[1].max(initial=0) <= 1:
        return None
    if meeting.timing.aggregate is not None:
        return meeting.timing.aggregate
    forecast, obs = meeting.forecast.stamps.data, meeting.obs.stamps.data
    ours, theirs = meeting.forecast.cell.method, meeting.obs.cell.method
    if ours is not None:
        rates = ours == "sum" and (
            conversion.is_rate(forecast) or (converting and conversion.is_rate(obs))
        )
        return "mean" if rates else ours
    if conversion.is_rate(forecast):
        return "mean"
    if theirs == "sum" and not conversion.is_rate(obs):
        return "sum"
    amounts = "units" in forecast.attrs and conversion.is_precipitation(forecast)
    if theirs in ("max", "min") or (amounts and theirs != "mean"):
        other = "sum" if amounts else theirs
        warn(
            f"The forecast meets the mean of finer observations, but could be their {other}. "
            f"Say which holds with aggregate='mean' or aggregate={other!r}."
        )
    return "mean"


def lay(meeting: Meeting, method: str | None) -> xr.DataArray:
    """The observations along the forecast's starts and leads, in place of their own time."""
    for doubt in doubts(meeting):
        warn(doubt)
    forecast, obs = meeting.forecast.stamps.data, meeting.obs.stamps.data
    old, new = list(meeting.obs.stamps.sizes), list(meeting.forecast.stamps.sizes)
    series = obs.variable.to_base_variable()
    if len(old) > 1:
        series = series.stack({_TIME: old})
    series = series.transpose(_TIME if len(old) > 1 else old[0], ...)
    attrs = {"long_name": "observation", **obs.attrs, "matched_period": meeting.period}
    result = xr.DataArray(
        _values(series, meeting, method, forecast), _coords(meeting), (*new, *series.dims[1:])
    )
    result.name, result.attrs = obs.name, attrs | {"matched": example(meeting, method)}
    order = [each for dim in obs.dims for each in (new if dim in old else [dim])]
    return with_bounds_of(result.transpose(*dict.fromkeys(order)), obs)


def _values(obs: xr.Variable, meeting: Meeting, method: str | None, forecast: xr.DataArray) -> Any:
    """Lazy observations come out in the forecast's chunks, so ranking moves no data."""
    (first, count), order, like = meeting.runs, meeting.order, forecast.variable.chunksizes
    met = count > 0
    if obs.chunks is None:
        size = met.size * int(np.prod(obs.shape[1:])) * max(obs.dtype.itemsize, 4)
        fits_in_memory(size, "The matched observations", "Give them chunks, with .chunk().")
    positions = np.full(met.shape, -1)
    if method is not None:
        runs = np.stack([(first + count)[met], first[met]], axis=-1)
        runs, found = np.unique(runs, axis=0, return_inverse=True)
        positions[met] = found.ravel()
        in_order = obs if (order == np.arange(order.size)).all() else obs[order]
        obs = xr.Variable(obs.dims, aggregate(in_order, runs, method))
    elif obs.chunks is None:  # a file that is open without dask reads only what is needed
        needed, positions[met] = np.unique(order[first[met]], return_inverse=True)
        obs = obs[needed]
    else:
        positions[met] = order[first[met]]
    if obs.chunks is not None:
        same = [d for d in obs.dims[1:] if d in like and forecast.sizes[d] == obs.sizes[d]]
        obs = obs.chunk({dim: like[dim] for dim in same})
    chunks = tuple(like.get(dim, "auto") for dim in meeting.forecast.stamps.sizes)
    return gather(obs.data, positions, chunks)


def _coords(meeting: Meeting) -> xr.Coordinates:
    """The observations' coordinates, the forecast's along start and lead, and ``valid_time``."""
    stamps, observed = meeting.forecast.stamps, meeting.obs.stamps
    forecast, obs = stamps.data, observed.data
    theirs = coords_without(obs, observed.sizes)
    ours = coords_without(forecast, [dim for dim in forecast.dims if dim not in stamps.sizes])
    variables = {
        name: coord
        for name, coord in theirs.variables.items()
        if coord.ndim or name not in (*forecast.coords, *forecast.dims, *observed.axes[:3])
    }
    valid = {
        "valid_time": xr.Variable(tuple(stamps.sizes), stamps.times.like(stamps.labels.values))
    }
    own = {n: c for n, c in ours.variables.items() if n not in obs.dims or n in observed.sizes}
    overruled = stamps.added and "valid_time" not in forecast.dims
    variables |= own | valid if overruled else valid | own
    indexes = {**theirs.xindexes, **ours.xindexes}
    return xr.Coordinates(variables, {name: indexes[name] for name in indexes if name in variables})
