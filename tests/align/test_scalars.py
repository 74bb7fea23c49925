"""Sides narrowed to different levels, stations or dates warn; sides that belong together do not."""

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr

DAY = pd.Timedelta(days=1)
T = pd.Timestamp("2000-01-01")
START = ((), T, {"standard_name": "forecast_reference_time"})


def rank(ours, theirs, **attrs):
    forecast = xr.DataArray([1.0, 3.0], ours, "member")
    return forecast.rankhist.ranks(xr.DataArray(2.0, theirs, attrs=attrs))


CONFLICTS = {
    "'level' is 500 against 850": ({"level": 500}, {"level": 850}),
    "'isobaricInhPa' is 500 against 85000": ({"isobaricInhPa": 500.0}, {"plev": 85_000}),
    "'heightAboveGround' is 10 against 100": (
        {"heightAboveGround": 10},
        {"heightAboveGround": 100},
    ),
    "'depth' is 5 against 50": ({"depth": 5}, {"depth": 50}),
    "'station' is Oslo against Bergen": ({"station": "Oslo"}, {"station": "Bergen"}),
    "'season' is DJF against JJA": ({"season": "DJF"}, {"season": "JJA"}),
    "'year' is 2000 against 2001": ({"year": 2000}, {"year": 2001}),
    "'time' is 3 against 4": ({"time": 3}, {"time": 4}),
    "'lat' is 60 against 50": ({"lat": 60, "lon": 5}, {"latitude": 50, "longitude": 5}),
    "2000-01-01 against 2000-01-02": ({"time": T}, {"time": T + DAY}),
    "2000-01-01 against 2000-01-01 06": ({"time": T}, {"time": T + DAY / 4}),
    "2000-01-02 against 2000-01-01": ({"time": T, "step": DAY}, {"time": T}),
    "2000-01-03 against 2000-01-01": ({"time": T, "valid_time": T + 2 * DAY}, {"time": T}),
    "2000-01-04 against 2000-01-01": ({"init": T, "lead": 3 * DAY}, {"time": T}),
    "2000-01-01 against 2000-01-05": ({"time": T}, {"valid_time": T + 4 * DAY}),
    "2000-02-30.* against 2000-01-01": ({"time": cftime.Datetime360Day(2000, 2, 30)}, {"time": T}),
    "'lead' is 1 against 2": ({"init": T, "lead": 1}, {"init": T, "lead": 2}),
    "'init' is 2000-01-01 against 2000-01-02": (
        {"init": T, "lead": 1},
        {"init": T + DAY, "lead": 1},
    ),
    "'sdate' is 2000-01-01 against 2000-01-02": ({"sdate": T}, {"sdate": T + DAY}),
}


@pytest.mark.parametrize("told", CONFLICTS)
def test_conflicts_warn_once_and_keep_the_number(told):
    with pytest.warns(UserWarning, match=told) as caught:
        assert rank(*CONFLICTS[told]) == 2
    assert len(caught) == 1


SOUND = {
    "hPa and Pa": ({"level": 500}, {"plev": 50_000.0}),
    "float32": ({"sigma": 0.995}, {"sigma": np.float32(0.995)}),
    "screen heights": ({"heightAboveGround": 2.0}, {"heightAboveGround": 1.5}),
    "the ocean's top layer": ({"depth": 0.5}, {"depth": 0}),
    "model and station height": ({"height": 312.0}, {"height": 95.0}),
    "the nearest point": ({"lat": 60, "lon": 359}, {"lat": 60.39, "lon": -1.32}),
    "a name spelt otherwise": ({"id": 1492, "name": "Oslo"}, {"id": 1492, "name": "BLINDERN"}),
    "a padded id": ({"station": "Oslo"}, {"station": b"Oslo  "}),
    "a missing label": ({"level": 500}, {"level": np.nan}),
    "sources": (
        {"expver": 1, "model": "a", "product": "hindcast", "system": 51},
        {"expver": 5, "model": "b", "product": "analysis", "system": 0},
    ),
    "a GRIB analysis": (
        {"time": START, "step": DAY, "valid_time": T + DAY},
        {"time": T + DAY, "step": 0 * DAY, "valid_time": T + DAY},
    ),
    "start plus lead": ({"time": START, "step": DAY}, {"time": T + DAY}),
    "a valid time": ({"time": ((), T, {"standard_name": "time"}), "step": DAY}, {"time": T}),
    "a lead of unknown unit": ({"time": T, "forecastMonth": 2}, {"time": T + 31 * DAY}),
    "the month of the start": ({"month": 11, "lead": 2}, {"month": 1}),
    "a start alone": ({"time": START}, {"time": T + DAY}),
    "a start under its own name": ({"init": T}, {"time": T + DAY}),
    "another calendar": ({"time": cftime.DatetimeNoLeap(2000, 1, 1)}, {"time": T}),
    "a plain date": ({"time": T.date()}, {"time": T}),
    "a reforecast": ({"time": T + 7305 * DAY, "hdate": T, "step": DAY}, {"time": T + DAY}),
}


@pytest.mark.parametrize("kind", SOUND)
def test_sides_that_belong_together_pass(kind):
    assert rank(*SOUND[kind]) == 2


def test_a_mean_may_be_stamped_anywhere_in_its_period():
    assert rank({"time": T}, {"time": T + 15 * DAY}, cell_methods="time: mean") == 2
    with pytest.warns(UserWarning, match="disagree"):
        rank({"time": T}, {"time": T + 45 * DAY}, cell_methods="time: mean")


@pytest.mark.parametrize("labels", [{"level": [500, 850]}, {"lat": [0, 9]}])
def test_one_observation_against_a_whole_dim_warns(labels):
    obs = xr.DataArray([0, 0], labels)
    forecast = obs.expand_dims(member=2)
    for one in obs:
        with pytest.warns(UserWarning, match=f"disagree: '{obs.dims[0]}'"):
            forecast.rankhist.ranks(one)
    forecast[:, :1].rankhist.ranks(obs[0])


@pytest.mark.parametrize("dim", ["time", "init"])
def test_a_fixed_reference_verifies_every_initialization(dim):
    obs = xr.DataArray([2, 9], {"time": [T, T + DAY]})
    forecast = xr.DataArray([[1, 3], [3, 4]], {dim: [T, T + DAY]}, (dim, "member"))
    assert forecast.rankhist.ranks(obs.isel(time=0)).values.tolist() == [2, 1]


def test_one_truth_serves_several_models_and_steps():
    labels = {"model": ["a", "b"], "experiment": ["c", "d"], "step": [DAY, 2 * DAY]}
    forecast = xr.DataArray(np.zeros((2, 2, 2)), labels) + xr.DataArray([1, 3], dims="member")
    obs = xr.DataArray(2, {"model": "ERA5", "experiment": "truth", "step": 0 * DAY})
    assert (forecast.rankhist.ranks(obs) == 2).all()


def test_another_start_warns_where_the_leads_are_kept():
    obs = xr.DataArray(np.zeros((2, 3)), {"init": [T, T + DAY], "lead": [1, 2, 3]})
    with pytest.warns(UserWarning, match="'init' is 2000-01-01 against 2000-01-02"):
        obs[0].expand_dims(member=2).rankhist.ranks(obs[1])
