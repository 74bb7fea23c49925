"""A Dataset is taken variable by variable."""

import pytest
import xarray as xr
from support import messy

from xr_rankhist._align.variables import over_pairs
from xr_rankhist._cf.bounds import bounds_of

(T2M, T2M_OBS), (RAIN, RAIN_OBS) = messy(1), messy(2)
FORECAST = xr.Dataset(
    {"t2m": T2M, "rain": RAIN, "crs": 0, "mask": T2M_OBS[0].drop_vars("time") > 0}
)
OBS = xr.Dataset({"t2m": T2M_OBS, "rain": RAIN_OBS, "extra": RAIN_OBS})


def test_variables_without_members_are_passed_over():
    counts = FORECAST.rankhist.histogram(OBS, dim="time")
    assert list(counts) == ["t2m", "rain"]
    xr.testing.assert_identical(counts.rain, FORECAST.rain.rankhist.histogram(OBS, dim="time"))


def test_results_are_named_after_their_variable():
    result = FORECAST.rankhist.histogram(OBS, dim="time").rankhist.test()
    alone = RAIN.rankhist.histogram(RAIN_OBS, dim="time").rankhist.test()
    xr.testing.assert_equal(result.rain_pvalue, alone.pvalue)
    adjusted = result.rankhist.fdr()
    assert list(adjusted) == ["t2m_pvalue", "t2m_reject", "rain_pvalue", "rain_reject"]
    xr.testing.assert_equal(adjusted.rain_pvalue, alone.rankhist.fdr().pvalue)


def test_a_variable_without_observations_is_named():
    with pytest.warns(UserWarning, match="no observation.*'rain'"):
        assert list(FORECAST.rankhist.ranks(OBS[["t2m"]])) == ["t2m"]


def test_a_rate_meets_its_amount_once_their_units_agree():
    forecast = xr.Dataset({"t2m": T2M, "tprate": RAIN.assign_attrs(units="m s-1")})
    obs = xr.Dataset({"t2m": T2M_OBS, "tp": RAIN_OBS.assign_attrs(units="m")})
    with pytest.warns(UserWarning, match="left out: 'tprate'.*'tp'.*convert_units=True"):
        assert list(forecast.rankhist.ranks(obs)) == ["t2m"]
    obs.tp.attrs["units"] = "m s-1"
    for ranks in (forecast.rankhist.ranks(obs).tprate, forecast.tprate.rankhist.ranks(obs)):
        xr.testing.assert_equal(ranks, RAIN.rankhist.ranks(RAIN_OBS))


def test_bounds_reach_the_pairing_and_are_no_variable():
    edges = OBS.time + xr.DataArray([0, 1], dims="edge")
    obs = OBS.assign(edges=edges).assign_coords(time=OBS.time.assign_attrs(bounds="edges"))
    found = over_pairs(lambda _, obs, **__: bounds_of(obs), FORECAST.t2m, obs, None)
    xr.testing.assert_equal(found["time"], edges)
    assert not obs.t2m.encoding
    with pytest.warns(UserWarning, match="amounts of rain"):
        assert "edges" not in obs.rankhist.anomalies("time")


def test_no_pair_at_all():
    with pytest.raises(ValueError, match="No variable has observations"):
        FORECAST.rankhist.ranks(OBS[["extra"]])
    with pytest.raises(ValueError, match="swapped"):
        OBS.rankhist.ranks(FORECAST)


def test_options_may_be_datasets():
    sizes = FORECAST[["t2m", "rain"]].count("member")
    transformed = FORECAST.rankhist.ranks(OBS).rankhist.transform(sizes)
    xr.testing.assert_equal(transformed, FORECAST.rankhist.transformed_ranks(OBS))


def test_a_pooled_dim_that_one_variable_lacks():
    forecast, obs = (side.assign(rain=side.rain.isel(lon=0, drop=True)) for side in (FORECAST, OBS))
    counts = forecast.rankhist.histogram(obs, dim=["time", "lon"])
    assert counts.t2m.dims == counts.rain.dims == ("lat", "bin")


def test_different_numbers_of_bins_cannot_share_a_dataset():
    forecast = xr.Dataset({"t2m": T2M, "rain": RAIN[..., :3].rename(member="number")})
    with pytest.raises(ValueError, match="different numbers of bins"):
        forecast.rankhist.histogram(OBS)


def test_one_fresh_seed_serves_every_variable():
    ranks = FORECAST.rankhist.ranks(OBS, seed=None)
    assert ranks.t2m.seed == ranks.rain.seed


def test_preranks_give_two_datasets():
    members, observed = FORECAST.rankhist.preranks(OBS, over="lon")
    assert list(members) == list(observed) == ["t2m", "rain"]
    xr.testing.assert_equal(observed.rain, RAIN.rankhist.preranks(RAIN_OBS, over="lon")[1])
