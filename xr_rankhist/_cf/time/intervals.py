"""The instant or interval that a value stands for, and what the spacing of labels says of it."""

from typing import NamedTuple

import numpy as np

from xr_rankhist._cf.criteria import is_dated
from xr_rankhist._cf.time.calendars import DAY, MEAN_MONTH, MONTH, ONE_DAY, YEAR, Dates, Length
from xr_rankhist._cf.time.stamps import Stamps

_CLOCK = 60 * np.array([1, 2, 5, 6, 10, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720])
_BLOCKS = (Length(seconds=5 * DAY), Length(seconds=7 * DAY), Length(months=3))


class Interval(NamedTuple):
    """What is known of the time that each value stands for; None for what is not."""

    # "instant" or "interval".
    kind: str | None = None
    length: Length | None = None
    # Where the time stamp sits in the interval: "start", "middle" or "end".
    stamp: str | None = None
    # Intervals begin with a calendar year, month or day, wherever in it the stamp sits.
    grid: Length | None = None
    # The first instant of each interval, and the first after it.
    edges: tuple[Dates, Dates] | None = None
    # How the interval's values make one: "mean", "sum", "max" or "min".
    method: str | None = None
    # What arithmetic may have done since GRIB attrs were written: "differenced", "merged" or
    # "resampled".
    doubt: str | None = None

    @classmethod
    def between(cls, first: Dates, after: Dates, stamp: str | None) -> "Interval":
        """Intervals with these edges, whose ``length`` is that of the longest."""
        known = first.known & after.known
        begins, ends = first[known], after[known]
        if begins.into_month.any() or ends.into_month.any():
            length = Length(seconds=float((ends.seconds - begins.seconds).max(initial=0)))
        else:
            length = Length(months=float((ends.month - begins.month).max(initial=0)))
        return cls("interval", length, stamp, edges=(first, after))

    @property
    def is_even(self) -> bool:
        """Whether all intervals have about the ``length``."""
        if self.edges is None or self.length is None:
            return True
        spans = self.edges[1].seconds - self.edges[0].seconds
        return not (spans < 0.9 * self.length.about).any()

    def over(self, weaker: "Interval") -> "Interval":
        """This evidence, with its gaps filled by weaker evidence that does not contradict it."""
        if self.kind and weaker.kind and self.kind != weaker.kind:
            return self
        if self.length and (weaker.length != self.length or not weaker.is_even):
            weaker = weaker._replace(grid=None, edges=None, doubt=None)
        return weaker._replace(**{k: v for k, v in self._asdict().items() if v is not None})

    def around(self, times: Dates) -> tuple[Dates, Dates]:
        """The edges of the interval that each stamp stands for, given its length."""
        if self.edges is not None:
            return self.edges
        assert self.length is not None
        length, grid = self.length, self.grid or (MONTH if self.length.months else None)
        if self.stamp == "end":
            after = last_moment(times, length).plus(seconds=1)
            after = after if grid is None else after.plus(seconds=-1).floor(grid).plus(*grid)
            return after.plus(*length.times(-1)), after
        if self.stamp == "middle":
            times = times.plus(seconds=((grid.about if grid else 0) - length.about) / 2)
        first = times.floor(grid) if grid else _on_the_day(times, length)
        return first, first.plus(*length)


def last_moment(ends: Dates, length: Length) -> Dates:
    """The last second of the intervals that these stamps close."""
    return (ends.floor(ONE_DAY) if length.months else _on_the_day(ends, length)).plus(seconds=-1)


def _on_the_day(times: Dates, length: Length) -> Dates:
    """Lagged runs start some minutes after midnight, which does not shift their days."""
    late = times.seconds % DAY
    return times.plus(seconds=np.where((late < 3600) & (length.about >= DAY), -late, 0))


def stamp_in_months(times: Dates) -> str | None:
    """Where stamps sit in intervals of whole months; the 1st could be either edge."""
    day = np.median(times.day[times.known]) if times.known.any() else 1
    return None if day < 14 else "middle" if day < 28 else "end"


def usual_gap(times: Dates) -> float:
    """The median gap between distinct stamps in seconds; infinite for fewer than two."""
    gaps = np.diff(np.unique(times.seconds[times.known]))
    return float(np.quantile(gaps, 0.5, method="lower")) if gaps.size else np.inf


