"""The valid time of each forecast, however a file states it."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcasts import DAYS, advised, counting, days, enclosing, hindcast, hours, met, with_bounds

from xr_rankhist import AlignmentWarning, open_dataset

INIT, VALID = {"standard_name": "forecast_reference_time"}, {"standard_name": "time"}


def write_run(path, values, init, hour):
    """A file with scalar times, as iris writes them."""
    coords = {
        "forecast_reference_time": ((), init, INIT),
        "forecast_period": (
            (),
            float(hour),
            {"standard_name": "forecast_period", "units": "hours"},
        ),
        "time": ((), init + pd.Timedelta(hours=hour), VALID),
    }
    values.assign_coords(coords).rename("x").to_netcdf(path)


@pytest.mark.parametrize(("leads", "observed_lead"), [([6], 0), ([24], 0), ([6, 18], 0), ([24], 6)])
def test_analyses_filed_like_forecasts_are_taken_at_the_valid_time(leads, observed_lead):
    times = pd.date_range("2022-05-01", periods=13, freq="6h")
    for i, time in enumerate(times):
        truth = xr.DataArray([i, -i], {"site": [7, 9]})
        write_run(f"o{i:02}.nc", truth, time - pd.Timedelta(hours=observed_lead), observed_lead)
    for i, hour in ((i, hour) for i in (0, 4, 8) for hour in leads):
        truth = xr.DataArray([1, -1], {"site": [7, 9]}) * (i + hour // 6)
        members = enclosing(truth, "realization").assign_coords(realization=[0, 1])
        write_run(f"f{i}_{hour:02}.nc", members, times[i], hour)
    ranks = open_dataset("f*.nc").rankhist.ranks(open_dataset("o*.nc")).x
    assert ranks.size == 6 * len(leads)
    assert (ranks == 2).all()


def test_a_daily_analysis_does_not_verify_another_hour_of_its_day():
    for i, day in enumerate(DAYS[:4]):
        write_run(f"o{i}.nc", xr.DataArray([i + 1.0], dims="site"), day + pd.Timedelta("15h"), 0)
    forecast = hindcast(hours(3), starts=DAYS[:3]).expand_dims(site=1)
    advised(AlignmentWarning, met, forecast, open_dataset("o*.nc").x)


def test_one_analysis_at_the_initialization_is_not_taken_for_the_valid_time():
    write_run("f.nc", xr.DataArray(np.zeros((2, 3)), dims=("realization", "site")), DAYS[0], 12)
    write_run("o.nc", xr.DataArray(np.zeros(3), dims="site"), DAYS[0], 0)
    advised(AlignmentWarning, open_dataset("f.nc").x.rankhist.ranks, open_dataset("o.nc").x)


@pytest.mark.parametrize("chosen", [{}, {"S": 1}, {"hdate": 1}, {"S": [1], "hdate": 0}])
def test_a_reforecast_of_the_iri_has_the_year_of_hdate_and_the_day_of_s(chosen):
    year = {"units": "months since 1960-01-01", "calendar": "360", "pointwidth": 12.0}
    coords = {
        "S": ("S", [0.0, 3], {"units": "days since 2018-12-28", **INIT}),
        "hdate": ("hdate", [12 * 43 + 6.0, 12 * 45 + 6], year),
        "L": ("L", [0.5, 2.5], {"units": "days", "pointwidth": 1.0}),
        "M": [1, 2],
    }
    xr.Dataset({"x": (tuple(coords), np.zeros((2,) * 4))}, coords).to_netcdf("f.nc")
    dates = pd.date_range("2003", "2007")
    obs = xr.DataArray(dates.strftime("%y%m%d").astype(float), {"time": dates})
    expected = [[[31228, 31230], [51228, 51230]], [[31231, 40102], [51231, 60102]]]
    expected = xr.DataArray(expected, dims=("S", "hdate", "L")).isel(chosen)
    found = open_dataset("f.nc").x.isel(chosen).rankhist.match(obs)
    np.testing.assert_array_equal(found.transpose(*expected.dims), expected)


def test_lagged_members_that_are_valid_at_different_times_are_refused():
    forecast = xr.DataArray(np.zeros((2, 3)), {"lead": days(1, 2)}, ("lead", "member"))
    with pytest.raises(ValueError, match="valid at different times"):
        forecast.assign_coords(init=("member", DAYS[:3])).rankhist.ranks(counting())


@pytest.mark.parametrize("decoded", [False, True])
@pytest.mark.parametrize(("units", "day"), [("days", 1), ("minutes", 1440), ("seconds", 86400)])
def test_the_bounds_of_lead_times_have_their_units(units, day, decoded):
    ends = day * np.array([2.0, 4, 8])
    forecast = hindcast(ends, units, cell_methods="lead: mean")
    with_bounds(forecast, "lead", day * np.array([0.0, 2, 4]), ends).to_netcdf("f.nc")
    opened = xr.load_dataset("f.nc", decode_timedelta=decoded)
    assert met(opened, counting()) == met(open_dataset("f.nc"), counting()) == [1.5, 3.5, 6.5]
    assert met(opened.isel(lead=1), counting()) == [3.5]


@pytest.mark.parametrize("methods", ["time: point", "area: mean time: point", "lead: point"])
@pytest.mark.parametrize("opener", [open_dataset, partial(xr.load_dataset, decode_timedelta=False)])
def test_a_point_is_an_instant_beside_variables_that_use_the_bounds(methods, opener):
    ends = np.array([6.0, 12])
    forecast = with_bounds(hindcast(ends, "hours", cell_methods=methods), "lead", ends - 6, ends)
    forecast["highest"] = forecast.x.assign_attrs(cell_methods="time: maximum")
    forecast.to_netcdf("f.nc")
    obs = -counting("h", cell_methods="time: point")
    matched = opener("f.nc").rankhist.match(xr.Dataset({"x": obs, "highest": obs}))
    assert matched.x.values.tolist() == [[-7, -13]]
    assert matched.highest.values.tolist() == [[-1, -7]]


def test_observed_points_are_instants_though_their_time_has_bounds():
    obs = counting("6h", cell_methods="time: point")
    obs = with_bounds(obs, "time", obs.time.values - np.timedelta64(6, "h"), obs.time.values)
    assert met(hindcast(hours(6, 12)), obs) == [2, 3]


@pytest.mark.parametrize("name", ["fhr", "tau", "hour"])
@pytest.mark.parametrize("labels", [([6, 12], "hours"), ([0.25, 0.5], "d"), (hours(6, 12), None)])
def test_a_lead_time_is_known_by_its_units(name, labels):
    forecast = hindcast(*labels, dims=("reftime", name))
    assert met(forecast, counting("6h"), period="instant") == [2, 3]


@pytest.mark.parametrize("name", ["fhr", "horizon", "hour"])
def test_numbers_without_units_may_be_lead_times(name):
    obs = counting("6h")
    truth = xr.DataArray([[2.0, 3], [6, 7]], {"time": DAYS[:2], name: [6, 12]})
    _, (as_lead, as_valid) = advised(AlignmentWarning, enclosing(truth).rankhist.ranks, obs)
    assert as_lead == {"lead_dim": name}
    assert (enclosing(truth).rankhist.declare(**as_valid).rankhist.ranks(obs) == 1).all()
    forecast = enclosing(truth).rankhist.declare(**as_lead)
    _, advice = advised(AlignmentWarning, forecast.rankhist.ranks, obs)
    forecast = forecast.rankhist.declare(**advice[0])
    _, advice = advised(AlignmentWarning, forecast.rankhist.ranks, obs)
    assert advice == ({"lead_unit": ...},)
    assert (forecast.rankhist.declare(lead_unit="hours").rankhist.ranks(obs) == 2).all()


@pytest.mark.parametrize("lead", [slice(None), 1])
def test_a_plain_time_beside_lead_times_must_be_told_apart(lead):
    obs = counting("6h")
    truth = xr.DataArray([[2.0, 3], [6, 7]], {"time": DAYS[:2], "horizon": hours(6, 12)})
    forecast = enclosing(truth).isel(horizon=lead).rename(horizon="lead")
    if forecast.lead.ndim:
        _, (as_init, as_valid) = advised(AlignmentWarning, forecast.rankhist.ranks, obs)
        assert (as_init, as_valid) == ({"init_dim": "time"}, {"time_dim": "time"})
    assert (forecast.rankhist.declare(init_dim="time").rankhist.ranks(obs) == 2).all()
    assert (forecast.rankhist.declare(time_dim="time").rankhist.ranks(obs) == 1).all()


def test_valid_times_of_an_unknown_name_are_no_initializations():
    obs = counting("6h")
    forecast = enclosing(xr.DataArray([2.0, 3], {"horizon": hours(6, 12)}))
    forecast = forecast.assign_coords(issued=DAYS[0], target=DAYS[0].to_numpy() + forecast.horizon)
    assert (forecast.rankhist.ranks(obs) == 2).all()


@pytest.mark.parametrize("labels", [(days(-1, 0, 1), None), ([-24, 0, 24], "hours")])
def test_lead_times_before_the_initialization_are_pointed_out(labels):
    forecast = hindcast(*labels, DAYS[5:6])
    assert advised(AlignmentWarning, met, forecast, counting())[0] == [5, 6, 7]
    advised(AlignmentWarning, forecast.rankhist.histogram, counting())
    assert met(forecast[:, 1:], counting()) == [6, 7]


def test_valid_times_before_the_initialization_are_pointed_out():
    forecast = enclosing(counting()[2:8]).assign_coords(forecast_reference_time=DAYS[4])
    advised(AlignmentWarning, forecast.rankhist.ranks, counting())
    assert (forecast[2:].rankhist.ranks(counting()) == 2).all()


ZONES = ["Asia/Tokyo", "America/Denver", "Europe/London", "Pacific/Auckland", "UTC"]


@pytest.mark.parametrize("zone", ZONES)
def test_days_and_months_in_a_time_zone_keep_their_local_date(zone):
    def local(obs):
        return obs.assign_coords(time=obs.indexes["time"].tz_localize(zone))

    forecast = hindcast([0, 2], "days", DAYS[[66, 87]])  # across the changes to summer time
    assert met(forecast, local(counting())) == met(forecast, local(counting()).chunk(7))
    assert met(forecast, local(counting())) == [67, 69, 88, 90]
    zoned = forecast.assign_coords(init=forecast.indexes["init"].tz_localize(zone))
    assert met(zoned, counting()) == met(zoned, local(counting())) == [67, 69, 88, 90]
    assert met(hindcast([1, 3], "months"), local(counting("MS", 12))) == [2, 4]


def test_hours_in_a_time_zone_are_instants():
    obs = counting("h")
    obs["time"] = obs.indexes["time"].tz_localize("UTC").tz_convert("Asia/Tokyo")
    assert met(hindcast(hours(3, 30)), obs) == [4, 31]


def test_local_days_pair_with_a_forecast_along_valid_time():
    obs = counting()
    obs["time"] = obs.indexes["time"].tz_localize("Asia/Tokyo")
    forecast = enclosing(counting()[3:9]).rename(time="valid_time")
    assert (forecast.rankhist.ranks(obs) == 2).all()


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (([5400], "seconds"), "90 minutes"),
        (([90], "minutes"), "90 minutes"),
        (([1.5], "h"), "1.5 hours"),
    ],
)
def test_the_pairing_names_the_unit_and_the_time_of_day(labels, words):
    said = hindcast(*labels).rankhist.match(counting("30min")).attrs["matched"]
    assert f"lead time {words}, valid at 2020-01-01 01:30" in said
    assert said.endswith("the observation at 2020-01-01 01:30")


def test_the_pairing_shows_a_shift_of_one_period():
    forecast = hindcast([2], "days").rankhist.declare(period="day")
    said = {
        name: forecast.rankhist.match(counting(), **keywords).attrs["matched"]
        for name, keywords in {
            "plain": {},
            "end": {"obs_stamp": "end"},
            "late": {"obs_shift": 1},
        }.items()
    }
    third, fourth, fifth = (f"2020-01-0{day} 00:00" for day in (3, 4, 5))
    assert all(f"valid from {third} to {fourth}" in each for each in said.values())
    assert said["plain"].endswith(f"from {third} to {fourth}, stamped {third}")
    assert said["end"].endswith(f"from {third} to {fourth}, stamped {fourth}")
    assert said["late"].endswith(f"from {fourth} to {fifth}, stamped {fourth}")


def test_a_fixed_reference_suits_every_initialization():
    forecast = hindcast(days(1, 2), starts=DAYS[:9]) + xr.DataArray([0, 2], dims="member")
    assert (forecast.rankhist.ranks(counting().isel(time=0)) == 2).all()


def test_pandas_periods_are_dates():
    obs = counting("MS")
    obs["time"] = obs.indexes["time"].to_period()
    assert met(hindcast([1, 2], "months"), obs) == [2, 3]
    assert met(hindcast(days(1, 2), starts=DAYS[:1].to_period()), counting()) == [2, 3]


@pytest.mark.parametrize("dims", [("reftime", "t"), ("reftime", "time"), ("time", "t")])
def test_hours_are_lead_times_under_a_name_of_dates(dims):
    forecast = hindcast([6, 12], "hours", dims=dims)
    forecast[dims[0]].attrs = INIT
    forecast = forecast.copy(data=[[[1.5, 2.5], [2.5, 3.5]]])
    assert (forecast.rankhist.ranks(counting("6h")) == 2).all()


@pytest.mark.parametrize(("name", "labels"), [("lead", ["6h", "12h"]), ("tau", [6, 12])])
def test_lead_times_that_cannot_be_read_are_not_passed_over(name, labels):
    forecast = hindcast(labels, dims=("time", name))
    advised(AlignmentWarning, forecast.rankhist.ranks, counting("6h"))


@pytest.mark.parametrize("date", ["time", "valid_time", "init"])
def test_each_row_of_a_table_takes_the_observation_of_its_date_and_station(date):
    obs = counting(periods=9) * xr.DataArray([1, 10, 100], {"station": list("abc")})
    table = enclosing(obs[2:6]).stack(row=["time", "station"]).reset_index("row").rename(time=date)
    if date == "init":
        table = table.assign_coords(init=table.init - np.timedelta64(1, "D"), lead=days(1)[0])
    assert table.rankhist.ranks(obs).values.tolist() == [2] * 12


def test_a_scalar_lead_time_is_not_passed_over_against_analyses():
    obs = counting("6h").assign_coords(step=np.timedelta64(0, "h"))
    obs["time"].attrs = INIT
    obs = obs.assign_coords(valid_time=("time", obs.time.values))
    forecast = hindcast([360], "minutes", dims=("time", "horizon")).isel(time=0, horizon=0)
    advised(AlignmentWarning, forecast.rankhist.ranks, obs)
