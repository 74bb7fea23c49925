"""Histograms: flat when calibrated, whatever the ties, gaps and bins."""

import numpy as np
import pytest
import xarray as xr
from support import as_counts, assert_flat, calibrated, messy


def dry(n, members=10):
    forecast = xr.DataArray(np.zeros((n, members)), {"time": np.arange(n)}, ("time", "member"))
    return forecast, forecast.isel(member=0)


@pytest.mark.parametrize("k", [11, 7])
def test_dry_days_are_flat(k):
    forecast, obs = dry(100_000)
    assert_flat(forecast.rankhist.histogram(obs, k))


def test_dry_days_taken_one_at_a_time_are_flat():
    forecast, obs = dry(330)
    total = sum(forecast.sel(time=t).rankhist.histogram(obs.sel(time=t)) for t in range(330))
    assert_flat(total)
    np.testing.assert_array_equal(total, forecast.rankhist.histogram(obs))


def test_more_bins_than_ranks():
    forecast, obs = calibrated(members=4, time=20_000)
    assert_flat(forecast.rankhist.histogram(obs, 10))


def test_a_rank_on_an_edge_is_split_a_quarter_to_three():
    forecast = xr.DataArray(np.tile([1, 2, 3, 4], (40_000, 1)), dims=("time", "member"))
    obs = xr.DataArray(np.full(40_000, 1.5), dims="time")
    expected = forecast.rankhist.histogram(obs, 4, randomize=False)
    np.testing.assert_array_equal(expected, [10_000, 30_000, 0, 0])
    np.testing.assert_allclose(forecast.rankhist.histogram(obs, 4), expected, rtol=0.03)


def test_changing_ensembles_lose_no_case():
    forecast, obs = calibrated(members=51, time=20_000)
    growing = forecast.where((forecast.time >= 10_000) | (forecast.member < 25))
    forecasts = xr.Dataset(
        {
            "growing": growing,
            "a": forecast.where(forecast.member != 0),
            "b": forecast.where(forecast.member < 3),
        }
    )
    for counts in forecasts.rankhist.histogram(obs).values():
        assert counts.sum() == 20_000
        assert_flat(counts)


def test_the_expectation_is_the_mean_over_seeds():
    forecast, obs = messy(time=40)
    mean = sum(forecast.rankhist.histogram(obs, 4, seed=seed) for seed in range(400)) / 400
    np.testing.assert_allclose(forecast.rankhist.histogram(obs, 4, randomize=False), mean, atol=0.4)


@pytest.mark.parametrize("dim", [None, "time", ["lat", "time"], "lon", []])
@pytest.mark.parametrize("sizes", [(5, 3, 4), (9, 150, 211)])
def test_pooling_agrees_with_numpy(dim, sizes):
    forecast, obs = messy(**dict(zip(("time", "lat", "lon"), sizes, strict=True)))
    bins = np.floor(4 * forecast.rankhist.transformed_ranks(obs)) + 1
    counts = forecast.rankhist.histogram(obs, 4, dim=dim)
    expected = (bins == counts.bin).sum(obs.dims if dim is None else dim).transpose(..., "bin")
    assert counts.dtype == np.int64
    np.testing.assert_array_equal(counts, expected)