def block(times: Dates) -> Length | None:
    """The pentad, week or season that the stamps step by, if they do."""
    gap = usual_gap(times)
    return next((each for each in _BLOCKS if abs(gap / each.about - 1) < 0.03), None)


def like_months(times: Dates) -> bool:
    """Whether the stamps sit where those of months do: first, middle or last, or on one day."""
    day = times.day[times.known]
    usual = (day == 1) | ((day >= 14) & (day <= 17)) | (day >= 28)
    return bool(day.size and (usual.mean() > 0.5 or np.ptp(day) == 0))


def observed_period(stamps: Stamps, wanted: Length) -> Interval:
    """What observations stand for, from their usual gap and where they sit.

    Values a year apart in November are of one month, and values scattered over the month
    are of one day, however far apart: unless the forecast is of a season or a week.
    """
    times = stamps.times[stamps.times.known]
    gap = usual_gap(times)
    if not is_dated(stamps.labels) or (gap > 350 * DAY and _like_years(times, gap, wanted)):
        return Interval(length=YEAR, grid=YEAR)
    if gap < 0.9 * DAY and np.unique(times.seconds // DAY).size < np.unique(times.seconds).size:
        nearest = float(_CLOCK[np.abs(_CLOCK - gap).argmin()])  # stamps may be some seconds off
        return Interval(length=Length(seconds=nearest if abs(gap / nearest - 1) < 0.1 else gap))
    longer = wanted.about > DAY and gap > 0.95 * wanted.about
    length = (wanted if longer else block(times) if gap < wanted.about else None) or Length()
    monthly = gap > 26 * DAY and (like_months(times) if gap < np.inf else wanted.months)
    if monthly and length.months > 1:
        return Interval(length=length, stamp=stamp_in_months(times), grid=MONTH)
    if monthly and not length.seconds:  # a week from each 1 November is stamped like a month
        return Interval(length=MONTH, grid=MONTH)
    return Interval(length=length if length.seconds else ONE_DAY, grid=ONE_DAY)


def _like_years(times: Dates, gap: float, wanted: Length) -> bool:
    """Whether yearly stamps are at the first, middle or last of the year."""
    if wanted.months >= 12 or gap == np.inf:
        return wanted.months >= 12
    month, day = times.month % 12 + 1, times.day
    ends = ((month == 1) & (day == 1)) | ((month == 12) & (day >= 28))
    # June and mid-January are also where the stamps of seasons sit.
    return bool((ends if wanted.months > 1 else ends | np.isin(month, (1, 6, 7))).mean() > 0.5)


def lead_gaps(stamps: Stamps) -> np.ndarray:
    """The seconds between the stamps of one run, along its lead times or its valid times."""
    dims = list(stamps.sizes)
    along = next((dim for dim in (stamps.axes.lead, stamps.axes.valid) if dim in dims), None)
    if along is None:
        return np.empty(0)
    if along == stamps.axes.lead and stamps.axes.valid in dims:
        return np.diff(stamps.lead_seconds)
    axis = dims.index(along)
    gaps = np.diff(np.sort(stamps.times.seconds, axis), axis=axis)
    return gaps[gaps > 0]


def steps_by_months(stamps: Stamps) -> bool:
    """Whether a forecast has one stamp in each month."""
    gaps = lead_gaps(stamps)
    return bool(gaps.size and abs(gaps.min() - MEAN_MONTH) < 3 * DAY and like_months(stamps.times))


def length_by_gaps(stamps: Stamps) -> Length | None:
    """The length of intervals that fill the gaps between a forecast's stamps."""
    gaps = lead_gaps(stamps)
    if not gaps.size:
        return None
    if gaps.min() >= 28 * DAY and like_months(stamps.times):
        return Length(months=float(round(gaps.min() / MEAN_MONTH)))
    return Length(seconds=float(gaps.min()))


def length_within_day(stamps: Stamps) -> Length:
    """The longest part of a day that divides all lead times, which slices seldom change."""
    seconds = stamps.lead_seconds if stamps.lead_seconds.size else lead_gaps(stamps)
    return Length(seconds=float(np.gcd.reduce(np.append(seconds, DAY).round().astype(np.int64))))
