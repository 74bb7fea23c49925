"""The diagnosis of independent cases."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support import assert_at_most, calibrated, messy, real_pair

import xr_rankhist
from xr_rankhist import tutorial


def names(diagnosis):
    meanings = dict(zip(diagnosis.flag_values, diagnosis.flag_meanings.split(), strict=True))
    return np.vectorize(meanings.get)(diagnosis)


def test_verify_is_its_parts():
    forecast, obs = messy(members=9, time=60, lat=8, lon=30)
    obs = (obs + 0.1 * (obs.lat > 5)).where(obs.lat > 0)
    result = forecast.rankhist.verify(obs, dim="time", k=4, alpha=0.1, seed=2, lead_steps=1)
    ranks = forecast.rankhist.histogram(obs, dim="time", seed=2)
    test, components = ranks.rankhist.test(), ranks.rankhist.components()
    xr.testing.assert_equal(result.counts, forecast.rankhist.histogram(obs, 4, dim="time", seed=2))
    xr.testing.assert_equal(
        result[["n", "statistic", "pvalue"]], test[["n", "statistic", "pvalue"]]
    )
    np.testing.assert_array_equal(np.stack([result.slope, result.convexity], -1), components.score)
    risk = xr_rankhist.false_reject_probability(result.n.where(result.n > 0), 4)
    xr.testing.assert_equal(result.false_reject_probability, risk)

    combined = (3 * np.minimum(test.pvalue, components.pvalue.min("component"))).clip(max=1)[1:]
    flagged = stats.false_discovery_control(combined, axis=None).reshape(combined.shape) <= 0.1
    assert 20 < flagged.sum() < 100
    np.testing.assert_array_equal(names(result.diagnosis)[1:] != "consistent", flagged)
    assert (names(result.diagnosis)[0] == "no_data").all()


@pytest.mark.slow
@pytest.mark.parametrize(("data", "members"), [(calibrated, 25), (messy, 10), (calibrated, 1)])
def test_a_calibrated_hindcast_is_flagged_in_at_most_alpha_of_runs(data, members):
    runs = []
    for seed in range(200):
        forecast, obs = data(seed, members, time=20, cell=100)
        runs.append((forecast.rankhist.verify(obs, dim="time", alpha=0.1).diagnosis > 1).any())
    assert_at_most(np.array(runs), 0.1)


@pytest.mark.parametrize("members", [3, 25, 200])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"bias": -3}, "forecast_too_low"),
        ({"bias": 0.7}, "forecast_too_high"),
        ({"bias": 30}, "forecast_too_high"),
        ({"spread": 0.3}, "underdispersed"),
        ({"spread": 4}, "overdispersed"),
        ({}, "consistent"),
    ],
)
def test_each_fault_gets_its_name(options, expected, members):
    forecast, obs = tutorial.ensemble(150, members, **options)
    assert names(forecast.rankhist.verify(obs, dim="time").diagnosis) == expected


def test_a_cold_forecast_is_too_low_although_its_convexity_is_larger():
    forecast, obs = tutorial.ensemble(30, bias=-3)
    result = forecast.rankhist.verify(obs, dim="time")
    assert result.convexity > result.slope > 0
    assert names(result.diagnosis) == "forecast_too_low"


def test_a_comb_is_other():
    forecast = xr.DataArray(np.tile(np.arange(6), (160, 1)), dims=("time", "member"))
    obs = xr.DataArray(np.repeat(np.arange(7) - 0.5, [30, 0, 50, 0, 50, 0, 30]), dims="time")
    assert names(forecast.rankhist.verify(obs, dim="time", lead_steps=1).diagnosis) == "other"


def test_the_planted_regions_are_recovered():
    forecast, obs = tutorial.hindcast()
    result = forecast.rankhist.verify(forecast.rankhist.match(obs), dim="init")
    assert 0.1 < (obs.rain == 0).sum() / obs.rain.count() < 0.4
    assert len(np.unique(forecast.planted)) == 6
    for diagnosis in (result.temperature_diagnosis, result.rain_diagnosis):
        for flag in np.unique(forecast.planted):
            assert (diagnosis == flag).where(forecast.planted == flag).mean() > 0.95


def test_cfsv2_is_too_dry():
    forecast, obs = real_pair("cfsv2_eobs_iberia_djf_mean.nc")
    found = names(forecast.rankhist.verify(obs, dim="year").diagnosis)
    np.testing.assert_array_equal(found == "no_data", obs.isnull().all("year"))
    assert (found[found != "no_data"] == "forecast_too_low").mean() > 0.9
