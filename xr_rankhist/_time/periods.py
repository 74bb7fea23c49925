"""Calendar arithmetic on bare arrays of datetime64, cftime dates or year numbers.

Dates are compared by their fields, so that any calendar meets any other.
"""

import datetime
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

PERIODS = ("instant", "day", "month", "year")

_DAY = 86_400


@dataclass(frozen=True)
class Dates:
    """Flat dates as months since year 0, day of the month, and second of the day."""

    month: np.ndarray
    day: np.ndarray
    second: np.ndarray
    known: np.ndarray

    @classmethod
    def of(cls, times: np.ndarray) -> Self:
        """The fields of ``times``. A year number stands for its 1 January."""
        times = np.ravel(times)
        known = ~pd.isna(times)
        present, fields = times[known], np.zeros((3, times.size), np.int64)
        if times.dtype.kind == "M":
            months, days = present.astype("M8[M]"), present.astype("M8[D]")
            fields[0, known] = months.astype(np.int64) + 12 * 1970
            fields[1, known] = (days - months).astype(np.int64) + 1
            fields[2, known] = (present - days) // np.timedelta64(1, "s")
        elif times.dtype == object:
            for position, date in zip(np.flatnonzero(known), present, strict=True):
                hour, minute, second = (getattr(date, f, 0) for f in ("hour", "minute", "second"))
                month = 12 * date.year + date.month - 1
                fields[:, position] = month, date.day, 3600 * hour + 60 * minute + second
        else:
            fields[0, known], fields[1] = 12 * np.floor(present).astype(np.int64), 1
        return cls(fields[0], fields[1], fields[2], known)

    def codes(self, period: str) -> np.ndarray:
        """A number that dates in one period share; meaningless where there is no date."""
        days = 31 * self.month + self.day
        by_period = (_DAY * days + self.second, days, self.month, self.month // 12)
        return by_period[PERIODS.index(period)]


def infer_period(stamps: Dates, lead_period: str | None) -> str:
    """The period that observations stand for, from their usual spacing and where they sit.

    Values a year apart in November are of one month, and values scattered over the
    month are of one day, however far apart.
    """
    month, day, second = (f[stamps.known] for f in (stamps.month, stamps.day, stamps.second))
    gaps = np.diff(np.unique(30.44 * month + np.minimum(day, 30.44) + second / _DAY))
    if not gaps.size:
        return lead_period or "day"
    gap = np.quantile(gaps, 0.5, method="lower")
    if gap < 0.9:
        distinct_days = np.unique(stamps.codes("day")[stamps.known]).size
        return (
            "instant"
            if distinct_days < np.unique(stamps.codes("instant")[stamps.known]).size
            else "day"
        )
    if gap > 350 and (lead_period == "year" or np.isin(month % 12, (0, 5, 6, 11)).mean() > 0.5):
        return "year"
    like_months = ((day == 1) | ((day >= 14) & (day <= 17)) | (day >= 28)).mean() > 0.5
    return "month" if gap > 26 and (like_months or np.ptp(day) == 0) else "day"


def add_months(times: np.ndarray, months: np.ndarray) -> np.ndarray:
    """Calendar months later, on the same day or the last of a shorter month."""
    if times.dtype == object:
        return np.frompyfunc(_add_months_to_date, 2, 1)(times, months)
    start, day = times.astype("M8[M]"), times.astype("M8[D]")
    month = start + months.astype("m8[M]")
    last_day = (month + np.timedelta64(1, "M")).astype("M8[D]") - np.timedelta64(1, "D")
    return np.minimum(month + (day - start), last_day) + (times - day)


def _add_months_to_date(date: pd.Timestamp, months: float) -> pd.Timestamp | None:
    if pd.isna(date) or pd.isna(months):
        return None
    year, month = divmod(12 * date.year + date.month - 1 + int(months), 12)
    first = date.replace(year=year, month=month + 1, day=1)
    return first.replace(day=min(date.day, first.daysinmonth))


def add_seconds(times: np.ndarray, seconds: np.ndarray | float) -> np.ndarray:
    """That many seconds later, to the nearest second."""
    if times.dtype == object:
        return np.frompyfunc(_add_seconds_to_date, 2, 1)(times, seconds)
    return times + np.round(seconds).astype("m8[s]")


def _add_seconds_to_date(date: pd.Timestamp, seconds: float) -> pd.Timestamp | None:
    if pd.isna(date) or pd.isna(seconds):
        return None
    return date + datetime.timedelta(seconds=round(seconds))


def just_before(times: np.ndarray) -> np.ndarray:
    """A moment in the period that ends at ``times``."""
    return add_seconds(np.atleast_1d(times), -1.0).reshape(times.shape)


def require_one_each(stamps: np.ndarray, period: str) -> None:
    """Refuse two observations in one period."""
    dates = Dates.of(stamps)
    repeated = pd.Index(dates.codes(period)[dates.known]).duplicated()
    if repeated.any():
        raise ValueError(
            f"Two observations fall in one {period}, that of {stamps[dates.known][repeated][0]}. "
            "Drop or average them (drop_duplicates, resample), or if they stand for shorter "
            "periods say so with period=."
        )


def locate(valid: np.ndarray, stamps: np.ndarray, period: str) -> np.ndarray:
    """The position in ``stamps`` of the period that holds each valid time; -1 for none."""
    require_one_each(stamps, period)
    wanted, offered = Dates.of(valid), Dates.of(stamps)
    found = pd.Index(offered.codes(period)[offered.known]).get_indexer(wanted.codes(period))
    positions = np.append(np.flatnonzero(offered.known), -1)[found]
    return np.where(wanted.known, positions, -1).reshape(valid.shape)
