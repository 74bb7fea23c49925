"""Where no name tells initializations from valid times, the order of the dates does."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_rankhist._cf.schema import Schema

DATES = pd.date_range("2000-01-01", periods=3).values
LEADS = pd.to_timedelta([0, 1, 2], "D").values


def axes(dim, **coords):
    labels = {name: (dim, values) for name, values in coords.items()}
    return Schema.of(xr.DataArray(np.zeros((3, 2)), labels, (dim, "member"))).axes[:3]


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_dates_that_grow_with_the_lead_time_are_valid_times_and_else_lagged_runs(order):
    assert axes("step", step=LEADS[order], time=DATES[order]) == (None, "step", "time")
    assert axes("step", step=LEADS[order], time=DATES[::-1][order]) == ("time", "step", None)


@pytest.mark.parametrize(
    ("days_before", "init"),
    [([1, 2, 3], "made"), ([0, 1, 2], "made"), ([0, 0, 0], None), ([1, 1, -1], None)],
)
def test_other_dates_are_initializations_if_they_precede_the_valid_times(days_before, init):
    made = DATES - np.array(days_before, "m8[D]")
    assert axes("row", valid_time=DATES, made=made) == (init, None, "valid_time")


def test_of_two_dims_that_look_equally_like_lead_times_neither_is_chosen():
    coords = {"init": DATES, "a": LEADS, "b": LEADS, "member": [0, 1]}
    both = xr.DataArray(np.zeros((3, 3, 3, 2)), coords)
    roles = both.rankhist.describe().roles
    assert [roles[dim] for dim in coords] == ["init", "other", "other", "member"]
    assert both.rankhist.declare(lead_dim="b").rankhist.describe().roles["b"] == "lead"
