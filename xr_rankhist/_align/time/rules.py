"""Which observations each forecast meets."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from xr_rankhist._cf.time import spacing
from xr_rankhist._cf.time.calendars import DAY, ONE_DAY, Dates, Length
from xr_rankhist._cf.time.cells import last_moment, stamp_in_months
from xr_rankhist._cf.time.labels import as_seconds
from xr_rankhist._cf.time.reading import Reading, Timing, read_observations

# For each forecast, the first observation in the order of time and how many from there on.
Runs = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Meeting:
    """Two readings, and the run of observations that each forecast meets."""

    forecast: Reading
    obs: Reading
    timing: Timing
    # Whether the length of the forecast's intervals comes from its labels alone.
    guessed: bool = False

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
        seconds = self.obs.times.seconds.ravel()
        return np.argsort(seconds, kind="stable")[: np.isfinite(seconds).sum()]

    @cached_property
    def obs_times(self) -> Dates:
        """The stamps of the observations, in order."""
        return self._sorted(self.obs.times)

    @cached_property
    def obs_edges(self) -> tuple[Dates, Dates]:
        """The intervals of the observations, in order."""
        obs = self.obs
        if obs.length.about < DAY and obs.cell.edges is None and obs.cell.stamp != "middle":
            # Within a day, stamps may be some seconds off the clock, or in the middle.
            slack = obs.length.seconds / 20 * (-1 if obs.cell.stamp == "end" else 1)
            edges = obs.cell._replace(grid=obs.length).around(obs.times.plus(seconds=slack))
        else:
            edges = obs.edges
        first, after = map(self._sorted, edges)
        self._require_one_each(first, self.period)
        return first, after

    @cached_property
    def points(self) -> Dates:
        """A moment within the time that each forecast stands for."""
        forecast, leads = self.forecast, self.forecast.stamps.leads
        if forecast.cell.stamp == "end":
            return last_moment(forecast.times, forecast.cell.length or self.obs.length)
        if leads and leads.unit == ONE_DAY and leads.halves and not forecast.stamps.width:
            # Half a day names the first day, also for a start at noon.
            return forecast.times.plus(seconds=-DAY / 2 * forecast.stamps.added)
        return forecast.times

    @cached_property
    def edges(self) -> tuple[Dates, Dates]:
        """The interval of each forecast; in whole days, where the observations are."""
        forecast = self.forecast
        if forecast.cell.edges is None and forecast.cell.stamp != "end":
            edges = forecast.cell.around(self.points)
        else:
            edges = forecast.edges
        if self.obs.cell.grid != ONE_DAY:
            return edges
        shift = DAY - 1 if forecast.cell.stamp == "end" else 0
        first, after = (edge.plus(seconds=shift).floor(ONE_DAY) for edge in edges)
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
        return dates.at(dates.seconds.ravel()[self.order])

    def _require_one_each(self, keys: Dates, period: str) -> None:
        if (repeated := np.flatnonzero(np.diff(keys.seconds) == 0)).size:
            raise ValueError(
                f"Two observations fall in one {period}, that of {self.obs_times[repeated + 1]}. "
                "Drop or average them (drop_duplicates, resample), or if they stand for shorter "
                "periods say so with period=."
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


def _nearest(meeting: Meeting) -> Runs:
    found, distance = meeting.distances()
    tolerance = meeting.timing.tolerance
    return found, distance <= (0 if tolerance is None else as_seconds(tolerance, "tolerance"))


def _holding(meeting: Meeting) -> Runs:
    return meeting.holding(meeting.points)


def _covering(meeting: Meeting) -> Runs:
    """The observation with the forecast's edges, or those that fill its interval without a gap."""
    (first, after), (begins, ends) = meeting.edges, (edge.codes for edge in meeting.obs_edges)
    low = np.searchsorted(begins, first.codes).clip(max=begins.size - 1)
    high = np.searchsorted(ends, after.codes).clip(max=begins.size - 1)
    gaps = np.cumsum(np.append(0, begins[1:] != ends[:-1]))
    filled = (ends[high] == after.codes) & (gaps[high] == gaps[low]) & (high >= low)
    return low, np.where((begins[low] == first.codes) & filled, high - low + 1, 0)


def _is_point(meeting: Meeting) -> bool:
    return meeting.forecast.cell.length is None


def _is_told(meeting: Meeting) -> bool:
    return meeting.timing.period is not None and meeting.timing.aggregate is None


def _meets_instants(meeting: Meeting) -> bool:
    obs = meeting.obs
    if _is_told(meeting):
        return meeting.timing.period == "instant"
    return _is_point(meeting) and (obs.cell.kind == "instant" or obs.length.about < DAY)


def _is_tolerant(meeting: Meeting) -> bool:
    return meeting.timing.tolerance is not None and (_is_point(meeting) or _meets_instants(meeting))


def _is_same_period(meeting: Meeting) -> bool:
    return meeting.forecast.length == meeting.obs.length == meeting.obs.cell.grid


def _is_coarser(meeting: Meeting) -> bool:
    return meeting.obs.length.about > 1.1 * meeting.forecast.length.about


# The name of each rule, where it applies, and how it finds the observations.
RULES: tuple[tuple[str, Callable[[Meeting], bool], Callable[[Meeting], Runs]], ...] = (
    ("nearest", _is_tolerant, _nearest),
    ("instant", _meets_instants, _nearest),
    ("told", _is_told, _holding),
    ("point", _is_point, _holding),
    ("equal", _is_same_period, _holding),
    ("coarser", _is_coarser, _holding),
    ("covered", lambda _: True, _covering),
)


def meet(forecast: Reading, obs: xr.DataArray, timing: Timing) -> Meeting:
    """Read the observations for this forecast, and settle what only both sides together tell."""
    aggregates = timing.aggregate is not None
    guessed = forecast.cell.length is None and (forecast.cell.kind == "interval" or aggregates)
    if guessed and (aggregates or spacing.steps_by_months(forecast.stamps)):
        forecast = forecast.but(length=spacing.length_by_gaps(forecast.stamps))
    observed = read_observations(obs, timing, forecast.length)
    if guessed and forecast.cell.length is None:
        within_day = spacing.length_within_day(forecast.stamps)
        shared = within_day.about < DAY <= observed.length.about
        length = within_day if shared or observed.length.about < DAY else observed.length
        forecast = forecast.but(length=length)
    if guessed and forecast.cell.stamp is None and forecast.length.months > 1:
        forecast = forecast.but(stamp=stamp_in_months(forecast.times))
    if observed.cell.stamp is None and observed.length == forecast.length < ONE_DAY:
        observed = observed.but(stamp=forecast.cell.stamp)  # as six-hourly rain is stamped
    return Meeting(forecast, observed, timing, guessed)
