"""The sums behind the tests for dependent cases, against their definition."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

from xr_rankhist._stats import covariance, dependent
from xr_rankhist._stats.covariance import Timeline

NAMES = [field.name for field in dataclasses.fields(covariance.Sums)]
PLACES = np.array([0, 1, 2, 4, 5, 6, 7, 11, 12, 13, 14, 15, 30])


def by_definition(counts, lead_steps):
    """The fields of one series, from the whole matrix of overlaps."""
    near = np.abs(PLACES[:, None] - PLACES) < lead_steps
    x = counts / counts.sum()
    w, p, k = x.sum(axis=1), x.sum(axis=0), x.shape[1]
    e = x - np.outer(w, p)
    v, has = e.T @ near @ e, (w > 0) * 1
    basis = np.linalg.qr(np.vander(np.arange(k), 3, increasing=True))[0][:, 1:]
    basis *= np.sign(basis[-1]) * k**0.5
    single = len(set(counts[counts > 0])) == 1 and (counts > 0).sum() == has.sum()
    return (
        *(counts.sum(), has.sum(), has @ near @ has, single, w @ w, w @ near @ w, p @ p),
        *(np.trace(e.T @ e), np.trace(v), np.trace(v @ v), p @ basis),
        *(((x @ basis) ** 2).sum(axis=0), ((e @ basis) ** 2).sum(axis=0)),
        np.diag(basis.T @ v @ basis),
    )


@pytest.mark.parametrize("lead_steps", [1, 2, 5])
@pytest.mark.parametrize("k", [3, 20])
@pytest.mark.parametrize("cases", [1, 4])
@pytest.mark.parametrize("weighted", [False, True])
def test_cases_and_histograms_give_the_sums_of_the_definition(lead_steps, k, cases, weighted):
    rng = np.random.default_rng(0)
    bins = rng.integers(-1, k, (6, len(PLACES), cases), np.int32)
    weights = rng.choice([0, 0.5, 3, np.nan], bins.shape) if weighted else None
    mass = np.nan_to_num(weights) if weighted else np.ones(bins.shape)
    counts = ((bins[..., None] == np.arange(k)) * mass[..., None]).sum(axis=2)
    window = Timeline(PLACES).window(lead_steps)
    pooled, of_cases = covariance.of_cases(bins, weights, k, window)
    np.testing.assert_allclose(pooled, counts.sum(axis=1))
    for sums in (of_cases, covariance.Series(counts, window).sums):
        for row, series in enumerate(counts):
            for name, expected in zip(NAMES, by_definition(series, lead_steps), strict=True):
                found = getattr(sums, name)[..., row]
                np.testing.assert_allclose(found, expected, atol=1e-13, err_msg=name)


def test_the_f_tail_is_scipys():
    rng = np.random.default_rng(0)
    above = np.append(np.ones(999), 10 ** rng.uniform(0, 4, 5000))
    below = above * 10 ** rng.uniform(0, 4, above.size)
    value = stats.f.isf(10 ** -(10 ** rng.uniform(-4, 1.1, above.size)), above, below)
    value[:4], below[4] = [0, np.nan, 1e30, np.inf], np.nan
    found = dependent.f_tail(above, below, value)
    np.testing.assert_allclose(found, stats.f.sf(value, above, below), rtol=1e-6, atol=1e-150)
    np.testing.assert_array_equal(
        dependent.f_tail(above[7::9], below[7::9], value[7::9]), found[7::9]
    )
