"""The instant or interval that a value stands for."""

from typing import NamedTuple

import numpy as np

from xr_rankhist._cf.time.calendars import DAY, MONTH, ONE_DAY, Dates, Length

METHODS = ("mean", "sum", "max", "min")


class Cell(NamedTuple):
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
    # How the interval's values make one: one of METHODS.
    method: str | None = None

    def over(self, weaker: "Cell") -> "Cell":
        """This evidence, with its gaps filled by weaker evidence that does not contradict it."""
        if self.kind and weaker.kind and self.kind != weaker.kind:
            return self
        if self.length and weaker.length != self.length:
            weaker = weaker._replace(grid=None)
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


def between(first: Dates, after: Dates) -> Length:
    """The length of the longest of these intervals."""
    known = first.known & after.known
    first, after = first[known], after[known]
    if not (first.into_month.any() or after.into_month.any()):
        return Length(months=float((after.month - first.month).max()))
    return Length(seconds=float((after.seconds - first.seconds).max()))
