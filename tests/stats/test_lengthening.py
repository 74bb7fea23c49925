"""The window that the ranks show, against its rule written out lag by lag."""

import itertools
import math

import numpy as np
import pytest
from scipy import signal

from xr_rankhist._stats.covariance import Timeline


def by_definition(bins, weights, places, stated):
    mass = np.where(bins >= 0, weights, 0)
    present = mass.sum(axis=1) > 0
    n = present.sum()
    if n < 50:
        return stated
    z = (mass * (bins - np.average(bins, weights=mass))).sum(axis=1)[present]
    lag = places[present] - places[present, None]
    terms = np.outer(z, z) / (z @ z) + 1 / n**2

    def lags(first, stop):
        chosen = (first <= lag) & (lag < stop)
        return terms[chosen].sum(), chosen.sum() / n

    edges = [2**i for i in range(20) if 2**i < stated] + [stated * 2**i for i in range(20)]
    for at, steps in enumerate(edges):
        if steps < stated:
            continue
        below = [lags(*pair) for pair in itertools.pairwise(edges[: at + 1])]
        v = 1 + 2 * sum(total**2 / count for total, count in below if count)
        (near, few), (wide, many) = lags(steps, 2 * steps), lags(steps, steps + math.isqrt(n))
        persists = near > max(1.645 * np.sqrt(few * v / n), 0.02) or (
            steps < math.isqrt(n) and wide > np.sqrt(np.log(n) * many * v / n)
        )
        if steps >= n // 8 or not persists:
            break
    return max(min(steps, n // 8), stated)


@pytest.mark.parametrize("stated", [1, 3, 40])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("cases", [1, 3])
def test_the_kernel_follows_the_rule(stated, gaps, cases):
    rng = np.random.default_rng(0)
    slow = [signal.lfilter([1], [1, -r], rng.normal(size=150)) for r in np.linspace(0, 0.99, 40)]
    values = np.array(slow)[..., None] + rng.normal(size=(40, 150, cases))
    bins = (values + 5).clip(0, 9).astype(np.int32)
    places = rng.choice([1, 1, 1, 2, 6] if gaps else [1], 150).cumsum()
    if gaps:
        bins[rng.random(bins.shape) < rng.uniform(0, 0.8, (40, 1, 1))] = -1
    weights = rng.choice([0, 1, 2.5], bins.shape) if cases > 1 else None
    found = Timeline(places).window(stated).lengthened(bins, weights)
    mass = np.ones(bins.shape) if weights is None else weights
    expected = [by_definition(*series, places, stated) for series in zip(bins, mass, strict=True)]
    np.testing.assert_array_equal(found, expected)
    assert len(set(found)) > 2 or stated == 40


def test_initializations_that_are_all_alike_show_no_persistence():
    bins = np.broadcast_to(np.arange(3), (1, 99, 3))
    weights = np.broadcast_to([0.1, 0.7, 0.3], bins.shape)
    assert Timeline(np.arange(99)).window(1).lengthened(bins, weights) == 1


def test_a_trend_takes_about_as_much_again_as_a_mean():
    mean, trend = (Timeline(np.arange(60), np.zeros(60), flag) for flag in (False, True))
    np.testing.assert_allclose(1 - trend.window(3).kept, 2 * (1 - mean.window(3).kept), rtol=0.05)
    assert trend.window(500).kept > 0
