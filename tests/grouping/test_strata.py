"""One histogram for each label."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import assert_flat, calibrated, messy, no_compute, real_pair


def test_seasons_of_frankfurt_rain_are_those_of_selection_and_add_up():
    forecast, obs = real_pair("frankfurt_ecmwf_rain.nc")
    counts = forecast.rankhist.histogram(obs, 10, by="time.season")
    assert counts.dims == ("season", "bin")
    xr.testing.assert_equal(counts.sum("season"), forecast.rankhist.histogram(obs, 10))
    for season in counts.season.values:
        selected = forecast.sel(time=forecast.time.dt.season == season)
        np.testing.assert_array_equal(
            counts.sel(season=season), selected.rankhist.histogram(obs, 10)
        )


def test_pooling_hides_opposite_biases():
    forecast, obs = calibrated(members=10, time=3000)
    forecast["time"] = obs["time"] = pd.date_range("2000", periods=3000)
    bias = xr.where(obs.time.dt.month.isin(range(4, 10)), 0.5, -0.5)
    forecast = forecast * np.sqrt(1.25) + bias
    assert_flat(forecast.rankhist.histogram(obs))
    seasons = forecast.rankhist.histogram(obs, by="time.season")
    slope = seasons.rankhist.components().score.sel(component="slope")
    assert slope.sel(season="JJA") < -5
    assert slope.sel(season="DJF") > 5


def test_stratifying_on_the_observation_bends_a_calibrated_histogram():
    forecast, obs = calibrated(time=2000)
    assert forecast.rankhist.histogram(obs, by=obs > 0).rankhist.test().reject.all()


@pytest.mark.parametrize("labels", [[[1, 1, np.nan, 2]] * 3, [["a", "b", None, "a"]] * 3])
def test_a_mask_with_missing_labels(labels):
    forecast, obs = messy()
    region = obs[0].drop_vars("time").copy(data=np.array(labels)).rename("region")
    counts = forecast.rankhist.histogram(obs, dim=["lat", "lon"], by=region, weights=obs.lat + 1.0)
    assert counts.dims == ("time", "region", "bin")
    assert counts.sizes["region"] == 2
    for label in counts.region.values:
        alone = forecast.rankhist.histogram(
            obs.where(region == label), dim=["lat", "lon"], weights=obs.lat + 1.0
        )
        np.testing.assert_allclose(counts.sel(region=label), alone)


def test_groups_choose_and_order_the_strata():
    forecast, obs = messy()
    forecast = forecast.assign_coords(regime=forecast.time % 3)
    with no_compute():
        lazy = forecast.chunk(time=5).rankhist.histogram(obs, by="regime", groups=[2, 0, 7])
    expected = forecast.rankhist.histogram(obs, by="regime").reindex(regime=[2, 0, 7], fill_value=0)
    xr.testing.assert_identical(lazy, expected)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"by": "regime"}, "no coordinate"),
        ({"by": "time.season"}, "no coordinate"),
        ({"by": xr.DataArray([0, 1, 1], dims="lat").chunk()}, "groups="),
        ({"by": xr.DataArray([0] * 5, dims="member")}, "may only vary along"),
        ({"groups": [1]}, "give by="),
        ({"by": "lat", "groups": [1, 1]}, "each label once"),
        ({"by": "lat", "groups": ["a"]}, "No case is in any stratum"),
        ({"by": "lat", "dim": "time"}, "already has"),
    ],
)
def test_errors_name_their_cause(options, cause):
    forecast, obs = messy()
    with pytest.raises(ValueError, match=cause):
        forecast.rankhist.histogram(obs, **options)


@pytest.mark.parametrize("method", ["histogram", "verify"])
def test_lazy_labels_that_match_no_group_fail_when_computed(method):
    forecast, obs = calibrated(time=40)
    call, by = getattr(forecast.rankhist, method), (obs.time // 30).chunk(10)
    with no_compute():
        none, some = (call(obs, dim="time", by=by, groups=groups) for groups in ([5, 6], [5, 1]))
        with pytest.raises(ValueError, match="dtype int64"):
            call(obs, dim="time", by=by, groups=["0", "1"])
    with pytest.raises(ValueError, match="No case is in any stratum"):
        none.compute()
    assert (some.n if method == "verify" else some.sum("bin")).values.tolist() == [0, 10]
