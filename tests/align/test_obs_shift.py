"""``match(obs_shift=)`` takes later or earlier observations."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcasts import (
    DAYS,
    counting,
    days,
    enclosing,
    hindcast,
    hours,
    like_cfgrib,
    met,
    with_bounds,
)

STARTS = pd.to_datetime(["2020-03-01", "2020-04-01"])
LAYOUTS = {
    "instants": (hindcast(hours(6, 18), starts=STARTS), counting("6h", 500)),
    "days": (hindcast([0, 3], "days", STARTS), counting()),
    "months": (hindcast([0, 1, 2], "months", STARTS), counting("MS", 12)),
    "month ends": (hindcast([0, 1, 2], "months", STARTS), counting("ME", 12)),
    "months of days": (hindcast([0, 1], "months", STARTS), counting()),
    "weeks of days": (hindcast([0, 1], "weeks", STARTS), counting()),
    "years": (hindcast([1, 2], "years", [2021, 2022]), counting("YS", 9)),
    "totals": (
        like_cfgrib(days(1, 2), STARTS, stepType="accum", stepRange="24-48"),
        counting("6h", 500, GRIB_stepType="accum"),
    ),
    "valid times": (enclosing(counting()[9:14]), counting()),
}


@pytest.mark.parametrize("steps", [-2, 0, 1])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_number_counts_the_periods_of_the_observations(layout, steps):
    forecast, obs = LAYOUTS[layout]
    expected = met(forecast, obs.shift(time=-steps))
    assert None not in expected
    assert met(forecast, obs, obs_shift=steps) == expected
    assert met(forecast, obs.chunk(time=50).to_dataset(), obs_shift=np.int8(steps)) == expected


@pytest.mark.parametrize(
    ("layout", "shift", "steps"),
    [
        ("instants", "-6h", -1),
        ("instants", "+12 hours", 2),
        ("instants", np.timedelta64(1, "D"), 4),
        ("days", "1D", 1),
        ("days", "-2 days", -2),
        ("days", datetime.timedelta(days=-1), -1),
        ("months of days", pd.Timedelta("72h"), 3),
        ("totals", "6h", 1),
        ("valid times", "24h", 1),
    ],
)
def test_a_time_moves_the_observations_by_that_much(layout, shift, steps):
    forecast, obs = LAYOUTS[layout]
    assert met(forecast, obs, obs_shift=shift) == met(forecast, obs.shift(time=-steps))


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_the_shift_follows_the_calendar(calendar):
    times = xr.date_range("2020-02-20", periods=20, calendar=calendar, use_cftime=True)
    obs = xr.DataArray(np.arange(20.0), {"time": times})
    assert met(hindcast([7, 8, 9, 10], "days", times[:1]), obs, obs_shift=2) == [9, 10, 11, 12]


def test_bounds_move_along_and_what_leaves_the_record_is_missing():
    obs = with_bounds(counting(periods=4), "time", DAYS[:4] - pd.Timedelta("1D"), DAYS[:4])
    forecast = hindcast([0, 1, 2], "days").rankhist.declare(period="day")
    assert met(forecast, obs) == [2, 3, 4]
    assert met(forecast, obs, obs_shift=1) == [3, 4, None]


def test_the_labels_stay_those_of_the_forecast_and_ranking_does_not_shift_again():
    forecast, obs = LAYOUTS["days"]
    plain, shifted = (forecast.rankhist.match(obs, obs_shift=steps) for steps in (0, 1))
    xr.testing.assert_equal(shifted, plain + 1)
    assert (enclosing(plain + 1).rankhist.ranks(shifted) == 2).all()
    along_time = LAYOUTS["valid times"][0] + 1
    assert (along_time.rankhist.ranks(along_time.rankhist.match(obs, obs_shift=1)) == 2).all()


@pytest.mark.parametrize("shift", [0.5, "1", "soon", True, np.nan, 10**9, [1, 2], pd.NaT, "1M"])
def test_a_bad_shift_is_refused(shift):
    with pytest.raises((TypeError, ValueError), match="obs_shift"):
        met(*LAYOUTS["days"], obs_shift=shift)
