"""The instant or interval that a value stands for."""

from typing import NamedTuple

import numpy as np

from xr_rankhist._cf.time.calendars import DAY, MONTH, ONE_DAY, Dates, Length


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
        if self.length and weaker.length != self.length:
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
