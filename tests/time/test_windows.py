"""Means over leads, notes in place of bounds, and the reading in words."""

import numpy as np
import pandas as pd
import pytest
from hindcasts import DAYS, counting, days, hindcast, hours, like_cfgrib, met, with_bounds
from support import no_compute

from xr_rankhist._time.notes import note_bounds
from xr_rankhist._time.overlap import lead_steps
from xr_rankhist._time.windows import mean_over_leads
from xr_rankhist._time.words import describe

MONTHLY = counting("MS", 60)
CENTRED = hindcast([0.5, 1.5, 2.5, 3.5], "months")
CENTRED.lead.attrs["pointwidth"] = 1.0


@pytest.mark.parametrize(
    ("forecast", "window", "options", "obs", "expected"),
    [
        (hindcast(range(4), "months"), (1, 3), {}, MONTHLY, 3),
        (hindcast(range(4), "months"), (0, 1), {}, counting(), 30.5),
        (hindcast(range(4), "years", DAYS[[100]]), (1, 2), {}, MONTHLY, 24.5),
        (hindcast(range(4), "months", cell_methods="time: sum"), (0, 1), {}, counting(), 915),
        (hindcast(range(4), "months", cell_methods="time: sum"), (0, 1), {}, MONTHLY, 1.5),
        (hindcast(range(1, 5)), (2, 4), {"lead_unit": "months", "first_lead": 1}, MONTHLY, 3),
        (hindcast(range(1, 5), dims=("time", "forecastMonth")), (2, 4), {}, MONTHLY, 3),
        (CENTRED, (1, 4), {}, MONTHLY, 3),
        (hindcast(np.arange(9) + 0.5, "days"), (2, 7), {}, counting(), 5),
        (hindcast(days(*range(9)), None, DAYS[:1] + hours(12)), ("2D", "4D"), {}, counting(), 4),
        (like_cfgrib(days(*range(1, 9)), stepType="avg"), ("2D", "8D"), {}, counting(), 5),
        (like_cfgrib(days(31, 60, 91), dataType="fcmean"), ("60D", "91D"), {}, MONTHLY, 2.5),
    ],
)
def test_a_window_meets_the_longer_interval(forecast, window, options, obs, expected):
    assert met(mean_over_leads(forecast, *window, **options), obs) == [expected]


def test_the_mean_is_lazy_and_needs_every_lead():
    forecast = hindcast(range(4), "months", pd.date_range("2020", periods=3, freq="MS"))
    forecast = forecast + forecast.lead
    forecast[0, 2] = np.nan
    with no_compute():
        mean = mean_over_leads(forecast.chunk(1), 1, 3)
    np.testing.assert_array_equal(mean[..., 0], [[np.nan], [2], [2]])
    assert lead_steps(mean, "init").values.tolist() == [4]
    assert "cell_length" not in forecast.lead.attrs


def test_a_mean_of_snapshots_against_finer_observations_warns():
    with pytest.warns(UserWarning, match="one value every 1 day"):
        met(mean_over_leads(hindcast(days(0, 1, 2)), "0D", "1D"), counting("h"))


@pytest.mark.parametrize(
    ("window", "cause"),
    [
        ((3, 1), "run forward"),
        ((3, 9), "within the leads"),
        ((0, 3), "gaps"),
        (("1D", 2), "numbers"),
    ],
)
def test_bad_windows_are_refused(window, cause):
    with pytest.raises(ValueError, match=cause):
        mean_over_leads(hindcast([0, 1, 3, 4], "months"), *window)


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


def test_the_reading_in_words():
    forecast = hindcast([0, 1], "months", pd.date_range("2020", periods=3, freq="YS"))
    assert describe(forecast, forecast.rankhist.match(MONTHLY)) == [
        "3 starts (init): 2020-01-01 to 2022-01-01, every year",
        "2 leads (lead): 0 to 1 months",
        "start 2020-01-01, lead 1 meets the observation of 2020-02-01 to 2020-02-29",
    ]
    assert describe(hindcast(hours(6), None, DAYS[[0, 3, 7, 10]]), MONTHLY) == [
        "4 starts (init): 2020-01-01 to 2020-01-11, mostly every 3 days",
        "1 lead (lead): 6 hours",
    ]
