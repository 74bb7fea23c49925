"""How wrong a forecast is."""

import numpy as np
import pytest
import xarray as xr
from designs import Design, misses
from scipy import integrate, stats
from support import as_counts, assert_at_most

from xr_rankhist import tutorial


def expected_counts(members, bias, spread):
    """The law of the rank among Gaussian members, by quadrature."""

    def chances(z):
        below = stats.norm.cdf(z, bias, spread)
        return stats.norm.pdf(z) * stats.binom.pmf(np.arange(members + 1), members, below)

    z = np.linspace(-8, 8, 4001)
    return as_counts(np.rint(1e12 * integrate.trapezoid(chances(z[:, None]), z, axis=0)))


@pytest.mark.parametrize("members", [2, 9, 51])
@pytest.mark.parametrize(("bias", "spread"), [(0, 1), (0.5, 0.7), (-2, 0.3), (1, 3)])
def test_a_gaussian_ensemble_gives_back_its_faults(members, bias, spread):
    counts = expected_counts(members, bias, spread)
    found = counts.rankhist.effect_size()
    np.testing.assert_allclose([found.bias, found.spread_ratio], [bias, spread], atol=5e-3)
    np.testing.assert_allclose(found.outliers, counts[[0, -1]].sum() / counts.sum())


@pytest.mark.parametrize("k", [3, 10, 40])
def test_other_numbers_of_bins_give_the_same(k):
    forecast, obs = tutorial.ensemble(50_000, 25, bias=0.6, spread=0.7)
    found = forecast.rankhist.histogram(obs, k).rankhist.effect_size()
    np.testing.assert_allclose([found.bias, found.spread_ratio], [0.6, 0.7], atol=0.02)
    assert found.outliers.isnull()


@pytest.mark.parametrize("design", [Design(60, cells=1), Design(24, 2)], ids=["single", "field"])
def test_intervals_cover_a_faulty_forecast_too(design):
    faulty = Design(**vars(design) | {"bias": 0.5, "spread": 0.7})
    for missed in misses(faulty.counts(500), faulty.truth(), lead_steps=faulty.lead_steps).values():
        assert_at_most(missed, 0.08)


def test_intervals_are_no_wider_than_the_estimates_vary():
    found = Design(200).counts(300).rankhist.effect_size(dim="init", alpha=0.32)
    for name in ("bias", "spread_ratio", "outliers"):
        half = (found[f"{name}_high"] - found[f"{name}_low"]).mean() / 2
        np.testing.assert_allclose(half, found[name].std(), rtol=0.15)


def test_the_edges():
    rows = [[30, 0, 0, 0, 0], [0, 0, 0, 0, 30], [15, 0, 0, 0, 15], [0, 0, 30, 0, 0], [0] * 5]
    found = as_counts(rows).rankhist.effect_size()
    np.testing.assert_allclose(found.bias, [np.inf, -np.inf, 0, np.nan, np.nan], atol=1e-9)
    np.testing.assert_array_equal(found.spread_ratio, [np.nan, np.nan, 0, np.inf, np.nan])
    np.testing.assert_array_equal(found.outliers, [1, 1, 1, 0, np.nan])
    assert 0 < found.bias_low[0] < np.inf


def test_one_member_shows_neither_bias_nor_spread():
    forecast, obs = tutorial.ensemble(100, 1)
    found = forecast.rankhist.histogram(obs).rankhist.effect_size()
    assert found.bias.isnull() & found.spread_ratio.isnull() & (found.outliers == 1)


def test_verify_shows_the_narrow_ensemble_behind_a_bias():
    forecast, obs = tutorial.ensemble(3000, bias=1.5, spread=0.6)
    result = forecast.rankhist.verify(obs, dim="time")
    found = forecast.rankhist.histogram(obs).rankhist.effect_size()
    xr.testing.assert_allclose(result[["bias", "spread_ratio"]], found[["bias", "spread_ratio"]])
    assert result.diagnosis == 3
    assert found.spread_ratio_low < 0.6 < found.spread_ratio_high < 0.7
