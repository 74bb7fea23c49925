"""The rules that say which observations each forecast is verified against."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.time import intervals
from xr_rankhist._cf.time.calendars import DAY, ONE_DAY, Dates, Length, as_seconds
from xr_rankhist._cf.time.intervals import Interval, last_moment, stamp_in_months
from xr_rankhist._cf.time.valid_times import WINDOW, ValidTimes
from xr_rankhist._checks import whole_number
from xr_rankhist._limits import MAX_SHIFT
from xr_rankhist._messages import Advice, Declare, InputError

# For each forecast, the first observation in the order of time and how many from there on.
Runs = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Timing:
    """The keywords of ``match`` that concern both sides, and so are no declaration of either."""

    # Each forecast takes the one observation that holds its valid time.
    takes_one: bool = False
    tolerance: Any = None
    obs_shift: Any = None

    def __post_init__(self) -> None:
        if self.tolerance is not None:
            as_seconds(self.tolerance, "tolerance")
        self.shift(ONE_DAY)

    def shift(self, period: Length) -> Length:
        """How much later the observation is taken, if each stands for ``period``."""
        if self.obs_shift is None or np.asarray(self.obs_shift).dtype.kind in "biuf":
            steps = 0 if self.obs_shift is None else self.obs_shift
            return period.times(whole_number(steps, "obs_shift", -MAX_SHIFT, MAX_SHIFT))
        return Length(seconds=as_seconds(self.obs_shift, "obs_shift", signed=True))


@dataclass(frozen=True)
class Matching:
    """The times of both sides, and the run of observations that verifies each forecast."""

    forecast: ValidTimes
    obs: ValidTimes
    timing: Timing
    # Whether the length of the forecast's intervals comes from its labels alone.
    guessed: bool = False
    # For running totals, the flat position of the total that each one continues, or -1.
    previous: np.ndarray | None = None

    @property
    def declared(self) -> Mapping[str, Any]:
        """What the user said of the forecast."""
        return self.forecast.stamps.schema.declared

    @property
    def window(self) -> int:
        """How many lead times each value of the forecast is the mean of."""
        return int(self.forecast.stamps.data.attrs.get(WINDOW, 1))

    @property
    def period_is_declared(self) -> bool:
        """Whether the user gave the period of either side."""
        return "period" in self.declared or "period" in self.obs.stamps.schema.declared

    @cached_property
    def shift(self) -> Length:
        """How much later than its own time each forecast takes its observations."""
        return self.timing.shift(self.obs.length)

    @cached_property
    def rule(self) -> str:
        """The name of the first of ``RULES`` that applies."""
        return next(name for name, applies, _ in RULES if applies(self))

    @cached_property
    def runs(self) -> Runs:
        """The run of each forecast; a count of 0 where it has no observation."""
        if not self.order.size:
            return (np.zeros(self.forecast.times.seconds.shape, np.int64),) * 2
        first, count = next(find for name, _, find in RULES if name == self.rule)(self)
        return np.where(count > 0, first, 0), np.asarray(count, np.int64)

    @cached_property
    def order(self) -> np.ndarray:
        """The flat positions of the observations that have a time, in the order of time."""
        seconds, edges = self.obs.times.seconds.ravel(), self.obs.interval.edges
        if edges is not None and not self.obs.interval.is_even:  # a total over no time is none
            seconds = np.where((edges[0].seconds < edges[1].seconds).ravel(), seconds, np.nan)
        return np.argsort(seconds, kind="stable")[: np.isfinite(seconds).sum()]

    @cached_property
    def obs_times(self) -> Dates:
        """The stamps of the observations, in order and moved by the shift."""
        return self._sorted(self.obs.times)

    @cached_property
    def obs_edges(self) -> tuple[Dates, Dates]:
        """The intervals of the observations, in order."""
        obs = self.obs
        if obs.length.about < DAY and obs.interval.edges is None and obs.interval.stamp != "middle":
            # Within a day, stamps may be some seconds off the clock, or in the middle.
            slack = obs.length.seconds / 20 * (-1 if obs.interval.stamp == "end" else 1)
            edges = obs.interval._replace(grid=obs.length).around(obs.times.plus(seconds=slack))
        else:
            edges = obs.edges
        first, after = map(self._sorted, edges)
        self._require_one_each(first, self.period)
        return first, after

    @cached_property
    def points(self) -> Dates:
        """A moment within the time that each forecast stands for."""
        forecast, leads = self.forecast, self.forecast.stamps.leads
        if forecast.interval.stamp == "end":
            return last_moment(forecast.times, forecast.interval.length or self.obs.length)
        if leads and leads.unit == ONE_DAY and leads.halves and not forecast.stamps.width:
            # Half a day names the first day, also for an initialization at noon.
            return forecast.times.plus(seconds=-DAY / 2 * forecast.stamps.added)
        return forecast.times

    @cached_property
    def edges(self) -> tuple[Dates, Dates]:
        """The interval of each forecast; in whole days, where the observations are."""
        forecast = self.forecast
        if forecast.interval.edges is None and forecast.interval.stamp != "end":
            edges = forecast.interval.around(self.points)
        else:
            edges = forecast.edges
        if self.obs.interval.grid != ONE_DAY:
            return edges
        shift = DAY - 1 if forecast.interval.stamp == "end" else 0
        # A part of a day must not pass for a whole one.
        span = edges[1].seconds - edges[0].seconds
        whole = forecast.interval.is_even | ((span + 3600) % DAY < 7200)
        days = [edge.plus(seconds=shift).floor(ONE_DAY).seconds for edge in edges]
        first, after = (edges[i].at(np.where(whole, days[i], edges[i].seconds)) for i in (0, 1))
        return first, after

    @property
    def by_instant(self) -> bool:
        """Whether stamps are compared, and not intervals."""
        return self.rule in ("nearest", "instant")

    @property
    def period(self) -> str:
        """What one observation stands for, in a word or two."""
        if self.by_instant:
            return "instant"
        return str(self.obs.length).removeprefix("1 ")

    def _sorted(self, dates: Dates) -> Dates:
        return dates.at(dates.seconds.ravel()[self.order]).plus(*self.shift.times(-1))

    def _require_one_each(self, keys: Dates, period: str) -> None:
        if (repeated := np.flatnonzero(np.diff(keys.seconds) == 0)).size:
            raise InputError(
                f"Two observations fall in one {period}, that of {self.obs_times[repeated + 1]}.",
                Advice("Drop or average them or, if they cover less time, give {}.", period=...),
            )

    def distances(self) -> tuple[np.ndarray, np.ndarray]:
        """The observation nearest to each forecast's stamp, and the seconds between the two."""
        self._require_one_each(self.obs_times, "instant")
        wanted, offered = self.forecast.times, self.obs_times
        later = np.searchsorted(offered.codes, wanted.codes).clip(max=offered.seconds.size - 1)
        both = np.stack([np.maximum(later - 1, 0), later])
        # The same year, month, day and second in the observations' calendar.
        moved = offered[later].floor(Length(months=1)).plus(wanted.month - offered.month[later])
        moved = moved.plus(seconds=wanted.into_month)
        exists = moved.codes == wanted.codes
        gaps = np.abs(offered.seconds[both] - np.where(exists, moved.seconds, np.nan))
        return np.where(gaps[1] < gaps[0], both[1], both[0]), np.minimum(*gaps)

    def holding(self, points: Dates) -> Runs:
        """The observation whose interval holds each point."""
        first, after = self.obs_edges
        found = np.searchsorted(first.codes, points.codes, side="right") - 1
        inside = (found >= 0) & (points.codes < after.codes[found])
        if points.calendar != first.calendar and self.obs.length == ONE_DAY:
            inside &= points.codes < first.codes[found] + DAY  # no 30 February in the other
        return found, inside


