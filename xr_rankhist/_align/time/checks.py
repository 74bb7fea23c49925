"""What was assumed to match the times. Each warning names the keyword for each reading."""

import numpy as np

from xr_rankhist._align.time.rules import Matching
from xr_rankhist._cf.describe import valid
from xr_rankhist._cf.time import intervals
from xr_rankhist._cf.time.calendars import DAY, ONE_DAY, UNITS, Dates, Length
from xr_rankhist._cf.time.labels import counts_from_one
from xr_rankhist._cf.time.valid_times import ValidTimes
from xr_rankhist._cf.units.conversion import is_rate
from xr_rankhist._cf.units.quantity import is_precipitation
from xr_rankhist._messages import Advice, AlignmentWarning, Declare, InPython, Part, warn, which

Parts = tuple[Part, ...] | None

PERIODS = ("instant", "day", "month", "year")
# Near misses are reported from this share of the cases on.
_MANY = 0.05


def check(matching: Matching) -> None:
    """Warn where it is due. A loss of cases comes alone, since it explains the others."""
    if not matching.forecast.times.known.any():
        return
    checks = (_open_stamps, _month_ends, _part_month, _changed, _other_period, _unknown_length)
    loss = _near_misses(matching) or _nothing_found(matching)
    for parts in filter(None, [loss] if loss else (each(matching) for each in checks)):
        warn(AlignmentWarning, *parts)


def _nothing_found(matching: Matching) -> Parts:
    if matching.runs[1].any():
        return None
    return (
        f"No forecast has an observation: valid times run {_span(matching.forecast.times)}, and "
        f"the observations, taken as one for each {matching.period}, {_span(matching.obs.times)}.",
        "Finer observations must fill the whole interval." * (matching.rule == "covered"),
    )


def _near_misses(matching: Matching) -> Parts:
    found = matching.runs[1] > 0
    if found.all() or not matching.order.size or matching.rule not in ("instant", "covered"):
        return None
    if matching.by_instant:
        distance = matching.distances()[1]
        gaps = (matching.obs.length.about / 2, intervals.usual_gap(matching.forecast.times), 3600)
        near = ~found & (distance <= min(gaps) / 2) & (distance < gaps[1] / 2)
        seconds = distance[near].max(initial=1)
        cause = f"one lies within {Length(seconds=seconds)}."
        cure = Advice("Take the nearest with {}.", tolerance=f"{seconds:.0f}s")
    else:
        (first, after), begins = matching.edges, matching.obs_edges[0]
        (low, inside), (high, within) = matching.holding(first), matching.holding(after)
        cut = (begins.codes[low] != first.codes) | (within & (begins.codes[high] != after.codes))
        near = ~found & inside & cut & (first.seconds < after.seconds)
        cause = f"the observations, of {matching.obs.length} each, begin at other times than they."
        cure = Advice("Give finer ones or, if stamps close their periods, {}.", obs_stamp="end")
    if near.sum() <= _MANY * (found | near).sum():
        return None
    return f"{near.sum()} of {found.size} forecasts have no observation, though {cause}", cure


def _open_stamps(matching: Matching) -> Parts:
    """Stamps that are taken to begin their periods, though there is a sign that they close them."""
    if matching.by_instant:
        return None
    for keyword, side in {"obs_stamp": matching.obs, "stamp": matching.forecast}.items():
        sign = _sign_of_closing(matching, side)
        if sign and _could_close(side, matching.obs.length):
            taken = "Its stamps are taken to begin their periods, though they could close them."
            return *sign, taken, *which(keyword, "start", "end")
    return None


def _sign_of_closing(matching: Matching, side: ValidTimes) -> Parts:
    forecast, obs = matching.forecast, matching.obs
    if name := side.stamps.lost_bounds:
        cure = InPython("A Dataset can hold them.", "")
        return f"{name!r} names bounds that are not there.", cure
    if side is not obs:
        return None
    if obs.interval.doubt == "resampled" and forecast.length <= obs.length == ONE_DAY:
        return ("The observed series has the GRIB attrs of a range, but may have been resampled.",)
    totals = "sum" in (forecast.interval.method, obs.interval.method)
    rain = any(is_precipitation(each.stamps.data) for each in (forecast, obs))
    amounts = totals and rain and not is_rate(obs.stamps.data)
    if amounts and obs.length < ONE_DAY and obs.length < forecast.length <= UNITS["week"]:
        return (f"The observed series holds amounts of rain over {obs.length} each.",)
    return None


