"""What each side stands for, by each kind of evidence, and what it then meets."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcasts import DAYS, counting, days, hindcast, hours, like_cfgrib, met, with_bounds

NOVEMBER = pd.to_datetime(["2020-11-01"])
MONTHLY = counting("MS", 40)
HOURLY = counting("h", 200)
MONTHS = hindcast([0, 1, 2], "months")


def test_finer_observations_are_aggregated():
    assert met(MONTHS, counting()) == [16, 46, 76]
    assert met(MONTHS, counting(), aggregate="max") == [31, 60, 91]
    assert met(MONTHS, counting(), aggregate="min") == [1, 32, 61]
    assert met(hindcast([0, 1], "Weeks"), counting(), aggregate="sum") == [28, 77]
    assert met(hindcast([0.5, 1.5], "pentads", DAYS[:1] + hours(12)), counting()) == [3, 8]
    assert met(hindcast([0, 1], "seasons", NOVEMBER), MONTHLY) == [12, 15]
    assert met(hindcast([0, 1], "years", NOVEMBER), MONTHLY) == [6.5, 18.5]
    assert met(hindcast([0, 1], None, [2020]), MONTHLY) == [6.5, 18.5]
    assert met(hindcast([0], "years"), counting("QS", 8)) == [2.5]
    assert met(hindcast([0], "weeks"), HOURLY) == [84.5]


def test_finer_observations_must_fill_the_interval():
    obs = counting()
    for holed in (obs.where(obs != 40), obs[obs != 40], obs[obs != 32], obs[obs != 60]):
        assert met(MONTHS, holed) == [16, None, 76]
    assert met(MONTHS, obs[1:90]) == [None, 46, None]


@pytest.mark.parametrize(
    ("ours", "theirs", "expected"),
    [
        ({"cell_methods": "area: mean time: sum"}, {}, 496),
        ({"cell_methods": "lead: maximum (interval: 1 day) area: mean"}, {}, 31),
        ({"cell_methods": "time: minimum within days time: mean over days"}, {}, 16),
        ({"cell_methods": "area: sum"}, {}, 16),
        ({"units": "mm"}, {"units": "mm", "cell_methods": "time: sum"}, 496),
        ({"units": "mm/day"}, {"units": "mm", "cell_methods": "time: sum"}, 16),
        ({"units": "mm/day", "cell_methods": "time: sum"}, {"units": "mm/day"}, 16),
    ],
)
def test_metadata_choose_the_aggregate(ours, theirs, expected):
    assert met(hindcast([0], "months").assign_attrs(ours), counting(**theirs)) == [expected]


def test_units_convert_over_the_time_that_an_amount_covers():
    total = hindcast([0, 1], "months", cell_methods="time: sum").assign_attrs(units="mm")
    rate = hindcast([0, 1], "months").assign_attrs(units="mm/h")
    ones = xr.ones_like(counting())
    options = {"convert_units": True}
    assert met(total, ones.assign_attrs(units="mm/h"), **options) == pytest.approx([744, 696])
    daily = (24 * ones).assign_attrs(units="mm", cell_methods="time: sum")
    assert met(rate, daily, **options) == pytest.approx([1, 1])
    assert met(rate, daily, aggregate="sum", **options) == pytest.approx([1, 1])


def test_leads_counted_from_one():
    assert met(hindcast([1, 2], "months"), MONTHLY, first_lead=1) == [1, 2]
    assert met(hindcast([1, 2], "weeks"), counting(), first_lead=1) == [4, 11]
    assert met(hindcast([1, 2], "days"), HOURLY, first_lead=1) == [12.5, 36.5]
    assert met(like_cfgrib(days(1, 2), stepType="avg"), counting(), first_lead="1D") == [1, 2]
    assert met(hindcast([1], dims=("init", "forecastMonth")), MONTHLY, first_lead=0) == [2]


def test_instants_meet_the_same_instant_or_the_nearest_within_the_tolerance():
    late = HOURLY.assign_coords(
        time=HOURLY.time + pd.to_timedelta(np.resize([0, 40, -50], 200), "s").values
    )
    forecast = hindcast(hours(0, 1, 2, 3))
    assert met(forecast, late, tolerance="50s") == [1, 2, 3, 4]
    assert met(forecast, late, tolerance=np.timedelta64(45, "s")) == [1, 2, None, 4]
    assert met(hindcast([0], "weeks"), late) == [84.5]
    assert met(hindcast(hours(24, 36)), counting(cell_methods="time: point")) == [2, None]
    assert met(hindcast(hours(23, 36)), counting(), tolerance="1h") == [2, None]


def test_attrs_that_outlived_resampling_are_void():
    for attrs in (
        {"GRIB_stepType": "instant"},
        {"GRIB_stepType": "accum", "GRIB_stepRange": "0-1"},
    ):
        assert met(MONTHS, MONTHLY.assign_attrs(attrs)) == [1, 2, 3]
        assert met(MONTHS, counting(**attrs), aggregate="mean") == [16, 46, 76]
    assert met(MONTHS, counting(GRIB_stepType="accum")) == [496, 1334, 2356]


def test_hourly_totals_close_their_hour():
    total = like_cfgrib(days(1, 2), stepType="accum")
    rain = HOURLY.assign_attrs(GRIB_stepType="accum")
    assert met(total, rain) == met(total, HOURLY, obs_stamp="end") == [324, 900]
    assert met(total, HOURLY) == [300, 876]
    assert met(like_cfgrib(hours(6, 12), stepType="accum"), counting("6h")) == [2, 3]


def test_bounds_of_observations():
    obs = MONTHLY[:3]
    first, after = obs.time.values, MONTHLY.time.values[1:4]
    day, minute = np.timedelta64(1, "D"), np.timedelta64(1, "m")
    for last in (after - day, after - minute):
        assert met(MONTHS, with_bounds(obs.assign_coords(time=last), "time", first, last)) == [
            1,
            2,
            3,
        ]
    averaged = with_bounds(obs, "time", first + 14 * day, first + 15 * day)
    assert met(MONTHS, averaged) == [1, 2, 3]
    gauge = counting(start="2020-01-02 06:00")
    gauge = with_bounds(gauge, "time", gauge.time - day, gauge.time)
    assert met(like_cfgrib(hours(30, 54), stepType="accum", stepRange="6-30"), gauge) == [1, 2]


def test_bounds_of_leads_may_be_uneven():
    totals = hindcast([24, 72], "hours", cell_methods="lead: sum")
    assert met(with_bounds(totals, "lead", [0, 0], [24, 72]), counting()) == [1, 6]
    seasons = with_bounds(hindcast([1, 2], "months"), "lead", [0, 1], [3, 4])
    assert met(seasons, MONTHLY) == [2, 3]


@pytest.mark.parametrize("stamp", ["2019-12-01", "2020-01-15", "2020-02-28"])
def test_a_winter_meets_its_own_winter(stamp):
    winters = xr.DataArray(
        [1.0, 2, 3], {"time": pd.date_range(stamp, periods=3, freq=pd.DateOffset(years=1))}
    )
    forecast = hindcast([2.5], "months", NOVEMBER, ("S", "L"))
    forecast.L.attrs["pointwidth"] = 3.0
    assert met(forecast, winters) == [2]
    assert met(forecast, MONTHLY) == [13]


def test_running_seasons_of_the_iri_library():
    forecast = hindcast([1.5, 2.5], "months", NOVEMBER, ("S", "L"))
    forecast.L.attrs["pointwidth"] = 3.0
    time = {"units": "months since 2020-01-01", "calendar": "360_day", "pointwidth": 3.0}
    obs = xr.Dataset({"x": ("T", np.arange(1.0, 30))}, {"T": ("T", np.arange(29) + 0.5, time)})
    assert met(forecast, xr.decode_cf(obs).x) == [12, 13]


@pytest.mark.parametrize("hdate", [[2020, 2021], [20200110, 20210110], ["20200110", "20210110"]])
def test_a_reforecast_meets_the_years_of_hdate(hdate):
    forecast = hindcast(days(2), None, hdate, ("hdate", "step"))
    forecast = forecast.assign_coords(time=pd.Timestamp("2024-01-10"))
    forecast["valid_time"] = forecast.time + forecast.step
    obs = counting(periods=500)
    assert met(forecast, obs) == [12, 378]
    assert met(forecast.isel(hdate=1), obs) == [378]
    assert forecast.rankhist.match(obs).valid_time.dt.year.values.ravel().tolist() == [2020, 2021]


def test_model_dates_give_the_day_to_the_years_of_hdate():
    forecast = hindcast(days(2), None, [2020], ("hdate", "step"))
    forecast = forecast.expand_dims(time=pd.to_datetime(["2024-01-10", "2024-01-13"]))
    assert met(forecast, counting()) == [12, 15]


def test_valid_times_of_the_first_file_do_not_speak_for_all():
    forecast = hindcast(days(1, 2), None, DAYS[[0, 10]]).assign_coords(
        valid_time=("lead", DAYS[1:3])
    )
    assert met(forecast, counting()) == [2, 3, 12, 13]


def test_forecast_month_with_the_validity_date_of_grib():
    forecast = hindcast([1, 2], dims=("time", "forecastMonth"))
    for late in (0, 1):
        valid = MONTHLY.time.values[None, late : late + 2]
        assert met(forecast.assign_coords(valid_time=(forecast.dims[:2], valid)), MONTHLY) == [1, 2]


def test_decadal_runs_joined_with_their_own_times():
    time = MONTHLY.time.values[[[10, 11], [22, 23]]] + np.timedelta64(15, "D")
    forecast = hindcast([1, 2], None, [2020, 2021], cell_methods="area: time: mean")
    forecast = forecast.assign_coords(time=(("init", "lead"), time))
    assert met(forecast, MONTHLY) == [11, 12, 23, 24]
    assert met(forecast[:1], counting(periods=400)) == [320.5, 351]


def test_one_pairing_is_put_into_words():
    def said(forecast, obs, **options):
        return forecast.rankhist.match(obs, **options).attrs["matched"]

    assert said(MONTHS, counting()[:70]) == (
        "initialization 2020-01-01, lead time 1 month, valid from 2020-02-01 00:00 to 2020-03-01 "
        "00:00, is verified against the mean from 2020-02-01 00:00 to 2020-03-01 00:00, stamped "
        "2020-02-01 00:00 to 2020-02-29 00:00"
    )
    assert said(hindcast([21_600], "seconds"), HOURLY).endswith(
        "6 hours, valid at 2020-01-01 06:00, "
        "is verified against the observation at 2020-01-01 06:00"
    )
    assert "the maximum from 2020-01-01 00:00 to 2020-01-01 06:00" in said(
        like_cfgrib(hours(6), stepType="max"), HOURLY
    )
    # The same day under another stamp, and another day under the same.
    daily = like_cfgrib(days(2), stepType="avg")
    assert said(daily, counting()).endswith("to 2020-01-03 00:00, stamped 2020-01-02 00:00")
    assert said(daily, counting(), obs_stamp="end").endswith("03 00:00, stamped 2020-01-03 00:00")
    assert said(daily, counting(), obs_shift=1).endswith("04 00:00, stamped 2020-01-03 00:00")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"aggregate": "median"}, "Unknown aggregate"),
        ({"tolerance": 5}, "tolerance must be a timedelta"),
        ({"tolerance": "5"}, "tolerance must be a timedelta"),
        ({"tolerance": "-1h"}, "tolerance must be a timedelta"),
        ({"first_lead": "one"}, "first_lead must be a number"),
        ({"first_lead": np.nan}, "first_lead must be a number"),
        ({"regrid": "cubic"}, "Unknown regrid"),
        ({"convert_units": "K"}, "True or False"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        MONTHS.rankhist.match(MONTHLY, **options)


def test_dates_of_any_name_serve_leads_without_a_unit():
    forecast = hindcast([1, 2]).assign_coords(valid_day=(("init", "lead"), DAYS.values[None, :2]))
    assert met(forecast, counting()) == [1, 2]
    assert met(forecast, counting(), lead_unit="days") == [2, 3]


def test_a_step_left_on_relabelled_observations_is_not_added_again():
    obs = counting().assign_coords(step=days(1)[0])
    assert met(hindcast(days(3)), obs) == [4]
    obs.time.attrs["standard_name"] = "forecast_reference_time"
    assert met(hindcast(days(3)), obs) == [3]


def test_a_fill_value_among_the_leads_is_refused():
    with pytest.raises(ValueError, match="beyond 10,000 years"):
        met(hindcast([0, 9e36], "months"), MONTHLY)


def test_a_daily_mean_from_minutes_after_midnight_is_that_of_the_day():
    late = like_cfgrib(days(1, 2), DAYS[:1] + pd.Timedelta("18min"), stepType="avg")
    assert met(late, counting()) == [1, 2]


def test_in_grib_the_first_month_of_a_later_start_is_the_next():
    starts = pd.to_datetime(["2020-03-01", "2020-03-09"])
    forecast = hindcast([1], None, starts, ("time", "forecastMonth"), GRIB_dataType="fcmean")
    assert met(forecast, MONTHLY) == [3, 4]
