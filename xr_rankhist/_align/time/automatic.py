"""When a method that ranks must match the observations first, and when labels pair them."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_rankhist._align.time.reindex import aggregation_of, reindex
from xr_rankhist._align.time.rules import Matching, Timing, match_times
from xr_rankhist._cf.criteria import Role, kind_of, role_of
from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.time.labels import holds_times
from xr_rankhist._cf.time.valid_times import ValidTimes, may_be_interval
from xr_rankhist._labelled.labels import in_memory
from xr_rankhist._messages import (
    Advice,
    AlignmentWarning,
    Declare,
    InPython,
    Match,
    Message,
    listing,
    warn,
)

_BY_LABEL = "Each forecast is verified against the observation at its"


def at_valid_times(forecast: Schema, obs: Schema) -> xr.DataArray:
    """What ``match`` gives, where the observations have times of their own; else the same data."""
    init, lead, valid, assumed = forecast.axes
    # Where the two share the dim of time, labels can pair them.
    shared = next((name for name in (init, valid) if name in obs.data.dims), None)
    if not _is_looked_up(forecast, obs) or (assumed and shared is not None and lead is not None):
        _check_label_pairing(forecast, obs)
        return obs.data
    try:
        times = ValidTimes.of(forecast)
    except Message as error:
        if shared is None:
            raise
        if forecast.has_lead_time:
            warn(AlignmentWarning, f"{_BY_LABEL} {shared!r}, at all lead times.", *error.args)
        return obs.data
    matching = match_times(times, obs, Timing())
    if _is_by_valid_time(forecast, obs) and _labels_agree(matching):
        return obs.data
    return reindex(matching, aggregation_of(matching))


def needs_matching(forecast: Schema, obs: Schema) -> bool:
    """Whether the forecast has times at which to look the observations up."""
    if not (looked_up := _is_looked_up(forecast, obs)) or not _is_by_valid_time(forecast, obs):
        return looked_up
    return not _labels_agree(match_times(ValidTimes.of(forecast), obs, Timing()))


def has_layout_of(forecast: Schema, obs: Schema) -> bool:
    """Whether the observations lie on the forecast's own lead times."""
    lead, dims = forecast.axes.lead, obs.data.dims
    if "matched_period" in obs.data.attrs:
        return True
    if lead in dims or lead in forecast.data.dims:
        return lead in dims and lead != obs.axes.valid and not _is_reanalysis(forecast, obs)
    if lead not in obs.coords:
        return False
    ours, theirs = (in_memory(side.coords[lead]) for side in (forecast, obs))
    on_inits = {*forecast.dims_of(forecast.axes.init or forecast.axes.valid or lead)} <= {*dims}
    return on_inits and ours.dims == theirs.dims and (ours.ndim > 0 or ours.equals(theirs))


def may_hide_lead_time(forecast: Schema, obs: xr.DataArray) -> bool:
    """Whether dates of no known kind come with a dim that could hold their lead times."""
    return forecast.axes.assumed and not forecast.axes.lead and bool(_unknown_dims(forecast, obs))


def _unknown_dims(forecast: Schema, obs: xr.DataArray) -> list[Hashable]:
    """The forecast's dims that the observations lack, any of which could be a lead time."""
    known = (*forecast.members, *forecast.dims_of(forecast.axes.valid), *obs.dims)
    return [dim for dim in forecast.data.dims if dim not in known]


def check_lead_times(forecast: Schema, obs: xr.DataArray) -> None:
    """Warn of lead times that are no forecasts, and of a dim of time that got no role."""
    lead = forecast.axes.lead
    if "first_lead" not in forecast.declared and _has_spin_up(forecast):
        warn(
            AlignmentWarning,
            f"Some lead times in {lead or forecast.axes.valid!r} are negative. Values before the "
            "initialization, such as a spin-up, are no forecasts, but are verified like the rest.",
            InPython("Select the others first.", "Disregard those lead times."),
        )
    for dim in [] if "lead_dim" in forecast.declared else forecast.named(Role.LEAD):
        if dim != lead and dim not in obs.dims and forecast.roles.get(dim) == "other":
            warn(
                AlignmentWarning,
                f"{dim!r} looks like a lead time, but does not count towards the valid time.",
                Declare("Name the dim of the lead times with {}.", lead_dim=...),
            )