def _could_close(side: ValidTimes, period: Length) -> bool:
    leads, interval = side.stamps.leads, side.interval
    if interval.stamp or interval.kind == "instant" or (leads and (leads.amounts <= 0).any()):
        return False
    times = side.times[side.times.known]
    return bool((times.floor(interval.grid or period).seconds == times.seconds).all())


def _month_ends(matching: Matching) -> Parts:
    forecast = matching.forecast
    leads = forecast.stamps.lead_seconds
    if forecast.interval.stamp or not leads.size or leads[0] < 28 * DAY or matching.by_instant:
        return None
    monthly = matching.obs.length.months or forecast.length.months
    if not monthly or not (forecast.times.day == 1).any() or forecast.stamps.lost_bounds:
        return None
    return (
        "These lead times may mark the end of each monthly mean, as in GRIB files, but they are "
        "matched to the month that they fall in.",
        *which("stamp", "end", "start"),
    )


def _part_month(matching: Matching) -> Parts:
    stamps = matching.forecast.stamps
    if not (stamps.added and counts_from_one(stamps.axes.lead)) or stamps.skips_part_month:
        return None
    if "first_lead" in matching.declared or not (stamps.inits and (stamps.inits.day > 1).any()):
        return None
    return (
        f"Some initializations are after the 1st, and {stamps.axes.lead} 1 is taken as their own "
        "month, though in ECMWF's files it is the next.",
        *which("first_lead", 1, 0),
    )


def _changed(matching: Matching) -> Parts:
    """GRIB ranges that arithmetic may have outdated."""
    for prefix, side in (("", matching.forecast), ("obs_", matching.obs)):
        keyword, noun = f"{prefix}accumulated", "observed" if prefix else "forecast"
        if side.interval.doubt == "differenced":
            last = np.unravel_index(np.nanargmax(side.times.seconds), side.times.seconds.shape)
            return (
                f"The {noun} values were running totals in GRIB, and may have been differenced "
                f"since. The last is taken to run {valid(side, last)}.",
                Declare("For totals of single steps, use {}.", **{keyword: False}),
                Declare("For running totals, use {}.", **{keyword: True}),
            )
        if side.interval.doubt == "merged" and not prefix:
            even, length = side.interval.is_even, str(side.length)
            confirming = {"period": length} if even else {"stamp": "end"}
            return (
                f"Steps were left out, and each value is taken to cover {'up to ' * (not even)}"
                f"{length}, as in GRIB.",
                Advice("If they fill the gaps, give {}.", aggregate=side.interval.method),
                Declare("Else confirm it with {}.", **confirming),
            )
    return None


def _other_period(matching: Matching) -> Parts:
    """The observations stand for longer periods than the forecast, or for shifted ones."""
    forecast, obs = matching.forecast, matching.obs
    if "period" in obs.stamps.schema.declared or matching.by_instant:
        return None
    period, block = matching.period, intervals.block(obs.times)
    what = f"the forecast stands for {forecast.interval.length or 'instants'}"
    cures = [Advice("Or confirm it with {}.", period=period)] * (period in PERIODS)
    if matching.rule == "point":
        if not _are_instants(matching):
            return None
        what = what if forecast.interval.kind else f"the lead times do not step by {period}s"
        cures += [Advice("For snapshots, give {}.", period="instant")] * (period == "day")
    elif matching.rule == "equal" and block and block > obs.length and not obs.interval.kind:
        period = "season" if block.months else str(block)
    elif matching.rule != "coarser":
        if not (shifted := _shifted(matching)).any():
            return None
        what += f" from {forecast.edges[0][shifted]}"
    cause = f"The observations look like one for each {period}, but {what}."
    return cause, "Bring both to one period.", *cures


