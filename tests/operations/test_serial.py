"""The test for dependent ranks."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support import assert_at_most, autoregressive, calibrated, messy, no_compute, real_pair, shared


def by_the_formula(ranks, size, lead_steps, degree, strata):
    """Loops over a series that has NaN for each missing case."""
    contrasts = np.linalg.qr(np.vander(np.arange(size), degree + 1, increasing=True))[0][:, 1:]
    present = ~np.isnan(ranks)
    labels, n = np.unique(strata[present]), present.sum()
    z = np.zeros((len(ranks), len(labels), degree))
    for t in np.flatnonzero(present):
        share = (strata[present] == strata[t]).mean()
        z[t, labels == strata[t]] = np.sqrt(size / share) * contrasts[int(ranks[t]) - 1]
    z = z.reshape(len(ranks), -1)
    u = np.eye(z.shape[1])
    for lag in range(1, lead_steps):
        g = z[:-lag].T @ z[lag:] / n
        u += g + g.T
    d = z.sum(axis=0) / np.sqrt(n)
    return stats.chi2.sf(d @ np.linalg.solve(u, d), len(d))


def test_the_reference_series():
    table = pd.read_csv(shared("data/ar1_lead4.csv"))
    forecast = xr.DataArray(table.filter(like="member").values, dims=("time", "member"))
    obs, stratum = (
        xr.DataArray(table[name].values, dims="time") for name in ("observation", "stratum")
    )
    for by, pvalue in ((None, 0.2703640370), (stratum, 0.3640444174)):
        result = forecast.rankhist.serial_test(obs, dim="time", lead_steps=4, by=by)
        assert result.pvalue == pytest.approx(pvalue, abs=1e-9)


def test_one_step_and_full_degree_is_pearsons_test():
    for forecast, obs in (messy(time=90, lat=3), real_pair("frankfurt_ecmwf_rain.nc")):
        result = forecast.rankhist.serial_test(
            obs, dim="time", lead_steps=1, degree=forecast.sizes["member"]
        )
        counts = forecast.rankhist.histogram(obs, dim="time")
        np.testing.assert_allclose(result.statistic, stats.chisquare(counts, axis=-1).statistic)
        np.testing.assert_array_equal(result.n, counts.sum("bin"))
        assert (result.dof == forecast.sizes["member"]).all()


@pytest.mark.parametrize("chunks", [None, {"time": 70, "lead": 2}])
def test_gaps_strata_and_a_lead_for_each_cell(chunks):
    forecast, obs = autoregressive(300, 3, cells=3)
    forecast, obs = forecast.rename(cell="lead"), obs.rename(cell="lead")
    obs = obs.where(np.random.default_rng(0).random(obs.shape) > 0.2)
    strata, steps = obs.time // 7 % 2, xr.DataArray([1, 3, 5], dims="lead")
    given = forecast if chunks is None else forecast.chunk(chunks)
    result = given.rankhist.serial_test(
        obs, dim="time", lead_steps=steps, degree=3, by=strata, groups=[0, 1, 9]
    )
    ranks = forecast.rankhist.ranks(obs)
    expected = [
        by_the_formula(ranks.isel(lead=i).values, 11, int(steps[i]), 3, strata.values)
        for i in range(3)
    ]
    np.testing.assert_allclose(result.pvalue, expected)
    assert (result.dof == 6).all()


@pytest.mark.parametrize(
    "labels", [pd.date_range("2000", periods=200, freq="MS"), np.arange(200) * 6]
)
def test_cases_keep_their_place_however_they_go_missing(labels):
    forecast, obs = (side.assign_coords(time=labels) for side in autoregressive(200, 4, cells=2))
    kept = np.random.default_rng(0).random(200) > 0.25
    options = {"dim": "time", "lead_steps": 4}
    expected = forecast.rankhist.serial_test(obs.where(obs.time.isin(labels[kept])), **options)
    shuffled = np.random.default_rng(1).permutation(np.flatnonzero(kept))
    xr.testing.assert_allclose(
        forecast.isel(time=shuffled).rankhist.serial_test(obs, **options), expected
    )
    with pytest.warns(UserWarning, match="no observation"):
        xr.testing.assert_allclose(
            forecast.rankhist.serial_test(obs.isel(time=kept), **options), expected
        )


def test_the_plain_test_rejects_too_often_and_this_one_holds_its_level():
    forecast, obs = autoregressive(200, 4, cells=4000)
    assert forecast.rankhist.histogram(obs, dim="time").rankhist.test().reject.mean() > 0.15
    pvalue = forecast.rankhist.serial_test(obs, dim="time", lead_steps=4).pvalue
    assert_at_most(pvalue <= 0.05, 0.05)
    assert (pvalue <= 0.05).mean() > 0.03
    assert (
        (forecast + 1).rankhist.serial_test(obs, dim="time", lead_steps=4).pvalue <= 0.05
    ).mean() > 0.8


def small_ensembles(errors, members=10):
    """Calibrated forecasts, given standard normal ``errors`` on (time, cell)."""
    noise = np.random.default_rng(1).standard_normal((*errors.shape, members), np.float32)
    forecast = xr.DataArray(noise, dims=("time", "cell", "member"))
    return forecast, xr.DataArray(errors, dims=("time", "cell"))


def assert_sound(pvalue):
    for alpha in (0.05, 0.01, 1e-3, 1e-4, 1e-6):
        assert_at_most(pvalue <= alpha, 1.3 * alpha)


@pytest.mark.parametrize(
    ("n", "lead", "degree", "strata"), [(30, 3, 2, 1), (54, 5, 2, 1), (12, 1, 6, 1), (60, 2, 2, 3)]
)
def test_short_series_hold_their_level_far_into_the_tail(n, lead, degree, strata):
    forecast, obs = small_ensembles(np.random.default_rng(0).normal(size=(n, 20_000)))
    options = {"lead_steps": lead, "degree": degree, "by": obs.time % strata}
    pvalue = forecast.rankhist.serial_test(obs, dim="time", **options).pvalue
    assert_sound(pvalue)
    assert (pvalue <= 0.05).mean() > 0.02


def test_short_series_of_dependent_rain_hold_their_level():
    forecast, obs = (side.clip(0) ** 2 for side in autoregressive(60, 3, cells=8000))
    assert_sound(forecast.rankhist.serial_test(obs, dim="time", lead_steps=3).pvalue)


def test_a_long_series_whose_errors_cancel_holds_its_level():
    """The true U is nearly singular here, however long the series."""
    shocks = np.random.default_rng(0).normal(size=(101, 5000))
    forecast, obs = small_ensembles(np.diff(shocks, axis=0) / np.sqrt(2), members=30)
    assert_sound(forecast.rankhist.serial_test(obs, dim="time", lead_steps=2, degree=1).pvalue)


def test_short_series_keep_their_power_and_their_statistic():
    forecast, obs = autoregressive(60, 3, cells=300)
    result = (forecast + 2).rankhist.serial_test(obs, dim="time", lead_steps=3)
    assert (result.pvalue <= 0.05).mean() > 0.9
    ranks = (forecast + 2).rankhist.ranks(obs).values.T
    expected = [by_the_formula(series, 11, 3, 2, np.zeros(60)) for series in ranks[:20]]
    np.testing.assert_allclose(stats.chi2.sf(result.statistic[:20], 2), expected)
    assert (result.pvalue[:20] >= np.multiply(expected, 1 - 1e-9)).all()


@pytest.mark.parametrize(("n", "degree", "longest"), [(30, 2, 3), (100, 1, 14), (365, 2, 32)])
def test_the_worst_forecast_is_rejected_at_every_lead_that_gets_a_result(n, degree, longest):
    forecast, obs = calibrated(members=25, time=n, lead=n // 4)
    options = {"dim": "time", "degree": degree}
    pvalue = forecast.rankhist.serial_test(obs + 100, lead_steps=obs.lead + 1, **options).pvalue
    with pytest.raises(ValueError, match=f"allow lead_steps up to {longest};"):
        forecast.rankhist.serial_test(obs, lead_steps=n // 4 + 1, **options)
    assert forecast.rankhist.serial_test(obs, lead_steps=n // 4, **options).pvalue.isnull().all()
    assert (pvalue[:longest] <= 0.05).all()
    assert pvalue[longest:].isnull().all()
    beyond = by_the_formula(np.full(n, 26), 26, longest + 1, degree, np.zeros(n))
    assert beyond > 0.05


def test_a_cell_that_missing_cases_leave_too_short_gives_nan():
    forecast, obs = calibrated(time=200, cell=2)
    obs = (obs + 100).where((obs.cell == 0) | (obs.time < 20))
    pvalue = forecast.rankhist.serial_test(obs, dim="time", lead_steps=8).pvalue
    assert pvalue[0] < 0.05
    assert pvalue[1].isnull()


def test_starts_that_lie_further_apart_than_the_lead_bear_it():
    forecast, obs = calibrated(time=40)
    labels = np.arange(40) // 2 * 100 + np.arange(40) % 2
    forecast, obs = (side.assign_coords(time=labels) for side in (forecast, obs))
    assert forecast.rankhist.serial_test(obs + 100, dim="time", lead_steps=50).pvalue < 1e-3


def test_lazy_strata_that_match_no_group_fail():
    forecast, obs = calibrated(time=100)
    options = {"dim": "time", "lead_steps": 2, "by": (obs.time % 2).chunk(30)}
    with no_compute():
        result = forecast.rankhist.serial_test(obs, groups=[5, 6], **options)
    with pytest.raises(ValueError, match="No case is in any stratum"):
        result.compute()
    assert forecast.rankhist.serial_test(obs, groups=[1, 6], **options).compute().n == 50


@pytest.mark.parametrize("kind", ["difference", "ratio"])
def test_anomalies_forgive_a_bias_and_still_find_a_narrow_ensemble(kind):
    forecast, obs = (side + 50 for side in autoregressive(200, 3, cells=500, memory=0.5))
    options = {"dim": "time", "lead_steps": 3, "anomalies": kind}
    result = (forecast + 3).rankhist.serial_test(obs, **options)
    assert result.attrs["anomalies"] == kind
    assert_sound(result.pvalue)
    assert ((forecast / 2 + 25).rankhist.serial_test(obs, **options).pvalue <= 0.05).mean() > 0.9


def test_the_options_of_ranking_give_the_same_ranks():
    forecast, obs = calibrated(rain=True, time=150, lat=2)
    options = {"anomalies": "ratio", "climatology": obs.time % 2, "wet_threshold": 0.35}
    result = forecast.rankhist.serial_test(obs, dim="time", lead_steps=2, **options)
    ranks = forecast.rankhist.ranks(obs, **options).values.T
    expected = [by_the_formula(series, 6, 2, 2, np.zeros(150)) for series in ranks]
    np.testing.assert_allclose(stats.chi2.sf(result.statistic, 2), expected)


def test_an_indefinite_covariance_and_an_empty_series_give_nan():
    forecast = xr.DataArray(np.zeros((20, 2, 1)), dims=("time", "cell", "member"))
    obs = xr.DataArray([[-1, np.nan], [1, np.nan]] * 10, dims=("time", "cell"))
    result = forecast.rankhist.serial_test(obs, dim="time", lead_steps=2, degree=1)
    assert result.pvalue.isnull().all()
    assert result.n.values.tolist() == [20, 0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lead_steps": 0}, "lead_steps must be"),
        ({"lead_steps": xr.DataArray([1, 2.5, 3], dims="lat")}, "lead_steps must be"),
        ({"lead_steps": xr.DataArray([1] * 12, dims="time")}, "may only vary along"),
        ({"lead_steps": 4}, "12 initializations along 'time' allow lead_steps up to 1;"),
        ({"lead_steps": xr.DataArray([9, 240, 5], dims="lat")}, "lead_steps=5 is too long"),
        ({"lead_steps": 10**30}, "lead_steps must be"),
        ({"by": "time", "groups": range(501)}, "at most 1,000; got 2 x 501"),
        ({"degree": 6}, "with 6 ranks"),
        ({"dim": ["time", "lat"]}, "the one dim"),
        ({"dim": "member"}, "member dim"),
    ],
)
def test_errors_name_their_cause(options, cause):
    forecast, obs = messy()
    with pytest.raises(ValueError, match=cause):
        forecast.rankhist.serial_test(obs, **{"dim": "time", "lead_steps": 2, **options})
