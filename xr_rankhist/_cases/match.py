"""The observations at each start and lead of a forecast."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cases.gather import gather
from xr_rankhist._checks import choice, listing, warn
from xr_rankhist._labelled.datasets import Data, over_variables
from xr_rankhist._labelled.dims import Dims, member_candidates, member_dims, require_numbers
from xr_rankhist._labelled.labels import coords_without
from xr_rankhist._time import axes, periods
from xr_rankhist._time.valid_times import ValidTimes, valid_times

_STAMPS = ("start", "end")


@dataclass(frozen=True)
class Matching:
    """The options of ``match``; None is left to inference."""

    init_dim: Hashable | None = None
    lead_dim: Hashable | None = None
    time_dim: Hashable | None = None
    lead_unit: str | None = None
    period: str | None = None
    stamp: str | None = None
    obs_stamp: str | None = None
    member_dim: Dims = None

    def __post_init__(self) -> None:
        for name, valid in (
            ("period", periods.PERIODS),
            ("stamp", _STAMPS),
            ("obs_stamp", _STAMPS),
        ):
            if getattr(self, name) is not None:
                choice(getattr(self, name), name, valid)


def match(forecast: Data, obs: Data, options: Matching) -> Any:
    """Every observed variable that varies in time, on the forecast's starts and leads."""
    bounds = _bounds(obs)

    def varies_in_time(variable: xr.DataArray) -> bool:
        named = [options.time_dim] if options.time_dim in variable.dims else []
        dated = [dim for dim in variable.dims if axes.is_dated(variable[dim].variable)]
        found = named or axes.candidates(variable, "time_dim", variable.dims) or dated
        return bool(found) and variable.name not in {edges.name for edges in bounds.values()}

    def one(variable: xr.DataArray) -> xr.DataArray:
        return _match(_counterpart(forecast, variable.name, options), variable, bounds, options)

    if not isinstance(obs, xr.Dataset):
        require_numbers(obs, "obs")
    return over_variables(one, obs, varies_in_time)


def _bounds(obs: Any) -> dict[Hashable, xr.DataArray]:
    """The CF bounds that a Dataset holds for its dims."""
    if not isinstance(obs, xr.Dataset):
        return {}
    names = {dim: {**obs[dim].encoding, **obs[dim].attrs}.get("bounds") for dim in obs.dims}
    return {dim: obs[name] for dim, name in names.items() if name in obs.variables}


def _counterpart(forecast: Data, name: Hashable, options: Matching) -> xr.DataArray:
    """The forecast variable whose coordinates and attrs speak for the observed one."""
    if isinstance(forecast, xr.DataArray):
        return forecast
    if not forecast.data_vars:
        raise ValueError("The forecast Dataset has no data variables.")

    def fitness(key: Hashable) -> tuple[bool, bool, int]:
        ensemble = bool(member_candidates(forecast[key], options.member_dim))
        return ensemble, key == name, forecast[key].ndim

    return forecast[max(forecast.data_vars, key=fitness)]


def _match(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    bounds: dict[Hashable, xr.DataArray],
    options: Matching,
) -> xr.DataArray:
    require_numbers(obs, "obs")
    if options.member_dim is not None or member_candidates(obs):
        member_dims(forecast, options.member_dim, obs)
    valid = valid_times(forecast, options.init_dim, options.lead_dim, options.lead_unit)
    time = axes.find(obs, "time_dim", options.time_dim)
    others = [dim for dim in obs.dims if dim != time]
    if clash := [dim for dim in others if dim in valid.times.dims]:
        raise ValueError(
            f"The observations already have the forecast's dim {listing(clash)}, so they need no "
            "matching. Pass them straight to histogram() or verify()."
        )
    stamps = axes.times_of(obs, time)
    period = options.period or _period(valid, stamps)
    times = valid.within(period)
    if (options.stamp or valid.stamp) == "end" and period != "instant":
        times = _just_before(times)
    elif (options.stamp or valid.stamp) == "unsure" and period == "month":
        warn(
            "These leads may mark the end of each monthly mean, as in GRIB files, but they are "
            "matched to the month that they fall in. Say which holds with stamp='end' or "
            "stamp='start'."
        )
    if period != "instant":
        stamps = _within_period(stamps, bounds.get(time), options.obs_stamp)

    positions = _locate(times, stamps, period)
    if options.period is None:
        _warn_of_other_period(valid, times, period)
    data = _gather(obs.variable.transpose(time, ...), positions, forecast)
    attrs = {"long_name": "observation", **obs.attrs, "matched_period": period}
    result = xr.DataArray(data, _coords(forecast, obs, time, valid), (*times.dims, *others))
    result.name, result.attrs = obs.name, attrs
    return result.transpose(
        *(new for dim in obs.dims for new in (times.dims if dim == time else [dim]))
    )


