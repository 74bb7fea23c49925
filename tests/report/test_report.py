"""One call gives what the building blocks give, and computes when it is asked."""

import inspect

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_rankhist
from xr_rankhist import AlignmentWarning, UnitsWarning, tutorial

BOXES = {"tropics": (-30, 30, -180, 180), "north": (0, 90, -180, 180)}
SPACE = ["lat", "lon"]
# Some regions of the built-in hindcast are too warm, and some too cold.
PLANTED = ["local_bias"]


@pytest.fixture(scope="module")
def hindcast():
    forecast, obs = tutorial.hindcast(starts=12, leads=3, members=7, lats=8, lons=12)
    return forecast[["temperature", "rain"]], obs


@pytest.fixture(scope="module")
def pair(hindcast):
    return hindcast[0].temperature, hindcast[1].temperature


def assert_same(ours, expected):
    for name in expected:
        wanted = expected[name].transpose(*ours[name].dims)
        np.testing.assert_allclose(ours[name], wanted, rtol=1e-7, atol=1e-9, err_msg=name)


def checks(report):
    return [finding.check for finding in report.findings]


def refuse(*_, **__):
    raise AssertionError("Something was computed.")


@pytest.mark.parametrize("options", [{}, {"anomalies": True, "seed": 3, "k": 4, "alpha": 0.1}])
def test_its_numbers_are_those_of_the_building_blocks(pair, options):
    forecast, obs = pair
    report, area = forecast.rankhist.report(obs, **options), np.cos(np.radians(forecast.lat))
    xr.testing.assert_identical(report.cells, forecast.rankhist.verify(obs, dim="init", **options))
    whole = forecast.rankhist.verify(obs, dim=["init", *SPACE], weights=area, **options)
    assert_same(report.regions, whole)
    alpha = options.get("alpha", 0.05)
    ranking = {key: value for key, value in options.items() if key not in ("k", "alpha")}
    counts = forecast.rankhist.histogram(obs, dim=SPACE, weights=area, **ranking)
    xr.testing.assert_allclose(report.counts, counts)
    assert_same(report.regions, counts.rankhist.effect_size(dim="init", alpha=alpha))
    assert checks(report) == ([] if options else PLANTED)


def test_regions_that_overlap_are_each_verified_as_if_alone(pair):
    forecast, obs = pair
    report = forecast.rankhist.report(obs, regions=BOXES, k=4)
    assert list(report.regions.region.values) == list(BOXES)
    for name, (south, north, *_) in BOXES.items():
        part = forecast.sel(lat=slice(south, north))
        alone = part.rankhist.verify(obs, dim=["init", *SPACE], weights="area", k=4)
        assert_same(report.regions.sel(region=name), alone.drop_vars("diagnosis"))


def test_each_form_of_regions_gives_the_same_cells(pair):
    forecast, obs = pair
    north = (forecast.lat > 0) & forecast.lon.notnull()
    stacked = xr.concat([north, ~north], "region").assign_coords(names=("region", ["n", "s"]))
    forms = {
        "n": (stacked, xr.Dataset({"n": north}), xr.where(north, "n", "s"), {"n": BOXES["north"]}),
        1: [north.astype(int)],
    }
    expected = forecast.sel(lat=slice(0, 90)).rankhist.report(obs).regions[["n", "bias", "pvalue"]]
    for label, form in [(key, each) for key in forms for each in forms[key]]:
        assert_same(forecast.rankhist.report(obs, regions=form).regions.sel(region=label), expected)


def test_strata_and_regions_go_together(pair):
    forecast, obs = pair
    late = (forecast.init.dt.year > 1996).rename("late")
    report = forecast.rankhist.report(obs, regions=BOXES, by=late)
    alone = forecast.sel(init=late).rankhist.report(obs, regions=BOXES)
    assert_same(report.regions.sel(late=True), alone.regions[["n", "bias", "spread_ratio"]])
    assert set(report.table().index.names) == {"variable", "region", "late", "lead"}


def test_a_dataset_takes_ratios_for_rain_and_differences_for_the_rest(hindcast):
    forecast, obs = hindcast
    report = forecast.rankhist.report(obs, anomalies=True, regions=BOXES)
    kinds = {name: report.cells[f"{name}_counts"].anomalies for name in forecast}
    assert kinds == {"temperature": "difference", "rain": "ratio"}
    table = report.table()
    assert table.index.names == ["variable", "region", "lead"]
    row, own = table.loc["rain", "north", 2], report.regions.sel(region="north", lead=2)
    assert row["diagnosis"] == own.rain_diagnosis.flag_meanings.split()[int(own.rain_diagnosis)]
    assert (len(table), row["spread_ratio_high"]) == (12, own.rain_spread_ratio_high)
    assert list(report.counts) == list(forecast)


