"""Ranks and their transform, against counting by hand."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from scipy import stats
from support import assert_flat, calibrated, messy


def assert_possible(ranks, forecast, obs):
    lowest = 1 + (forecast < obs).sum("member")
    highest = 1 + (forecast <= obs).sum("member")
    ranked = obs.notnull() & forecast.notnull().any("member")
    assert (ranks.notnull() == ranked).all()
    assert (((ranks >= lowest) & (ranks <= highest)) | ~ranked).all()


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.data())
def test_any_layout_gives_a_possible_rank(data):
    shape = data.draw(st.tuples(st.integers(1, 3), st.integers(1, 40), st.integers(1, 40)))
    pool = st.sampled_from([-np.inf, -1, -0.0, 0, 0.5, 2, np.inf, np.nan])
    dtype = data.draw(st.sampled_from([np.float32, np.float64]))
    forecast = xr.DataArray(
        data.draw(hnp.arrays(dtype, shape, elements=pool)), dims=("a", "b", "member")
    )
    obs = xr.DataArray(data.draw(hnp.arrays(dtype, shape[:2], elements=pool)), dims=("a", "b"))
    forecast = forecast.transpose(*data.draw(st.permutations(forecast.dims)))
    forecast = forecast.copy(data=np.ascontiguousarray(forecast))
    steps = data.draw(st.tuples(*[st.sampled_from([1, -1, 2])] * 3))
    cuts = {dim: slice(None, None, step) for dim, step in zip(forecast.dims, steps, strict=True)}
    forecast, obs = forecast.isel(cuts), obs.isel(cuts, missing_dims="ignore")
    assert_possible(forecast.rankhist.ranks(obs), forecast, obs)


@pytest.mark.parametrize("members", [1, 2, 31, 32, 33, 1023, 1024, 2000])
@pytest.mark.parametrize("order", ["C", "F"])
def test_any_ensemble_size(members, order):
    forecast, obs = calibrated(members=members, time=70)
    obs[:2] = [-9, 9]
    forecast = forecast.copy(data=np.array(forecast, order=order))
    np.testing.assert_array_equal(forecast.rankhist.ranks(obs), 1 + (forecast < obs).sum("member"))


@pytest.mark.parametrize("dtype", ["i1", "u1", "i4", "i8", "u8", "?", "f2", ">f4", ">f8", ">i2"])
def test_any_real_dtype(dtype):
    forecast, obs = (np.abs(3 * side).round() for side in calibrated())
    forecast, obs = forecast.astype(dtype), obs.astype(dtype)
    expected = forecast.astype(float).rankhist.ranks(obs.astype(float))
    forecast.values.flags.writeable = False
    xr.testing.assert_identical(forecast.rankhist.ranks(obs), expected)


def test_large_integers_are_not_rounded():
    forecast = xr.DataArray([2**60, 2**60 + 2], dims="member")
    assert forecast.rankhist.histogram(xr.DataArray(2**60 + 1), randomize=False)[1] == 1


@pytest.mark.parametrize("dtypes", [("f4", "f8"), ("f8", "f4")])
def test_a_tenth_ties_across_precisions(dtypes):
    forecast = xr.DataArray(np.full(3, 0.1, dtypes[0]), dims="member")
    counts = forecast.rankhist.histogram(xr.DataArray(np.array(0.1, dtypes[1])), randomize=False)
    np.testing.assert_allclose(counts, 0.25)


def test_one_wet_member_is_never_exceeded():
    forecast = xr.DataArray(np.zeros((100_000, 10)), dims=("time", "member"))
    forecast[:, 3] = 1
    ranks = forecast.rankhist.ranks(xr.DataArray(np.zeros(100_000), dims="time"))
    counts = np.bincount(ranks.astype(int), minlength=12)
    assert counts[0] == counts[11] == 0
    assert_flat(counts[1:11])


def test_missing_members_and_dry_days_can_be_dropped():
    forecast = xr.DataArray(
        [[1, 2], [1, np.nan], [0, 0], [0, np.nan], [np.nan] * 2], dims=("t", "member")
    )
    obs = xr.DataArray([3, 3, 0, 0, 1], dims="t")

    def kept(**options):
        return forecast.rankhist.ranks(obs, **options).notnull().values.tolist()

    assert kept() == [True, True, True, True, False]
    assert kept(skipna=False) == [True, False, True, False, False]
    assert kept(drop_all_tied=True) == [True, True, False, False, False]


def test_transformed_ranks_are_uniform_with_ties_and_gaps():
    forecast, obs = messy(time=50_000)
    values = forecast.rankhist.transformed_ranks(obs).dropna("time")
    assert 0 <= values.min() < values.max() < 1
    assert stats.kstest(values, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("k", [1, 4, 6, 17])
def test_the_steps_add_up_to_the_histogram(k):
    forecast, obs = messy(time=500, lat=3)
    ranks = forecast.rankhist.ranks(obs, seed=3)
    assert_possible(ranks, forecast, obs)
    transformed = ranks.rankhist.transform(forecast.count("member"), seed=3)
    xr.testing.assert_equal(transformed, forecast.rankhist.transformed_ranks(obs, seed=3))
    counts = forecast.rankhist.histogram(obs, k, dim="time", seed=3)
    xr.testing.assert_equal(transformed.rankhist.bin(k, dim="time"), counts)


@pytest.mark.parametrize("rank", [0, 7, 2.5, np.inf])
def test_an_impossible_stored_rank_is_an_error(rank):
    with pytest.raises(ValueError, match="from 1 to ensemble_size"):
        xr.DataArray([1, rank], dims="time").rankhist.transform(5)


def test_inputs_stay_unchanged():
    forecast, obs = messy()
    before = forecast.copy(deep=True), obs.copy(deep=True)
    forecast.rankhist.verify(obs, dim="time")
    forecast.rankhist.preranks(obs, over="lon")
    forecast.rankhist.perturb(1.0)
    forecast.rankhist.anomalies("time")
    xr.testing.assert_identical(forecast, before[0])
    xr.testing.assert_identical(obs, before[1])
