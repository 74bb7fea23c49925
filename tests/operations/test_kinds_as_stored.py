"""Forecasts without members, and their counts, in the forms in which files and tables hold them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from kinds import HUB, forecast_of, systems
from scipy import stats
from support import assert_at_most, calibrated

from xr_rankhist import RankHistWarning
from xr_rankhist._cf.distributions import quantile_levels


@pytest.mark.parametrize(("levels", "mean"), [(HUB, 10), (np.arange(1, 10) / 10, 3)])
def test_calibrated_quantiles_of_counts_pass(levels, mean):
    rng = np.random.default_rng(0)
    rates = mean * rng.lognormal(0, 0.4, (1500, 1))
    forecast = xr.DataArray(
        stats.poisson.ppf(levels, rates).astype(int), {"quantile": levels}, ("time", "quantile")
    )
    obs = xr.DataArray(rng.poisson(rates, (1500, 200)), dims=("time", "cell"))
    result = forecast.rankhist.verify(obs, dim="time")
    assert_at_most(result.pvalue <= 0.05, 0.07)
    assert (result.diagnosis > 1).mean() <= 0.01


@pytest.mark.parametrize("level", [0.1, 0.02])
def test_an_observation_on_a_quantile_lies_on_either_side_of_its_level(level):
    forecast = xr.DataArray([3, 7], {"quantile": [level, 0.9]}).expand_dims(case=4000)
    obs = xr.DataArray(np.full(4000, 3), dims="case")
    ranks = forecast.rankhist.transformed_ranks(obs)
    assert stats.kstest(np.interp(ranks, [0, level, 0.9], [0, 0.5, 1]), "uniform").pvalue > 0.01
    counts = forecast.chunk(case=1500).rankhist.histogram(obs, 10)
    np.testing.assert_array_equal(counts, np.histogram(ranks, 10, (0, 1))[0])
    assert forecast[:, :1].rankhist.histogram(obs, drop_all_tied=True).sum() == 4000


def test_quantiles_on_an_upper_bound_can_be_left_out():
    forecast, obs, _ = forecast_of("quantiles", 1500, 200, levels=np.array([0.1, 0.5, 0.9]))
    forecast, obs = ((side + 99.5).clip(max=100) for side in (forecast, obs))
    result = forecast.where(forecast < 100).rankhist.verify(obs, dim="time")
    assert_at_most(result.pvalue <= 0.05, 0.05)


@pytest.mark.parametrize(
    ("labels", "levels"),
    [
        (["q025", "q500", "q975"], [0.025, 0.5, 0.975]),
        (["q025", "q05", "q95"], [0.025, 0.05, 0.95]),
        (["p005", "p050", "p100"], [0.05, 0.5, 1]),
        (["q2_5", "q50", "q97p5"], [0.025, 0.5, 0.975]),
        (["quantile-0.1", "1e-02"], [0.1, 0.01]),
        (["min", "25%", "median", "max"], [0, 0.25, 0.5, 1]),
        ([0.5, 1 + 2e-16], [0.5, 1]),
    ],
)
def test_the_spellings_of_levels(labels, levels):
    np.testing.assert_allclose(quantile_levels(xr.Variable("q", labels)), levels)


def test_a_negative_label_is_no_level():
    assert quantile_levels(xr.Variable("q", ["-0.5", "0.1"])) is None


def test_members_that_carry_the_levels_they_were_drawn_at():
    forecast, obs = calibrated(members=6)
    twice = forecast.assign_coords(percentile=("member", [25, 50, 75] * 2))
    xr.testing.assert_equal(twice.rankhist.histogram(obs), forecast.rankhist.histogram(obs))
    once = twice.isel(member=slice(3))
    with pytest.warns(RankHistWarning, match="taken as members"):
        counts = once.rankhist.histogram(obs, resolution=0.1)
    plain = once.drop_vars("percentile")
    xr.testing.assert_equal(counts, plain.rankhist.histogram(obs, resolution=0.1))


FLAGS = {"flag_values": [1, 2, 3], "flag_meanings": "below_normal normal above_normal"}
WORDS = ["Below normal", "Normal", "Above normal"]
RAIN = ["dry", "light", "heavy"]
FIVE = ["much below normal", "below normal", "near normal", "above normal", "much above normal"]
CUTS = pd.interval_range(0, 3)


@pytest.mark.parametrize(
    ("labels", "rising"),
    [
        (WORDS, xr.Variable("case", [1, 2, 3], FLAGS)),
        (xr.Variable("c", [1, 2, 3], FLAGS), WORDS),
        (sorted(RAIN), pd.Categorical(RAIN, RAIN, ordered=True)),
        (pd.CategoricalIndex(sorted(RAIN), RAIN, ordered=True), RAIN),
        (CUTS[::-1], pd.Categorical(CUTS)),
        (sorted(FIVE), FIVE),
        (["1", "10", "2"], [1, 2, 10]),
        (np.float32([0.1, 0.2, 0.3]), [0.1, 0.2, 0.3]),
        (["a", "b"], ["a", "b"]),
    ],
)
def test_categories_are_found_and_ordered(labels, rising):
    obs = xr.Dataset({"o": rising if isinstance(rising, xr.Variable) else ("case", rising)}).o
    k = obs.size
    forecast = xr.DataArray(np.full((k, k), 1 / k), {"c": labels}, ("case", "c"))
    counts = forecast.rankhist.histogram(obs, k, dim=[], category_dim="c")
    np.testing.assert_array_equal(counts, np.eye(k))


def test_pit_values_may_pass_one_in_their_last_digit():
    pit = xr.DataArray([np.nextafter(1, 2), -1e-17, 0.6], dims="case")
    assert pit.rankhist.histogram(k=3).values.tolist() == [1, 1, 1]
    with pytest.raises(ValueError, match="must lie in"):
        (pit + 1e-12).rankhist.histogram()


def test_stored_transformed_ranks_remember_their_ensemble():
    forecast, obs = calibrated(members=5, time=3000, x=1)
    forecast = forecast.mean("member") + 0.6 * (forecast - forecast.mean("member"))
    stored = forecast.rankhist.transformed_ranks(obs)
    expected = forecast.rankhist.verify(obs, dim="time").spread_ratio
    np.testing.assert_allclose(stored.rankhist.verify(dim="time").spread_ratio, expected, atol=0.02)
    anomalies = forecast.rankhist.transformed_ranks(obs, anomalies=True, climatology="time")
    assert anomalies.rankhist.histogram().attrs["anomalies"] == "difference"


@pytest.fixture
def both():
    coords = {"init": pd.date_range("2000", periods=45), "lat": [40.1, 50]}
    counts = systems((0.7, 1), n=45, overlap=3, trials=2)
    return [side.rename(trial="lat").assign_coords(coords) for side in counts]


def test_systems_pair_whatever_their_files_call_and_store(both):
    ours, theirs = (side.expand_dims(lead=pd.to_timedelta([1, 3], "D")) for side in both)
    stored = theirs.rename(init="forecast_reference_time", lead="step")
    stored["lat"] = stored.lat.astype("f4")
    xr.testing.assert_allclose(ours.rankhist.compare(stored), ours.rankhist.compare(theirs))


def test_all_dims_can_be_pooled(both):
    ours, theirs = both
    expected = ours.rankhist.compare(theirs, dim=["init", "lat"])
    xr.testing.assert_allclose(ours.rankhist.compare(theirs, dim=...), expected)


def test_the_rows_of_two_tables_pair_by_date_and_place(both):
    ours, theirs = (side.stack(row=["init", "lat"]).reset_index("row") for side in both)
    shuffled = theirs.isel(row=np.random.default_rng(0).permutation(80))
    expected = both[0][:, :40].rankhist.compare(both[1], dim=["init", "lat"])
    xr.testing.assert_allclose(ours.rankhist.compare(shuffled), expected)
    with pytest.raises(ValueError, match="do not tell which belong together"):
        ours.drop_vars("lat").rankhist.compare(shuffled)


def test_the_longer_forecast_gives_the_overlap(both):
    ours, theirs = (
        side.assign_coords(lead=pd.Timedelta(days=days))
        for side, days in zip(both, (1, 3), strict=True)
    )
    expected = both[0].rankhist.compare(both[1], lead_steps=3)
    np.testing.assert_allclose(
        ours.rankhist.compare(theirs).to_dataarray(), expected.to_dataarray()
    )


def test_what_is_no_other_system_is_refused(both):
    ours, theirs = both
    with pytest.raises(TypeError, match="other must be the counts"):
        ours.rankhist.compare(theirs.values)
    with pytest.raises(ValueError, match="cannot be negative"):
        ours.rankhist.compare(-theirs)
    with pytest.raises(ValueError, match="names of the two systems"):
        ours.rankhist.plot_comparison(theirs, col="lat", labels="new")
