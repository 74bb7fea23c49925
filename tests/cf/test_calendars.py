"""Dates as plain arrays, against cftime and pandas."""

import cftime
import numpy as np
import pandas as pd
import pytest

from xr_rankhist._cf.time.calendars import MONTH, ONE_DAY, YEAR, Dates, Length

CALENDARS = ["proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]


@pytest.mark.parametrize("calendar", CALENDARS)
def test_fields_and_differences_agree_with_cftime(calendar):
    seconds = np.random.default_rng(0).integers(0, 2500 * 360 * 86_400, 2000)
    labels = cftime.num2date(seconds, "seconds since 0004-01-01", calendar)
    dates = Dates.of(labels)
    assert dates.fields() == [list(date.timetuple()[:6]) for date in labels]
    assert np.ptp(dates.seconds - seconds) == 0
    assert (dates.like(labels) == labels).all()
    assert (np.argsort(dates.codes) == np.argsort(seconds)).all()


def test_months_are_added_and_floored_as_pandas_does():
    labels = pd.date_range("1899-12-25 06:30", "1905", freq="55h").append(pd.DatetimeIndex([None]))
    dates = Dates.of(labels.values)
    for months in (-13, 1, 2, 1200):
        expected = labels + pd.DateOffset(months=months)
        np.testing.assert_array_equal(dates.plus(months).like(labels.values), expected)
    for length, code in ((YEAR, "Y"), (MONTH, "M"), (ONE_DAY, "D"), (Length(seconds=3600), "h")):
        expected = labels.values.astype(f"M8[{code}]")
        np.testing.assert_array_equal(dates.floor(length).like(labels.values), expected)


def test_lengths_in_words():
    lengths = [(3, 0), (24, 0), (0, 604_800), (0, 3600), (0, 5400), (0, 40)]
    words = ["3 months", "2 years", "7 days", "1 hour", "90 minutes", "40 seconds"]
    assert [str(Length(*length)) for length in lengths] == words