def _nearest(matching: Matching) -> Runs:
    found, distance = matching.distances()
    tolerance = matching.timing.tolerance
    return found, distance <= (0 if tolerance is None else as_seconds(tolerance, "tolerance"))


def _holding(matching: Matching) -> Runs:
    return matching.holding(matching.points)


def _covering(matching: Matching) -> Runs:
    """The observation with the forecast's edges, or those that fill its interval without a gap."""
    (first, after), (begins, ends) = matching.edges, (edge.codes for edge in matching.obs_edges)
    low = np.searchsorted(begins, first.codes).clip(max=begins.size - 1)
    high = np.searchsorted(ends, after.codes).clip(max=begins.size - 1)
    gaps = np.cumsum(np.append(0, begins[1:] != ends[:-1]))
    filled = (ends[high] == after.codes) & (gaps[high] == gaps[low]) & (high >= low)
    return low, np.where((begins[low] == first.codes) & filled, high - low + 1, 0)


def _is_point(matching: Matching) -> bool:
    return matching.forecast.interval.length is None


def _is_told(matching: Matching) -> bool:
    return matching.timing.takes_one


def _is_by_instant(matching: Matching) -> bool:
    obs = matching.obs
    if _is_told(matching):
        return obs.interval.kind == "instant"
    return _is_point(matching) and (obs.interval.kind == "instant" or obs.length.about < DAY)


