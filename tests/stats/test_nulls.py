"""The distributions of the distances, against enumeration, NumPy, SciPy and reference tables."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.integrate import quad
from support import all_histograms, as_counts, no_compute, plain_distance, shared

import xr_rankhist
from xr_rankhist import critical_value, false_reject_probability, rejection_probability
from xr_rankhist._stats import exact
from xr_rankhist._stats.cache import DISTRIBUTIONS, Cache
from xr_rankhist._stats.distances import DISTANCES
from xr_rankhist._stats.nulls import Recipe, limit_from

DENSITIES = {"sloped": lambda x: 2 / 3 + 2 * x / 3, "u-shaped": lambda x: 3 * (x - 0.5) ** 2 + 0.75}


def bin_shares(alternative, k):
    return np.array([quad(DENSITIES[alternative], j / k, (j + 1) / k)[0] for j in range(k)])


@pytest.mark.parametrize("distance", DISTANCES)
@pytest.mark.parametrize(("n", "k"), [(1, 3), (9, 1), (7, 2), (10, 4), (12, 6), (5, 9), (40, 4)])
def test_exact_pvalues_are_those_of_enumeration(n, k, distance):
    counts, mass = all_histograms(n, np.full(k, 1 / k))
    d = plain_distance(counts, distance)
    order = np.argsort(d)
    tails = np.cumsum(mass[order][::-1])[::-1][np.searchsorted(d[order], d - 1e-11)]
    result = as_counts(counts).rankhist.test(distance, method="exact")
    np.testing.assert_allclose(result.statistic, d, atol=1e-14)
    np.testing.assert_allclose(result.pvalue, tails, rtol=1e-10)


@pytest.mark.parametrize("distance", ["l2", "l1"])
@pytest.mark.parametrize(("n", "k"), [(30, 26), (45, 7), (300, 3), (12, 100), (64, 8)])
def test_the_recursion_agrees_with_listing(n, k, distance):
    values, mass = exact._by_listing(n, k, DISTANCES[distance])
    found, found_mass, dropped = exact._by_recursion(n, np.ones(k), DISTANCES[distance])
    expected = pd.Series(mass).groupby(values).sum()
    assert dropped < 1e-14
    assert np.isin(found, expected.index).all()
    np.testing.assert_allclose(found_mass, expected[found], rtol=1e-10, atol=1e-16)


@pytest.mark.parametrize("distance", ["l2", "l1"])
def test_what_the_recursion_drops_counts_towards_every_pvalue(distance):
    n, k, chosen = 120, 5, DISTANCES[distance]
    values, mass = exact._by_listing(n, k, chosen)
    order = np.argsort(values)
    tails = np.cumsum(mass[order][::-1])[::-1]
    null = Recipe(distance, "exact", 1, 0).distribution(n, k)
    assert null.values[-1] < values.max()
    distinct, first = np.unique(values[order], return_index=True)
    assert (null.pvalue(distinct) >= tails[first] * (1 - 1e-9)).all()
    assert 0 < null.pvalue(values.max()) < 1e-14


@pytest.mark.parametrize("alternative", DENSITIES)
@pytest.mark.parametrize(("distance", "method"), [("l2", "exact"), ("l1", "exact"), ("kl", "auto")])
def test_power_is_that_of_enumeration(alternative, distance, method):
    counts, mass = all_histograms(25, bin_shares(alternative, 4))
    threshold = DISTANCES[distance].thresholds["average"]
    expected = mass[plain_distance(counts, distance) > threshold + 1e-12].sum()
    found = rejection_probability(25, 4, alternative, distance=distance, method=method)
    assert found == pytest.approx(expected, abs=1e-11 if method == "exact" else 2e-3)


@pytest.mark.parametrize("distance", DISTANCES)
@pytest.mark.parametrize(
    ("n", "k"), [(3, 40), (100, 10), (3000, 7), (10**5, 3), (10**9, 26), (10**13, 4)]
)
@pytest.mark.parametrize("samples", [400, 100_000])
def test_simulation_agrees_with_numpy(n, k, distance, samples):
    counts = np.random.default_rng(0).multinomial(n, np.full(k, 1 / k), 40_000)
    drawn = DISTANCES[distance].of(counts.astype(float))
    null = Recipe(distance, "monte-carlo", samples, 1).distribution(n, k)
    gaps = [
        null.exceeds(c) - (drawn > c * (1 + 1e-9)).mean()
        for c in np.quantile(drawn, np.arange(1, 20) / 20)
    ]
    assert np.abs(gaps).max() < 1.95 * np.sqrt(1 / samples + 1 / 40_000)  # Smirnov, at 0.001


@pytest.mark.parametrize(
    ("n", "p"), [(25, 0.3), (21, 0.5), (400, 0.93), (10**6, 2e-6), (10**4, 0.1)]
)
def test_the_binomial_sampler(n, p):
    from xr_rankhist._kernels.sampling import draw_binomials

    drawn = np.empty(400_000, np.int64)
    draw_binomials(np.full(drawn.size, n), p, np.arange(drawn.size, dtype=np.uint64), drawn)
    cuts = np.unique(stats.binom.ppf([1e-4, 1e-3, *np.arange(1, 50) / 50, 0.999], n, p))
    observed = np.bincount(np.searchsorted(cuts, drawn), minlength=len(cuts) + 1)
    expected = drawn.size * np.diff([0, *stats.binom.cdf(cuts, n, p), 1])
    assert stats.chisquare(observed, expected).pvalue > 1e-3


def test_a_cdf_may_be_scalar_a_distribution_or_leave_bins_empty():
    by_scipy = rejection_probability(40, 4, stats.beta(2, 1), method="exact")
    assert rejection_probability(40, 4, lambda x: float(x) ** 2, method="exact") == pytest.approx(
        by_scipy
    )
    for method in ("exact", "monte-carlo"):
        for cdf in (lambda x: np.minimum(2 * x, 1), lambda x: np.maximum(2 * x - 1, 0)):
            found = rejection_probability(10, 4, cdf, threshold=1, method=method)
            assert found == pytest.approx(1 - stats.binom.pmf(5, 10, 0.5), abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("distance", "k"), [("l2", 2), ("l2", 3), ("l2", 20), ("l2", 26), ("kl", 5), ("kl", 26)]
)
def test_the_limit_is_accurate_where_auto_takes_it(distance, k):
    """To the standard error that the default simulation has at p = 0.05, which is 0.0007."""
    n = 40_000 if k == 2 else int(np.ceil(limit_from(k, DISTANCES[distance])))
    assert Recipe(distance, "auto", 1, 0).method_for(n, k) == "asymptotic"
    if distance == "l2" and k >= 20:
        values, mass, _ = exact._by_recursion(n, np.ones(k), DISTANCES["l2"])
        tail = lambda c: mass[values > c].sum()  # noqa: E731
    else:
        tail = (
            Recipe(distance, "exact" if k == 2 else "monte-carlo", 2_000_000, 0)
            .distribution(n, k)
            .exceeds
        )
    for alpha in (0.05, 0.01, 0.001):
        assert tail(critical_value(n, k, alpha=alpha, distance=distance)) == pytest.approx(
            alpha, abs=7e-4
        )


def test_the_table_of_exact_null_values():
    for row in pd.read_csv(shared("reference/exact_null.csv")).to_dict("records"):
        sizes, options = (row["n"], row["k"]), {"distance": row["distance"], "method": "exact"}
        for alpha in ("0.05", "0.10", "0.33"):
            found = critical_value(*sizes, alpha=float(alpha), **options)
            assert found == pytest.approx(row[f"critical_{alpha}"], abs=1e-10)
        for viewer in ("pessimist", "average", "optimist"):
            found = false_reject_probability(*sizes, threshold=viewer, **options)
            assert found == pytest.approx(row[f"false_reject_{viewer}"], abs=1e-10)


@pytest.mark.slow
def test_the_authors_exact_l1_distribution():
    table = pd.read_csv(shared("reference/author_l1_exact_cdf.csv"))
    found = [
        false_reject_probability(
            row.n, row.k, distance="l1", threshold=row.distance + 1e-9, method="exact"
        )
        for row in table.itertuples()
    ]
    np.testing.assert_allclose(found, 1 - table.cdf, atol=1e-11)


@pytest.mark.parametrize("method", ["exact", "monte-carlo"])
def test_the_authors_alternatives(method):
    cdfs = {
        "slope": lambda x: x**2 / 4 + 3 * x / 4,
        "u_shape": lambda x: (x - 0.5) ** 3 / 3 + 1 / 24 + 11 * x / 12,
    }
    table = pd.read_csv(shared("reference/author_l1_alternatives_cdf.csv"))
    options = {"distance": "l1", "method": method, "n_samples": 200_000}
    for row in table.itertuples():
        # Where a distance is a value that D takes, rounding in R counts only part of that atom.
        above, at_or_above = (
            rejection_probability(row.n, row.k, cdfs[row.alternative], threshold=edge, **options)
            for edge in (row.distance, row.distance - 1e-9)
        )
        assert above - 0.007 <= 1 - row.cdf <= at_or_above + 0.007  # both sides are samples


@pytest.mark.parametrize("distance", ["l2", "kl"])
@pytest.mark.parametrize(("n", "printed"), [(100, [5, 6, 9]), (50, [2, 3, 5])])
def test_the_papers_bin_numbers(n, printed, distance):
    found = [
        xr_rankhist.optimal_k(n, alpha=alpha, distance=distance) for alpha in (0.05, 0.1, 0.33)
    ]
    assert found == printed


@pytest.mark.parametrize(("n", "expected"), [(100, [5, 7, 10]), (50, [3, 3, 5])])
def test_the_papers_definition(n, expected):
    assert [
        xr_rankhist.optimal_k(n, alpha=a, rule="closest") for a in (0.05, 0.1, 0.33)
    ] == expected


@pytest.mark.parametrize(("n", "most"), [(100, 9), (60, 6)])
def test_beyond_these_bins_a_third_are_falsely_rejected(n, most):
    assert (false_reject_probability(n, np.arange(most + 1, 13)) > 0.33).all()


@pytest.mark.parametrize(("distance", "expected"), [("l2", 0.62), ("l1", 0.85), ("kl", 0.79)])
def test_the_pessimist_at_twelve_bins(distance, expected):
    found = false_reject_probability(180, 12, distance=distance, threshold="pessimist")
    assert found == pytest.approx(expected, abs=0.006)


def test_two_bins_are_blind_to_the_u_shape():
    assert rejection_probability(60, 2, "u-shaped") == false_reject_probability(60, 2)
    assert rejection_probability(60, 3, "u-shaped") > 2 * false_reject_probability(60, 3)


@pytest.mark.parametrize("distance", ["l2", "l1"])
@pytest.mark.parametrize("alpha", [0.05, 0.33])
def test_the_shortcuts_of_optimal_k_change_nothing(distance, alpha):
    n = xr.DataArray([1, 2, 5, 11, 23, 38, 64, 97, 160, 310, 450], dims="n")
    k = xr.DataArray(np.arange(2, 13), {"k": np.arange(2, 13)})
    options = {"distance": distance, "method": "exact"}
    largest = k.where(false_reject_probability(n, k, **options) <= alpha, 2).max("k")
    gaps = abs(
        critical_value(n, k, alpha=alpha, **options) - DISTANCES[distance].thresholds["average"]
    )
    for rule, expected in (("largest", largest), ("closest", gaps.round(12).idxmin("k"))):
        found = xr_rankhist.optimal_k(n, alpha=alpha, distance=distance, rule=rule)
        np.testing.assert_array_equal(found, expected)


def test_scalars_arrays_and_lazy_dataarrays():
    assert type(xr_rankhist.optimal_k(10**9)) is int
    assert type(critical_value(30, 3)) is float
    table = critical_value([[20], [30]], [3, 4, 5])
    assert table[1, 2] == critical_value(30, 5)
    n = xr.DataArray([20, 30, np.nan], {"cell": [4, 5, 6]}).chunk(1)
    with no_compute():
        lazy = critical_value(n, xr.DataArray([3, 4, 5], dims="k"))
    np.testing.assert_array_equal(lazy, [*table, [np.nan] * 3])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"alpha": 1}, "between 0 and 1"),
        ({"n": 0}, "n must be a whole number from 1"),
        ({"n": [10, 2.5]}, "n must be a whole number"),
        ({"distance": "l3"}, "'l2', 'l1', 'kl'"),
        ({"method": "fast"}, "'auto', 'exact', 'monte-carlo', 'asymptotic'"),
        ({"threshold": "me"}, "'pessimist', 'average', 'optimist'"),
        ({"threshold": -1}, "at least 0"),
        ({"rule": "best"}, "'largest', 'closest'"),
        ({"k_min": 9, "k_max": 3}, "exceeds k_max"),
        ({"distance": "l1", "method": "asymptotic"}, "no chi-square limit"),
        ({"n": 10**9, "method": "exact"}, "monte-carlo"),
        ({"n": 500, "distance": "kl", "method": "exact"}, "monte-carlo"),
        ({"rule": "closest", "method": "monte-carlo", "n_samples": 5}, "n_samples"),
    ],
)
def test_errors_list_what_is_valid(options, cause):
    with pytest.raises(ValueError, match=cause):
        xr_rankhist.optimal_k(**{"n": 100, **options})


@pytest.mark.parametrize(("alternative", "cause"), [("flat", "'sloped'"), (lambda x: 2 * x, "CDF")])
def test_a_bad_alternative(alternative, cause):
    with pytest.raises(ValueError, match=cause):
        rejection_probability(50, 5, alternative)


def test_a_distribution_is_computed_once_however_many_cells_and_chunks(monkeypatch):
    calls, compute = [], exact.distribution
    monkeypatch.setattr(
        exact, "distribution", lambda n, *rest: calls.append(n) or compute(n, *rest)
    )
    DISTRIBUTIONS.clear()
    counts = np.random.default_rng(0).multinomial([20, 21] * 500, [0.2] * 5)
    as_counts(counts).chunk(cell=50).rankhist.test().compute(scheduler="threads", num_workers=8)
    assert sorted(calls) == [20, 21]


def test_the_cache_is_bounded_and_threads_share_one_computation():
    cache, calls, together = Cache(100_000), [], threading.Barrier(8)

    def slowly():
        calls.append(1)
        time.sleep(0.05)
        return np.zeros(10)

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: (together.wait(), cache.get("key", slowly)), range(8)))
    assert len(calls) == 1
    for key in range(100):
        cache.get(key, lambda: np.zeros(1000))
    assert 50_000 < cache.nbytes <= 100_000
    cache.get("key", slowly)
    assert len(calls) == 2
