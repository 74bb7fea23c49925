"""The warnings of a meeting: each names what was assumed, and the keyword for each reading."""

from collections.abc import Iterator

import numpy as np

from xr_rankhist._align.time.rules import Meeting
from xr_rankhist._cf.time import spacing
from xr_rankhist._cf.time.calendars import DAY, ONE_DAY, Dates, Length
from xr_rankhist._cf.time.evidence import step_range
from xr_rankhist._cf.time.labels import counts_from_one
from xr_rankhist._cf.time.reading import PERIODS, Reading

# Near misses are reported from this share of the cases on.
_MANY = 0.05


def doubts(meeting: Meeting) -> Iterator[str]:
    """The warnings that are due. A loss of cases comes alone, since it explains the others."""
    if not meeting.forecast.times.known.any():
        return
    if loss := _near_misses(meeting) or _nothing_met(meeting):
        yield loss
        return
    checks = (_lost_bounds, _month_ends, _part_month, _from_start, _other_period, _unknown_length)
    yield from filter(None, (check(meeting) for check in checks))


def _nothing_met(meeting: Meeting) -> str | None:
    if meeting.runs[1].any():
        return None
    whole = " Finer observations must fill the whole interval." * (meeting.rule == "covered")
    return (
        f"No forecast has an observation: valid times run {_span(meeting.forecast.times)}, and the "
        f"observations, taken as one for each {meeting.period}, {_span(meeting.obs.times)}.{whole}"
    )


def _near_misses(meeting: Meeting) -> str | None:
    met = meeting.runs[1] > 0
    if met.all() or not meeting.order.size or meeting.rule not in ("instant", "covered"):
        return None
    if meeting.by_instant:
        distance = meeting.distances()[1]
        gaps = (meeting.obs.length.about / 2, spacing.usual_gap(meeting.forecast.times), 3600)
        near = ~met & (distance <= min(gaps) / 2) & (distance < gaps[1] / 2)
        cause = f"one lies within {Length(seconds=distance[near].max(initial=1))}"
        cure = f"Take the nearest with tolerance='{distance[near].max(initial=1):.0f}s'."
    else:
        first, begins = meeting.edges[0], meeting.obs_edges[0]
        found, inside = meeting.holding(first)
        near = ~met & inside & (begins.codes[found] != first.codes)
        cause = f"the observations, of {meeting.obs.length} each, begin at other times than they"
        cure = "Give finer observations. If their stamps close their periods, say obs_stamp='end'."
    if near.sum() <= _MANY * (met | near).sum():
        return None
    return f"{near.sum()} of {met.size} forecasts have no observation, though {cause}. {cure}"


def _lost_bounds(meeting: Meeting) -> str | None:
    sides = {"obs_stamp": meeting.obs, "stamp": meeting.forecast}
    for keyword, side in sides.items():
        name = side.stamps.lost_bounds
        if name and not meeting.by_instant and _could_close(side, meeting.obs.length):
            return (
                f"{name!r} names bounds that a DataArray cannot hold, so its stamps are taken to "
                "begin their periods, though they could close them. Pass the Dataset. Or say "
                f"which holds with {keyword}='start' or {keyword}='end'."
            )
    return None


def _could_close(side: Reading, period: Length) -> bool:
    leads = side.stamps.leads
    if side.cell.stamp or side.cell.kind == "instant" or (leads and (leads.amounts <= 0).any()):
        return False
    times = side.times[side.times.known]
    return bool((times.floor(side.cell.grid or period).seconds == times.seconds).all())


def _month_ends(meeting: Meeting) -> str | None:
    forecast = meeting.forecast
    leads = forecast.stamps.lead_seconds
    if forecast.cell.stamp or not leads.size or leads[0] < 28 * DAY or meeting.by_instant:
        return None
    monthly = meeting.obs.length.months or forecast.length.months
    if not monthly or not (forecast.times.day == 1).any() or forecast.stamps.lost_bounds:
        return None
    return (
        "These leads may mark the end of each monthly mean, as in GRIB files, but they are "
        "matched to the month that they fall in. Say which holds with stamp='end' or "
        "stamp='start'."
    )


def _part_month(meeting: Meeting) -> str | None:
    stamps = meeting.forecast.stamps
    if not (stamps.added and counts_from_one(stamps.axes.lead)) or stamps.skips_part_month:
        return None
    if meeting.timing.first_lead is not None or not (stamps.starts.day > 1).any():  # type: ignore[union-attr]
        return None
    return (
        f"Some starts are after the 1st, and {stamps.axes.lead} 1 is taken as their own month, "
        "though in ECMWF's files it is the next. Say which holds with first_lead=1 or first_lead=0."
    )


def _from_start(meeting: Meeting) -> str | None:
    forecast = meeting.forecast
    first, last = step_range(forecast.stamps.data.attrs)
    later = (forecast.stamps.lead_seconds > last).any()
    if forecast.cell.method != "sum" or first != 0 or not later or meeting.timing.stamp:
        return None
    return (
        f"The forecast's totals are taken to cover the {forecast.length} before each step, but "
        "GRIB totals often run from the start. If so, take differences along the steps first. "
        "Confirm totals of single steps with stamp='end'."
    )


