"""Bars, cumulative curves and their bands."""

import io

import dask
import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from drawn import band_limits, drawn_bands, notes
from matplotlib.container import BarContainer
from scipy import stats
from support import all_histograms, as_counts, assert_at_most, calibrated, no_compute
from xarray.plot import FacetGrid

from xr_rankhist import false_reject_probability, tutorial
from xr_rankhist._stats import bands

both_plots = pytest.mark.parametrize("method", ["plot", "plot_ecdf"])


def simulated(n, k):
    return np.random.default_rng([n, k]).multinomial(n, np.ones(k) / k, 40_000)


def test_bars_span_the_unit_interval_with_flat_at_one():
    bars = as_counts([10, 5, 5, 20]).rankhist.plot()
    assert isinstance(bars, BarContainer)
    np.testing.assert_allclose(bars.datavalues, [1, 0.5, 0.5, 2])
    np.testing.assert_allclose([bar.get_x() for bar in bars], [0, 0.25, 0.5, 0.75])
    assert plt.gca().get_xlim() == (0, 1)
    assert "n = 40, k = 4, p = 0.0017" in notes()


def test_counts_axes_and_styling_are_the_callers():
    _, (other, ax) = plt.subplots(2)
    plt.sca(other)
    bars = as_counts([10, 5, 5, 20]).rankhist.plot(ax=ax, density=False, color="red", lw=3)
    np.testing.assert_array_equal(bars.datavalues, [10, 5, 5, 20])
    assert bars[0].axes is ax
    assert not other.has_data()
    assert (bars[0].get_facecolor(), bars[0].get_linewidth()) == ((1, 0, 0, 1), 3)


def test_the_curve_is_the_cumulative_histogram_less_the_diagonal():
    (line,) = as_counts([10, 5, 5, 20]).rankhist.plot_ecdf()
    np.testing.assert_allclose(line.get_ydata(), [0, 0, -0.125, -0.25, 0], atol=1e-12)


@pytest.mark.parametrize(("n", "k"), [(10, 3), (30, 26), (100, 10), (5000, 52)])
@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_a_calibrated_forecast_leaves_the_drawn_band_at_most_alpha_of_the_time(n, k, alpha):
    counts = simulated(n, k)
    as_counts(counts[0]).rankhist.plot(alpha=alpha, density=False)
    (low,), (high,) = band_limits([0])
    leaves = ((counts < low) | (counts > high)).any(axis=1)
    assert_at_most(leaves, alpha)
    assert leaves.mean() > alpha / 6


def test_a_pointwise_band_holds_for_each_bar_alone():
    counts = simulated(1000, 10)
    as_counts(counts[0]).rankhist.plot(band="pointwise", density=False)
    (low,), (high,) = band_limits([0])
    assert (low, high) == stats.binom.interval(0.95, 1000, 0.1)
    assert ((counts < low) | (counts > high)).any(axis=1).mean() > 0.3


@pytest.mark.parametrize(("n", "k"), [(30, 26), (100, 10), (1000, 52), (200_000, 10)])
def test_the_drawn_cumulative_band_covers_about_one_less_alpha(n, k):
    counts = simulated(n, k)
    as_counts(counts[0]).rankhist.plot_ecdf()
    edges = np.arange(1, k + 1) / k
    low, high = np.round((band_limits(edges) + edges) * n)
    inside = ((counts.cumsum(axis=1) >= low) & (counts.cumsum(axis=1) <= high)).all(axis=1)
    assert inside.mean() == pytest.approx(0.95, abs=0.01)


def test_exact_coverage_agrees_with_a_reference_and_with_enumeration():
    assert bands.cumulative_coverage(100, 10, 0.0115481302) == pytest.approx(0.948682, abs=5e-7)
    counts, chance = all_histograms(12, np.ones(4) / 4)
    for coverage, values, p in [
        (bands.bar_coverage, counts, 0.25),
        (bands.cumulative_coverage, counts.cumsum(axis=1), np.arange(1, 5) / 4),
    ]:
        low, high = stats.binom.interval(0.9, 12, p)
        inside = ((values >= low) & (values <= high)).all(axis=1)
        assert coverage(12, 4, 0.1) == pytest.approx(chance[inside].sum())


def test_more_bins_than_the_cases_support_get_a_note():
    as_counts([10] * 10).rankhist.plot()
    assert f"false-reject probability {false_reject_probability(100, 10):.0%}" in notes()
    as_counts([20] * 5).rankhist.plot(ax=plt.figure().gca())
    assert not any("false-reject" in note for note in notes())


