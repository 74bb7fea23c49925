"""Observation error on the members."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support import assert_flat, calibrated, messy, real_pair


def test_a_perfect_ensemble_against_noisy_observations_goes_from_u_shaped_to_flat():
    forecast, truth = calibrated(members=10, time=3000, station=3)
    sd = xr.DataArray([0.5, 1, 2], {"station": [0, 1, 2]})
    obs = truth + sd * truth.copy(data=np.random.default_rng(1).normal(size=truth.shape))
    assert (forecast.rankhist.verify(obs, dim="time").convexity > 5).all()
    for counts in forecast.rankhist.perturb(sd[::-1]).rankhist.histogram(obs, dim="time"):
        assert_flat(counts)


def test_the_noise_is_normal_and_independent():
    zeros = xr.zeros_like(calibrated(members=20, time=2000)[0])
    noise, other = (zeros.rankhist.perturb(2.0, seed=seed).values for seed in (0, 1))
    assert stats.kstest(noise.ravel() / 2, "norm").pvalue > 1e-3
    for a, b in ((noise[1:], noise[:-1]), (noise[:, 1:], noise[:, :-1]), (noise, other)):
        assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 0.02


def test_a_slice_of_members_or_days_keeps_its_noise():
    forecast, _ = real_pair("frankfurt_ecmwf_rain.nc")
    part = {"member": [7, 0], "time": slice(100, 120)}
    whole = forecast.rankhist.perturb(0.2)
    xr.testing.assert_identical(forecast.isel(part).T.rankhist.perturb(0.2).T, whole.isel(part))
    assert whole.dtype == forecast.dtype


def test_no_error_changes_nothing():
    forecast, _ = messy()
    xr.testing.assert_equal(forecast.rankhist.perturb(0), forecast)


@pytest.mark.parametrize("sd", [-1, np.nan, "1", np.ones(3), xr.DataArray([1, -1, 1], dims="lat")])
def test_a_bad_sd(sd):
    with pytest.raises((ValueError, TypeError), match="sd must be"):
        messy()[0].rankhist.perturb(sd)
