"""Tests of uniformity, components and false-discovery control, on counts."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support import all_histograms, as_counts, assert_at_most, calibrated, messy, shared

import xr_rankhist
from xr_rankhist._stats import components


def null_counts(n, k, cells):
    return as_counts(np.random.default_rng(0).multinomial(n, np.full(k, 1 / k), cells))


@pytest.mark.slow
@pytest.mark.parametrize("n", [10, 24, 200])
@pytest.mark.parametrize("data", [calibrated, messy])
def test_the_size_is_at_most_alpha(n, data):
    forecast, obs = data(members=25, time=n, cell=3000)
    counts = forecast.rankhist.histogram(obs, dim="time")
    for distance in ("l2", "l1", "kl"):
        reject = counts.rankhist.test(distance, n_samples=20_000).reject
        assert_at_most(reject, 0.05)
        assert reject.mean() > 0.005
    for pvalues in counts.rankhist.components().pvalue.T:
        assert_at_most(pvalues <= 0.05, 0.05)


@pytest.mark.parametrize(
    ("distance", "method"),
    [(d, m) for d in ("l2", "l1", "kl") for m in ("exact", "monte-carlo")]
    + [("l2", "asymptotic"), ("kl", "asymptotic")],
)
@pytest.mark.parametrize("alpha", [0.05, 0.25])
def test_the_three_ways_to_reject_agree(distance, method, alpha):
    counts = as_counts(np.vstack([all_histograms(n, [0.25] * 4)[0] for n in (2, 9, 16)]))
    result = counts.rankhist.test(distance, alpha=alpha, method=method, n_samples=999)
    assert (result.reject == (result.pvalue <= alpha)).all()
    assert (result.reject == (result.statistic > result.critical_value)).all()
    assert result.reject.any()


def test_a_tail_of_exactly_alpha_rejects():
    assert as_counts([2] + [0] * 19).rankhist.test(alpha=0.05).reject


@pytest.mark.parametrize(("distance", "power"), [("l2", "pearson"), ("kl", "log-likelihood")])
def test_the_limit_is_scipys(distance, power):
    counts = null_counts(500, 8, 20)
    expected = stats.power_divergence(counts, axis=1, lambda_=power).pvalue
    np.testing.assert_allclose(counts.rankhist.test(distance, method="asymptotic").pvalue, expected)


def test_a_simulated_pvalue_is_never_zero():
    result = as_counts([500, 0, 0]).rankhist.test(method="monte-carlo", n_samples=999)
    assert result.pvalue == 1 / 1000


def test_each_cell_has_its_own_n_and_law():
    rows = [
        [0, 0, 0, 0],
        [np.nan] * 4,
        [3, 1, 0, 9],
        [300, 250, 290, 240],
        [1e9, 1e9, 1e9, 1.0001e9],
    ]
    counts = as_counts(rows)
    result = counts.rankhist.test()
    assert result.n.values.tolist() == [0, 0, 13, 1080, 4_000_100_000]
    assert result.pvalue[:2].isnull().all()
    assert not result.reject[:2].any()
    for cell in range(5):
        xr.testing.assert_identical(counts[cell].rankhist.test(), result.isel(cell=cell))
    np.testing.assert_array_equal(counts.rankhist.optimal_k(), [np.nan, np.nan, 2, 12, 12])
    assert result.critical_value[2] == xr_rankhist.critical_value(13, 4)


@pytest.mark.parametrize("method", ["test", "components", "optimal_k"])
def test_what_is_no_count_of_cases_is_refused(method):
    forecast, obs = messy()
    histogram = forecast.rankhist.histogram
    refused = {
        "weighted": histogram(obs, weights=xr.full_like(obs, 2)),
        "fractional": histogram(obs, randomize=False),
        "densities": as_counts([2, 2]).rankhist.density(),
        "negative": as_counts([3, -1]),
        "NaN": as_counts([3, np.nan]),
    }
    for reason, counts in refused.items():
        with pytest.raises(ValueError, match=reason):
            getattr(counts.rankhist, method)()


def test_a_dim_may_not_take_the_name_of_a_result():
    with pytest.raises(ValueError, match="named 'n'"):
        as_counts([[1, 2]], ("n", "bin")).rankhist.test()


def test_the_table_of_components():
    for row in pd.read_csv(shared("reference/specs_components.csv")).itertuples():
        counts = as_counts(np.array(row.counts.split(), int))
        found, pearson = (
            counts.rankhist.components(method="asymptotic"),
            counts.rankhist.test(method="asymptotic"),
        )
        np.testing.assert_allclose(
            found.score**2, [row.slope_chi2, row.convexity_chi2], rtol=1e-9, atol=1e-12
        )
        np.testing.assert_allclose(
            found.pvalue, [row.slope_p, row.convexity_p], rtol=1e-8, atol=1e-15
        )
        np.testing.assert_allclose(
            [pearson.n * pearson.statistic, pearson.pvalue], [row.chi2, row.chi2_p], atol=1e-15
        )


@pytest.mark.parametrize(("n", "k"), [(20, 3), (20, 4), (9, 7), (5, 10)])
def test_component_pvalues_are_those_of_enumeration(n, k):
    counts, mass = all_histograms(n, np.full(k, 1 / k))
    contrasts = np.linalg.qr(np.vander(np.arange(k), 3, increasing=True))[0][:, 1:]
    scores = (counts - n / k) @ (contrasts * np.sign(contrasts[-1])) / np.sqrt(n / k)
    found = as_counts(counts).rankhist.components()
    np.testing.assert_allclose(found.score, scores, atol=1e-12)
    for column, size in enumerate(np.abs(scores).T):
        expected = [mass[size >= own - 1e-9].sum() for own in size]
        np.testing.assert_allclose(found.pvalue[:, column], expected, rtol=1e-10)


def test_the_farthest_tail_at_twenty_cases():
    pvalues = as_counts([0] * 25 + [20]).rankhist.components().pvalue
    np.testing.assert_allclose(pvalues, [2 * 26.0**-20, 13.0**-20], rtol=1e-10)


@pytest.mark.parametrize(("n", "k"), [(20, 201), (400, 52), (1500, 11), (5000, 3)])
def test_the_saddlepoint_holds_far_into_the_tail(n, k, monkeypatch):
    x = np.linspace(-1, 1, k)
    tilts = [np.exp(z * shape / np.sqrt(n)) for z in range(-9, 10) for shape in (x, x**2)]
    counts = as_counts([np.random.default_rng(0).multinomial(n, t / t.sum()) for t in tilts])
    exact = counts.rankhist.components(method="exact").pvalue
    monkeypatch.setattr(components, "_CHEAP", 0)
    assert exact.min() < 1e-4
    np.testing.assert_allclose(counts.rankhist.components().pvalue, exact, rtol=0.01)


def test_components_of_a_billion_cases():
    counts = null_counts(10**9, 26, 50)
    limit = counts.rankhist.components(method="asymptotic").pvalue
    np.testing.assert_allclose(counts.rankhist.components().pvalue, limit, rtol=1e-3)
    with pytest.raises(ValueError, match="does not reach"):
        counts.rankhist.components(method="exact")


def test_too_few_bins_for_a_component():
    assert as_counts([9]).rankhist.components().score.isnull().all()
    assert as_counts([2, 9]).rankhist.components().pvalue.isnull().values.tolist() == [False, True]


@pytest.mark.parametrize("dim", [None, "lon"])
def test_fdr_is_scipys_without_the_masked_cells(dim):
    rng = np.random.default_rng(0)
    pvalues = xr.DataArray(rng.random((6, 50)).round(2) ** 3, dims=("lat", "lon"))
    pvalues = pvalues.where(rng.random((6, 50)) > 0.3)
    pvalues[2] = np.nan
    expected = pvalues.values.copy()
    for family in [expected] if dim is None else expected:
        family[~np.isnan(family)] = stats.false_discovery_control(family[~np.isnan(family)])
    result = pvalues.rankhist.fdr(0.1, dim=dim)
    np.testing.assert_allclose(result.pvalue, expected, rtol=1e-14)
    np.testing.assert_array_equal(result.reject, expected <= 0.1)


def test_fdr_refuses_what_is_no_pvalue():
    with pytest.raises(ValueError, match=r"in \[0, 1\]"):
        xr.DataArray([0.2, 3], dims="x").rankhist.fdr()
