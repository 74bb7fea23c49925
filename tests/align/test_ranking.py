"""The methods that rank match the observations themselves, or pair them by label."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcasts import DAYS, counting, days, hindcast, hours, like_cfgrib, with_bounds
from support import no_compute

from xr_rankhist import tutorial
from xr_rankhist._align.pair import pair
from xr_rankhist._align.time import automatic
from xr_rankhist._cf.schema import Schema


def needs_matching(forecast, obs):
    return automatic.needs_matching(Schema.of(forecast), Schema.of(obs, observed=True))


def paired(forecast, obs):
    return pair(forecast, obs, None).obs.values.ravel().tolist()


@pytest.mark.parametrize("daily", [False, True])
def test_one_call_is_lazy_and_equals_matching_first(daily):
    forecast, obs = (side.rain for side in tutorial.hindcast(starts=6, lats=4, lons=8, members=5))
    if daily:
        obs = obs.resample(time="D").ffill()
    forecast, obs = forecast.chunk(init=2, lat=2), obs.chunk(time=100)
    with no_compute():
        direct = forecast.rankhist.verify(obs, dim="init")
        ranks = forecast.rankhist.transformed_ranks(obs)
    matched = forecast.rankhist.match(obs)
    xr.testing.assert_identical(direct, forecast.rankhist.verify(matched, dim="init"))
    xr.testing.assert_identical(ranks, forecast.rankhist.transformed_ranks(matched))
    assert direct.n.max() == 6


def test_starts_on_a_dim_time_are_known_by_any_evidence():
    bare = hindcast(days(1, 3), None, DAYS[:2], ("time", "step"))
    for forecast in (
        like_cfgrib(days(1, 3), DAYS[:2]),
        bare.assign_coords(valid_time=bare.time + bare.step),
        bare.assign_attrs(GRIB_paramId=167),
        bare.rename(step="prediction_timedelta"),
        bare.rename(time="init"),
    ):
        assert paired(forecast, counting()) == [2, 4, 3, 5]
        assert paired(forecast, counting().rename(time="valid_time")) == [2, 4, 3, 5]
        assert paired(forecast[1], counting()) == [3, 5]
        assert paired(forecast[1, 1], counting().rename(time="valid_time")) == [5]
        assert paired(forecast[:, 1], counting()) == [4, 5]
    assert paired(bare, counting().rename(time="valid_time")) == [2, 4, 3, 5]
    assert paired(bare.rename(time="issued", step="ahead"), counting()) == [2, 4, 3, 5]


def test_a_bare_time_pairs_by_label_with_a_warning():
    bare = hindcast(days(1, 3), None, DAYS[:2], ("time", "step"))
    with pytest.warns(UserWarning, match="nothing says whether 'time'.*init_dim='time'"):
        assert paired(bare, counting()) == [1, 2]
    assert paired(bare.assign_coords(step=days(0, 1))[:, 0], counting()) == [1, 2]
    bare.time.attrs["standard_name"] = "time"
    assert paired(bare, counting()) == [1, 2]


def test_leads_without_a_unit_are_not_passed_over_in_silence():
    forecast = hindcast([1, 3], None, DAYS[:2], ("time", "step"), GRIB_paramId=167)
    with pytest.warns(UserWarning, match="at all lead times.*lead_unit"):
        assert paired(forecast, counting()) == [1, 2]
    with pytest.raises(ValueError, match="lead_unit"):
        paired(forecast.rename(time="init"), counting())


def test_a_forecast_by_valid_time_pairs_on_it():
    forecast = hindcast(days(1, 3), None, DAYS[4:6], ("time", "lead_time"))
    forecast["init_time"] = forecast.time - forecast.lead_time
    assert paired(forecast, counting()) == [5, 6]
    assert paired(forecast[:, 1], counting()) == [5, 6]
    assert paired(forecast, counting().rename(time="date")) == [5, 5, 6, 6]
    assert not needs_matching(forecast, counting())
    forecast.time.attrs["standard_name"] = "time"
    of_runs = counting().assign_coords(valid_time=("time", DAYS + days(1)[0]))
    assert paired(forecast, of_runs) == [4, 4, 5, 5]


def test_means_by_valid_time_meet_their_interval():
    months = pd.date_range("2020", periods=3, freq="MS")
    forecast = hindcast([0], None, months, ("time", "x")).isel(x=0, drop=True)
    assert paired(forecast, counting()) == [1, 32, 61]
    forecast.attrs["cell_methods"] = "time: mean"
    assert paired(forecast, counting()) == [16, 46, 76]
    assert paired(forecast, counting("ME")) == [1, 2, 3]
    assert not needs_matching(forecast, counting("MS"))


def test_observations_on_the_leads_stay_as_they_are():
    forecast = like_cfgrib(days(1, 2), DAYS[:3], stepType="avg")
    obs = forecast[..., 0].copy(data=np.arange(6.0).reshape(3, 2))
    assert paired(forecast, obs) == [0, 1, 2, 3, 4, 5]
    assert paired(forecast[:, 1], obs) == paired(forecast[:, 1], obs[:, 1]) == [1, 3, 5]
    assert paired(forecast[1], obs[1]) == [2, 3]
    for done in (obs, forecast[:1].rankhist.match(counting())):
        with pytest.raises(ValueError, match="need no matching"):
            forecast.rankhist.match(done)
    by_valid_time = forecast[1].swap_dims(step="valid_time")
    assert paired(by_valid_time, obs[1].swap_dims(step="valid_time")) == [2, 3]


def test_a_reanalysis_on_runs_of_its_own_is_matched():
    runs = pd.date_range("2019-12-31 18:00", periods=9, freq="12h")
    obs = like_cfgrib(hours(*range(1, 13)), runs, stepType="accum")[..., 0]
    obs = obs.copy(data=np.arange(-5.0, 103).reshape(9, 12))
    forecast = like_cfgrib(hours(6, 12), DAYS[:2], stepType="accum")
    for given in (obs, obs.drop_vars("valid_time"), obs.chunk(time=2, step=5)):
        assert paired(forecast, given) == [21, 57, 165, 201]


def test_bounds_in_either_dataset_are_used():
    obs = counting(start="2020-01-02")
    obs = with_bounds(obs, "time", obs.time - np.timedelta64(1, "D"), obs.time)
    forecast = hindcast([24, 48], "hours") + xr.DataArray(
        [[0.9, 1.1], [1.9, 2.1]], dims=("lead", "member")
    )
    forecast = with_bounds(forecast, "lead", [0, 24], [24, 48])
    assert forecast.rankhist.ranks(obs).x.values.tolist() == [[2, 2]]


def test_an_unknown_dim_may_be_a_lead_and_is_refused():
    forecast = hindcast([1, 2], None, DAYS[:2], ("time", "ftime"))
    with pytest.raises(ValueError, match="Found no lead_dim"):
        forecast.rankhist.match(counting())
    with pytest.raises(ValueError, match="Only the forecast has"):
        paired(forecast, counting().rename(time="date"))


def test_units_convert_where_times_pair_already():
    forecast = hindcast([1, 2]).assign_attrs(units="K")
    obs = forecast[..., 0].assign_attrs(units="degC")
    assert (forecast.rankhist.match(obs, convert_units=True) == 273.15).all()