@pytest.mark.parametrize("n", [255, 256, 65_535, 65_536])
def test_narrow_counters_do_not_overflow(n):
    forecast, obs = dry(n, 2)
    for given in (forecast, forecast.chunk(time=n // 2)):
        assert given.rankhist.histogram(obs + 1).values.tolist() == [0, 0, n]


def test_weights_and_one_missing_weight():
    forecast, obs = messy()
    weights = xr.DataArray([0.5, np.nan, 2], {"lat": [0, 1, 2]})
    by_lat = forecast.rankhist.histogram(obs, 4, dim=["time", "lon"])
    counts = forecast.rankhist.histogram(obs, 4, weights=weights[::-1])
    np.testing.assert_allclose(counts, 0.5 * by_lat[0] + 2 * by_lat[2])
    with pytest.raises(ValueError, match="negative"):
        forecast.rankhist.histogram(obs, weights=-weights)
    with pytest.raises(ValueError, match="lacks 1 of the 3 labels"):
        forecast.rankhist.histogram(obs, weights=weights[:2])


def test_a_boolean_mask_selects_cases_that_can_be_tested():
    forecast, obs = calibrated()
    masked = forecast.rankhist.histogram(obs, weights=obs.lat > 0).rankhist.test(independent=True)
    selected = forecast[:, 1:].rankhist.histogram(obs)
    xr.testing.assert_equal(masked, selected.rankhist.test(independent=True))


@pytest.mark.parametrize("chunks", [None, -1])
def test_zero_cases(chunks):
    forecast, obs = calibrated(time=0, lat=2)
    forecast = forecast if chunks is None else forecast.chunk(chunks)
    counts = forecast.rankhist.histogram(obs, "auto", dim="time")
    np.testing.assert_array_equal(counts, np.zeros((2, 3)))
    assert counts.rankhist.density().isnull().all()
    assert counts.rankhist.test().pvalue.isnull().all()
    assert forecast.rankhist.histogram(obs, dim="lat").values.shape == (0, 6)
    assert forecast.rankhist.verify(obs, dim="lat").compute().sizes["time"] == 0


@pytest.mark.parametrize(("n", "k"), [(5, 3), (50, 3), (100, 5), (150, 8), (5000, 10)])
def test_automatic_bins(n, k):
    forecast, obs = calibrated(time=n, lat=2)
    assert forecast.rankhist.histogram(obs, "auto", dim="time").sizes["bin"] == k


def test_labels_and_attrs():
    forecast, obs = calibrated()
    forecast = forecast.assign_attrs(units="K").assign_coords(height=2, area=forecast.lat * 2.0)
    forecast.lat.attrs["units"] = "degrees_north"
    counts = forecast.rename("t2m").rankhist.histogram(obs, 4, dim="time", seed=7)
    assert (counts.name, counts.dims) == ("t2m", ("lat", "lon", "bin"))
    assert set(counts.coords) == {"lat", "lon", "height", "area", "bin", "bin_center"}
    np.testing.assert_array_equal(counts.bin_center, [0.125, 0.375, 0.625, 0.875])
    assert (counts.seed, counts.k, counts.ensemble_size) == (7, 4, 5)
    assert "units" not in counts.attrs
    assert counts.rankhist.test().lat.units == "degrees_north"


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_values_on_edges_open_their_bin(dtype):
    values = xr.DataArray((np.arange(11) / 10).astype(dtype), dims="time")
    assert values.rankhist.bin(10).values.tolist() == [1] * 9 + [2]


@pytest.mark.parametrize("value", [1.2, -0.01, np.inf])
def test_a_pit_value_outside_the_unit_interval_is_an_error(value):
    with pytest.raises(ValueError, match=r"\[0, 1\]"):
        xr.DataArray([0.5, np.nan, value], dims="time").rankhist.bin(4)


@pytest.mark.parametrize("k", [1, 3, 4, 6, 13])
def test_rebinning_in_proportion_is_the_expected_histogram(k):
    forecast, obs = calibrated()
    stored = forecast.rankhist.histogram(obs, dim="time")
    direct = forecast.rankhist.histogram(obs, k, dim="time", randomize=False)
    xr.testing.assert_allclose(stored.rankhist.rebin(k, randomize=False), direct)


@pytest.mark.parametrize("n", [8, 10**9])
def test_rebinning_at_random_is_binomial(n):
    counts = as_counts(np.tile([0, n, 0, 0, 0], (20_000, 1))).rankhist.rebin(4)
    assert counts.dtype == np.int64
    assert (counts.sum("bin") == n).all()
    scores = (counts[:, 0] - n / 4) / np.sqrt(n * 3 / 16)
    assert abs(scores.mean()) < 0.03
    assert abs(scores.std() - 1) < 0.02


def test_rebinning_keeps_masks_and_refuses_to_split_fractions():
    counts = as_counts([[1, 2, 3, 4], [np.nan] * 4])
    np.testing.assert_array_equal(counts.rankhist.rebin(2), [[3, 7], [np.nan] * 2])
    with pytest.raises(ValueError, match="randomize=False"):
        (counts / 3).rankhist.rebin(3)


def test_an_error_on_any_thread_reaches_the_caller():
    for position in (0, 250_000, -1):
        values = xr.DataArray(np.zeros(500_000), dims="time")
        values[position] = 1.2
        with pytest.raises(ValueError, match=r"found 1\.2"):
            values.rankhist.bin(4)
