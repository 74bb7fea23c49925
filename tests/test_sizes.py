"""Each size that a user controls is refused before any work, and real use lies below it."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support import all_histograms, as_counts, calibrated, no_compute, plain_distance

import xr_rankhist
from xr_rankhist import critical_value, optimal_k, rejection_probability, tutorial
from xr_rankhist._stats import bin_numbers, nulls
from xr_rankhist._stats.cache import DISTRIBUTIONS


def wide(k):
    return as_counts(np.arange(k) < 2000).astype(int)


def preranks(members, method):
    forecast, obs = calibrated(members=members, cell=2)
    return forecast.rankhist.preranks(obs, over="cell", method=method)


def histogram(**options):
    forecast, obs = calibrated()
    return forecast.rankhist.histogram(obs, **options)


TOO_LARGE = {
    "groups": (lambda: histogram(by="lat", groups=range(10**15)), "1,000,000 strata"),
    "bins of an alternative": (lambda: rejection_probability(9, 10**6, "sloped"), "k = 10,000"),
    "scan": (lambda: optimal_k(1000, k_max=1000, distance="l1"), "Lower k_max"),
    "exact scan": (lambda: optimal_k(40, k_max=999, distance="kl", rule="closest"), "Lower k_max"),
    "table": (lambda: critical_value(np.arange(1, 1001)[:, None], np.arange(1, 102)), "100,000"),
    "ensemble": (lambda: tutorial.ensemble(10**12), "cannot fit"),
    "starts": (lambda: tutorial.hindcast(starts=10**9, chunks="auto"), "100,000"),
    "chunks": (lambda: tutorial.hindcast(chunks=1), "number of chunks"),
}


@pytest.fixture
def simulated(monkeypatch):
    """The bin numbers of the distributions that were simulated."""
    ks, sample = [], nulls.sample_distances
    monkeypatch.setattr(
        nulls, "sample_distances", lambda n, p, *rest: ks.append(len(p)) or sample(n, p, *rest)
    )
    DISTRIBUTIONS.clear()
    return ks


@pytest.mark.parametrize("size", TOO_LARGE)
def test_the_refusal_states_the_limit(size, simulated):
    call, limit = TOO_LARGE[size]
    with pytest.raises(ValueError, match=limit):
        call()
    assert not simulated


def test_what_needs_no_simulation_is_not_refused():
    assert wide(10**5).rankhist.test(method="asymptotic").n == 2000
    assert wide(10**5).rankhist.components(method="asymptotic").score[0] < 0
    assert optimal_k(10**7, k_max=10_000) == 10_000
    assert preranks(1001, "average")[0].size == 1001
    assert preranks(10_001, lambda vectors: vectors.sum(axis=1))[0].size == 10_001
    assert critical_value(np.full(200_000, 30), 5)[-1] == critical_value(30, 5)


@pytest.mark.parametrize("distance", ["l2", "l1", "kl"])
def test_a_scan_is_charged_for_the_distributions_that_it_needs(distance, simulated, monkeypatch):
    options = {"n": 600, "k_max": 5000, "distance": distance, "n_samples": 2000}
    found = optimal_k(**options)
    needed = 2000 * sum(simulated)
    assert simulated[-1] == found
    monkeypatch.setattr(bin_numbers, "MAX_DRAWS", 1.25 * needed)
    assert optimal_k(**options) == found
    monkeypatch.setattr(bin_numbers, "MAX_DRAWS", 0.75 * needed)
    with pytest.raises(ValueError, match="Lower k_max"):
        optimal_k(**options)


@pytest.mark.parametrize("distance", ["l1", "kl"])
@pytest.mark.parametrize("alpha", [0.05, 0.5, 0.9])
def test_a_scan_skips_only_bin_numbers_that_fail(distance, alpha):
    n, k = xr.DataArray([3, 9, 20, 40], dims="n"), xr.DataArray(np.arange(2, 41), dims="k")
    options = {"distance": distance, "threshold": 0.5}
    risk = xr_rankhist.false_reject_probability(n, k, **options)
    expected = k.where(risk <= alpha, 2).max("k")
    np.testing.assert_array_equal(optimal_k(n, alpha=alpha, k_max=40, **options), expected)


@pytest.mark.parametrize(("n", "k"), [(12, 4), (7, 3), (3, 8)])
def test_the_mean_of_l1_is_that_of_enumeration(n, k):
    counts, mass = all_histograms(n, np.full(k, 1 / k))
    assert bin_numbers._mean_l1(n, k) == pytest.approx(mass @ plain_distance(counts, "l1"))


def test_a_mask_of_many_regions_gives_each_cell_its_own_test():
    forecast, obs = calibrated(time=120, cell=400)
    options = {"dim": "time", "lead_steps": 2}
    regions = obs.cell.where(obs.cell > 0)
    result = forecast.rankhist.serial_test(obs, by=regions, **options)
    plain = forecast.rankhist.serial_test(obs.where(obs.cell > 0), **options)
    xr.testing.assert_allclose(result, plain)
    assert stats.kstest(result.pvalue[1:], "uniform").pvalue > 1e-3


def test_a_hindcast_far_beyond_memory_stays_lazy():
    with no_compute():
        forecast, _ = tutorial.hindcast(starts=10_000, lats=180, lons=360, chunks={"init": 100})
    assert forecast.rain.data.numblocks == (100, 1, 1, 1, 1)
    with pytest.raises(ValueError, match="chunks names 'time'"):
        tutorial.hindcast(chunks={"time": 1})
