"""Bands and notes where the cases depend on each other."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from drawn import assert_tidy, band_limits, drawn_bands, notes
from support import assert_at_most, no_compute

from xr_rankhist import false_reject_probability
from xr_rankhist._operations.dependence import Dependence
from xr_rankhist._plot.histograms import summaries

both_plots = pytest.mark.parametrize("method", ["plot", "plot_ecdf"])
AREA = xr.DataArray(np.linspace(0.3, 1, 20), dims="lat")


def field(trials=1, spread=1.0, overlap=1, inits=24):
    """Cells that share half their variance, and initializations that share ``overlap`` steps."""
    rng, shape = np.random.default_rng(1), (trials, inits + overlap - 1, 10)
    noise = rng.normal(size=(*shape, 1)) + rng.normal(size=(*shape, 20))
    values = sum(noise[:, step : step + inits] for step in range(overlap))
    both = xr.DataArray(values, dims=("trial", "init", "member", "lat")).squeeze()
    return spread * both.isel(member=slice(1, None)), both.isel(member=0)


def by_init(weights=AREA, k=5, **options):
    forecast, obs = field(**options)
    return forecast.rankhist.histogram(obs, k, dim="lat", weights=weights)


def leaves(counts, cumulative, lead_steps="auto"):
    """For each trial, whether its histogram is anywhere outside its band."""
    table = summaries(counts, Dependence("init", lead_steps), cumulative=cumulative)
    values = table.counts.cumsum("bin") if cumulative else table.counts
    assert table.low.notnull().all()
    return ((values < table.low - 1e-9) | (values > table.high + 1e-9)).any("bin").values


@pytest.mark.parametrize("cumulative", [False, True])
def test_a_calibrated_field_keeps_to_the_band_and_a_narrow_one_leaves_it(cumulative):
    assert_at_most(leaves(by_init(trials=400), cumulative), 0.05)
    assert_at_most(leaves(by_init(trials=200, inits=60, overlap=4), cumulative, 4), 0.05)
    assert leaves(by_init(trials=50, spread=0.5), cumulative).mean() > 0.5


def test_the_band_is_drawn_bar_by_bar_and_edge_by_edge():
    counts = by_init(spread=0.7)
    total, edges = float(counts.sum()), np.arange(6) / 5
    bars = counts.rankhist.plot(dim="init")
    np.testing.assert_allclose(bars.datavalues, 5 * counts.sum("init") / total)
    table = summaries(counts, Dependence("init"))
    outline = drawn_bands()[0].get_paths()[0]
    for limit, inwards in ((table.low, 1e-3), (table.high, -1e-3)):
        points = np.column_stack([edges[1:] - 0.1, 5 * limit / total])
        assert outline.contains_points(np.add(points, (0, inwards))).all()
        assert not outline.contains_points(np.subtract(points, (0, inwards))).any()

    counts.rankhist.plot_ecdf(dim="init", figsize=(4, 3))
    table = summaries(counts, Dependence("init"), cumulative=True)
    expected = np.array([table.low, table.high]) / total - edges[1:]
    np.testing.assert_allclose(band_limits(edges[1:]), expected, atol=1e-12)


@pytest.mark.parametrize("lead_steps", [1, 3])
@pytest.mark.parametrize("weights", [None, AREA])
def test_the_notes_are_those_of_the_test(weights, lead_steps):
    counts = by_init(weights, 16, overlap=lead_steps, inits=10 * lead_steps)
    test = counts.rankhist.test(dim="init", lead_steps=lead_steps)
    counts.rankhist.plot(dim="init", lead_steps=lead_steps)
    size, cases = float(test.n_effective), f"n = {200 * lead_steps}, " * (weights is None)
    assert size < 0.75 * 200 * lead_steps  # so that n and the effective n give different notes
    assert notes()[0] == f"{cases}effective n = {size:.0f}, k = 16, p = {test.pvalue:.2g}"
    risk = float(notes()[1].removeprefix("false-reject probability ").rstrip("%")) / 100
    assert risk == pytest.approx(false_reject_probability(round(size), 16), abs=0.02)


@both_plots
def test_pooled_cells_get_a_band_only_if_the_user_assumes_independence(method):
    forecast, obs = field()
    plot = getattr(forecast.rankhist.histogram(obs, 5).rankhist, method)
    plot()
    assert not drawn_bands()
    assert notes() == [
        "n = 480, k = 5, dependent cases",
        "for a band, keep the initializations and give dim=",
    ]
    plot(independent=True, figsize=(4, 3))
    assert len(drawn_bands()) == 1
    assert notes()[0].startswith("n = 480, k = 5, p ")


@both_plots
def test_too_few_inits_get_no_band(method):
    getattr(by_init(inits=2).rankhist, method)(dim="init")
    assert (drawn_bands(), notes()[0]) == ([], "too few initializations, k = 5")


def test_each_variable_and_each_hue_has_its_own_band():
    forecast, obs = field()
    both = xr.Dataset({"weighted": by_init(), "whole": by_init(None)}).chunk(init=6)
    with no_compute(), pytest.raises(ValueError, match=r"'init' have no place.*dim="):
        both.rankhist.plot()
    both.rankhist.plot(dim="init", hue="variable")
    assert len(drawn_bands()) == 2
    assert notes()[0].startswith("weighted: effective n")
    assert notes()[1].startswith("whole: n = 480, effective n")
    assert_tidy(plt.gcf())

    one = forecast.isel(lat=0).rankhist.histogram(obs.isel(lat=0), 5)
    grid = xr.Dataset({"all": forecast.rankhist.histogram(obs, 5), "one": one}).rankhist.plot()
    assert [len(drawn_bands(ax)) for ax in grid.axs.flat] == [0, 1]


def test_equal_totals_do_not_share_a_band_that_differs():
    counts = xr.concat([by_init(None), by_init(None, spread=0.5)], "system")
    counts.rankhist.plot_ecdf(dim="init", hue="system")
    assert len(drawn_bands()) == 2
