"""Titles differ, notes stay in their panels, and no label hides another."""

import itertools
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from drawn import LONG_NAMES, assert_tidy, flags, notes
from matplotlib.colors import to_rgb


def counts(**coords):
    shape = [len(labels) for labels in coords.values()]
    values = np.random.default_rng(0).poisson(50, (*shape, 5))
    return xr.DataArray(values, coords, (*coords, "bin"))


@pytest.mark.parametrize(
    "labels",
    [
        1e6 + np.arange(3),
        0.1 + 1e-9 * np.arange(3),
        ["x" * 150 + middle + "x" * 150 for middle in "abc"],
        pd.to_timedelta([1, 2, 3], "ms"),
        pd.date_range("2000", periods=3, freq="s"),
    ],
)
def test_titles_differ(labels):
    grid = counts(site=labels).rankhist.plot(col="site")
    assert len({ax.get_title() for ax in grid.axs.flat}) == 3
    assert_tidy(grid.fig)


def test_a_repeated_label_gets_its_position():
    counts(system=["a", "b", "a"]).rankhist.plot(hue="system")
    assert [text.get_text() for text in plt.gca().get_legend().get_texts()] == ["a #1", "b", "a #3"]


def test_a_long_name_leaves_room_for_the_other_facet():
    grid = counts(region=LONG_NAMES[:2], lead=[1, 2]).rankhist.plot(row="region", col="lead")
    for (row, column), ax in np.ndenumerate(grid.axs):
        assert ax.get_title().endswith(f"lead = {column + 1}")
        assert ["land", "sea"][row] in ax.get_title()
    assert_tidy(grid.fig)


@pytest.mark.parametrize("options", [{"col": "lead"}, {"col": "lead", "figsize": (5, 5)}, {}])
def test_notes_stay_in_their_panel_and_clear_of_the_bars(options):
    data = counts(lead=[1, 2][: 1 + bool(options)], system=LONG_NAMES)
    data.rankhist.plot(hue="system", **options)
    assert_tidy(plt.gcf())
    for ax in plt.gcf().axes:
        assert sum("p = " in note for note in notes(ax)) == 3
        lowest = min(text.get_window_extent().y0 for text in ax.texts)
        assert max(bar.get_window_extent().y1 for bar in ax.patches) < lowest


def test_narrow_panels_get_fewer_ticks_and_shorter_lines():
    assert_tidy(counts(lead=range(6)).rankhist.plot(col="lead", figsize=(8, 2.6)).fig)


@pytest.mark.parametrize(("systems", "apart"), [(10, 0.2), (24, 0.05)])
def test_hues_differ(systems, apart):
    lines = counts(system=range(systems)).rankhist.plot_ecdf(hue="system")
    pairs = itertools.combinations([to_rgb(line.get_color()) for line in lines], 2)
    assert min(np.linalg.norm(np.subtract(*pair)) for pair in pairs) > apart
    assert_tidy(plt.gcf())


@pytest.mark.parametrize(
    "coords",
    [
        {
            "lead": range(4),
            "lat": np.linspace(51, 51.02, 3),
            "lon": np.linspace(-103.64, -103.6, 5),
        },
        {"lead": range(3), "y": 5e6 + 1e5 * np.arange(4), "x": 2e5 * np.arange(-4, 4)},
        {"region": LONG_NAMES, "step": pd.to_timedelta(6 * np.arange(180), "h")},
        {"station": np.arange(900), "init": pd.date_range("2000", periods=40)},
        {"region": LONG_NAMES, "system": LONG_NAMES},
    ],
)
def test_tick_labels_do_not_overlap_and_the_figure_pickles(coords):
    flags(**coords).rankhist.plot_diagnosis()
    assert_tidy(pickle.loads(pickle.dumps(plt.gcf())))
