"""When a method that ranks must match the observations first, and when labels pair them."""

from collections.abc import Collection, Hashable

import numpy as np
import xarray as xr

from xr_rankhist._align.time.reindex import aggregation_of, lay
from xr_rankhist._align.time.rules import Meeting, meet
from xr_rankhist._cf import axes
from xr_rankhist._cf.members import member_candidates
from xr_rankhist._cf.time.labels import holds_times
from xr_rankhist._cf.time.reading import Timing, may_be_interval, read_forecast
from xr_rankhist._checks import warn
from xr_rankhist._labelled.labels import in_memory


def at_valid_times(
    forecast: xr.DataArray, obs: xr.DataArray, members: Collection[Hashable]
) -> xr.DataArray:
    """What ``match`` gives, where the observations run along plain time; else ``obs``."""
    if (found := _unmatched(forecast, obs, members)) is None:
        return obs
    # Where the two share the dim of time, labels can pair them.
    shared = next((name for name in (found.start, found.valid) if name in obs.dims), None)
    if found.bare and shared is not None and found.lead is not None:
        _warn_of_bare_time(forecast, shared, found.lead)
        return obs
    try:
        reading = read_forecast(forecast)
    except (TypeError, ValueError) as error:
        if shared is None:
            raise
        if _has_leads(forecast, found.lead):
            warn(f"Each forecast meets the observation at its {shared!r}, at all leads. {error}")
        return obs
    meeting = meet(reading, obs, Timing())
    if _is_by_valid_time(forecast, obs, found) and _labels_serve(meeting):
        return obs
    return lay(meeting, aggregation_of(meeting))


def needs_matching(forecast: xr.DataArray, obs: xr.DataArray) -> bool:
    """Whether the forecast has times at which to look the observations up."""
    found = _unmatched(forecast, obs, member_candidates(forecast))
    if found is None or not _is_by_valid_time(forecast, obs, found):
        return found is not None
    return not _labels_serve(meet(read_forecast(forecast), obs, Timing()))


def has_layout_of(forecast: xr.DataArray, obs: xr.DataArray) -> bool:
    """Whether the observations lie on the forecast's own leads."""
    found = axes.of_forecast(forecast)
    if "matched_period" in obs.attrs:
        return True
    if found.lead in forecast.dims:
        return found.lead in obs.dims and not _is_reanalysis(forecast, obs, found)
    if found.lead is None or found.lead not in obs.coords:
        return False
    if found.lead in obs.dims:
        return not _is_reanalysis(forecast, obs, found)
    ours, theirs = (in_memory(side.coords.variables[found.lead]) for side in (forecast, obs))
    along = forecast.coords.variables[found.start or found.valid or found.lead].dims
    on_starts = all(dim in obs.dims for dim in along)
    return on_starts and (ours.ndim > 0 or ours.equals(theirs)) and ours.dims == theirs.dims


def unknown_dims(
    forecast: xr.DataArray, obs: xr.DataArray, known: Collection[Hashable]
) -> list[Hashable]:
    """The forecast's dims that the observations lack, any of which could be a lead."""
    return [dim for dim in forecast.dims if dim not in (*known, *obs.dims)]


def _unmatched(
    forecast: xr.DataArray, obs: xr.DataArray, members: Collection[Hashable]
) -> axes.Axes | None:
    """The forecast's axes, if it has valid times and the observations a time of their own."""
    try:
        theirs = axes.of_observations(obs)
        time = theirs.valid or theirs.start
        if time is None or not _is_plain_time(forecast, obs, time):
            return None
        ours = axes.of_forecast(forecast)
        if has_layout_of(forecast, obs) or not holds_times(forecast, ours.valid or ours.start):
            return None
    except ValueError:  # several dims could be an axis, so only labels can pair them
        return None
    if ours.valid is None:
        return ours if ours.lead is not None else None
    if _is_by_valid_time(forecast, obs, ours):
        labels = (side.coords.variables[ours.valid] for side in (forecast, obs))
        return ours if may_be_interval(forecast) and not xr.Variable.equals(*labels) else None
    known = (*members, *forecast.coords.variables[ours.valid].dims)
    return None if ours.bare and ours.lead is None and unknown_dims(forecast, obs, known) else ours


def _is_plain_time(forecast: xr.DataArray, obs: xr.DataArray, time: Hashable) -> bool:
    """Whether ``time`` is the observations' own, and not the forecast's starts or cases."""
    if not holds_times(obs, time):
        return False
    plain = ("time", "step", "t", "date", "year", *axes.VALID_NAMES)
    dims = obs.coords.variables[time].dims
    return all(
        str(dim).lower() in plain or dim not in (*forecast.dims, *forecast.coords) for dim in dims
    )


def _is_by_valid_time(forecast: xr.DataArray, obs: xr.DataArray, found: axes.Axes) -> bool:
    """Whether the forecast is laid out along the observations' own dim of valid times."""
    if found.valid not in obs.indexes or not (found.valid in forecast.dims or found.bare):
        return False
    own = axes.of_observations(obs).valid
    if found.bare or own in (None, found.valid):
        return True
    return bool(np.array_equal(in_memory(obs.coords.variables[own]), obs[found.valid]))


def _is_reanalysis(forecast: xr.DataArray, obs: xr.DataArray, found: axes.Axes) -> bool:
    """Whether observations on (time, step) have runs of their own, which do not overlap."""
    ours, theirs = forecast.coords.variables, obs.coords.variables
    needed = ((ours, found.start), (ours, "step"), (theirs, "time"), (theirs, "step"))
    kinds = "".join(side[name].dtype.kind if name in side else "?" for side, name in needed)
    if found.lead != "step" or kinds != "MmMm":
        return False
    starts, leads, runs, steps = (in_memory(side[name]).values for side, name in needed)
    if found.start == "time" and np.isin(leads, steps).all() and np.isin(starts, runs).any():
        return False
    return bool(steps.size and (np.diff(np.unique(runs)) > np.ptp(steps)).all())


def _labels_serve(meeting: Meeting) -> bool:
    """Whether pairing equal labels gives what the reading of both sides does."""
    (first, count), forecast = meeting.runs, meeting.forecast
    if not count.any() or count.max() > 1:
        return not count.any()
    agree = (meeting.obs_times.codes[first] == forecast.times.codes)[count > 0].all()
    stated = not meeting.guessed or meeting.obs.cell.edges is not None
    shared = np.isin(forecast.times.codes, meeting.obs_times.codes).any()
    return bool(agree or (shared and not stated))


def _has_leads(forecast: xr.DataArray, lead: Hashable | None) -> bool:
    labels = forecast.coords.variables.get(lead)
    return (
        labels is not None and labels.dtype.kind in "iufm" and bool(in_memory(labels).values.any())
    )


def _warn_of_bare_time(forecast: xr.DataArray, time: Hashable, lead: Hashable) -> None:
    if _has_leads(forecast, lead):
        warn(
            f"The forecast has leads in {lead!r}, but nothing says whether {time!r} holds its "
            f"starts or its valid times. Each forecast meets the observation at its {time!r}. For "
            f"starts, pass forecast.rankhist.match(obs, init_dim={time!r}). For valid times, set "
            f"forecast[{time!r}].attrs['standard_name'] = 'time'."
        )
