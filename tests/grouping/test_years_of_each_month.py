"""Each month gets a climatology of its own if the typical initialization's month has five years."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_rankhist import RankHistWarning


def dates(days=(1,), **years):
    """The keyword m3=4 stands for March in four years."""
    return sorted(
        pd.Timestamp(2000 + year, int(month[1:]), day)
        for month, count in years.items()
        for year in range(count)
        for day in days
    )


def climatology_of(inits):
    values = np.random.default_rng(0).normal(size=(len(inits), 4))
    both = xr.DataArray(values, {"init": inits}, ("init", "member"))
    return both[:, 1:].rankhist.ranks(both[:, 0], anomalies=True).attrs["climatology"]


@pytest.mark.parametrize(
    ("inits", "expected"),
    [
        (dates(m1=5, m7=5), "init.month"),
        # Most initializations have six years, although most months have two.
        (dates(m1=6, m2=2, m3=2), "init.month"),
        (dates(m1=5, m2=5, m3=2), "init.month"),
        (dates(m1=3), "init"),
        (dates(m1=9), "init"),
    ],
)
def test_enough_years_or_a_single_month_need_no_warning(inits, expected):
    assert climatology_of(inits) == expected


@pytest.mark.parametrize(
    ("inits", "years"),
    [
        (dates(m1=4, m7=4), "4 years"),
        (dates(range(1, 11), m1=1, m2=1), "1 year"),
        (dates((1, 8, 15, 22), m1=3, m2=3), "3 years"),
        # One month with many years does not make up for the others.
        (dates(m1=11, m2=3, m3=3, m4=3, m5=3), "3 years"),
        (dates(m1=4, m2=4, m3=2), "4 years"),
        # The record has six years, but each month only three.
        ([pd.Timestamp(2000 + year, 1 + year % 2, 1) for year in range(6)], "3 years"),
    ],
)
def test_too_few_years_are_counted_in_the_warning(inits, years):
    with pytest.warns(RankHistWarning, match=f"in only {years},"):
        assert climatology_of(inits) == "init"