def _is_tolerant(matching: Matching) -> bool:
    told = matching.timing.tolerance is not None
    return told and (_is_point(matching) or _is_by_instant(matching))


def _is_same_period(matching: Matching) -> bool:
    forecast, obs = matching.forecast, matching.obs
    return forecast.length == obs.length == obs.interval.grid and forecast.interval.is_even


def _is_coarser(matching: Matching) -> bool:
    longer = matching.obs.length.about > 1.1 * matching.forecast.length.about
    return longer and matching.obs.interval.is_even


# The name of each rule, where it applies, and how it finds the observations.
RULES: tuple[tuple[str, Callable[[Matching], bool], Callable[[Matching], Runs]], ...] = (
    ("nearest", _is_tolerant, _nearest),
    ("instant", _is_by_instant, _nearest),
    ("told", _is_told, _holding),
    ("point", _is_point, _holding),
    ("equal", _is_same_period, _holding),
    ("coarser", _is_coarser, _holding),
    ("covered", lambda _: True, _covering),
)


def match_times(forecast: ValidTimes, obs: Schema, timing: Timing) -> Matching:
    """Read the observations for this forecast, and settle what only both sides together tell."""
    told = "aggregate" in forecast.stamps.schema.declared
    guessed = forecast.interval.length is None and (forecast.interval.kind == "interval" or told)
    observed = ValidTimes.observed(obs, forecast.filled().length)
    by_day = observed.length.about >= DAY and observed.interval.kind != "instant"
    zoned = forecast.stamps.is_zoned or observed.stamps.is_zoned
    if by_day and zoned and timing.tolerance is None:
        forecast = ValidTimes.of(forecast.stamps.schema, local=True)
        observed = ValidTimes.observed(obs, forecast.filled().length, local=True)
    observed, previous = _of_single_steps(observed)
    if guessed:
        forecast = _with_length(forecast.filled(), observed.length)
    return Matching(forecast, _with_stamp(observed, forecast), timing, guessed, previous)


def _with_length(forecast: ValidTimes, period: Length) -> ValidTimes:
    """Intervals of unknown length last one observation, or the part of a day between steps."""
    if forecast.interval.length is None:
        within_day = intervals.length_within_day(forecast.stamps)
        forecast = forecast.but(length=within_day if min(within_day, period) < ONE_DAY else period)
    if forecast.interval.stamp is None and forecast.length.months > 1:
        return forecast.but(stamp=stamp_in_months(forecast.times))
    return forecast


def _with_stamp(obs: ValidTimes, forecast: ValidTimes) -> ValidTimes:
    """Observations of the forecast's own periods are stamped like it, as six-hourly rain is."""
    if obs.interval.stamp is not None or obs.length != forecast.length:
        return obs
    ours, theirs = forecast.interval, obs.interval
    means = theirs.doubt == "resampled" and theirs.method == ours.method == "mean"
    alike = obs.length < ONE_DAY or (means and obs.length == ONE_DAY and ours.stamp == "end")
    return obs.stamped(ours.stamp) if alike else obs


def _of_single_steps(obs: ValidTimes) -> tuple[ValidTimes, np.ndarray | None]:
    """Running totals as the steps between them, with the position of the total before each."""
    if obs.interval.edges is None:
        return obs, None
    first, after = (edge.seconds.ravel() for edge in obs.interval.edges)
    order = np.lexsort((after, first))
    order = order[(first < after)[order]]
    continues = (np.diff(first[order]) == 0) & (np.diff(after[order]) > 0)
    if not continues.any():
        return obs, None
    if obs.interval.method != "sum":
        raise InputError(
            "Several observations cover times that begin together, as running totals do, but only "
            "totals can be taken apart. Keep one for each period.",
            Declare("If they are totals since midnight, say so with {}.", obs_accumulated="daily"),
        )
    previous = np.full(first.size, -1)
    previous[order[1:][continues]] = order[:-1][continues]
    begins = np.where(previous < 0, first, after[previous]).reshape(obs.times.seconds.shape)
    steps = Interval.between(obs.times.at(begins), obs.interval.edges[1], obs.interval.stamp)
    return obs.but(length=steps.length, edges=steps.edges), previous
