"""Anomalies keep seasons and times of day apart, wherever the dates are held."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcasts import advised

from xr_rankhist import RankHistWarning, tutorial


def biased(inits):
    """A forecast whose bias follows month and hour, one without that, and the observations."""
    both = xr.DataArray(
        np.random.default_rng(0).normal(size=(len(inits), 6)), dims=("init", "member")
    )
    both = both.assign_coords(init=inits)
    bias = 3 * np.cos(both.init.dt.month) + both.init.dt.hour / 3
    return both[:, 1:] + bias, both[:, 1:], both[:, 0]


def cycles(hours, years=6, calendar="standard"):
    times = xr.date_range("2001", f"{2001 + years}", freq="6h", calendar=calendar, inclusive="left")
    return times[np.isin(times.hour, hours) & (times.day == 10) & (times.month < 4)]


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("hours", [[0], [6, 18], [0, 6, 12, 18]])
@pytest.mark.parametrize("way", ["dim", "coordinate", "lazy coordinate"])
def test_the_bias_of_each_month_and_cycle_is_removed(hours, calendar, way):
    forecast, unbiased, obs = biased(cycles(hours, calendar=calendar))
    expected = unbiased.rankhist.ranks(obs, anomalies=True)
    assert expected.attrs["climatology"] == "init.month" + ", init.hour" * (len(hours) > 1)
    if way != "dim":
        forecast, obs = (x.swap_dims(init="run").rename(init="issued") for x in (forecast, obs))
    if way == "lazy coordinate":
        forecast, obs = forecast.chunk(run=10), obs.chunk(run=7)
    np.testing.assert_array_equal(forecast.rankhist.ranks(obs, anomalies=True), expected)


def test_the_cycles_of_one_month_have_a_climatology_each():
    forecast, unbiased, obs = biased(pd.date_range("2001-03-01", periods=40, freq="12h"))
    found, expected = (x.rankhist.ranks(obs, anomalies=True) for x in (forecast, unbiased))
    xr.testing.assert_equal(found, expected)


def test_cycles_with_too_few_initializations_are_pointed_out():
    forecast, _, obs = biased(pd.date_range("2001-03-01", periods=12, freq="6h"))
    found, (advice,) = advised(RankHistWarning, forecast.rankhist.ranks, obs, anomalies=True)
    xr.testing.assert_equal(forecast.rankhist.ranks(obs, anomalies=True, **advice), found)


@pytest.mark.parametrize("lazy", [False, True])
def test_anomalies_of_values_point_out_the_cycles(lazy):
    forecast, unbiased, _ = biased(pd.date_range("2001-03-01", periods=40, freq="12h"))
    forecast = forecast.swap_dims(init="run")
    forecast = forecast.chunk() if lazy else forecast
    found, (by_hour, single) = advised(RankHistWarning, forecast.rankhist.anomalies, "run")
    xr.testing.assert_equal(forecast.rankhist.anomalies("run", **single), found)
    expected = unbiased.rankhist.anomalies("init", **by_hour)
    np.testing.assert_allclose(forecast.rankhist.anomalies("run", **by_hour), expected, atol=1e-12)


def test_each_advice_for_months_and_cycles_together_removes_both_biases():
    forecast, unbiased, _ = biased(cycles([0, 12]))
    _, (advice, _) = advised(RankHistWarning, forecast.rankhist.anomalies, "init")
    found, expected = (x.rankhist.anomalies("init", **advice) for x in (forecast, unbiased))
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_dates_with_a_time_zone_share_the_climatology_of_their_local_month():
    forecast, obs = tutorial.ensemble(72)
    naive = pd.date_range("2000", periods=72, freq="MS")
    results = [
        forecast.assign_coords(time=dates).rankhist.histogram(
            obs.assign_coords(time=dates), anomalies=True
        )
        for dates in (naive, naive.tz_localize("Asia/Tokyo"))
    ]
    assert results[1].attrs["climatology"] == "time.month"
    np.testing.assert_array_equal(*results)
