"""The comparison of two systems."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from kinds import forecast_of, systems
from support import ROOT, assert_at_most, no_compute, shared

from xr_rankhist import tutorial
from xr_rankhist._cli.main import main

EFFECTS = ("bias_difference", "spread_ratio_quotient")


def test_the_estimates_are_those_of_the_effect_sizes():
    ours, theirs = systems((0.7, 1), (25, 9), trials=5)
    result = ours.rankhist.compare(theirs, dim="init")
    sizes = [side.rankhist.effect_size(dim="init") for side in (ours, theirs)]
    np.testing.assert_allclose(result.bias_difference, sizes[0].bias - sizes[1].bias, atol=1e-12)
    np.testing.assert_allclose(result[EFFECTS[1]], sizes[0].spread_ratio / sizes[1].spread_ratio)


def test_the_intervals_are_those_of_a_jackknife():
    ours, theirs = (side[0] for side in systems((0.7, 1), (25, 9), n=40, cells=10, trials=1))
    result = ours.rankhist.compare(theirs, dim="init")
    left_out = [
        (side.sum("init") - side).assign_attrs(ensemble_size=side.ensemble_size).rename(init="x")
        for side in (ours, theirs)
    ]
    one, other = (side.rankhist.effect_size(independent=True) for side in left_out)
    gaps = one.bias - other.bias, np.log(one.spread_ratio / other.spread_ratio)
    widths = [
        scale(result[f"{n}_high"]) - scale(result[f"{n}_low"])
        for n, scale in zip(EFFECTS, (float, np.log), strict=True)
    ]
    np.testing.assert_allclose(widths, [2 * 2.023 * 39**0.5 * gap.std() for gap in gaps], rtol=0.03)


@pytest.mark.parametrize(
    "design",
    [{}, {"members": (25, 9)}, {"n": 24, "cells": 10}, {"overlap": 4}, {"dry": True}],
    ids=str,
)
def test_like_systems_do_not_differ(design):
    ours, theirs = systems((0.8, 0.8), trials=600, **design)
    result = ours.rankhist.compare(theirs, dim="init", lead_steps=design.get("overlap", "auto"))
    for name in EFFECTS:
        assert_at_most(result[f"{name}_pvalue"] <= 0.05, 0.055)


def test_it_tells_a_spread_of_070_from_085():
    ours, theirs = systems((0.7, 0.85), trials=400)
    result = ours.rankhist.compare(theirs)
    assert (result.spread_ratio_quotient_high < 1).mean() > 0.7
    told = result.spread_ratio_quotient_pvalue < 0.05
    assert (told == (result.spread_ratio_quotient_high < 1)).all()


def test_only_the_initializations_of_both_count():
    ours, theirs = (
        side.assign_coords(init=range(40)) for side in systems((0.7, 1), n=40, trials=3)
    )
    found = ours[:, :30].rankhist.compare(theirs.where(theirs.init != 20)[:, :4:-1])
    both = [year for year in range(5, 30) if year != 20]
    xr.testing.assert_allclose(found, ours[:, both].rankhist.compare(theirs[:, both]))
    assert (found.n_inits == 24).all()


def test_the_order_of_the_systems_turns_the_result_over():
    ours, theirs = systems((0.7, 1), (25, 9), n=40, trials=3)
    one, other = ours.rankhist.compare(theirs), theirs.rankhist.compare(ours)
    np.testing.assert_allclose(one.bias_difference_low, -other.bias_difference_high)
    np.testing.assert_allclose(one.spread_ratio_quotient_low, 1 / other.spread_ratio_quotient_high)


def test_several_systems_are_compared_with_one_of_them():
    both = xr.concat(systems((0.7, 1), trials=2), pd.Index(["new", "old"], name="model"))
    result = both.rankhist.compare(both.sel(model="old"), dim="init")
    assert (result.spread_ratio_quotient.sel(model="new") < 1).all()
    assert (result.bias_difference_pvalue.sel(model="old") == 1).all()


def test_it_is_lazy_and_goes_by_variable():
    ours, theirs = systems((0.7, 1), (25, 9), trials=6)
    sets = [
        side.chunk(init=size, trial=4).to_dataset(name="t")
        for side, size in ((ours, 7), (theirs, 30))
    ]
    with no_compute():
        lazy = sets[0].rankhist.compare(sets[1], dim="init")
    np.testing.assert_allclose(
        lazy.t_bias_difference_low, ours.rankhist.compare(theirs).bias_difference_low
    )


def test_kinds_of_forecast_are_compared_with_each_other():
    quantiles, obs, _ = forecast_of("quantiles", 1000, 1, spread=0.8)
    pit = forecast_of("PIT", 1000, 1, bias=0.3)[0]
    result = quantiles.rankhist.histogram(obs, dim="cell").rankhist.compare(
        pit.rankhist.histogram(dim="cell")
    )
    assert float(result.spread_ratio_quotient) == pytest.approx(0.8, abs=0.03)
    assert float(result.bias_difference) == pytest.approx(-0.3, abs=0.03)


def test_the_overlap_is_read_from_the_labels():
    ours, theirs = systems((0.7, 1), n=45, overlap=3, trials=2)
    coords = {"init": pd.date_range("2000", periods=45), "lead": pd.Timedelta("3D")}
    dated = ours.assign_coords(coords).rankhist.compare(theirs.assign_coords(coords))
    np.testing.assert_allclose(
        dated.to_dataarray(), ours.rankhist.compare(theirs, lead_steps=3).to_dataarray()
    )


def test_counts_that_cannot_be_paired_are_refused():
    ours, theirs = (side.assign_coords(init=range(10)) for side in systems((1, 1), n=10, trials=2))
    misfits = {
        "must keep their initializations": theirs.sum("init"),
        "share no label along 'init'": theirs.assign_coords(init=theirs.init + 10),
        "do not pair by label": theirs[:1],
        "densities": theirs.rankhist.density(),
    }
    for words, other in misfits.items():
        with pytest.raises(ValueError, match=words):
            ours.rankhist.compare(other)


def test_the_plot_shows_both_histograms_and_their_difference():
    ours, theirs = systems((0.6, 1), (9, 9), n=300, trials=2)
    figure = ours.rankhist.plot_comparison(theirs, dim="init", col="trial", labels=("new", "old"))
    heights = [side[1].sum("init").values / 30 for side in (ours, theirs)]
    bars, (points,) = figure.axes[1].containers, figure.axes[3].containers
    np.testing.assert_allclose([each.datavalues for each in bars], heights)
    np.testing.assert_allclose(
        points.lines[0].get_ydata().astype(float), heights[0] - heights[1], atol=1e-12
    )
    assert points.lines[2][0].get_segments()[0][0, 1] > 0
    assert "spread ratio quotient 0." in figure.axes[3].get_title()


def test_the_command_compares_with_a_saved_result(capsys):
    for name, spread in ("old", 0.6), ("new", 0.9):
        forecast, obs = tutorial.ensemble(300, spread=spread)
        xr.Dataset({"forecast": forecast, "obs": obs}).to_netcdf(f"{name}.nc")
    assert main(["old.nc", "--output", "r.nc", "--no-figure"]) == 0
    assert main(["new.nc", "--compare", "r.nc", "--no-figure"]) == 0
    header, row = capsys.readouterr().out.partition("against r.nc\n")[2].splitlines()[:2]
    found = dict(zip(header.split(), map(float, row.split()), strict=True))
    assert found["spread_ratio_quotient"] == pytest.approx(1.5, abs=0.15)


def test_the_manuals_recipe_on_the_models_of_the_covid_hub():
    page, names = (ROOT / "docs/postprocessed.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"^def verify_hub.*?(?=^```)", page, re.MULTILINE | re.DOTALL)[0], names)
    table = pd.read_csv(shared("data/covid_hub_quantiles.csv.gz"), parse_dates=["forecast_date"])
    result, against = names["verify_hub"](table, "EuroCOVIDhub-ensemble")

    medians = table[table.quantile_level == 0.5]
    too_high = (medians.observed < medians.predicted).groupby(medians.model)
    np.testing.assert_array_equal(result.n, too_high.size())
    k = result.sizes["bin"]
    lower_half = (result.counts * (0.5 * k - result.bin + 1).clip(0, 1)).sum("bin") / result.n
    np.testing.assert_allclose(lower_half, too_high.mean(), atol=0.03)
    assert against.spread_ratio_quotient_low.notnull().all()