@both_plots
def test_each_facet_has_its_own_n_and_an_empty_one_says_so(method):
    counts = as_counts([[5, 5, 5], [50, 60, 70], [0, 0, 0]]).assign_coords(cell=list("abc"))
    grid = getattr(counts.rankhist, method)(col="cell", col_wrap=2)
    assert isinstance(grid, FacetGrid)
    first, second, empty, unused = grid.axs.flat
    assert (first.get_title(), notes(first)[0][:7]) == ("cell = a", "n = 15,")
    assert notes(second)[0].startswith("n = 180,")
    assert (notes(empty), drawn_bands(empty), unused.get_visible()) == (["no data"], [], False)


def test_rows_and_columns_hold_their_own_counts():
    forecast, obs = calibrated(time=50, lat=2, lon=3)
    counts = forecast.rankhist.histogram(obs, 4, dim="time")
    grid = counts.rankhist.plot(row="lon", col="lat", density=False)
    for (lon, lat), ax in np.ndenumerate(grid.axs):
        np.testing.assert_array_equal(ax.containers[0].datavalues, counts[lat, lon])


def test_hue_compares_ensembles_of_different_sizes():
    pairs = tutorial.ensemble(100, 10), tutorial.ensemble(400, 51)
    counts = xr.concat([forecast.rankhist.histogram(obs, 5) for forecast, obs in pairs], "system")
    small, large = counts.assign_coords(system=["small", "large"]).rankhist.plot(hue="system")
    np.testing.assert_allclose([small.datavalues, large.datavalues], counts.rankhist.density())
    assert [text.get_text() for text in plt.gca().get_legend().get_texts()] == ["small", "large"]
    assert len(drawn_bands()) == 2


@both_plots
def test_weighted_counts_get_no_band_and_no_p_value(method):
    forecast, obs = calibrated()
    counts = forecast.rankhist.histogram(obs, 3, weights=forecast.lat + 1)
    getattr(counts.rankhist, method)()
    assert not drawn_bands()
    assert notes() == [
        "weighted counts, k = 3",
        "for a band, keep the initializations and give dim=",
    ]


@both_plots
def test_leftover_dims_are_named_before_anything_is_computed(method):
    forecast, obs = calibrated()
    counts = forecast.chunk().rankhist.histogram(obs, dim="time")
    with no_compute(), pytest.raises(ValueError, match=r"'lon' have no place.*\.sel"):
        getattr(counts.rankhist, method)(col="lat")
    assert not plt.get_fignums()


@both_plots
def test_dask_input_is_computed_once(method):
    forecast, obs = calibrated()
    counts = forecast.chunk(lat=1).rankhist.histogram(obs, dim="time")
    runs = []

    def counting(graph, keys, **options):
        runs.append(keys)
        return dask.get(graph, keys, **options)

    with dask.config.set(scheduler=counting):
        getattr(counts.rankhist, method)(col="lat", hue="lon")
    assert len(runs) == 1


@both_plots
def test_names_stay_text_and_matplotlib_is_left_alone(method, monkeypatch):
    monkeypatch.setattr(plt, "show", pytest.fail)
    labels = [r"_cost $\frac$ 5%", "$a_b$"]
    counts = as_counts(np.full((2, 2, 3), 9), ("$site_$", "$\\x$", "bin"))
    counts = counts.assign_coords({"$site_$": labels, "$\\x$": labels})
    before = dict(mpl.rcParams)
    grid = getattr(counts.rankhist, method)(col="$site_$", hue="$\\x$")
    grid.fig.savefig(io.BytesIO())  # mathtext would fail on these
    assert [text.get_text() for text in grid.figlegend.get_texts()] == labels
    assert dict(mpl.rcParams) == before


def test_a_dataset_gets_a_panel_for_each_variable():
    forecast, obs = (xr.Dataset({"a": side, "b": -side}) for side in calibrated())
    grid = forecast.rankhist.histogram(obs, 3).rankhist.plot()
    assert [ax.get_title() for ax in grid.axs.flat] == ["a", "b"]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"band": "wide"}, "pointwise"), ({"alpha": 2}, "alpha"), ({"col": "nope"}, "nope")],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        as_counts([1, 2, 3]).rankhist.plot(**options)


def test_a_forecast_is_told_what_to_call_first():
    with pytest.raises(ValueError, match="histogram"):
        calibrated()[0].rankhist.plot()


def test_bins_are_drawn_in_the_order_of_their_labels():
    counts = calibrated()[0].rankhist.histogram(calibrated()[1], 4, dim="time")[0, 0]
    for reverse in (counts[::-1], counts[::-1].to_dataset(name="counts")):
        np.testing.assert_array_equal(reverse.rankhist.plot(density=False).datavalues, counts)


def test_axes_that_share_their_scale_keep_room_for_the_highest_bar():
    _, (first, second) = plt.subplots(1, 2, sharey=True)
    as_counts([90, 5, 5]).rankhist.plot(ax=first)
    as_counts([30, 30, 30]).rankhist.plot(ax=second)
    assert first.get_ylim()[1] > 2.7
