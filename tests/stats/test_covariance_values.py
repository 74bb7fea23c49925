"""What is made of the cluster covariance, against textbook formulas and brute force."""

import itertools

import numpy as np
import pytest
from scipy import stats

from xr_rankhist._stats import dependent
from xr_rankhist._stats.covariance import Series, Timeline, Window
from xr_rankhist._stats.distances import L2
from xr_rankhist._stats.patterns import convexity

GAPS = np.array([0, 1, 2, 4, 5, 6, 7, 11, 12, 13, 14, 15, 30])


def series_of(counts, lead_steps=1, kept=1.0):
    counts = np.array(counts, float, ndmin=3)
    return Series(counts, Window(np.arange(counts.shape[1]), lead_steps, kept))


def of_shares(shares, lead_steps=1):
    """Two bins, of which the second has these shares."""
    return series_of(np.stack([1 - shares, shares], axis=-1), lead_steps)


def field(inits=30, k=6, seed=0):
    """Histograms of 200 cases, which tilt together."""
    rng = np.random.default_rng(seed)
    chances = np.exp(0.2 * rng.normal(size=(inits, 1)) * np.linspace(-1, 1, k))
    return rng.multinomial(200, chances / chances.sum(axis=1, keepdims=True))


def test_without_overlap_the_variance_is_the_squared_standard_error():
    counts = field()
    series = series_of(counts)
    np.testing.assert_allclose(series.variance(series.residuals)[0], stats.sem(counts / 200) ** 2)


@pytest.mark.parametrize("lead_steps", [2, 3])
def test_the_variance_over_pairs_is_unbiased(lead_steps):
    """Over all the outcomes of 9 tosses of a coin, whose mean has the variance 1 / 36."""
    series = of_shares(np.array([*itertools.product([0, 1], repeat=9)]), lead_steps)
    _, paired = series.products(series.residuals[..., 1])
    assert series.sums.variance(np.full(512, -np.inf), paired).mean() == pytest.approx(1 / 36)


def test_overlap_adds_the_autocovariances_but_never_lowers_the_variance():
    slow, alternating = 0.5 + 0.3 * np.sin(np.arange(20) / 3), np.tile([0.2, 0.7], 10)
    series = of_shares(np.array([slow, alternating]), lead_steps=2)
    rest = slow - slow.mean()
    hansen_hodrick = (rest @ rest + 2 * rest[1:] @ rest[:-1]) / (20**2 - 20 - 2 * 19)
    expected = [hansen_hodrick, stats.sem(alternating) ** 2]
    np.testing.assert_allclose(series.variance(series.residuals)[:, 1], expected)


@pytest.mark.parametrize(
    ("weights", "lead_steps", "dof", "spans", "apart"),
    [
        ([1] * 2, 1, np.nan, 2, 2),
        ([1] * 3, 1, 2, 3, 3),
        # Kish's effective size is 10^2 / 30.
        ([1, 2, 3, 4], 1, 10 / 3 - 1, 4, 10 / 3),
        ([1, 0, 2, 3, 0, 4], 1, 10 / 3 - 1, 4, 10 / 3),
        ([1, 1, 20], 1, np.nan, 3, 22**2 / 402),
        # One of ten overlaps 2.8 on average, so that L is 1.9.
        ([1] * 10, 2, 9 / 2.8, 10 / 1.9, 10 / 1.9),
        ([1] * 6, 2, np.nan, 36 / 11, 36 / 11),
        ([1] * 7, 2, 42 / 19, 49 / 13, 49 / 13),
        ([0] * 4, 1, np.nan, 0, np.nan),
    ],
)
def test_the_number_of_independent_initializations(weights, lead_steps, dof, spans, apart):
    sums = series_of(np.outer(weights, [0.25, 0.75]), lead_steps).sums
    np.testing.assert_allclose(np.ravel([sums.dof, sums.spans, sums.apart]), [dof, spans, apart])