def _other_period(meeting: Meeting) -> str | None:
    """The observations stand for longer periods than the forecast, or for shifted ones."""
    forecast, obs = meeting.forecast, meeting.obs
    if meeting.timing.period is not None or meeting.by_instant:
        return None
    period, block = meeting.period, spacing.block(obs.times)
    what = f"the forecast stands for {forecast.cell.length or 'instants'}"
    if meeting.rule == "point":
        if not _are_instants(meeting):
            return None
        what = what if forecast.cell.kind else f"the leads do not step by {period}s"
    elif meeting.rule == "equal" and block and block.about > obs.length.about and not obs.cell.kind:
        period = "season" if block.months else str(block)
    elif meeting.rule != "coarser":
        if not (shifted := _shifted(meeting)).any():
            return None
        what += f" from {forecast.edges[0][shifted]}"
    cure = f" Or confirm it with period={meeting.period!r}." * (meeting.period in PERIODS)
    cure += " For snapshots, give period='instant'." * (meeting.rule == "point" and period == "day")
    return (
        f"The observations look like one for each {period}, but {what}. "
        f"Bring both to one period.{cure}"
    )


def _are_instants(meeting: Meeting) -> bool:
    """Whether the forecast plainly stands for less than the observation that holds it."""
    forecast, obs = meeting.forecast, meeting.obs
    found, met = meeting.runs[0], meeting.runs[1] > 0
    clock = forecast.times.seconds % DAY
    if forecast.cell.kind == "instant":
        elsewhen = (clock != meeting.obs_times.seconds[found] % DAY)[met].any()
        return bool(elsewhen or obs.cell.kind == "interval" or obs.length != ONE_DAY)
    if obs.length == ONE_DAY and np.ptp(clock[met]) >= 3600:
        return True
    dims = list(forecast.stamps.sizes)
    along = forecast.stamps.axes.valid if forecast.stamps.axes.valid in dims else None
    if (along := along or forecast.stamps.axes.lead) not in dims:
        return False
    shared = np.sort(np.where(met, found, np.nan), dims.index(along))
    return bool((np.diff(shared, axis=dims.index(along)) == 0).any())


def _shifted(meeting: Meeting) -> np.ndarray:
    """Where an interval that begins within a calendar day or year was put onto whole ones."""
    grid, first = meeting.obs.cell.grid, meeting.forecast.edges[0]
    cell = meeting.forecast.cell
    stated = not meeting.guessed or (cell.stamp == "end" and grid == ONE_DAY)
    if grid is None or not stated or (grid.months and meeting.rule == "covered"):
        return np.array(False)
    off = (first.floor(grid).seconds != first.seconds) & (meeting.runs[1] > 0)
    if grid.months:
        return off
    # Days from 06:00 may well be those of observations that are stamped at 06:00.
    return off & ~np.isin(first.seconds % DAY, meeting.obs_times.seconds % DAY)


def _unknown_length(meeting: Meeting) -> str | None:
    """The leads step by more than the forecast was taken to last, and nothing says how long."""
    forecast, timing = meeting.forecast, meeting.timing
    if timing.period or timing.aggregate or timing.tolerance is not None:
        return None
    if not (_may_last_longer(meeting) if meeting.guessed else _may_be_means(meeting)):
        return None
    taken = forecast.cell.length or ("instants" if meeting.by_instant else meeting.obs.length)
    cure = f"period={meeting.period!r}" if meeting.period in PERIODS else "the attr cell_length"
    return (
        f"Nothing says how long the forecast's values last, and they are taken as {taken}. If "
        f"they fill the time between the leads, give aggregate={forecast.cell.method or 'mean'!r}. "
        f"Else confirm it with {cure}."
    )


def _may_last_longer(meeting: Meeting) -> bool:
    """Whether the leads leave gaps that intervals of a usual length would fill."""
    stamps, length = meeting.forecast.stamps, meeting.forecast.length
    gaps, last = spacing.lead_gaps(stamps), stamps.lead_seconds.max(initial=0)
    if meeting.rule == "coarser" or length.months:
        return False
    if meeting.obs.length.about < DAY:
        return length.seconds not in (gaps.min(initial=np.inf), last, meeting.obs.length.seconds)
    if gaps.size:
        return bool(gaps.min() >= 5 * DAY and gaps.min() > length.seconds)
    if not last:
        return stamps.leads is None and spacing.like_months(stamps.times)
    return not (last % (5 * DAY) and last % (7 * DAY)) or (stamps.close_months and last >= 28 * DAY)


def _may_be_means(meeting: Meeting) -> bool:
    """Whether leads without metadata step by days or months, over finer observations."""
    stamps, period = meeting.forecast.stamps, meeting.obs.length.about
    if meeting.forecast.cell.kind is not None:
        return False
    if period < DAY and stamps.leads is not None and stamps.leads.unit == ONE_DAY:
        return {*stamps.lead_seconds % DAY} in ({0}, {DAY / 2})
    return period <= DAY and spacing.steps_by_months(stamps)


def _span(times: Dates) -> str:
    known = times.seconds[times.known]
    return f"from {times.at(known.min())} to {times.at(known.max())}" if known.size else "nowhere"
