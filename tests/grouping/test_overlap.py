"""The places of starts, and how many of them a forecast outlasts."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcasts import DAYS, days, hindcast, hours, like_cfgrib, with_bounds

from xr_rankhist._cf.bounds import variable
from xr_rankhist._cf.schema import Schema
from xr_rankhist._grouping.overlap import Initializations, time_attrs

MONTHS = pd.date_range("2020", periods=24, freq="MS")


def steps(data, dim="init"):
    return Initializations(Schema.of(data), dim).lead_steps().values.tolist()


def places(data, dim):
    return Initializations(Schema.of(data), dim).places


def test_starts_keep_their_place_in_time():
    def of(starts):
        return places(hindcast([0], starts=starts), "init").tolist()

    assert of(MONTHS[[5, 0, 1, 2, 14]]) == [5, 0, 1, 2, 14]
    assert of(DAYS[[0, 3, 7, 10, 14, 21]]) == [0, 1, 2, 3, 4, 6]
    assert of([1990, 1991, 1992, 1995]) == [0, 1, 2, 5]
    assert of(["b", "a"]) == [0, 1]
    assert of(DAYS[[0, 0]]) == [0]  # one initialization, twice


def test_lead_steps_reach_the_end_of_the_interval():
    assert steps(hindcast([0, 1, 6], "months", MONTHS)) == [1, 2, 7]
    assert steps(hindcast([0, 2, 3], "months", MONTHS[::3])) == [1, 1, 2]
    assert steps(hindcast([0, 1], "weeks", DAYS)) == [7, 14]
    assert steps(hindcast(hours(0, 24, 25, 96), None, DAYS)) == [1, 1, 2, 4]
    assert steps(hindcast([1, 3], None, [1990, 1991, 1992])) == [2, 4]
    assert steps(hindcast(days(1, 2), None, DAYS, cell_methods="time: mean")) == [2, 3]
    assert steps(like_cfgrib(days(1, 2), DAYS, stepType="avg"), "time") == [1, 2]
    assert steps(like_cfgrib(days(31, 62), MONTHS, dataType="fcmean"), "time") == [1, 2]
    assert steps(hindcast([0, 5], "months", MONTHS)[:, 1]) == 6
    by_valid_time = hindcast(days(1, 3), None, DAYS, ("valid_time", "lead"))
    assert steps(by_valid_time, "valid_time") == [1, 3]


def test_lead_steps_are_one_where_unknown():
    assert steps(hindcast([3, 6], None, DAYS)) == 1
    assert steps(hindcast([3, 6], "days", [0, 1, 2])) == 1
    assert steps(hindcast([3], "days", DAYS).isel(lead=0, drop=True)) == 1


@pytest.mark.parametrize("seed", range(5))
def test_starts_that_overlap_lie_within_lead_steps(seed):
    chosen = np.random.default_rng(seed).choice(200, 30, replace=False)
    forecast = hindcast(days(1, 2, 5, 20), None, DAYS[chosen])
    spots = places(forecast, "init")
    for lead, limit in zip((1, 2, 5, 20), steps(forecast), strict=True):
        overlap = np.abs(chosen[:, None] - chosen) < lead
        assert np.abs(spots[:, None] - spots)[overlap].max() < limit


def test_results_remember_pooled_leads_and_bounds():
    forecast = hindcast([0, 5], "months", MONTHS)
    pooled = forecast.sum("lead").assign_attrs(time_attrs(Schema.of(forecast), ["lead"]))
    assert (steps(pooled), steps(pooled[::3])) == (6, 2)
    weekly = variable(with_bounds(hindcast([0, 7], "days", DAYS), "lead", [0, 7], [7, 14]), "x")
    kept = xr.DataArray(weekly.values, weekly.coords, attrs=time_attrs(Schema.of(weekly)))
    assert steps(weekly) == steps(kept) == [7, 14]


@pytest.mark.parametrize("start", ["init", "S", "hdate", "time", "date", "forecast_time", "x"])
def test_the_start_and_lead_dims(start):
    forecast = hindcast(days(1), None, DAYS[:2], (start, "ahead"))
    assert (Schema.of(forecast).init_dim, Schema.of(forecast).lead_dim) == (start, "ahead")
    assert (Schema.of(forecast[0]).init_dim, Schema.of(forecast[:, 0]).lead_dim) == (None, None)
