"""Running means over the lead times of a forecast and of its observations."""

import contextlib
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._align.variables import over_variables
from xr_rankhist._cf import bounds, decode
from xr_rankhist._cf.criteria import Role
from xr_rankhist._cf.describe import lead_time
from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.time import intervals
from xr_rankhist._cf.time.calendars import ONE_DAY, Length
from xr_rankhist._cf.time.valid_times import (
    WINDOW,
    WINDOW_OF,
    ValidTimes,
    as_notes,
    without_interval,
)
from xr_rankhist._checks import whole_number
from xr_rankhist._labelled.dims import Data, require_numbers
from xr_rankhist._messages import InputError


def lead_mean(data: Data, width: int) -> Any:
    """The running means of each variable that has lead times."""

    def of_array(array: xr.DataArray) -> xr.DataArray:
        require_numbers(array, "The forecast")
        means = running_means(decode.plain(array), None, width)[0]
        kind = None
        with contextlib.suppress(TypeError, ValueError):
            kind = ValidTimes.of(Schema.of(array)).interval.kind
        return means.assign_attrs({WINDOW: width, WINDOW_OF: kind or "instant"})

    if isinstance(data, xr.Dataset):  # each with its bounds
        data = xr.Dataset({array.name: array for array in bounds.variables(data)})
    return over_variables(of_array, data, lambda array: Schema.of(array).lead_dim)


def running_means(forecast: xr.DataArray, obs: Any, width: int) -> tuple[xr.DataArray, Any, str]:
    """Both sides as lazy means over each ``width`` lead times, and an example in words.

    The sides must be lined up. A mean is NaN where any of its values is.
    """
    (schema := Schema.of(forecast)).require_ensemble("A mean over lead times")
    if (lead := schema.axes.lead) not in forecast.xindexes:
        raise InputError("A window needs a dim of lead times.", *schema.missing(Role.LEAD).args)
    width = whole_number(width, "window", high=forecast.sizes[lead])
    order = np.argsort(forecast[lead].values)
    on_leads = lead in getattr(obs, "dims", ())
    if (np.diff(order) != 1).any():
        forecast = forecast.isel({lead: order})
        obs = obs.isel({lead: order}) if on_leads else obs
    labels = forecast[lead].values
    _require_even(labels, lead)
    attrs = window_attrs(forecast, lead, width)
    # A window is named as its lead times are: by its first, or by its last if they close a period.
    named = width - 1 if attrs.get("cell_stamp") == "end" else 0
    windows = slice(named, named + labels.size - width + 1)

    def running(side: xr.DataArray) -> xr.DataArray:
        means = _means(side.variable, lead, width)
        result = side.isel({lead: windows}).copy(deep=False, data=means)
        result.encoding = {}
        return result.assign_coords({lead: (lead, labels[windows], attrs)})

    forecast = running(forecast)
    forecast.attrs = without_interval(forecast.attrs)
    obs = running(obs) if on_leads else obs
    label, begin, end = (lead_time(schema, labels[at]) for at in (named, 0, width - 1))
    return forecast, obs, f"lead time {label} stands for the mean of {begin} to {end}"


def _means(values: xr.Variable, lead: Hashable, width: int) -> Any:
    """Summed from shifted slices, so that equal values give equal means, and dry stays dry."""
    dtype = np.float32 if values.dtype == np.float32 else np.float64
    axis, data = values.get_axis_num(lead), values.data
    if values.chunks is None:
        return _block(data, axis, width, dtype)
    if len(data.chunks[axis]) > 1:
        data = data.rechunk({each: -1 if each == axis else "auto" for each in range(data.ndim)})
    chunks = (*data.chunks[:axis], (data.shape[axis] - width + 1,), *data.chunks[axis + 1 :])
    meta = np.empty((0,) * data.ndim, dtype)
    return data.map_blocks(_block, axis, width, dtype, chunks=chunks, meta=meta)


def _block(values: np.ndarray, axis: int, width: int, kind: type) -> np.ndarray:
    windows = np.lib.stride_tricks.sliding_window_view(values, width, axis)
    total = windows[..., 0].astype(np.float64)
    for shift in range(1, width):
        total += windows[..., shift]
    total /= width
    return total.astype(kind, copy=False)


def _require_even(labels: np.ndarray, lead: Hashable) -> None:
    gaps = np.diff(labels).astype(np.float64)
    if gaps.size and not gaps.max() < 1.15 * gaps.min():  # months have 28 to 31 days
        raise ValueError(
            f"The lead times in {lead!r} are not evenly spaced, so windows of them would differ "
            "in length. Give the forecast at even lead times."
        )


def window_attrs(data: xr.DataArray, lead: Hashable, width: int) -> dict[str, Any]:
    """The attrs of lead times that each stand for ``width`` of the sorted ones in ``data``."""
    attrs = without_interval(data[lead].attrs)
    try:
        times = ValidTimes.of(Schema.of(data))
    except (TypeError, ValueError):  # lead times without a unit, on which the observations lie
        return attrs
    stamps, interval = times.stamps, times.interval
    if stamps.axes.valid in data.dims:
        raise ValueError(f"A window along {stamps.axes.valid!r} would mix different runs.")
    part = interval.length or intervals.length_by_gaps(stamps) or ONE_DAY
    axis = list(stamps.sizes).index(lead)
    edges = times.but(length=part).edges
    first, after = (edge.seconds.swapaxes(0, axis)[:width] for edge in edges)
    if (np.abs(first[1:] - after[:-1]) > 0).any() or not interval.is_even:
        raise ValueError(
            f"The lead times in the window, of {part} each, leave gaps or overlap, so their mean "
            "stands for no interval."
        )
    length = part.times(width)
    if interval.edges is not None and not part.months:
        length = Length(seconds=float(np.nanmax(after[-1] - first[0])))
    return attrs | as_notes(length, "end" if interval.stamp == "end" else "start")
