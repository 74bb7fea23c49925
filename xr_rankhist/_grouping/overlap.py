"""How far apart the starts lie, and how many of them one forecast outlasts."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cf import axes
from xr_rankhist._cf.bounds import bounds_of
from xr_rankhist._cf.time import spacing
from xr_rankhist._cf.time.calendars import DAY, MEAN_MONTH, Dates
from xr_rankhist._cf.time.evidence import notes_of
from xr_rankhist._cf.time.labels import holds_times, times_of
from xr_rankhist._cf.time.reading import may_be_interval, reach, read_forecast

_REACH = "longest_lead_days"
_KEPT = (
    "GRIB_dataType", "GRIB_stepType", "GRIB_stepRange", "cell_methods", "cell_length",
    "cell_stamp", _REACH,
)  # fmt: skip
# By how much a few months may outlast as many of mean length.
_UNEVEN_MONTHS = 3 * DAY


def places(data: xr.DataArray, dim: Hashable) -> np.ndarray:
    """Each start's place in time, in units of the usual spacing: distinct integers from 0.

    They are in the order of ``dim``. Labels that are no times count as evenly spaced.
    """
    return _places(_times(data, dim)[0])


def lead_steps(data: xr.DataArray, dim: Hashable) -> xr.Variable:
    """For each lead, the distance in ``places`` from which on two starts do not overlap.

    That is the time from a start to the end of its interval over the usual spacing, rounded
    up, or more where starts crowd together. It is 1 where either is unknown.
    """
    seconds = _reach(data, along=dim)
    if seconds is None or not holds_times(data, dim):
        return xr.Variable((), 1)
    times, slack = _times(data, dim)
    order = np.argsort(times)[: np.isfinite(times).sum()]
    ordered, spots, usual = times[order], _places(times)[order], _spacing(times)

    def steps(span: float) -> int:
        if not (span > 0 and ordered.size):
            return 1
        last = np.searchsorted(ordered, ordered + max(span - slack, 1)) - 1
        return int(max(np.ceil((span - slack) / usual), (spots[last] - spots).max() + 1))

    return xr.Variable(seconds.dims, np.vectorize(steps, otypes=[np.int64])(seconds.values))


def time_attrs(data: xr.DataArray, pooled: Collection[Hashable] = ()) -> dict[str, Any]:
    """The attrs with which a result that lacks the ``pooled`` dims is read like ``data``."""
    attrs = {key: data.attrs[key] for key in _KEPT if key in data.attrs}
    try:
        found = axes.of_forecast(data)
        if bounds_of(data):
            attrs |= notes_of(read_forecast(data).stamps)
    except (TypeError, ValueError):
        return attrs
    coords = data.coords.variables
    lost = [name for name in found[1:3] if name in coords and {*coords[name].dims} & {*pooled}]
    if lost and axes.start_dim(data) not in pooled and (seconds := _reach(data)) is not None:
        attrs[_REACH] = float(seconds.values.max(initial=0) / DAY)
    return attrs


def _reach(data: xr.DataArray, along: Hashable | None = None) -> xr.Variable | None:
    """For each lead, the most seconds from a start to the end of its interval."""
    try:
        found = axes.of_forecast(data)
        if found.lead is None and _REACH in data.attrs:
            return xr.Variable((), data.attrs[_REACH] * DAY)
        if found.lead is None and None in (found.start, found.valid) and not may_be_interval(data):
            return None
        if not holds_times(data, found.valid or found.start):
            return None
        reading = read_forecast(data)
        if reading.cell.length is None and reading.cell.kind == "interval":
            monthly = spacing.steps_by_months(reading.stamps)
            within_day = spacing.length_within_day(reading.stamps)
            reading = reading.but(
                length=spacing.length_by_gaps(reading.stamps) if monthly else within_day
            )
        seconds = xr.Variable(tuple(reading.stamps.sizes), np.nan_to_num(reach(reading)))
    except (TypeError, ValueError):
        return None
    if not seconds.size or (along is not None and along not in seconds.dims):
        return None
    return seconds.max([dim for dim in seconds.dims if dim != found.lead or dim == along])


def _times(data: xr.DataArray, dim: Hashable) -> tuple[np.ndarray, float]:
    """The starts in seconds, and how exact those are: months of equal length, if they step so."""
    if not holds_times(data, dim):
        return np.arange(data.sizes[dim], dtype=np.float64), 0
    try:
        dates = Dates.of(times_of(data, dim).values)
    except ValueError:
        return np.arange(data.sizes[dim], dtype=np.float64), 0
    gaps = np.diff(np.unique(dates.seconds[dates.known]))
    if (gaps >= 28 * DAY).all() and spacing.like_months(dates):
        return dates.month * MEAN_MONTH, _UNEVEN_MONTHS
    return dates.seconds, 0


def _places(times: np.ndarray) -> np.ndarray:
    order = np.argsort(times, kind="stable")
    gaps = np.nan_to_num(np.diff(times[order]) / _spacing(times), nan=1)
    found = np.zeros(times.size, np.int64)
    found[order[1:]] = np.cumsum(np.maximum(np.round(gaps), 1))
    return found


def _spacing(times: np.ndarray) -> float:
    return spacing.usual_gap(Dates(times))
