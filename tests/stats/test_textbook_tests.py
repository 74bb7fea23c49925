"""In simple designs, the tests of patterns and of two systems are those of a textbook."""

import numpy as np
import pytest
from scipy import stats

from xr_rankhist._stats import comparison, patterns
from xr_rankhist._stats.covariance import Series, Window
from xr_rankhist._stats.effects import Model


def two_systems(inits=8, k=5):
    """Their counts of 100 cases on (system, init, bin), and both side by side."""
    counts = np.random.default_rng(0).multinomial(100, np.full(k, 1 / k), (2, inits))
    return counts, Series(np.hstack(counts)[None].astype(float), Window(np.arange(inits), 1))


def test_the_margins_of_the_bars_are_paired_t_intervals_with_bonferronis_correction():
    counts, both = two_systems()
    heights = counts / 20
    *found, margin = comparison.of_bars(both, 0.1).reshape(3, 5)
    interval = stats.ttest_rel(*heights).confidence_interval(1 - 0.1 / 5)
    np.testing.assert_allclose(found, heights.mean(axis=1))
    np.testing.assert_allclose(margin, (interval.high - interval.low) / 2)


def test_a_difference_and_its_interval_have_the_pvalue_of_students_t():
    model = Model(k=5, members=4)
    found = comparison.of_effects(two_systems()[1], (model, model), 0.1)[0]
    for gap, low, high, pvalue in (found[:4], (*np.log(found[4:7]), found[7])):
        error = (high - low) / 2 / stats.t.isf(0.05, 7)
        assert pvalue == pytest.approx(2 * stats.t.sf(abs(gap) / error, 7))


def test_the_mean_of_scores_that_do_not_overlap_gets_the_t_test():
    scores = np.random.default_rng(0).normal(0.2, size=(15, 4))
    expected = scores.mean(), stats.ttest_1samp(scores.mean(axis=1), 0).pvalue
    assert patterns.mean_test(scores, np.arange(15), 1) == pytest.approx(expected)


def test_the_mean_of_scores_that_overlap_gets_the_variance_of_hansen_and_hodrick():
    scores = 0.4 + np.sin(np.arange(15) / 2)
    rest, pairs = scores - scores.mean(), 15 + 2 * 14
    variance = (rest @ rest + 2 * rest[1:] @ rest[:-1]) / (15**2 - pairs)
    expected = 2 * stats.t.sf(scores.mean() / variance**0.5, 14 * 15 / pairs)
    assert patterns.mean_test(scores[:, None], np.arange(15), 2)[1] == pytest.approx(expected)


@pytest.mark.parametrize("slope", [0.05, -0.1])
def test_the_trend_of_one_column_is_a_linear_regression(slope):
    """The noise alternates in sign, so that it shows no persistence."""
    times = np.arange(20.0)
    scores = slope * times + (-1) ** times * np.random.default_rng(0).uniform(0.5, 1.5, 20)
    found = patterns.pattern_test(scores[:, None], np.zeros(20, int), times, np.arange(20), 1)
    fit = stats.linregress(times, scores)
    beyond_chance = ((fit.slope / fit.stderr) ** 2 - 1) / 20
    assert tuple(found) == pytest.approx((beyond_chance, fit.pvalue, np.sign(slope)))
