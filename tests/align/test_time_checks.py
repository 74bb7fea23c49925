"""Unclear input gets one warning, and each keyword that it names gives that reading in silence."""

import numpy as np
import pandas as pd
import pytest
from hindcasts import DAYS, counting, days, hindcast, hours, like_cfgrib, met

MONTHLY, HOURLY = counting("MS", 12), counting("h", 200)
MONTHS = hindcast([1, 2], "months")


def naming_bounds(data, name):
    return data.assign_coords({name: data[name].assign_attrs(bounds="edges")})


# The words of the warning: both sides, the numbers, and those after each cure.
UNCLEAR = {
    "'time' names bounds": (
        MONTHS, naming_bounds(MONTHLY, "time"), [2, 3],
        ({"obs_stamp": "start"}, [2, 3]), ({"obs_stamp": "end"}, [3, 4]),
    ),
    "'lead' names bounds": (
        naming_bounds(hindcast([24, 48], "hours"), "lead"), counting(), [2, 3],
        ({"stamp": "start"}, [2, 3]), ({"stamp": "end"}, [1, 2]),
    ),
    "may mark the end of each monthly mean": (
        hindcast(days(31, 60)), MONTHLY, [2, 3], ({"stamp": "end"}, [1, 2]),
    ),
    "Some initializations are after the 1st": (
        hindcast([1], None, DAYS[[8]], ("time", "forecastMonth")), MONTHLY, [1],
        ({"first_lead": 1}, [1]), ({"first_lead": 0}, [2]),
    ),
    "were running totals.*accumulated=False": (
        like_cfgrib(days(1, 2), stepType="accum", stepRange="0-24"), counting(), [1, 2],
        ({"stamp": "end"}, [1, 2]),
    ),
    "each season, but the forecast stands for 1 month": (
        hindcast([0, 1], "months"), counting("QS"), [1, None], ({"period": "month"}, [1, None]),
    ),
    "each year, but the forecast stands for 1 month": (
        MONTHS, counting("YS", 3), [1, 1], ({"period": "year"}, [1, 1]),
    ),
    "each day, but the forecast stands for instants": (
        hindcast(hours(36), cell_methods="time: point"), counting(), [2], ({"period": "day"}, [2]),
    ),
    "each day, but the lead times do not step by days": (
        hindcast(days(1), None, DAYS[0] + hours(0, 12)), counting(), [2, 2],
        ({"period": "instant"}, [2, None]),
    ),
    "stands for 1 day from 2020-01-01 12:00": (
        like_cfgrib(days(1), DAYS[:1] + hours(12), stepType="avg"), counting(), [2],
        ({"period": "day"}, [2]),
    ),
    "how long .* taken as 1 day.*aggregate='mean'": (
        like_cfgrib(days(7, 14), stepType="avg"), counting(), [7, 14],
        ({"period": "day"}, [7, 14]), ({"aggregate": "mean"}, [4, 11]),
    ),
    "how long .* taken as instants": (
        hindcast([0, 1], "days"), HOURLY, [1, 25],
        ({"period": "instant"}, [1, 25]), ({"aggregate": "mean"}, [12.5, 36.5]),
    ),
    "how long .* taken as 1 day.*period='day'": (
        hindcast(days(0, 31, 60)), counting(), [1, 32, 61], ({"aggregate": "mean"}, [16, 46, 76]),
    ),
    "could be their sum": (
        hindcast([0], "months", long_name="precipitation").assign_attrs(units="mm"),
        counting(units="mm"), [16], ({"aggregate": "sum"}, [496]),
    ),
    "could be their max": (
        hindcast([0], "months"), counting(cell_methods="time: maximum"), [16],
        ({"aggregate": "mean"}, [16]),
    ),
    "2 of 2 forecasts .* within 10 minutes.*tolerance='600s'": (
        hindcast(hours(1, 2)), counting("h", start="2020-01-01 00:50"), [None, None],
        ({"tolerance": "600s"}, [1, 2]),
    ),
    "1 of 2 forecasts .* of 7 days each, begin at other times": (
        hindcast([0], "weeks", DAYS[[0, 3]]), counting("7D"), [1, None],
    ),
}  # fmt: skip


@pytest.mark.parametrize("words", UNCLEAR)
def test_one_warning_and_its_cures(words):
    forecast, obs, numbers, *cures = UNCLEAR[words]
    with pytest.warns(UserWarning, match=words) as caught:
        assert met(forecast, obs) == numbers
    assert len(caught) == 1
    for options, expected in cures:
        assert met(forecast, obs, **options) == expected


def test_stamps_that_cannot_close_their_period_need_no_bounds():
    middle = MONTHLY.assign_coords(time=MONTHLY.time + np.timedelta64(15, "D"))
    assert met(MONTHS, naming_bounds(middle, "time")) == [2, 3]
    assert met(naming_bounds(hindcast([0, 24], "hours"), "lead"), counting()) == [1, 2]
    assert met(naming_bounds(hindcast([1.5], "months"), "lead"), MONTHLY) == [2]


def test_a_few_near_misses_and_plain_gaps_are_not_reported():
    late = pd.to_timedelta(40 * (np.arange(200) == 7), "s")
    obs = HOURLY.assign_coords(time=HOURLY.time + late.values)
    assert met(hindcast(hours(*range(40))), obs).count(None) == 1
    assert met(hindcast(hours(*range(7))), counting("6h")) == [1, *[None] * 5, 2]