@pytest.mark.parametrize("anomalies", [None, True])
def test_on_dask_it_waits_and_then_reads_as_often_as_verify(pair, anomalies):
    forecast, obs = pair
    loads, graphs = [], []

    def load(block):
        loads.append(block.size)
        return block

    def get(graph, keys, **options):
        graphs.append(graph)
        return dask.get(graph, keys, **options)

    chunked = forecast.chunk(init=3)
    lazy = chunked.copy(data=chunked.data.map_blocks(load, meta=chunked.data._meta))
    lazy.rankhist.verify(obs, dim="init", anomalies=anomalies).compute(scheduler="sync")
    alone = len(loads)
    with dask.config.set(scheduler=refuse):
        report = lazy.rankhist.report(obs.chunk(), regions=BOXES, anomalies=anomalies)
        for shown in (repr(report), report._repr_html_()):
            assert "Nothing is computed" in shown
            assert "is verified against" in " ".join(shown.split())
        assert report.cells.diagnosis.chunks
        assert report.regions.bias_low.chunks
    with dask.config.set(scheduler=get):
        table, findings = report.table(), checks(report)
        report.save("report.nc")
    assert (len(graphs), len(loads), findings) == (1, 2 * alone, [] if anomalies else PLANTED)
    eager = forecast.rankhist.report(obs, regions=BOXES, anomalies=anomalies)
    pd.testing.assert_frame_equal(table, eager.table())


def test_progress_shows_where_it_is_asked_for(pair, capsys):
    pair[0].chunk().rankhist.report(pair[1]).compute(progress=True)
    assert "100% Completed" in capsys.readouterr().out


def test_it_computes_on_a_cluster(pair, capsys):
    distributed = pytest.importorskip("distributed")
    forecast, obs = pair
    options = {"regions": BOXES, "anomalies": True}
    with distributed.Client(n_workers=1, processes=False, dashboard_address=None):
        report = forecast.chunk(init=4).rankhist.report(obs, **options)
        table = report.compute(progress=True).table()
    assert "100% Completed" in capsys.readouterr().out
    pd.testing.assert_frame_equal(table, forecast.rankhist.report(obs, **options).table())


def test_a_warning_is_a_finding_whose_advice_settles_it(pair):
    forecast, obs = pair
    stale = obs.assign_attrs(units="K")
    with pytest.warns(UnitsWarning):
        (finding,) = forecast.rankhist.report(stale).findings
    assert finding[:2] == ("units", "temperature")
    assert finding.advice == {"convert_units": False}
    assert checks(forecast.rankhist.report(stale, **finding.advice)) == PLANTED
    kelvin = (obs + 273.15).assign_attrs(units="K")
    with pytest.warns(UnitsWarning, match="units differ"):
        (finding,) = forecast.rankhist.report(kelvin, convert_units=False).findings
    assert finding.advice == {"convert_units": True}
    assert checks(forecast.rankhist.report(kelvin)) == PLANTED
    with pytest.warns(AlignmentWarning, match="left out"):
        report = forecast.rankhist.report(obs.isel(lat=slice(5)))
    assert checks(report) == ["alignment"]
    assert "left out" in repr(report)


def test_a_rolling_mean_over_lead_times_is_noticed():
    forecast, obs = tutorial.hindcast(starts=8, members=5, lats=4, lons=6)
    rolled = forecast.temperature.rolling(lead=3).mean(keep_attrs=True)
    with pytest.warns(AlignmentWarning, match="rolling mean.*lead_mean"):
        assert len(rolled.rankhist.report(obs.temperature).findings) == 1


def test_lead_times_that_are_seldom_observed_are_no_rolling_mean():
    forecast, obs = tutorial.hindcast(starts=8, leads=6, members=5, lats=4, lons=6)
    matched = forecast.rankhist.match(obs.temperature)
    assert forecast.temperature.rankhist.report(matched.where(matched.lead % 3 == 2)).findings == ()


def test_the_repr_reads_from_the_top_down(pair):
    report = pair[0].rankhist.report(pair[1], anomalies=True)
    for shown, parts in (
        (repr(report), ("pairing", "findings: none", "cells by diagnosis", "the whole area")),
        (report._repr_html_(), ("pairing", "No findings", "spread ratio", "<img")),
    ):
        assert sorted(parts, key=shown.index) == list(parts)


def test_no_size_is_given_as_infinite():
    forecast, obs = tutorial.ensemble(30, bias=50)
    report = forecast.rankhist.report(obs)
    assert np.isinf(report.regions.bias)
    assert np.isnan(report.table()["bias"]).all()
    assert " inf" not in repr(report)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"regions": {"a": (10, 0, 0, 5)}}, "is no box"),
        ({"regions": "Europe"}, "regions must be"),
        ({"weights": "land"}, "Unknown weights"),
        ({"window": 9}, "window must be"),
        ({"anomaly": True}, "report.. got an unexpected keyword argument 'anomaly'"),
    ],
)
def test_bad_options_are_refused(pair, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        pair[0].rankhist.report(pair[1], **options)


def test_it_takes_each_keyword_of_match_and_verify():
    accessor = xr.DataArray().rankhist
    report, match, verify = (
        {*inspect.signature(method).parameters}
        for method in (accessor.report, accessor.match, accessor.verify)
    )
    assert report >= match | verify | {"skipna", "seed"}
    assert "open_report" in xr_rankhist.__all__
