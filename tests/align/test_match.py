"""Observations laid onto starts and leads. Each observation's value spells its date."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import no_compute, shared

NAN = np.nan
STARTS = pd.to_datetime(["2000-11-01", "2001-11-01"])
MONTHS = [[200011, 200012, 200101], [200111, 200112, 200201]]


def hindcast(leads=(0, 1, 2), units="months", starts=STARTS, dims=("init", "lead")):
    coords = {
        dims[0]: starts,
        dims[1]: (
            dims[1],
            leads if hasattr(leads, "dtype") else list(leads),
            {"units": units} if units else {},
        ),
    }
    return xr.DataArray(np.zeros((len(starts), len(leads), 2)), coords, (*dims, "member"))


def observed(times, spelling="%Y%m"):
    return xr.DataArray([int(time.strftime(spelling)) for time in times], {"time": times})


def monthly(freq="MS", **options):
    return observed(xr.date_range("2000-01-01", "2003-01-01", freq=freq, **options))


def check(forecast, obs, expected, **options):
    np.testing.assert_array_equal(forecast.rankhist.match(obs, **options), expected)
    for lazy_obs in (obs, obs.chunk(5)):
        with no_compute():
            lazy = forecast.chunk(1).rankhist.match(lazy_obs, **options)
        np.testing.assert_array_equal(lazy, expected)


@pytest.mark.parametrize(
    "dims", [("init", "lead"), ("S", "L"), ("time", "step"), ("sdate", "leadtime")]
)
@pytest.mark.parametrize("leads", [(0, 1, 2), (0.5, 1.5, 2.5)])
def test_usual_names_and_half_leads(dims, leads):
    check(hindcast(leads, dims=dims), monthly(), MONTHS)


def test_cf_names_and_given_names():
    forecast = hindcast(dims=("a", "b"))
    check(forecast, monthly().rename(time="c"), MONTHS, init_dim="a", lead_dim="b", time_dim="c")
    forecast.a.attrs["standard_name"] = "forecast_reference_time"
    forecast.b.attrs["standard_name"] = "forecast_period"
    check(forecast, monthly(), MONTHS)


def test_forecast_month_counts_from_one():
    check(hindcast((1, 2, 3), "1", dims=("indexing_time", "forecastMonth")), monthly(), MONTHS)


def test_stamps_at_the_start_middle_or_end():
    middle = monthly().assign_coords(time=lambda obs: obs.time + np.timedelta64(14 * 24 + 12, "h"))
    for obs in (middle, monthly("ME")):
        check(hindcast(), obs, MONTHS)
    for freq in ("YS", "YE", "YS-JUL"):
        obs = observed(pd.date_range("1999", "2005", freq=freq), "%Y")
        check(hindcast((0, 2), "years"), obs, [[2000, 2002], [2001, 2003]])


def test_observations_stamped_at_the_start_of_the_next_month():
    obs = monthly()
    edges = np.column_stack([obs.time, obs.indexes["time"].shift(1, "MS")])
    late = obs.assign_coords(time=edges[:, 1])
    check(hindcast(), late, MONTHS, obs_stamp="end")
    for stamped in (obs, late):
        dataset = xr.Dataset({"x": stamped, "time_bnds": (("time", "ends"), edges)})
        dataset.time.attrs["bounds"] = "time_bnds"
        for given in (dataset, dataset.chunk(time=7)):
            with no_compute():
                matched = hindcast().rankhist.match(given)
            assert list(matched) == ["x"]
            np.testing.assert_array_equal(matched.x, MONTHS)


@pytest.mark.parametrize(
    ("leads", "units"),
    [
        (pd.to_timedelta([0, 7], "D"), None),
        ((0, 168), "hours"),
        ((0.5, 7.5), "days"),
    ],
)
@pytest.mark.parametrize("hour", ["00:00", "12:00", "23:59"])
def test_daily_observations(leads, units, hour):
    obs = observed(pd.date_range(f"2000-01-01 {hour}", periods=800), "%Y%m%d")
    check(hindcast(leads, units), obs, [[20001101, 20001108], [20011101, 20011108]])


def test_half_a_day_is_the_start_day_also_from_noon():
    obs = observed(pd.date_range("2000", periods=800), "%d")
    check(hindcast((0.5, 1.5), "days", STARTS + pd.Timedelta("12h")), obs, [[1, 2], [1, 2]])


def test_hourly_observations_match_exactly():
    obs = observed(pd.date_range("2000-11-01", periods=9, freq="6h"), "%d%H")
    check(hindcast((6, 9, 30), "h"), obs, [[106, NAN, 206], [NAN] * 3])


def test_months_are_added_by_the_calendar():
    obs = observed(pd.date_range("2000", periods=100), "%m%d")
    check(hindcast(starts=pd.to_datetime(["2000-01-31"])), obs, [[131, 229, 331]], period="day")


@pytest.mark.parametrize("calendar", ["360_day", "noleap", "julian"])
def test_any_calendar_against_any_other(calendar):
    starts = xr.date_range("2000-11-01", periods=2, freq="YS-NOV", calendar=calendar)
    check(hindcast(starts=starts), monthly(), MONTHS)
    check(hindcast(), monthly("ME", calendar=calendar), MONTHS)


def test_a_day_that_the_other_calendar_lacks():
    starts = xr.date_range("2001-02-28", periods=1, calendar="360_day")
    obs = observed(pd.date_range("2001", periods=99), "%m%d")
    check(hindcast((0, 1, 3), "days", starts), obs, [[228, NAN, 301]])


def test_gaps_disorder_and_missing_stamps_give_nan_and_never_the_nearest():
    obs = monthly()
    obs = obs.assign_coords(time=obs.time.where(~obs.isin([200101, 200105])))[obs.values != 200112]
    obs = obs[np.random.default_rng(0).permutation(obs.size)]
    check(hindcast(), obs, [[200011, 200012, NAN], [200111, NAN, 200201]])
    starts = pd.to_datetime(["2000-11-01", None])
    check(hindcast(starts=starts), monthly(), [MONTHS[0], [NAN] * 3])


def test_sparse_observations_do_not_stand_for_longer_periods():
    novembers = observed(pd.date_range("1998-11", periods=5, freq="YS-NOV"))
    check(hindcast(), novembers, [[200011, NAN, NAN], [200111, NAN, NAN]])
    days = observed(pd.to_datetime(["2000-11-06", "2000-12-20", "2001-02-09"]), "%d")
    check(hindcast((4, 5), "days"), days, [[NAN, 6], [NAN, NAN]])


def test_leads_that_share_a_period_are_matched_with_a_warning():
    forecast, expected = (
        hindcast((0, 29, 30), "days"),
        [[200011, 200011, 200012], [200111, 200111, 200112]],
    )
    with pytest.warns(UserWarning, match="one for each month"):
        np.testing.assert_array_equal(forecast.rankhist.match(monthly()), expected)
    check(forecast, monthly(), expected, period="month")


def test_valid_time_is_used_even_if_lazy_and_without_units():
    valid = pd.date_range("2000-03", periods=6, freq="MS").values.reshape(2, 3)
    forecast = hindcast(units=None).assign_coords(valid_time=(("init", "lead"), valid))
    check(forecast, monthly(), 200000 + np.arange(3, 9).reshape(2, 3))


def test_one_start_or_one_lead():
    check(hindcast().isel(init=1), monthly(), MONTHS[1])
    check(hindcast().isel(lead=2), monthly(), [200101, 200201])
    check(hindcast().isel(init=0, lead=1), monthly(), 200012)


def test_the_result_keeps_other_dims_and_takes_the_forecasts_chunks():
    grid = xr.DataArray([0, 0.25, 0.5, 0.75], {"lat": range(4)})
    obs, forecast = (grid + monthly()).assign_attrs(units="K"), hindcast() + grid
    matched = forecast.chunk(init=1, lat=3).rankhist.match(obs.chunk(time=5))
    assert matched.chunksizes == {"lat": (3, 1), "init": (1, 1), "lead": (3,)}
    xr.testing.assert_identical(matched.compute(), forecast.rankhist.match(obs))
    np.testing.assert_array_equal(matched.sel(lat=1), np.add(MONTHS, 0.25))
    assert (matched.units, matched.valid_time.dt.month.values[0].tolist()) == ("K", [11, 12, 1])


def test_no_match_at_all_is_said():
    with pytest.warns(UserWarning, match="No forecast has an observation.*2000-11.*2000-05"):
        assert hindcast().rankhist.match(monthly()[:5]).isnull().all()


TWICE = monthly()[[0, 1, 2, 3, 3, 4]].assign_coords(
    time=lambda obs: obs.time + pd.to_timedelta([0, 0, 0, 0, 9, 0], "D").values
)
BAD_CALLS = {
    "There is no unit.*lead_unit": (hindcast(units=None), monthly(), {}),
    "Unknown unit 'moons'": (hindcast(units="moons"), monthly(), {}),
    "Unknown unit 'm'": (hindcast(), monthly(), {"lead_unit": "m"}),
    "Two observations fall in one month": (hindcast(), TWICE, {}),
    "Found no lead_dim": (hindcast(units=None, dims=("init", "x")), monthly(), {}),
    "init_dim='year' is not": (hindcast(), monthly(), {"init_dim": "year"}),
    "dates or year numbers": (hindcast(starts=[20001101]), monthly(), {}),
    "lead times must be in years": (hindcast(starts=[2000]), monthly(), {}),
    "need no matching": (hindcast(), hindcast()[..., 0], {}),
    "not ndarray": (hindcast(), monthly().values, {}),
    "Unknown period": (hindcast(), monthly(), {"period": "week"}),
}


@pytest.mark.parametrize("cause", BAD_CALLS)
def test_errors_name_their_cause(cause):
    forecast, obs, options = BAD_CALLS[cause]
    with pytest.raises((ValueError, TypeError), match=cause):
        forecast.rankhist.match(obs, **options)


def test_plain_years_add():
    forecast = xr.load_dataset(shared("data/CESM-DP-LE.SST.global.nc")).SST
    obs = xr.load_dataset(shared("data/ERSSTv4.global.mean.nc")).SST
    expected = [
        [obs.to_series().get(int(init) + lead, NAN) for lead in range(1, 11)]
        for init in forecast.init
    ]
    check(forecast, obs, expected)


@pytest.mark.parametrize("chunks", [None, {}])
def test_a_grib_monthly_mean_meets_its_own_month(chunks):
    path, obs = (
        shared("data/forecast_monthly_ukmo.grib"),
        observed(pd.date_range("2015", "2017", freq="MS")),
    )
    by_step = xr.open_dataset(path, indexpath="", chunks=chunks).t2m
    by_month = xr.open_dataset(
        path, indexpath="", chunks=chunks, time_dims=("forecastMonth", "indexing_time")
    ).t2m
    with no_compute():
        matched = [forecast.rankhist.match(obs) for forecast in (by_step, by_month)]
    issued = [f.notnull().any(["number", "latitude", "longitude"]) for f in (by_step, by_month)]
    months = [
        np.unique(m.where(there).max() - m.where(there).min())
        for m, there in zip(matched, issued, strict=True)
    ]
    assert months[0] == months[1]
    first = matched[0].where(issued[0]).sel(time="2016-01-01").min()
    assert first == 201601
    assert matched[1].sel(indexing_time="2016-01-01", forecastMonth=1) == 201601


def test_a_grib_file_that_lost_its_attrs_is_not_matched_in_silence():
    forecast = xr.load_dataset(shared("data/forecast_monthly_ukmo.grib"), indexpath="").t2m
    obs = observed(pd.date_range("2015", "2017", freq="MS"))
    with pytest.warns(UserWarning, match="stamp='end'"):
        forecast.drop_attrs().rankhist.match(obs, period="month")
    expected = forecast.rankhist.match(obs)
    np.testing.assert_array_equal(
        forecast.drop_attrs().rankhist.match(obs, period="month", stamp="end"), expected
    )
    np.testing.assert_array_equal(forecast.rankhist.anomalies("time").rankhist.match(obs), expected)