def _has_spin_up(forecast: Schema) -> bool:
    init, lead, valid = (forecast.coords.get(name) for name in forecast.axes[:3])
    if lead is not None:
        return forecast.has_lead_time and bool(((at := in_memory(lead).values) < 0 * at).any())
    if init is None or valid is None or not init.dtype.kind == valid.dtype.kind == "M":
        return False
    # A mean may be stamped at the beginning of the day or month that holds its initialization.
    return not may_be_interval(forecast) and bool((in_memory(valid) < in_memory(init)).any())


def _is_looked_up(forecast: Schema, obs: Schema) -> bool:
    """Whether the forecast has valid times, and the observations a time of their own."""
    init, lead, valid, _ = forecast.axes
    if (valid is None and lead is None) or not holds_times(forecast.data, valid or init):
        return False
    if valid is not None and _is_by_valid_time(forecast, obs):
        told = {*forecast.declared, *obs.declared} & {"period", "stamp", "accumulated"}
        ours, theirs = forecast.coords[valid], obs.coords[valid]
        if not (told or (may_be_interval(forecast) and not ours.equals(theirs))):
            return False
    elif may_hide_lead_time(forecast, obs.data):
        return False
    return has_own_time(forecast, obs) and not has_layout_of(forecast, obs)


def has_own_time(forecast: Schema, obs: Schema) -> bool:
    """Whether the observations' time is their own, and not the forecast's list of cases."""
    time = obs.axes.valid or obs.axes.init
    if not (obs.dims_of(time) and holds_times(obs.data, time)):
        return False
    taken = [d for d in obs.dims_of(time) if d in forecast.data.dims or d in forecast.coords]
    if all(_is_plain_time(dim, forecast) for dim in taken) or "time_dim" in obs.declared:
        return True
    # Analyses are filed like forecasts, under an initialization with a lead time of their own.
    ours, theirs = forecast.coords.get(forecast.axes.valid), obs.coords[time]
    if obs.axes.lead is not None and obs.lead_dim is None:
        return time not in taken or not obs.has_lead_time
    stated = time in obs.named(Role.VALID) and time not in taken and ours is not None
    return stated and not in_memory(theirs).equals(in_memory(ours))  # type: ignore[arg-type]


def _is_plain_time(dim: Hashable, forecast: Schema) -> bool:
    return dim == forecast.axes.valid or role_of(dim, None) in (Role.TIME, Role.VALID, Role.LEAD)


def _is_by_valid_time(forecast: Schema, obs: Schema) -> bool:
    """Whether the forecast is laid out along the observations' own dim of valid times."""
    valid, assumed = forecast.axes[2:]
    scalar = assumed and not forecast.dims_of(valid)
    if valid not in obs.data.xindexes or not (valid in forecast.data.dims or scalar):
        return False
    if assumed or obs.axes.valid in (None, valid):
        return True
    return bool(np.array_equal(in_memory(obs.coords[obs.axes.valid]), obs.coords[valid]))


