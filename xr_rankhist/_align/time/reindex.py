"""Reindex observations to the initializations and lead times that they verify."""

from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._align.time import checks
from xr_rankhist._align.time.rules import Matching
from xr_rankhist._align.time.selection import aggregate, gather
from xr_rankhist._arrays.ranking import float_dtype
from xr_rankhist._cf import declarations
from xr_rankhist._cf.bounds import kept_encoding
from xr_rankhist._cf.describe import aggregate_in_words, lead_time, valid
from xr_rankhist._cf.units.conversion import is_rate
from xr_rankhist._cf.units.quantity import is_precipitation
from xr_rankhist._checks import fits_in_memory
from xr_rankhist._labelled.labels import coords_without, in_memory
from xr_rankhist._messages import AlignmentWarning, InPython, warn, which

_TIME = "__time__"


def aggregation_of(matching: Matching, converting: bool = False) -> str | None:
    """How finer observations make one value; None where each forecast has one at most."""
    if matching.runs[1].max(initial=0) <= 1:
        return None
    if "aggregate" in matching.declared:
        return matching.declared["aggregate"]
    forecast, obs = matching.forecast.stamps.data, matching.obs.stamps.data
    ours, theirs = matching.forecast.interval.method, matching.obs.interval.method
    if ours is not None:
        rates = ours == "sum" and (is_rate(forecast) or (converting and is_rate(obs)))
        return "mean" if rates else ours
    if is_rate(forecast):
        return "mean"
    if theirs == "sum" and not is_rate(obs):
        return "sum"
    amounts = "units" in forecast.attrs and is_precipitation(forecast)
    if theirs in ("max", "min") or (amounts and theirs != "mean"):
        other = "sum" if amounts else theirs
        cause = f"The forecast is verified against the mean of finer observations, but could be their {other}."
        warn(AlignmentWarning, cause, *which("aggregate", "mean", other))
    return "mean"


def reindex(matching: Matching, method: str | None) -> xr.DataArray:
    """The observations along the forecast's dims of time, in place of their own."""
    checks.check(matching)
    forecast, obs = matching.forecast.stamps.data, matching.obs.stamps.data
    old, new = list(matching.obs.stamps.sizes), list(matching.forecast.stamps.sizes)
    series = obs.variable.to_base_variable()
    series = (
        series.transpose(old[0], ...)
        if len(old) == 1
        else series.stack({_TIME: old}).transpose(_TIME, ...)
    )
    if matching.previous is None:
        values = _values(series, matching, method, forecast)
    else:  # in float64, where the steps add up to their total again
        totals = series.astype(np.float64)
        continued = xr.Variable(series.dims[0], matching.previous >= 0)
        steps = totals - totals[matching.previous.clip(0)].where(continued, 0)
        values = _values(steps, matching, method, forecast).astype(float_dtype(obs.dtype))
    result = xr.DataArray(values, _coords(matching), (*new, *series.dims[1:]))
    stale = declarations.as_attrs(declarations.read(obs.attrs))
    attrs = {"long_name": "observation"} | {k: v for k, v in obs.attrs.items() if k not in stale}
    attrs |= {"matched_period": matching.period, "matched": _example(matching, method)}
    result.name, result.attrs = obs.name, attrs | ({"matched_aggregate": method} if method else {})
    result.encoding = kept_encoding(obs)
    order = [each for dim in obs.dims for each in (new if dim in old else [dim])]
    return result.transpose(*dict.fromkeys([*(order if old else new), *order]))


def _example(matching: Matching, method: str | None) -> str:
    """One pairing: the first initialization that has an observation, at its last such lead time."""
    stamps, (first, count) = matching.forecast.stamps, matching.runs
    if not count.any():
        return "no forecast has an observation"
    inits = 0 if stamps.inits is None else np.nan_to_num(stamps.inits.seconds)
    later = stamps.times.seconds * (1 if stamps.inits is None else -1)
    keys = [key.ravel() for key in np.broadcast_arrays(later, inits, count == 0)]
    case = np.unravel_index(np.lexsort(keys)[0], count.shape)
    said = ["the forecast" if stamps.inits is None else f"initialization {stamps.inits[case]}"]
    if (leads := stamps.schema.coords.get(stamps.axes.lead)) is not None:
        said.append(f"lead time {lead_time(stamps.schema, stamps.spread(in_memory(leads))[case])}")
    ours = f"{', '.join(said)}, valid {valid(matching.forecast, case)}, is verified against the"
    run = [first[case], first[case] + count[case] - 1]
    times = matching.obs.times.seconds.ravel()[matching.order[run]]
    stamped = " to ".join(dict.fromkeys(matching.obs.times.at(each).in_full() for each in times))
    if matching.by_instant:
        return f"{ours} observation at {stamped}"
    begin, end = (
        e[at].plus(*matching.shift).in_full() for e, at in zip(matching.obs_edges, run, strict=True)
    )
    return f"{ours} {aggregate_in_words(method)} from {begin} to {end}, stamped {stamped}"


def _values(
    obs: xr.Variable, matching: Matching, method: str | None, forecast: xr.DataArray
) -> Any:
    """Lazy observations come out in the forecast's chunks, so ranking moves no data."""
    (first, count), order, like = matching.runs, matching.order, forecast.variable.chunksizes
    verified = count > 0
    if obs.chunks is None:
        size = verified.size * int(np.prod(obs.shape[1:])) * max(obs.dtype.itemsize, 4)
        fits_in_memory(
            size, "The matched observations", InPython("Give them chunks, with .chunk().", "")
        )
    positions = np.full(verified.shape, -1)
    if method is not None:
        runs = np.stack([(first + count)[verified], first[verified]], axis=-1)
        runs, found = np.unique(runs, axis=0, return_inverse=True)
        positions[verified] = found.ravel()
        in_order = obs if (order == np.arange(order.size)).all() else obs[order]
        obs = xr.Variable(obs.dims, aggregate(in_order, runs, method))
    elif obs.chunks is None:  # a file that is open without dask reads only what is needed
        needed, positions[verified] = np.unique(order[first[verified]], return_inverse=True)
        obs = obs[needed]
    else:
        positions[verified] = order[first[verified]]
    if obs.chunks is not None:
        same = [d for d in obs.dims[1:] if d in like and forecast.sizes[d] == obs.sizes[d]]
        obs = obs.chunk({dim: like[dim] for dim in same})
    chunks = tuple(like.get(dim, "auto") for dim in matching.forecast.stamps.sizes)
    return gather(obs.data, positions, chunks)


def _coords(matching: Matching) -> xr.Coordinates:
    """The observations' coordinates, the forecast's along its times, and ``valid_time``."""
    stamps, observed = matching.forecast.stamps, matching.obs.stamps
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
