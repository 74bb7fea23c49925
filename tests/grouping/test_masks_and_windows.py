"""Area weights, strata that overlap, groupers, means over lead times, and tables."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot as plt

from xr_rankhist import tutorial

SPACE = ["lat", "lon"]


def field(inits=24, seed=0, shared=0.0, **more):
    coords = {"init": pd.date_range("2000", periods=inits, freq="MS"), **more}
    coords |= {"lat": np.linspace(-70, 70, 8), "lon": np.arange(0, 360, 40), "member": range(8)}
    rng, shape = np.random.default_rng(seed), [len(labels) for labels in coords.values()]
    values = shared * rng.normal(size=[*shape[:-3], 1, 1, shape[-1]]) + rng.normal(size=shape)
    both = xr.DataArray(values, coords)
    return both[..., 1:], both.isel(member=0, drop=True)


def test_area_is_the_cosine_of_the_latitude_and_needs_one():
    forecast, obs = field()
    expected = forecast.rankhist.histogram(obs, weights=np.cos(np.radians(forecast.lat)))
    xr.testing.assert_identical(forecast.rankhist.histogram(obs, weights="area"), expected)
    forecast, obs = tutorial.ensemble(10)
    with pytest.raises(ValueError, match="weights='area' needs a grid"):
        forecast.rankhist.histogram(obs, weights="area")


@pytest.mark.parametrize("chunks", [None, {"init": 5, "lat": 3}])
@pytest.mark.parametrize("weights", [None, "area"])
def test_masks_that_overlap_count_each_case_in_all_that_hold_it(chunks, weights):
    forecast, obs = field()
    inside = np.random.default_rng(1).random((4, 8, 9)) < [[[0.5]], [[0.2]], [[1]], [[0]]]
    coords = {"region": [3, 5, 7, 9], "lat": obs.lat, "lon": obs.lon}
    masks = xr.DataArray(inside, coords).assign_coords(names=("region", list("abcd")))
    lazy = forecast if chunks is None else forecast.chunk(chunks)
    counts = lazy.rankhist.histogram(obs, 5, dim=SPACE, by=masks[:, ::-1], weights=weights)
    for name, mask in zip("abcd", inside, strict=True):
        alone = forecast.rankhist.histogram(obs.where(mask), 5, dim=SPACE, weights=weights)
        np.testing.assert_allclose(counts.sel(region=name), alone, atol=1e-12)
    chosen = lazy.rankhist.verify(obs, dim=["init", *SPACE], by=masks, groups=["c", "a"])
    assert chosen["n"].values.tolist() == [24 * 72, 24 * inside[0].sum()]


def test_groupers_sort_as_in_xarray():
    forecast, obs = field()
    edges = xr.groupers.BinGrouper([-90, 0, 90])
    halves = forecast.rankhist.histogram(obs, by={"lat": edges})
    south = forecast.sel(lat=slice(0)).rankhist.histogram(obs)
    np.testing.assert_array_equal(halves.sel(lat_bins="(-90, 0]"), south)
    years = forecast.rankhist.histogram(obs, by=xr.groupers.TimeResampler("YS"))
    np.testing.assert_array_equal(years, forecast.rankhist.histogram(obs, by="init.year"))


@pytest.mark.skipif(not hasattr(xr.groupers, "SeasonGrouper"), reason="needs a later xarray")
def test_seasons_may_overlap():
    forecast, obs = field()
    counts = forecast.rankhist.histogram(obs, by=xr.groupers.SeasonGrouper(["DJFM", "MAM"]))
    for season, months in {"DJFM": [12, 1, 2, 3], "MAM": [3, 4, 5]}.items():
        alone = forecast.sel(init=forecast.init.dt.month.isin(months)).rankhist.histogram(obs)
        np.testing.assert_array_equal(counts.sel(season=season), alone)


def test_continuous_values_are_no_strata():
    forecast, obs = tutorial.ensemble(1500)
    with pytest.raises(ValueError, match=r"1,500 different.*a few classes"):
        forecast.rankhist.histogram(obs, by=forecast.std("member"))
    forecast, obs = (side.interp(lat=np.linspace(-60, 60, 150)) for side in field(3))
    assert forecast.rankhist.histogram(obs, by="lat").sizes["lat"] == 150


def daily(method, leads=6):
    """Members that enclose the statistic of each month, which hardly any other number lies in."""
    days = pd.date_range("2001", "2004-12-31")
    obs = xr.DataArray(np.random.default_rng(0).gamma(1, size=days.size), {"time": days})
    months = getattr(obs.resample(time="MS"), method)()
    coords = {"init": months.time.values[:30], "lead": ("lead", range(leads), {"units": "months"})}
    values = months.values[np.add.outer(range(30), range(leads))]
    forecast = xr.DataArray(values, coords, ("init", "lead")) * xr.DataArray(
        [0.97, 1.03], dims="member"
    )
    name = {"max": "maximum"}.get(method, method)
    return forecast.assign_attrs(cell_methods=f"time: {name}"), obs, months


@pytest.mark.parametrize("method", ["mean", "sum", "max"])
def test_a_mean_over_lead_times_is_verified_over_its_whole_window(method):
    forecast, days, months = daily(method)
    means = forecast.chunk(lead=2).rankhist.lead_mean(3)
    np.testing.assert_allclose(means, forecast.rolling(lead=3).mean()[:, 2:])
    expected = forecast.rankhist.match(months).rolling(lead=3).mean()[:, 2:]
    np.testing.assert_allclose(means.rankhist.match(months), expected)
    np.testing.assert_allclose(means.sel(lead=2).rankhist.match(months), expected[:, 2])
    assert (means.rankhist.ranks(months) == 2).all()
    if method == "max":
        with pytest.raises(ValueError, match=r"mean of instants or extremes.*match"):
            means.rankhist.ranks(days)
        days = forecast.rankhist.match(days).rankhist.lead_mean(3)
    assert (means.rankhist.ranks(days) == 2).all()


def test_the_window_of_a_report_is_that_mean():
    forecast, _, months = daily("mean")
    forecast = forecast * xr.DataArray(np.random.default_rng(1).gamma(9, 1 / 9, 30), dims="init")
    expected = forecast.rankhist.lead_mean(3).rankhist.verify(months, dim="init")
    xr.testing.assert_allclose(forecast.rankhist.report(months, window=3).cells, expected)


def test_a_result_becomes_a_table():
    forecast, obs = field()
    result = (forecast + 3 * (forecast.lat > 0)).rankhist.verify(obs, dim="init")
    table = result.rankhist.table()
    assert (table.index.names, len(table), "counts" in table) == (SPACE, 72, False)
    assert set(table.loc[70, "diagnosis"]) == {"forecast_too_high"}
    np.testing.assert_array_equal(table["pvalue"], result.pvalue.values.ravel())
    both = xr.Dataset({"t": forecast, "t_850": forecast + 9}).rankhist.verify(obs, dim="init")
    found = both.rankhist.table().groupby("variable")["diagnosis"].first()
    assert found.to_dict() == {"t": "consistent", "t_850": "forecast_too_high"}
    with pytest.raises(ValueError, match="no result of verify"):
        result.counts.rankhist.table()


def test_a_regional_result_is_drawn_with_the_band_of_its_initializations():
    forecast, obs = field(shared=1.0)
    result = forecast.rankhist.verify(obs, dim=["init", *SPACE], weights="area", k=4)
    counts = forecast.rankhist.histogram(obs, 4, dim=SPACE, weights="area")
    bands = []
    for plot in (result.rankhist.plot, lambda ax: counts.rankhist.plot(dim="init", ax=ax)):
        plot(ax=(ax := plt.subplots()[1]))
        bands += [c.get_paths()[0].vertices for c in ax.collections if c.get_gid() == "band"]
    assert len(bands) == 2
    np.testing.assert_allclose(*bands)
    assert list(result.rankhist.density()) == ["counts"]


def test_that_band_holds_its_level_where_cells_share_their_weather():
    forecast, obs = field(shared=1.0, trial=range(400))
    result = forecast.rankhist.verify(obs, dim=["init", *SPACE], weights="area", k=4)
    outside = (result.counts < result.band_low) | (result.counts > result.band_high)
    assert 0.01 < outside.any("bin").mean() < 0.08