def _is_reanalysis(forecast: Schema, obs: Schema) -> bool:
    """Whether observations by initialization and step have runs of their own, without overlap."""
    coords = [side.coords.get(name) for side in (forecast, obs) for name in side.axes[:2]]
    if [getattr(coord, "dtype", np.dtype(bool)).kind for coord in coords] != list("MmMm"):
        return False
    inits, leads, runs, steps = (in_memory(coord).values for coord in coords if coord is not None)
    if not (steps.size and runs.size and has_own_time(forecast, obs)):
        return False
    if (np.diff(np.unique(runs)) <= np.ptp(steps)).any():
        return False
    inits = inits[(runs.min() <= inits) & (inits < runs.max() + steps.max())]
    same_labels = inits.size and np.isin(inits, runs).all() and np.isin(leads, steps).all()
    if not same_labels or forecast.axes.init != obs.axes.init:
        return True
    sides = [ValidTimes.of(side) for side in (forecast, obs)]
    ours, theirs = (side.lengths() for side in sides)
    differ = any(theirs.get(lead, length) != length for lead, length in ours.items())
    return differ or any(side.interval.doubt for side in sides)  # only matching warns of that


def _labels_agree(matching: Matching) -> bool:
    """Whether pairing equal labels gives what the intervals of both sides do."""
    (first, count), forecast = matching.runs, matching.forecast
    if not count.any() or count.max() > 1 or matching.previous is not None:
        return not count.any()
    agree = (matching.obs_times.codes[first] == forecast.times.codes)[count > 0].all()
    stated = not matching.guessed or matching.obs.interval.edges is not None
    shared = np.isin(forecast.times.codes, matching.obs_times.codes).any()
    return bool(agree or (shared and not stated))


def _check_label_pairing(forecast: Schema, obs: Schema) -> None:
    """Warn if labels pair a forecast that may have a lead time with its own initialization."""
    init, lead, valid, assumed = forecast.axes
    dim = forecast.init_dim or init or valid
    if dim not in obs.data.dims or (valid and not assumed) or has_layout_of(forecast, obs):
        return
    # Observations that call this dim the initialization were put there on purpose, unless
    # they have a lead time of their own, as analyses do.
    at_init = dim == init and (dim not in obs.named(Role.INIT) or obs.axes.lead is not None)
    doubt = _unnamed_lead(forecast, obs, at_init) if lead is None else _idle_lead(forecast, at_init)
    if doubt and holds_times(forecast.data, init or valid):
        if_valid = Declare("For valid times, use {}.", time_dim=dim)
        warn(AlignmentWarning, f"{_BY_LABEL} {dim!r}, though {doubt[0]}.", doubt[1], if_valid)


def _unnamed_lead(forecast: Schema, obs: Schema, at_init: bool) -> tuple[str, Advice] | None:
    suspects = [dim for dim in _unknown_dims(forecast, obs.data) if _may_be_lead(forecast, dim)]
    cure = Declare("Name the lead time with {}.", lead_dim=next(iter(suspects), ...))
    if suspects:
        return f"{listing(suspects)} may hold lead times", cure
    return ("that is its initialization", cure) if at_init and not forecast.axes.assumed else None


def _idle_lead(forecast: Schema, at_init: bool) -> tuple[str, Advice] | None:
    init, lead, valid, assumed = forecast.axes
    dim = forecast.init_dim or init or valid
    in_words = lead in forecast.coords and kind_of(forecast.coords[lead]) == "text"
    if not (forecast.has_lead_time or in_words) or not (at_init or forecast.lead_dim):
        return None
    known = f"it has lead times in {lead!r}"
    known += f", and nothing says whether {dim!r} holds initializations or valid times" * assumed
    if assumed and _is_plain_time(dim, forecast):
        return known, Declare("For initializations, use {}.", init_dim=dim)
    return known, Match("To look the observations up at the valid times, use {}.", time_dim=dim)


def _may_be_lead(forecast: Schema, dim: Hashable) -> bool:
    labels = forecast.coords.get(dim)
    known = forecast.evidence[dim].role if dim in forecast.evidence else None
    numbers = labels is None or labels.dtype.kind in "iufm"
    vague = known in (None, Role.LEAD, Role.TIME, Role.DATE_PART, Role.ROW, Role.QUANTILE)
    return numbers and vague and forecast.roles[dim] == "other"