def _period(valid: ValidTimes, stamps: xr.Variable) -> str:
    if not (axes.is_dated(stamps) and axes.is_dated(valid.times)):
        return "year"
    return periods.infer_period(periods.Dates.of(stamps.values), valid.period)


def _just_before(times: xr.Variable) -> xr.Variable:
    if not axes.is_dated(times):
        return times - 1
    return xr.apply_ufunc(
        periods.just_before, times, dask="parallelized", output_dtypes=[times.dtype]
    )


def _within_period(
    stamps: xr.Variable, bounds: xr.DataArray | None, stamp: str | None
) -> xr.Variable:
    """Time stamps that lie in their own period, also where they mark the next one's start."""
    if stamp == "end":
        return _just_before(stamps)
    if stamp is None and bounds is not None and axes.is_dated(bounds.variable):
        first, last = (bounds.variable.transpose(*stamps.dims, ...)[:, end] for end in (0, -1))
        return stamps.where((stamps != last) | (stamps == first), _just_before(stamps))
    return stamps


def _locate(times: xr.Variable, stamps: xr.Variable, period: str) -> xr.Variable:
    if stamps.chunks is None:
        periods.require_one_each(stamps.values, period)
    # The time dim may share its name with the start dim.
    along = xr.Variable(
        ("__time__",), stamps.data if stamps.chunks is None else stamps.chunk(-1).data
    )
    positions = xr.apply_ufunc(
        _locate_block, times, along, kwargs={"period": period}, input_core_dims=[[], along.dims],
        dask="parallelized", output_dtypes=[np.int64],
    )  # fmt: skip
    if positions.chunks is None and positions.size and (positions.values < 0).all():
        warn(
            f"No forecast has an observation: valid times run {_span(times)}, and the "
            f"observations, taken as one for each {period}, {_span(stamps)}."
        )
    return positions


def _locate_block(times: np.ndarray, stamps: np.ndarray, period: str) -> np.ndarray:
    return periods.locate(np.asarray(times), stamps.reshape(-1), period)


def _span(times: xr.Variable) -> str:
    known = times.values[times.notnull().values]
    return f"from {known.min()} to {known.max()}" if known.size else "nowhere"


def _warn_of_other_period(valid: ValidTimes, times: xr.Variable, period: str) -> None:
    """Warn if the forecast plainly stands for longer or shorter periods than the observations."""
    differs = valid.period not in (None, period)
    if valid.period is None and times.chunks is None and valid.lead in times.dims:
        rows = times.transpose(..., valid.lead).values
        dates = periods.Dates.of(rows)
        codes, known = dates.codes(period).reshape(rows.shape), dates.known.reshape(rows.shape)
        differs = bool((known[..., 1:] & known[..., :-1] & (np.diff(codes) == 0)).any())
    if differs:
        warn(
            f"The observations look like one for each {period}, but the leads do not step by "
            f"{period}s. Bring both to one period, or confirm it with period={period!r}."
        )


def _gather(obs: xr.Variable, positions: xr.Variable, forecast: xr.DataArray) -> Any:
    """Lazy observations come out in the forecast's chunks, so ranking moves no data."""
    wanted, like = positions.data, forecast.variable.chunksizes
    if obs.chunks is not None:
        same = [
            dim for dim in obs.dims[1:] if dim in like and forecast.sizes[dim] == obs.sizes[dim]
        ]
        obs = obs.chunk({dim: like[dim] for dim in same})
    elif positions.chunks is None:  # a file that is open without dask reads only what is needed
        needed = np.unique(wanted[wanted >= 0])
        obs, wanted = obs[needed], np.where(wanted >= 0, np.searchsorted(needed, wanted), -1)
    chunks: Any = tuple(like.get(dim, "auto") for dim in positions.dims)
    return gather(obs.data, wanted, chunks)


def _coords(
    forecast: xr.DataArray, obs: xr.DataArray, time: Hashable, valid: ValidTimes
) -> xr.Coordinates:
    """The observations' coordinates, the forecast's along start and lead, and ``valid_time``."""
    theirs = coords_without(obs, [time])
    ours = coords_without(forecast, [dim for dim in forecast.dims if dim not in valid.times.dims])
    variables = {
        name: coord
        for name, coord in theirs.variables.items()
        if coord.ndim or name not in (*forecast.coords, *forecast.dims, *valid.times.dims)
    }
    variables["valid_time"] = xr.Variable(valid.times.dims, valid.times.data)
    variables |= {
        name: coord
        for name, coord in ours.variables.items()
        if name not in obs.dims or name == time
    }
    indexes = {**theirs.xindexes, **ours.xindexes}
    return xr.Coordinates(variables, {name: indexes[name] for name in indexes if name in variables})
