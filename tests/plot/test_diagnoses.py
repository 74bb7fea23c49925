"""Diagnoses without geography."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from drawn import assert_tidy, flags, tick_labels
from support import no_compute

REGIONS = ["Sahel", "Alps", "Niño 3.4"]


def written(axis):
    axis.figure.draw_without_rendering()
    return [label.get_text() for label in tick_labels(axis)]


@pytest.mark.parametrize("order", [("region", "lead"), ("lead", "region")])
def test_lead_times_run_across_and_each_cell_stands_at_its_labels(order):
    table = flags(region=REGIONS, lead=[1, 2, 6, 12])
    mesh = table.transpose(*order).rankhist.plot_diagnosis()
    np.testing.assert_array_equal(mesh.get_array(), table)
    assert (written(mesh.axes.xaxis), written(mesh.axes.yaxis)) == (["1", "2", "6", "12"], REGIONS)
    assert mesh.axes.yaxis_inverted()
    assert len({tuple(colour) for colour in mesh.to_rgba(np.arange(8))}) == 8
    assert_tidy(plt.gcf())


def test_init_months_go_down_although_they_are_numbers():
    mesh = flags(month=range(1, 13), forecastMonth=[1, 2, 3]).rankhist.plot_diagnosis()
    assert (mesh.axes.get_xlabel(), mesh.axes.get_ylabel()) == ("forecastMonth", "month")


def test_many_lead_times_are_marked_at_round_numbers():
    mesh = flags(lead=range(1, 216)).rankhist.plot_diagnosis()
    labels = written(mesh.axes.xaxis)
    assert all(int(label) % 5 == 0 for label in labels)
    np.testing.assert_array_equal(np.add(mesh.axes.get_xticks(), 1), list(map(int, labels)))


@pytest.mark.parametrize(
    ("coords", "options", "shape"),
    [
        ({}, {}, (1, 1)),
        ({"region": REGIONS}, {}, (3, 1)),
        ({"region": REGIONS, "lead": [1, 2]}, {"x": "region"}, (2, 3)),
        ({"region": REGIONS, "season": ["DJF", "JJA"]}, {}, (3, 2)),
        ({"level": [500], "region": REGIONS, "lead": [1, 2]}, {}, (3, 2)),
    ],
)
def test_the_shape_of_the_table(coords, options, shape):
    assert flags(**coords).rankhist.plot_diagnosis(**options).get_array().shape == shape


def test_variables_are_rows_or_else_panels():
    def both(table):
        return xr.Dataset({"t_diagnosis": table, "rain_diagnosis": 7 - table})

    mesh = both(flags(lead=[1, 2])).rankhist.plot_diagnosis()
    assert written(mesh.axes.yaxis) == ["t", "rain"]
    np.testing.assert_array_equal(mesh.get_array(), [[0, 1], [7, 6]])
    grid = both(flags(region=REGIONS, lead=[1, 2])).rankhist.plot_diagnosis()
    assert [ax.get_title() for ax in grid.axs.flat] == ["t", "rain"]


def test_a_third_dim_needs_a_facet():
    table = flags(region=REGIONS, season=["DJF", "JJA"], lead=[1, 2]).chunk()
    with no_compute():
        with pytest.raises(ValueError, match=r"have no place.*row= or col="):
            table.rankhist.plot_diagnosis()
        with pytest.raises(ValueError, match="'nope'"):
            table.rankhist.plot_diagnosis(x="nope")
    grid = table.rankhist.plot_diagnosis(col="season")
    np.testing.assert_array_equal(grid.axs[0, 1].collections[0].get_array(), table[:, 1])
