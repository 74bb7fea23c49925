"""Dates of any calendar as plain arrays, and lengths of time.

Arithmetic stays within a calendar. Comparisons go by year, month, day and second, so that
any calendar can be verified against any other.
"""

import contextlib
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from xr_rankhist._messages import Advice, InputError, Keyword, listing

DAY = 86_400
MEAN_MONTH = 30.436875 * DAY

_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
# The leap days in the years from 0 up to, but without, this one.
_LEAP_DAYS = {
    "standard": lambda year: (year + 3) // 4 - (year + 99) // 100 + (year + 399) // 400,
    "julian": lambda year: (year + 3) // 4,
    "noleap": lambda year: 0 * year,
    "all_leap": lambda year: year,
}
_EPOCH = 719_528 * DAY  # 1970 in the standard calendar


class Length(NamedTuple):
    """A length of time: calendar months, or else seconds."""

    months: float = 0
    seconds: float = 0

    @property
    def about(self) -> float:
        """In seconds, with months of mean length."""
        return self.months * MEAN_MONTH + self.seconds

    def times(self, factor: float) -> "Length":
        """That many of them."""
        return Length(self.months * factor, self.seconds * factor)

    def __str__(self) -> str:
        name = next(n for n in _PLAIN if UNITS[n].divides(self) or n == "second")
        count = self.about / UNITS[name].about
        return f"{count:.10g} {name}{'' if count == 1 else 's'}"

    def divides(self, other: "Length") -> bool:
        """Whether ``other`` is a whole number of these."""
        return bool(self.months) == bool(other.months) and sum(other) % sum(self) == 0


UNITS = {
    "year": Length(months=12),
    "season": Length(months=3),
    "month": Length(months=1),
    "week": Length(seconds=7 * DAY),
    "pentad": Length(seconds=5 * DAY),
    "day": Length(seconds=DAY),
    "hour": Length(seconds=3600),
    "minute": Length(seconds=60),
    "second": Length(seconds=1),
}
YEAR, MONTH, ONE_DAY = UNITS["year"], UNITS["month"], UNITS["day"]
_PLAIN = ("year", "month", "day", "hour", "minute", "second")
_SHORT_UNITS = {
    "yr": "year", "mon": "month", "d": "day", "h": "hour", "hr": "hour", "min": "minute",
    "s": "second", "sec": "second",
}  # fmt: skip


def as_unit(stated: object, what: str) -> Length:
    """The unit of time that a text stands for."""
    text = str(stated).strip().lower()
    for spelling in (text, text.removesuffix("s")):
        if (unit := _SHORT_UNITS.get(spelling, spelling)) in UNITS:
            return UNITS[unit]
    problem = "There is no unit" if stated is None else f"Unknown unit {stated!r}"
    cure = f"Give {{}}, as one of {listing([f'{unit}s' for unit in UNITS])}."
    raise InputError(f"{problem} for {what}.", Advice(cure, lead_unit=...))


def as_length(text: object) -> Length | None:
    """The length in a text such as "3 months", "6h" or "week"; None if it gives none."""
    with contextlib.suppress(ValueError):
        if found := re.fullmatch(r"([\d.]*) ?([A-Za-z]+)", str(text).strip()):
            length = as_unit(found[2], "").times(float(found[1] or 1))
            return length if length.about > 0 else None
    return None


def as_period(text: object) -> Length | None:
    """The time that one value covers, as the user gave it; None for an instant."""
    if (length := as_length(text)) is None and text != "instant":
        valid = "Give 'instant', a unit such as 'day' or 'month', or a length such as '6 hours'."
        raise InputError("Unknown", Keyword("period"), f"{text!r}. {valid}")
    return length


def as_seconds(value: Any, name: str, signed: bool = False) -> float:
    """A duration that the user gave. A bare number has no unit, and is refused."""
    seconds, given = np.nan, np.asarray(value)
    if given.dtype.kind in "mOU" and not str(value).lstrip("+-").replace(".", "").isdigit():
        with contextlib.suppress(TypeError, ValueError):
            duration = given[()] if given.dtype.kind == "m" else given.item()
            seconds = pd.Timedelta(duration).total_seconds()
    if np.isnan(seconds) or (seconds < 0 and not signed):
        kind = "a timedelta" if signed else "a timedelta of zero or more"
        raise InputError(Keyword(name), f"must be {kind}, like '5min'; got {value!r}.")
    return seconds


