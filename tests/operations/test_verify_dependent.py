"""``verify`` over regions, and where starts overlap."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from designs import overlapping
from support import calibrated, messy, no_compute

CONSISTENT, UNDERDISPERSED, OVERDISPERSED, OTHER, TOO_FEW = 1, 4, 5, 6, 7
REGION = ["init", "lat", "lon"]


def hindcast(lons=5, starts=30):
    """Monthly starts with two leads, of which the second overlaps."""
    labels = {
        "init": pd.date_range("2001", periods=starts, freq="MS"),
        "lead": ("lead", [0, 2], {"units": "months"}),
    }
    sides = messy(init=starts, lead=2, lat=4, lon=lons)
    return [side.assign_coords(labels) for side in sides]


def options_for(name, forecast):
    return {
        "cells": {"dim": ["init"]},
        "region": {"dim": REGION},
        "weighted": {"dim": REGION, "weights": np.cos(forecast.lat / 3)},
        "mask": {"dim": REGION, "by": (forecast.lat // 2).rename("zone")},
        "seasons": {"dim": REGION, "by": "init.season", "weights": 1.0 + forecast.lat},
    }[name]


each_job = pytest.mark.parametrize("job", ["cells", "region", "weighted", "mask", "seasons"])


# A few cases for each start are held as they are, and more as a histogram.
@pytest.mark.parametrize("lons", [5, 80])
@each_job
def test_verify_is_the_test_of_each_starts_histogram(job, lons):
    forecast, obs = hindcast(lons)
    options = options_for(job, forecast)
    result = forecast.rankhist.verify(obs, k=4, **options)
    xr.testing.assert_allclose(result.counts, forecast.rankhist.histogram(obs, 4, **options))
    cases = forecast.rankhist.histogram(obs, **options | {"weights": None})
    xr.testing.assert_equal(result.n, cases.sum("bin"))

    counts = forecast.rankhist.histogram(obs, **options | {"dim": options["dim"][1:]}).rankhist
    test, components = counts.test(dim="init"), counts.components(dim="init")
    names = ["statistic", "pvalue", "n_effective"]
    xr.testing.assert_allclose(result[names], test[names])
    np.testing.assert_allclose(np.stack([result.slope, result.convexity], -1), components.score)
    least = np.minimum(test.pvalue, components.pvalue.min("component"))
    xr.testing.assert_allclose(result.diagnosis_pvalue, (3 * least).clip(max=1))


@pytest.mark.parametrize("chunks", [{"init": 7}, {"lat": 1, "lon": 30}, {"member": 2, "lead": 1}])
@each_job
def test_chunks_change_nothing(job, chunks):
    forecast, obs = hindcast(80)
    options = options_for(job, forecast)
    with no_compute():
        lazy = forecast.chunk(chunks).rankhist.verify(obs, **options)
    xr.testing.assert_allclose(lazy.compute(), forecast.rankhist.verify(obs, **options))


@each_job
def test_each_chunk_is_read_once(job):
    forecast, obs = hindcast()
    reads, lazy = [], forecast.chunk(init=10)
    noted = lazy.data.map_blocks(lambda x: reads.append(1) or x, meta=np.empty((0,) * 5))
    lazy.copy(data=noted).rankhist.verify(obs, **options_for(job, forecast)).compute()
    assert len(reads) == 3


def test_a_lead_without_overlap_keeps_its_exact_tests():
    forecast, obs = hindcast()
    found, exact = (
        forecast.rankhist.verify(obs, dim="init", independent=vouched).drop_vars("diagnosis")
        for vouched in (False, True)
    )
    xr.testing.assert_allclose(found.isel(lead=0), exact.isel(lead=0))
    assert found.n_effective[1].mean() < exact.n_effective[1].mean()


def test_starts_twice_a_week_keep_their_place():
    forecast, obs = overlapping("D", 700, 14, 400)
    chosen = forecast.init[forecast.init.dt.dayofweek.isin([0, 3])]
    result = forecast.sel(init=chosen).rankhist.verify(obs, dim="init")
    assert (result.diagnosis == CONSISTENT).all()
    assert (result.diagnosis_pvalue <= 0.05).mean() <= 0.06
    assert result.n_effective.median() < 0.9 * chosen.size


@pytest.mark.parametrize(
    ("starts", "lead_steps", "flag"),
    [(4, 1, TOO_FEW), (5, 1, CONSISTENT), (12, 4, TOO_FEW), (30, 4, CONSISTENT), (30, 99, TOO_FEW)],
)
@pytest.mark.parametrize("dim", ["init", REGION])
def test_too_few_starts_prove_nothing(starts, lead_steps, flag, dim):
    forecast, obs = calibrated(init=starts, lat=2, lon=3)
    result = forecast.rankhist.verify(obs, dim=dim, lead_steps=lead_steps)
    assert (result.diagnosis == flag).all()


def test_one_start_of_a_field_is_not_tested():
    forecast, obs = calibrated(init=1, lat=20, lon=20)
    with pytest.warns(UserWarning, match="share their weather"):
        result = (forecast + 1).rankhist.verify(obs, dim=["lat", "lon"])
    assert (result.diagnosis == TOO_FEW).all()
    assert (result.bias > 0.5).all()


def test_starts_of_an_unusual_name():
    forecast, obs = calibrated(run=20, site=30)
    expected = forecast.rename(run="init").rankhist.verify(obs.rename(run="init"), dim=None)
    found = forecast.rankhist.verify(obs, dim=None, init_dim="run")
    xr.testing.assert_equal(found.pvalue, expected.pvalue)
    with pytest.warns(UserWarning, match="init_dim="):
        forecast.rankhist.verify(obs, dim=None)
    with pytest.raises(ValueError, match="init_dim="):
        forecast.rankhist.verify(obs, dim=None, weights=1.0 + forecast.site)


def test_a_slope_that_comes_and_goes_does_not_hide_a_steady_dome():
    forecast, obs = calibrated(members=9, init=24, lat=40, lon=50)
    swings = xr.DataArray(np.resize([0.9, -0.4], 24), dims="init")
    result = (1.4 * forecast + swings).rankhist.verify(obs, dim=REGION)
    line = np.arange(10) - 4.5
    shares = (1.4 * forecast + swings).rankhist.histogram(obs).values / obs.size
    parabola = line**2 - (line**2).mean()
    assert abs(shares @ line / line.std()) > abs(shares @ parabola / parabola.std())
    assert result.diagnosis == OVERDISPERSED


def test_anomalies_take_two_tests_and_not_three():
    forecast, obs = calibrated(init=30, lat=4, lon=5)
    result = forecast.rankhist.verify(obs, dim="init", anomalies=True)
    counts = forecast.rankhist.histogram(obs, dim="init", anomalies=True)
    convexity = counts.rankhist.components().pvalue.sel(component="convexity", drop=True)
    least = np.minimum(result.pvalue, convexity)
    xr.testing.assert_allclose(result.diagnosis_pvalue, (2 * least).clip(max=1))


@pytest.mark.parametrize("lead_steps", [1, 2])
def test_under_ratios_a_pile_at_one_end_is_no_u(lead_steps):
    rng = np.random.default_rng(0)
    latent = 0.8 * rng.normal(size=(600, 30, 1)) + 0.6 * rng.normal(size=(600, 30, 16))
    latent = xr.DataArray(latent, dims=("init", "cell", "member"))
    options = {"dim": "init", "anomalies": "ratio", "climatology": "init", "lead_steps": lead_steps}

    rain = latent.clip(0) ** 2
    drizzle = rain[..., 1:] + rng.exponential(0.005, (600, 30, 15))
    assert (drizzle.rankhist.verify(rain[..., 0], **options).diagnosis == OTHER).all()

    signal = latent.mean("member")
    narrow = np.exp(signal + 0.5 * (latent[..., 1:] - signal))
    found = narrow.rankhist.verify(np.exp(latent[..., 0]), **options)
    assert (found.diagnosis == UNDERDISPERSED).all()