def _are_instants(matching: Matching) -> bool:
    """Whether the forecast plainly stands for less than the observation that holds it."""
    forecast, obs = matching.forecast, matching.obs
    at, found = matching.runs[0], matching.runs[1] > 0
    clock = forecast.times.seconds % DAY
    if forecast.interval.kind == "instant":
        elsewhen = (clock != matching.obs_times.seconds[at] % DAY)[found].any()
        return bool(elsewhen or obs.interval.kind == "interval" or obs.length != ONE_DAY)
    if obs.length == ONE_DAY and np.ptp(clock[found]) >= 3600:
        return True
    dims, axes = list(forecast.stamps.sizes), forecast.stamps.axes
    if (along := axes.valid if axes.valid in dims else axes.lead) not in dims:
        return False
    shared = np.sort(np.where(found, at, np.nan), dims.index(along))
    return bool((np.diff(shared, axis=dims.index(along)) == 0).any())


def _shifted(matching: Matching) -> np.ndarray:
    """Where an interval that begins within a calendar day or year was put onto whole ones."""
    grid, first = matching.obs.interval.grid, matching.forecast.edges[0]
    stated = not matching.guessed or (matching.forecast.interval.stamp == "end" and grid == ONE_DAY)
    if grid is None or not stated or (grid.months and matching.rule == "covered"):
        return np.array(False)
    off = (first.floor(grid).seconds != first.seconds) & (matching.runs[1] > 0)
    if grid.months:
        return off
    # Days from 06:00 may well be those of observations that are stamped at 06:00.
    return off & ~np.isin(first.seconds % DAY, matching.obs_times.seconds % DAY)


def _unknown_length(matching: Matching) -> Parts:
    """The lead times step by more than a value was taken to last, and nothing says how long."""
    forecast, told = matching.forecast, "aggregate" in matching.declared
    if told or matching.period_is_declared or matching.timing.tolerance is not None:
        return None
    if not (_may_last_longer(matching) if matching.guessed else _may_be_means(matching)):
        return None
    taken = forecast.interval.length or ("instants" if matching.by_instant else matching.obs.length)
    keyword = Advice if matching.period in PERIODS else Declare
    period = matching.period if matching.period in PERIODS else str(taken)
    method = forecast.interval.method or "mean"
    return (
        f"Nothing says how long the forecast's values last, and they are taken as {taken}.",
        Advice("If they fill the time between the lead times, give {}.", aggregate=method),
        keyword("Else confirm it with {}.", period=period),
    )


def _may_last_longer(matching: Matching) -> bool:
    """Whether the lead times leave gaps that intervals of a usual length would fill."""
    stamps, length = matching.forecast.stamps, matching.forecast.length
    gaps, last = intervals.lead_gaps(stamps), stamps.lead_seconds.max(initial=0)
    if matching.rule == "coarser" or length.months:
        return False
    if matching.obs.length.about < DAY:
        fits = length.seconds in (gaps.min(initial=np.inf), last, matching.obs.length.seconds)
        return not fits or np.unique(gaps).size > 1
    if gaps.size:
        return bool(gaps.min() >= 5 * DAY and gaps.min() > length.seconds)
    if not last:
        return stamps.leads is None and intervals.like_months(stamps.times)
    return not (last % (5 * DAY) and last % (7 * DAY)) or (stamps.close_months and last >= 28 * DAY)


def _may_be_means(matching: Matching) -> bool:
    """Whether lead times without metadata step by days or months, over finer observations."""
    stamps, period = matching.forecast.stamps, matching.obs.length.about
    if matching.forecast.interval.kind is not None:
        return False
    if period < DAY and stamps.leads is not None and stamps.leads.unit == ONE_DAY:
        return {*stamps.lead_seconds % DAY} in ({0}, {DAY / 2})
    return period <= DAY and intervals.steps_by_months(stamps)


def _span(times: Dates) -> str:
    known = times.seconds[times.known]
    return f"from {times.at(known.min())} to {times.at(known.max())}" if known.size else "nowhere"
