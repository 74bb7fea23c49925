"""Cases that share an initialization or overlap count alike in every layout."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcasts import advised, recorded
from support import no_compute

from xr_rankhist import DependenceWarning

DAYS = pd.date_range("2021-01-01", periods=30)
# Those that use all ranks, and so no random draw.
TESTS = ["n", "n_effective", "statistic", "pvalue", "slope", "convexity", "diagnosis"]


def sides(values, coords):
    both = xr.DataArray(values, coords, (*coords, "member"), name="x")
    return both[..., 1:], both[..., 0]


def network(times=DAYS, name="time"):
    """A calibrated forecast at stations that share most of their error."""
    rng = np.random.default_rng(1)
    values = 2 * rng.normal(size=(len(times), 1, 8)) + rng.normal(size=(len(times), 6, 8))
    return sides(values, {name: times, "station": np.arange(6)})


def as_table(data, dims=("time", "station"), row="row", shuffled=True):
    table = data.stack({row: dims}).reset_index(row)
    order = np.random.default_rng(0).permutation(table.sizes[row])
    return table.isel({row: order}) if shuffled else table


def assert_same_tests(found, expected):
    for name in TESTS:
        ours = found[name].transpose(*expected[name].dims)
        np.testing.assert_allclose(ours, expected[name], rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("extra", ["", "by", "weights", "by weights", "by station", "lead"])
def test_a_table_is_verified_like_the_same_data_by_time_and_station(extra, lazy):
    forecast, obs = network(name="init")
    if extra == "lead":
        forecast, obs = (x.assign_coords(lead=np.timedelta64(3, "D")) for x in (forecast, obs))
    given = {"by": (obs.init.dt.day % 2).rename("odd")} if "by" in extra else {}
    given |= {"by": (obs.station > 1).rename("east")} if "station" in extra else {}
    given |= {"weights": 1 + obs.station / 2} if "weights" in extra else {}
    expected = forecast.rankhist.verify(obs, dim=["init", "station"], **given)

    def rows(data):
        return as_table(data.broadcast_like(obs), ("init", "station"))

    table, column = rows(forecast), rows(obs)
    given = {key: rows(value) for key, value in given.items()}
    if lazy:
        table, column = (x.copy(data=x.chunk(row=50).data) for x in (table, column))
    with no_compute():
        found = table.rankhist.verify(column, dim="row", **given)
    assert_same_tests(found.compute(), expected)


@pytest.mark.parametrize(
    ("row", "date"), [("sample", "issued"), ("obs", "valid_time"), ("station_day", "time")]
)
def test_the_names_in_a_table_do_not_matter(row, date):
    forecast, obs = network(name=date)
    expected = forecast.rankhist.verify(obs, dim=[date, "station"])
    table, column = (as_table(x, (date, "station"), row) for x in (forecast, obs))
    assert_same_tests(table.rankhist.verify(column, dim=row), expected)


def test_rows_that_are_named_like_places_can_be_declared_as_initializations():
    forecast, obs = network(name="issued")
    expected = forecast.rankhist.verify(obs, dim=["issued", "station"])
    table, column = (as_table(x, ("issued", "station"), "site_day") for x in (forecast, obs))
    _, advice = advised(DependenceWarning, table.rankhist.verify, column, dim="site_day")
    assert advice[0] == {"init_dim": ...}
    assert_same_tests(table.rankhist.verify(column, dim="site_day", init_dim="site_day"), expected)
    for name in ("site_day", "issued"):
        declared = table.rankhist.declare(init_dim=name)
        assert_same_tests(declared.rankhist.verify(column, dim="site_day"), expected)


@pytest.mark.parametrize(
    "way",
    [
        "gaps",
        "noleap",
        "lazy dates",
        "multi-index",
        "dates as index",
        "Dataset",
        "dates on obs",
        "zoned",
    ],
)
def test_other_kinds_of_table(way):
    noleap = xr.date_range("2021", periods=30, calendar="noleap", use_cftime=True)
    forecast, obs = network(noleap if way == "noleap" else DAYS)
    obs = obs.where((obs.time.dt.day + obs.station) % 4 > 0) if way == "gaps" else obs
    expected = forecast.rankhist.verify(obs, dim=["time", "station"])
    table, column = as_table(forecast), as_table(obs)
    change = {
        "gaps": lambda x: x.isel(row=column.notnull().values),
        "lazy dates": lambda x: x.chunk(row=70),
        "multi-index": lambda x: x.set_index(row=["time", "station"]),
        "dates as index": lambda x: x.drop_vars("time").assign_coords(row=x.time.values),
        "Dataset": lambda x: x.to_dataset(),
        "zoned": lambda x: x.assign_coords(
            time=("row", pd.DatetimeIndex(x.time).tz_localize("UTC"))
        ),
    }.get(way, lambda x: x)
    table, column = change(table), change(column)
    table = table.drop_vars("time") if way == "dates on obs" else table
    found = table.rankhist.verify(column, dim="row")
    found = found.rename({f"x_{n}": n for n in TESTS}) if "x_n" in found else found
    assert_same_tests(found.squeeze(), expected)


def test_the_counts_of_a_table_remember_that_rows_share_their_dates():
    table, column = map(as_table, network())
    counts = table.rankhist.histogram(column)
    _, advice = advised(DependenceWarning, counts.rankhist.test)
    assert advice[-1] == {"independent": True}
    assert counts.rankhist.test(independent=True).n == 180
    assert table.rankhist.verify(column, dim="row", independent=True).n_effective == 180


def test_a_table_with_lead_times_among_its_rows():
    forecast, obs = network(name="init")
    leads = {"station": pd.to_timedelta(np.arange(1, 7), "D")}
    forecast, obs = (x.assign_coords(leads).rename(station="lead") for x in (forecast, obs))
    expected = forecast.rankhist.verify(obs, dim=["init", "lead"])
    table, column = (as_table(x, ("init", "lead")) for x in (forecast, obs))
    assert_same_tests(table.rankhist.verify(column, dim="row"), expected)


def overlapping(size=120):
    """Daily initializations whose errors last the eight days of their lead time."""
    shocks = np.random.default_rng(2).normal(size=(size + 7, 8))
    values = np.lib.stride_tricks.sliding_window_view(shocks, 8, axis=0).sum(-1)
    return sides(values, {"init": pd.date_range("2021", periods=size)})


@pytest.mark.parametrize("name", ["start_date", "issued"])
@pytest.mark.parametrize("way", ["plain", "shuffled", "lazy", "lead for each row", "valid time"])
def test_initializations_as_a_coordinate_overlap_like_a_dim(name, way):
    forecast, obs = (x.assign_coords(lead=np.timedelta64(8, "D")) for x in overlapping())
    expected = forecast.rankhist.verify(obs, dim="init")
    assert expected.n_effective < 0.75 * expected.n

    def change(data):
        data = data.swap_dims(init="case").rename(init=name)
        if way == "lead for each row":
            return data.assign_coords(lead=("case", np.repeat(data.lead.values, 120)))
        if way == "valid time":
            return data.assign_coords(valid_time=data[name] + data.lead).drop_vars("lead")
        order = np.random.default_rng(0).permutation(120)
        return {"shuffled": data[order], "lazy": data.chunk(case=50)}.get(way, data)

    assert_same_tests(change(forecast).rankhist.verify(change(obs), dim="case"), expected)


@pytest.mark.parametrize(
    ("label", "keywords"),
    [(192, {"lead_unit": "hours"}), (8, {"lead_unit": "days", "lead_dim": "ahead"})],
)
@pytest.mark.parametrize(
    "then", ["verify", "selection", "Dataset", "saved", "test", "ranks", "anomalies"]
)
def test_what_match_was_told_counts_for_the_overlap(label, keywords, then):
    forecast, arranged = overlapping()
    obs = arranged.rename(init="time").assign_coords(
        time=arranged.init.values + np.timedelta64(8, "D")
    )
    expected = forecast.assign_coords(lead=np.timedelta64(8, "D")).rankhist.verify(obs, dim="init")
    lead = keywords.get("lead_dim", "lead")
    forecast = forecast.expand_dims({lead: [label]})
    if then == "Dataset":
        forecast, obs = forecast.to_dataset(), obs.to_dataset()
    matched = forecast.rankhist.match(obs, **keywords)
    if then == "selection":
        forecast, matched = forecast.isel({lead: 0}), matched.isel({lead: 0})
    elif then == "saved":
        matched.to_netcdf("matched.nc")
        matched = xr.load_dataarray("matched.nc")
    if then == "anomalies":
        forecast, matched = (x.rankhist.anomalies("init") for x in (forecast, matched))
        labelled = forecast.isel({lead: 0}, drop=True).assign_coords(lead=np.timedelta64(8, "D"))
        expected = labelled.rankhist.verify(arranged.rankhist.anomalies("init"), dim="init")
    if then == "test":
        found = forecast.rankhist.histogram(matched, 8, dim=[]).rankhist.test(dim="init")
    elif then == "ranks":
        counts = forecast.rankhist.transformed_ranks(matched).rankhist.bin(8, dim=[])
        found = counts.rankhist.test(dim="init")
    else:
        found = forecast.rankhist.verify(matched, dim="init")
    found = found.x_n_effective if then == "Dataset" else found.n_effective
    assert found.item() == pytest.approx(expected.n_effective.item())


def one_field(name):
    rng = np.random.default_rng(3)
    both = xr.DataArray(rng.normal(size=8) + 0.1 * rng.normal(size=(300, 8)), dims=(name, "member"))
    return both[:, 1:], both[:, 0]


@pytest.mark.parametrize("name", ["sites", "nCells", "gridpoint", "values", "well", "basin_id"])
def test_points_with_a_position_are_places_under_any_name(name):
    forecast, obs = one_field(name)
    forecast = forecast.assign_coords(lat=(name, np.linspace(0, 9, 300)), lon=(name, np.ones(300)))
    found, advice = advised(DependenceWarning, forecast.rankhist.verify, obs, dim=name)
    assert found.diagnosis == 7
    assert forecast.rankhist.verify(obs, dim=name, **advice[-1]).n_effective == 300


@pytest.mark.parametrize("name", ["well", "reach", "node", "i"])
def test_a_dim_of_no_known_role_is_not_taken_as_independent_in_silence(name):
    forecast, obs = one_field(name)
    _, advice = advised(DependenceWarning, forecast.rankhist.verify, obs, dim=name)
    assert advice == ({"init_dim": ...}, {"space_dims": ...}, {"independent": True})
    assert forecast.rankhist.verify(obs, dim=name, independent=True).n_effective == 300
    separate, places = (
        forecast.rankhist.declare(**{key: name}) for key in ("init_dim", "space_dims")
    )
    assert separate.rankhist.verify(obs, dim=name).n_effective == 300
    assert advised(DependenceWarning, places.rankhist.verify, obs, dim=name)[0].diagnosis == 7
    advised(DependenceWarning, forecast.rankhist.histogram(obs).rankhist.test)
    assert separate.rankhist.histogram(obs).rankhist.test().n == 300


@pytest.mark.parametrize(
    "way", ["scalar", "along the run", "with lead times", "valid_time", "lagged"]
)
def test_one_run_along_its_valid_times_is_one_initialization(way):
    times = pd.date_range("2021", periods=300, freq="h")
    forecast, obs = (x.assign_coords(time=times) for x in one_field("time"))
    init = {
        "along the run": ("time", times[[0] * 300]),
        "lagged": ("member", times[0] - (times[:7] - times[0])),
    }.get(way, times[0])
    forecast = forecast.assign_coords(forecast_reference_time=init)
    if way == "with lead times":
        forecast = forecast.assign_coords(forecast_period=("time", times - times[0]))
    dim = "valid_time" if way == "valid_time" else "time"
    with recorded() as said:
        found = forecast.rename(time=dim).rankhist.verify(obs.rename(time=dim), dim=dim)
    assert found.diagnosis == 7
    assert found.n == 300
    assert all(isinstance(each, DependenceWarning) for each in said)
    with recorded() as said:
        forecast.rename(time=dim).rankhist.histogram(obs.rename(time=dim)).rankhist.test()
    assert [type(each) for each in said] == [DependenceWarning]


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("date", DAYS.strftime("%F")),
        ("date", 20210101 + np.arange(30)),
        ("year", range(1990, 2020)),
    ],
)
def test_rows_that_repeat_a_date_in_text_or_numbers_share_it(name, labels):
    forecast, obs = network(np.asarray(labels), name)
    expected = forecast.rankhist.verify(obs, dim=[name, "station"])
    table, column = (as_table(x, (name, "station")) for x in (forecast, obs))
    assert_same_tests(table.rankhist.verify(column, dim="row"), expected)


def test_initializations_as_pandas_periods_overlap():
    forecast, obs = (x.assign_coords(lead=np.timedelta64(8, "D")) for x in overlapping())
    expected = forecast.rankhist.verify(obs, dim="init")
    forecast, obs = (x.assign_coords(init=x.indexes["init"].to_period()) for x in (forecast, obs))
    assert_same_tests(forecast.rankhist.verify(obs, dim="init"), expected)


def test_the_stations_of_a_table_do_not_share_a_climatology_in_silence():
    forecast, obs = network()
    forecast = forecast + 5 * forecast.station
    expected = forecast.rankhist.ranks(obs, anomalies=True)
    with recorded() as said:
        found = as_table(forecast).rankhist.ranks(as_table(obs), anomalies=True)
    assert said or found.equals(as_table(expected))
