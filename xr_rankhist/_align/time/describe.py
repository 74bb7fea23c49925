"""What was understood, in words."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_rankhist._align.time.rules import Meeting
from xr_rankhist._cf import axes
from xr_rankhist._cf.time.calendars import DAY, MEAN_MONTH, Dates, Length
from xr_rankhist._cf.time.labels import holds_times, spread, times_of
from xr_rankhist._cf.time.spacing import usual_gap
from xr_rankhist._labelled.labels import as_text, in_memory

_METHODS = {None: "observation", "mean": "mean", "sum": "sum", "max": "maximum", "min": "minimum"}


def example(meeting: Meeting, method: str | None) -> str:
    """One pairing: the first start that has an observation, at its last such lead."""
    stamps, (first, count) = meeting.forecast.stamps, meeting.runs
    if not count.any():
        return "no forecast has an observation"
    starts = 0 if stamps.starts is None else np.nan_to_num(stamps.starts.seconds)
    later = stamps.times.seconds * (1 if stamps.starts is None else -1)
    keys = [key.ravel() for key in np.broadcast_arrays(later, starts, count == 0)]
    case = np.unravel_index(np.lexsort(keys)[0], count.shape)
    said = [
        f"valid time {stamps.times[case]}"
        if stamps.starts is None
        else f"start {stamps.starts[case]}"
    ]
    if stamps.axes.lead in stamps.data.coords:
        leads = in_memory(stamps.data.coords.variables[stamps.axes.lead])
        said.append(f"lead {as_text(xr.DataArray(spread(leads, stamps.sizes)[case]))}")
    if meeting.by_instant:
        return f"{', '.join(said)} meets the observation at {meeting.obs_times[first[case]]}"
    begins, ends = meeting.obs_edges
    interval = _interval(begins[first[case]], ends[first[case] + count[case] - 1])
    return f"{', '.join(said)} meets the {_METHODS[method]} of {interval}"


def describe(forecast: xr.DataArray, obs: xr.DataArray) -> list[str]:
    """Short lines on the starts, the leads and, if ``obs`` come from ``match``, one pairing."""
    try:
        found = axes.of_forecast(forecast)
    except ValueError:
        found = axes.Axes(None, None, None)
    lines = []
    by_valid = found.valid in forecast.dims or found.start is None
    if holds_times(forecast, name := found.valid if by_valid else found.start):
        noun = "start" if not by_valid else "time" if found.bare else "valid time"
        lines.append(_times(times_of(forecast, name), name, noun))
    if found.lead in forecast.coords:
        lines.append(_leads(in_memory(forecast.coords.variables[found.lead]), found.lead))
    return [*lines, *([obs.attrs["matched"]] if "matched" in obs.attrs else [])]


def _interval(first: Dates, after: Dates) -> str:
    if first.seconds % DAY or after.seconds % DAY:
        return f"{first} to {after}"
    last = after.plus(seconds=-DAY)
    return str(first) if last.seconds == first.seconds else f"{first} to {last}"


def _counted(labels: list[str], count: int, noun: str, name: Hashable) -> str:
    span = " to ".join(labels[: min(count, 2)])
    return f"{count} {noun}{'' if count == 1 else 's'} ({name}): {span}".removesuffix(": ")


def _times(labels: xr.Variable, name: Hashable, noun: str) -> str:
    dates = Dates.of(labels.values)
    seconds = np.unique(dates.seconds[dates.known])
    ends = [str(dates.at(each)) for each in (*seconds[:1], *seconds[-1:])]
    text = _counted(
        ends if axes.is_dated(labels) else [end[:4] for end in ends], seconds.size, noun, name
    )
    if seconds.size < 3:
        return text
    gap = usual_gap(dates)
    months = (
        round(gap / MEAN_MONTH) if (np.ptp(dates.day[dates.known]) < 4 and gap >= 28 * DAY) else 0
    )
    step = Length(months=months) if months else Length(seconds=gap)
    regular = np.abs(np.diff(seconds) - step.about).max() < (3 * DAY if months else 1)
    return f"{text}, {'' if regular else 'mostly '}every {str(step).removeprefix('1 ')}"


def _leads(labels: xr.Variable, name: Hashable) -> str:
    values = np.unique(labels.values[labels.notnull().values])
    ends = [as_text(xr.DataArray(each)) for each in (*values[:1], *values[-1:])]
    unit = str(labels.attrs.get("units", "1"))
    return _counted(ends, values.size, "lead", name) + ("" if unit == "1" else f" {unit}")
