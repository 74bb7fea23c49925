"""Means over leads, notes in place of bounds, and the reading in words."""

import pandas as pd
import pytest
from hindcasts import DAYS, counting, days, hindcast, hours, like_cfgrib, met, with_bounds
from support import no_compute

from xr_rankhist._cf.describe import spans
from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.time.valid_times import note_bounds
from xr_rankhist._grouping.overlap import Initializations
from xr_rankhist._grouping.windows import running_means

MONTHLY = counting("MS", 60)
CENTRED = hindcast([0.5, 1.5, 2.5, 3.5], "months")
CENTRED.lead.attrs["pointwidth"] = 1.0


@pytest.mark.parametrize(
    ("forecast", "width", "obs", "expected"),
    [
        (hindcast(range(4), "months"), 3, MONTHLY, [2, 3]),
        (hindcast(range(2), "months"), 2, counting(), [30.5]),
        (hindcast(range(1, 5), dims=("time", "forecastMonth")), 3, MONTHLY, [2, 3]),
        (CENTRED, 3, MONTHLY, [2, 3]),
        (like_cfgrib(days(*range(1, 9)), stepType="avg"), 7, counting(), [4, 5]),
        (like_cfgrib(days(31, 60, 91), dataType="fcmean"), 2, MONTHLY, [1.5, 2.5]),
    ],
)
def test_a_window_is_read_as_the_longer_interval(forecast, width, obs, expected):
    assert met(running_means(forecast, forecast, width)[0], obs) == expected


def test_windows_are_lazy_and_overlap_more_starts():
    forecast = hindcast(range(4), "months", pd.date_range("2020", periods=3, freq="MS"))
    with no_compute():
        means = running_means(forecast.chunk(1), forecast, 3)[0]
    assert Initializations(Schema.of(means), "init").lead_steps().values.tolist() == [3, 4]
    assert "cell_length" not in forecast.lead.attrs


@pytest.mark.parametrize(("width", "cause"), [(0, "window"), (4, "window"), (2, "gaps")])
def test_bad_windows_are_refused(width, cause):
    forecast = hindcast([0, 2, 4], "months")
    with pytest.raises(ValueError, match=cause):
        running_means(forecast, forecast, width)


def test_notes_keep_what_even_bounds_say():
    first, after = MONTHLY.time.values[:-1], MONTHLY.time.values[1:]
    for stamps in (first, after, first + (after - first) / 2):
        obs = with_bounds(MONTHLY[:-1].assign_coords(time=stamps), "time", first, after)
        assert met(hindcast([1, 2], "months"), note_bounds(obs).x) == [2, 3]
        assert "cell_length" not in obs.time.attrs
    weeks = with_bounds(hindcast([7, 14], "days"), "lead", [0, 7], [7, 14])
    assert met(note_bounds(weeks).x, counting()) == [4, 11]
    uneven = with_bounds(hindcast([7, 14], "days"), "lead", [0, 0], [7, 14])
    assert "cell_length" not in note_bounds(uneven).lead.attrs


def test_the_times_in_words():
    forecast = hindcast([0, 1], "months", pd.date_range("2020", periods=3, freq="YS"))
    assert spans(Schema.of(forecast)) == {
        "initializations": "3 (init), 2020-01-01 to 2022-01-01, every year",
        "lead times": "2 (lead), 0 months to 1 month",
    }
    assert spans(Schema.of(hindcast(hours(6), None, DAYS[[0, 3, 7, 10]]))) == {
        "initializations": "4 (init), 2020-01-01 to 2020-01-11, mostly every 3 days",
        "lead times": "1 (lead), 6 hours",
    }