@pytest.mark.parametrize("lead_steps", [1, 2, 3.5, 40])
@pytest.mark.parametrize("groups", [1, 3])
def test_anomalies_leave_the_variance_that_centring_leaves(lead_steps, groups):
    """Errors that are running means have a correlation that falls linearly."""
    places = np.random.default_rng(0).permutation(GAPS)
    codes, left = np.arange(len(places)) % groups, []
    for group in range(groups):
        own = places[codes == group]
        correlation = np.maximum(1 - np.abs(own[:, None] - own) / lead_steps, 0)
        centring = np.eye(len(own)) - 1 / len(own)
        left += [np.trace(centring @ correlation @ centring) / np.trace(centring)] * len(own)
    assert Timeline(places, codes).window(lead_steps).kept == pytest.approx(np.mean(left))
    detrended = Timeline(places, codes, detrended=True)
    assert detrended.window(lead_steps).kept == pytest.approx(np.mean(left) ** 2)
    assert Timeline(places).window(lead_steps).kept == 1


@pytest.mark.parametrize("kept", [1, 0.95, 0.6])
def test_the_slack_is_the_dome_of_errors_with_that_variance(kept):
    dome = stats.norm(scale=kept**0.5).expect(lambda error: convexity(stats.norm.cdf(error)))
    assert Window(GAPS, 2, kept).slack == pytest.approx(-dome, abs=1e-8)


@pytest.mark.parametrize(
    ("bars", "contrast", "left"),
    [([2, 3, 3, 2], -0.2, -0.05), ([9, 11, 11, 9], -0.1, 0), ([3, 2, 2, 3], 0.2, 0.2)],
)
def test_only_a_dome_is_excused_and_only_up_to_the_slack(bars, contrast, left):
    sums = series_of([bars] * 5).sums
    assert dependent.excused(sums, 0.15) == pytest.approx([left])
    assert dependent.excused_distance(sums, 0.15) == pytest.approx([contrast**2 - left**2])


@pytest.mark.parametrize("inits", [12, 30, 200])
def test_the_test_of_the_distance_is_rao_and_scotts(inits):
    counts, k = field(inits), 6
    shares, series = counts / 200, series_of(counts)
    p, eigenvalues = shares.mean(axis=0), np.linalg.eigvalsh(np.cov(shares.T) / inits)
    size = 1 + (p * (1 - p)).sum() / eigenvalues.sum()
    box = eigenvalues.sum() ** 2 / (eigenvalues**2).sum() / (k - 1)
    huynh_feldt = (inits * (k - 1) * box - 2) / ((k - 1) * (inits - 1 - (k - 1) * box))
    q = (k - 1) * stats.gmean([box, min(huynh_feldt, 1)])
    pearson = stats.chisquare(size * p).statistic
    assert dependent.effective_n(series.sums) == pytest.approx([size])
    assert dependent.directions(series.sums, k) == pytest.approx([q])
    found = dependent.distance_pvalues(
        L2.of(series.pooled), np.array([size]), series.sums, k, np.array([False])
    )
    assert found == pytest.approx([stats.f.sf(pearson / (k - 1), q, q * (inits - 1))])


def test_overlap_divides_a_score_by_the_root_of_the_variance_inflation():
    shares = 0.55 + 0.3 * np.sin(np.arange(20) / 3)
    rest = shares - shares.mean()
    paired = (rest @ rest + 2 * rest[1:] @ rest[:-1]) / (20**2 - 58)
    alone = (shares - 0.5).sum() / np.linalg.norm(shares - 0.5)
    slope, curve = dependent.scores(of_shares(shares, lead_steps=2).sums, 2, 0)
    assert slope == pytest.approx([alone * stats.sem(shares) / paired**0.5])
    assert np.isnan(curve).all()


@pytest.mark.parametrize(
    ("bars", "hollow"),
    [
        ([1, 5, 5, 5], True),
        ([5, 5, 5, 1], True),
        ([9, 5, 5, 5], False),
        ([1, 5, 5, 1], False),
        ([1, 1, 5, 5], False),
        ([5, 5, 1, 5, 5], False),
    ],
)
def test_a_histogram_is_hollow_if_it_mostly_lacks_cases_on_one_side(bars, hollow):
    series = series_of([bars] * 5)
    assert dependent.hollow_on_one_side(series.pooled, series.sums).tolist() == [hollow]
