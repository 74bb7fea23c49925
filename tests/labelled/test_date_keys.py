"""A date is hashed as its nanoseconds since 1970, under every version of NumPy."""

import datetime

import cftime
import numpy as np
import pytest

from xr_rankhist._arrays.hashing import label_keys


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("label", "same", "extra"),
    [
        (datetime.date(1969, 12, 31), (1969, 12, 31), 0),
        (datetime.datetime(2024, 2, 29, 6, 30, 1, 5), (2024, 2, 29, 6, 30, 1, 5), 0),
        (cftime.DatetimeNoLeap(850, 7, 16, 12), (850, 7, 16, 12), 0),
        # A day that the month lacks is set apart from the day that it would run over into.
        (cftime.Datetime360Day(2001, 2, 30), (2001, 3, 2), 1),
    ],
)
def test_the_key_of_a_date_is_that_of_its_nanoseconds(label, same, extra):
    since = datetime.datetime(*same) - datetime.datetime(1970, 1, 1)
    nanoseconds = (1000 * (since // datetime.timedelta(microseconds=1)) + extra) % 2**64
    expected = label_keys(np.array([nanoseconds], np.uint64), "time")
    np.testing.assert_array_equal(label_keys(np.array([label], object), "time"), expected)
