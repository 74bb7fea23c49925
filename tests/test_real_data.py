"""Real forecasts, against the scores and xskillscore packages."""

import numpy as np
import pytest
import scores
import xarray as xr
import xskillscore
from support import REAL_PAIRS, assert_flat, calibrated, real_pair, shared


def member_dim(forecast):
    return "member" if "member" in forecast.dims else "number"


@pytest.mark.filterwarnings("ignore:Encountered a NaN")
@pytest.mark.parametrize("name", REAL_PAIRS)
def test_the_expectation_agrees_with_scores(name):
    forecast, obs = real_pair(name)
    counts = forecast.rankhist.histogram(obs, randomize=False, skipna=False)
    common = "f4" if np.float32 in (forecast.dtype, obs.dtype) else "f8"
    theirs = scores.probability.rank_histogram(
        forecast.astype(common), obs.astype(common), member_dim(forecast)
    )
    np.testing.assert_allclose(counts / counts.sum(), theirs, atol=1e-12)


@pytest.mark.parametrize("name", REAL_PAIRS)
@pytest.mark.parametrize("k", [None, 7, "auto"])
def test_files_on_dask_give_what_memory_gives(name, k):
    forecast, obs = real_pair(name)
    dim = obs.dims[0]
    expected = forecast.rankhist.histogram(obs, k, dim=dim)
    assert expected.sum() == (obs.notnull() & forecast.notnull().any(member_dim(forecast))).sum()
    chunks = {member_dim(forecast): 4, dim: obs.sizes[dim] // 2}
    with xr.open_dataset(shared(f"data/{name}"), chunks={}) as lazy:
        counts = lazy.forecast.chunk(chunks).rankhist.histogram(lazy.observation, k, dim=dim)
        xr.testing.assert_identical(counts.compute(), expected)


def test_without_ties_xskillscore_agrees_and_its_histograms_can_be_tested():
    forecast, obs = calibrated(members=9, time=200, lat=5)
    ours = forecast.rankhist.histogram(obs, dim="time")
    theirs = xskillscore.rank_histogram(obs, forecast, dim="time")
    np.testing.assert_array_equal(ours, theirs)
    xr.testing.assert_equal(theirs.rankhist.test(), ours.rankhist.test())
    xr.testing.assert_equal(theirs.rankhist.rebin(4), ours.rankhist.rebin(4))


def test_packed_integers_with_a_member_as_the_observation():
    data = xr.load_dataset(shared("data/seas5_grib_to_netcdf_201711.nc"))
    packed = xr.load_dataset(shared("data/seas5_grib_to_netcdf_201711.nc"), mask_and_scale=False)
    ours = [
        d.isel(number=slice(1, None)).rankhist.histogram(d.isel(number=0)) for d in (data, packed)
    ]
    assert set(ours[0]) == {"t2m", "tp", "e"}
    xr.testing.assert_equal(*ours)


def test_a_lagged_ensemble_that_is_mostly_missing():
    t2m = xr.load_dataset(shared("data/forecast_monthly_ukmo.grib"), indexpath="").t2m
    members = t2m.count("number")
    noise = t2m.copy(data=np.random.default_rng(0).normal(size=t2m.shape))
    obs = members.copy(data=np.random.default_rng(1).normal(size=members.shape))
    counts = noise.where(t2m.notnull()).rankhist.histogram(obs)
    assert counts.sum() == (members > 0).sum()
    assert_flat(counts)
