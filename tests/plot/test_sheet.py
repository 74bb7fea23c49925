"""The sheet of a report."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from drawn import LONG_NAMES, assert_tidy, drawn_bands, notes
from matplotlib.collections import LineCollection, PathCollection, QuadMesh

from xr_rankhist import DependenceWarning
from xr_rankhist._plot.report.results import Results
from xr_rankhist._plot.report.sheet import draw_overview
from xr_rankhist._plot.saving import save_figure

pytestmark = pytest.mark.slow

GRID = {"lat": [10.0, 40.0, 70.0], "lon": [0.0, 20.0, 40.0, 60.0]}


def pair(inits=20, **coords):
    """Too high and too narrow, and more so along the first of ``coords``."""
    coords = {
        "init": pd.date_range("2000", periods=inits, freq="YS"),
        **coords,
        "member": range(10),
    }
    values = np.random.default_rng(0).normal(size=[len(labels) for labels in coords.values()])
    both = xr.DataArray(values, coords, tuple(coords))
    first = list(coords)[1]
    error = (
        xr.DataArray(np.linspace(0, 1, both.sizes[first]), dims=first) if first != "member" else 1
    )
    return both[..., 1:] * (1 - error / 2) + error, both.isel(member=0, drop=True)


def findings(forecast, obs, space=(), **options):
    cells = forecast.rankhist.verify(obs, dim="init")
    regional = forecast.rankhist.verify(obs, dim=["init", *space], **options)
    counts = forecast.rankhist.histogram(obs, dim=list(space), **options)
    with warnings.catch_warnings(action="ignore", category=DependenceWarning):  # as a report does
        sizes = counts.rankhist.effect_size(dim="init").drop_vars(["bias", "spread_ratio"])
    return Results(cells, regional.assign(sizes), counts, "init", "weighted by area")


def sheet(found):
    """The axes of each section, by the first two words of its heading."""
    figure = draw_overview({"t2m": found})
    assert_tidy(figure)
    pairs = zip(figure.subfigs[2::2], figure.subfigs[3::2], strict=True)
    return {
        " ".join(above.texts[0].get_text().split()[:2]).strip(","): s.axes for above, s in pairs
    }


@pytest.fixture(scope="module")
def gridded():
    forecast, obs = pair(lead=[3, 1, 2], **GRID)
    found = findings(forecast, obs, GRID, weights=np.cos(np.radians(forecast.lat)))
    return found, sheet(found)


def test_each_lead_time_has_its_weighted_histogram_and_the_p_value_behind_its_flag(gridded):
    found, axes = gridded
    assert list(found.regional.diagnosis[[0, 2]]) == [1, 3]
    for lead, ax in zip([3, 1, 2], axes["Rank histograms"], strict=True):
        verdict, bars = found.regional.sel(lead=lead), ax.containers[0].datavalues
        counts = found.by_init.sel(lead=lead).sum("init").rankhist.rebin(len(bars), randomize=False)
        np.testing.assert_allclose(bars, counts / counts.mean())
        assert (ax.get_title(), len(drawn_bands(ax))) == (f"lead = {lead}", 1)
        flag = verdict.diagnosis.flag_meanings.split()[int(verdict.diagnosis)].replace("_", " ")
        pvalue = float(verdict.diagnosis_pvalue)
        assert notes(ax)[0] == f"{flag}, " + ("p < 0.001" if pvalue < 1e-3 else f"p = {pvalue:.2g}")
        assert notes(ax)[1] == f"effective n = {float(verdict.n_effective):.0f}"


def test_the_interval_of_a_lead_time_shows_where_its_neighbours_have_none():
    forecast, obs = pair(lead=[1, 2], **GRID)
    found = findings(forecast, obs.where((obs.lead == 1) | (obs.init == obs.init[0])), GRID)
    (bar,) = (c for c in sheet(found)["How wrong"][0].collections if type(c) is LineCollection)
    sizes = found.effect_sizes.sel(lead=1)
    np.testing.assert_allclose(bar.get_segments(), [[[1, sizes.bias_low], [1, sizes.bias_high]]])


def test_effect_sizes_follow_the_lead_times_in_order_with_their_intervals(gridded):
    found, axes = gridded
    sizes = found.by_init.rankhist.effect_size(dim="init").sortby("lead")
    calibrated = {"bias": 0, "spread_ratio": 1, "outliers": 0.2}
    for ax, (name, neutral) in zip(axes["How wrong"], calibrated.items(), strict=True):
        np.testing.assert_allclose(ax.lines[0].get_xydata().T, [[1, 2, 3], sizes[name]])
        assert ax.lines[1].get_ydata()[0] == neutral
        outline = ax.collections[0].get_paths()[0].vertices
        for end in ("_low", "_high"):
            assert np.isclose(outline[outline[:, 0] == 2, 1], sizes[name + end][1]).any()


def test_each_lead_time_has_its_map(gridded):
    found, axes = gridded
    for flags, ax in zip(found.cells.diagnosis, axes["Diagnosis of"], strict=True):
        np.testing.assert_array_equal(ax.collections[0].get_array(), flags)


def test_an_index_with_45_lead_times_shows_them_all():
    found = findings(*pair(step=pd.to_timedelta(np.arange(1, 46), "D")))
    axes = sheet(found)
    titles = [ax.get_title() for ax in axes["Rank histograms"]]
    assert (len(set(titles)), titles[0], titles[-1]) == (12, "step = 1 day", "step = 45 days")
    columns = axes["All histograms"][0].collections[0].get_array()
    np.testing.assert_allclose(columns[:, -1], axes["Rank histograms"][-1].containers[0].datavalues)
    np.testing.assert_array_equal(
        axes["Diagnosis, at"][0].collections[0].get_array()[0], found.cells.diagnosis
    )


def test_a_small_p_value_beside_consistent_is_explained():
    found = findings(*pair(lead=[1, 2]))
    found.regional.diagnosis_pvalue[0] = 0.04
    first, second = sheet(found)["Rank histograms"]
    assert notes(first) == ["consistent, p = 0.04", "n = 20", "could be chance in 2 tests"]
    assert len(notes(second)) == 2


def test_regions_get_a_row_each_and_a_scorecard():
    forecast, obs = pair(lead=[1, 2], **GRID)
    found = findings(forecast, obs, GRID, by=forecast.lat.copy(data=LONG_NAMES).rename("region"))
    figure = draw_overview({"t2m": found})
    assert_tidy(figure)
    bars, card = figure.subfigs[3].axes, figure.subfigs[7].axes[0]
    assert len({ax.get_ylabel() for ax in bars[::2]}) == 3
    assert bars[-2].get_ylabel() == "Tropics"
    expected = found.regional.diagnosis.transpose("region", "lead")
    np.testing.assert_array_equal(card.collections[0].get_array(), expected)


def test_stations_without_lead_times_get_maps_of_the_effect_sizes():
    forecast, obs = pair(station=list("abcde"))
    places = {"lat": ("station", np.arange(50.0, 55)), "lon": ("station", [3.0, 9, 4, 7, 1])}
    found = findings(forecast.assign_coords(places), obs, ["station"])
    axes = sheet(found)
    assert len(axes["Rank histograms"]) == 2  # bars and curve
    for ax, name in zip(axes["Diagnosis of"], ["diagnosis", "bias", "spread_ratio"], strict=True):
        dots = ax.collections[0]
        assert isinstance(dots, PathCollection)
        np.testing.assert_allclose(np.sort(dots.get_array()), np.sort(found.cells[name]))


def test_lead_times_without_data_and_off_the_scale_say_so():
    forecast, obs = pair(lead=[1, 2, 3])
    axes = sheet(findings(forecast + 99 * (forecast.lead == 3), obs.where(obs.lead > 1)))
    assert notes(axes["Rank histograms"][0]) == ["no data"]
    arrows = axes["How wrong"][0].collections[1]
    assert arrows.get_offsets()[:, 0].tolist() == [3]
    assert isinstance(axes["Diagnosis, at"][0].collections[0], QuadMesh)


def test_two_inits_get_no_band_and_no_p_value():
    axes = sheet(findings(*pair(2, **GRID), GRID))
    bars = axes["Rank histograms"][0]
    assert (notes(bars), drawn_bands(bars)) == (
        ["too few cases", "no band: too few initializations"],
        [],
    )


def test_it_names_the_variables_left_out_and_opens_no_window(tmp_path):
    many = dict.fromkeys(["$a_$", "b", "c", "d", "e"], findings(*pair()))
    save_figure(draw_overview(many), tmp_path / "sheet.svg")
    assert "Weighted by area. Not on this sheet: 'e'." in (tmp_path / "sheet.svg").read_text()
    assert not plt.get_fignums()


def test_a_flag_inside_the_band_names_its_test():
    n, members = 600, np.arange(9.0)
    ranks = np.tile([0, 0, 0, 3, 3, 3, 4, 4, 4, 7, 7, 7, 8, 8, 8], n // 15)  # flat in five bins
    forecast = xr.DataArray(np.tile(members, (n, 1)), dims=("init", "member"))
    obs = xr.DataArray(ranks - 0.5, dims="init")
    found = findings(forecast, obs)
    found.regional["n_effective"][...] = 100  # which gives five bins
    assert "found by the chi-square test of all ranks" in notes(sheet(found)["Rank histograms"][0])


def test_one_run_on_a_projected_grid_gets_one_map_in_its_own_x_and_y():
    values = np.random.default_rng(0).normal(size=(4, 6, 5))
    coords = {"x": 2e3 * np.arange(4), "y": 2e3 * np.arange(6), "member": range(5)}
    both = xr.DataArray(values, coords).assign_coords(time=pd.Timestamp("2020"))
    with pytest.warns(DependenceWarning, match="one initialization"):
        report = (both[..., 1:] - 9).rankhist.report(both.isel(member=0, drop=True))
    assert report.table()["outliers"].tolist() == [1]
    ax = report.plot().subfigs[-1].axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "y")
    np.testing.assert_allclose(ax.collections[0].get_array(), np.full((6, 4), 5 / 6))


@pytest.mark.parametrize("named", [True, False])
def test_rows_of_a_scorecard_are_not_bare_numbers(named):
    forecast, obs = pair(gauge=[0, 1], lead=[1, 2, 3])
    names = {"gauge_name": ("gauge", ["Aare", "Rhone"])} if named else {}
    result = forecast.assign_coords(names).rankhist.verify(obs, dim="init")
    ax = result.rankhist.plot_diagnosis().axes
    expected = ["Aare", "Rhone"] if named else ["gauge 0", "gauge 1"]
    assert [label.get_text() for label in ax.get_yticklabels()] == expected