@dataclass(frozen=True)
class Dates:
    """Whole seconds since the year 0 of a calendar; NaN where there is no date."""

    seconds: np.ndarray
    calendar: str = "standard"

    @classmethod
    def of(cls, labels: np.ndarray) -> Self:
        """From datetime64, cftime dates or year numbers, which stand for their 1 January."""
        known = ~np.asarray(pd.isna(labels))
        if labels.dtype.kind == "M":
            return cls(np.where(known, labels.astype("M8[s]").astype(np.int64) + _EPOCH, np.nan))
        if labels.dtype != object:
            return cls(_first_second(12 * np.floor(labels.astype(np.float64)), "standard"))
        present = labels[known]
        calendar = getattr(present[0], "calendar", "") if present.size else ""
        calendar = calendar if calendar in (*_LEAP_DAYS, "360_day") else "standard"
        fields = np.full((*labels.shape, 2), np.nan)
        fields[known] = np.reshape([_fields(date) for date in present], (-1, 2))
        return cls(_first_second(fields[..., 0], calendar) + fields[..., 1], calendar)

    @cached_property
    def month(self) -> np.ndarray:
        """Months since the year 0."""
        mean = _first_second(np.array(4800.0), self.calendar) / 4800
        month = self.seconds // mean + 1
        for _ in range(2):
            month = month - (_first_second(month, self.calendar) > self.seconds)
        return month

    @cached_property
    def into_month(self) -> np.ndarray:
        """Seconds since the month began."""
        return self.seconds - _first_second(self.month, self.calendar)

    @property
    def day(self) -> np.ndarray:
        """The day of the month, from 1."""
        return self.into_month // DAY + 1

    @property
    def codes(self) -> np.ndarray:
        """Numbers in the order of time that are equal for like dates of all calendars."""
        return 31 * DAY * self.month + self.into_month

    @property
    def known(self) -> np.ndarray:
        """Where there is a date."""
        return ~np.isnan(self.seconds)

    def __getitem__(self, key: Any) -> Self:
        return self.at(self.seconds[key])

    def at(self, seconds: Any) -> Self:
        """Other dates of this calendar."""
        return replace(self, seconds=np.asarray(seconds))

    def plus(self, months: Any = 0, seconds: Any = 0) -> Self:
        """Later by months, on the same day or the last of a shorter month, and by seconds."""
        moved = self.seconds
        if np.any(months):
            first, after = (_first_second(self.month + months + i, self.calendar) for i in (0, 1))
            moved = first + np.minimum(self.into_month, after - first - DAY + self.seconds % DAY)
        return self.at(moved + np.round(seconds))

    def floor(self, length: Length) -> Self:
        """The beginning of the year, month, day or part of a day that holds each date."""
        if length.months:
            month = self.month - self.month % 12 if length == YEAR else self.month
            return self.at(_first_second(month, self.calendar))
        return self.at(self.seconds - self.seconds % DAY % min(length.seconds, DAY))

    def like(self, labels: np.ndarray) -> np.ndarray:
        """These dates in the form of ``labels``: datetime64, cftime dates or year numbers."""
        if labels.dtype.kind in "iuf":
            return np.asarray(self.month // 12)
        present = labels[~np.asarray(pd.isna(labels))] if labels.dtype == object else labels[None]
        if not (present.size and hasattr(present.flat[0], "calendar")):
            return np.asarray((self.seconds - _EPOCH).astype("M8[s]"))
        dates = np.full(self.seconds.shape, None, object)
        names = ("year", "month", "day", "hour", "minute", "second")
        dates[self.known] = [
            present[0].replace(**dict(zip(names, fields, strict=True)), microsecond=0)
            for fields in self[self.known].fields()
        ]
        return dates

    def fields(self) -> list[list[int]]:
        """Year, month, day, hour, minute and second of each date, all of which are known."""
        year, month = np.divmod(self.month, 12)
        clock = (self.seconds % DAY // 3600, self.seconds % 3600 // 60, self.seconds % 60)
        parts = np.stack([year, month + 1, self.day, *clock], -1)
        return parts.reshape(-1, 6).astype(np.int64).tolist()

    def in_full(self) -> str:
        """The first date with its time of day."""
        return "{:04}-{:02}-{:02} {:02}:{:02}:{:02}".format(*self.fields()[0]).removesuffix(":00")

    def __str__(self) -> str:
        """The first date, with its time of day unless that is midnight."""
        return self.in_full().removesuffix(" 00:00")


def _fields(date: Any) -> tuple[int, int]:
    """Months since the year 0, and seconds into the month."""
    clock = 3600 * date.hour + 60 * date.minute + date.second if hasattr(date, "hour") else 0
    return 12 * date.year + date.month - 1, DAY * (date.day - 1) + clock


def _first_second(months: np.ndarray, calendar: str) -> np.ndarray:
    if calendar == "360_day":
        return np.asarray(30.0 * DAY * months)
    year, month = np.divmod(np.nan_to_num(months, posinf=0, neginf=0).astype(np.int64), 12)
    days = 365 * year + _DAYS_BEFORE[month] + _LEAP_DAYS[calendar](year + (month > 1))
    return np.where(np.isfinite(months), days * float(DAY), np.nan)
