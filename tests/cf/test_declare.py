"""``declare`` puts the user's answers where every later call sees them."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcasts import DAYS, advised, counting, days, hindcast, hours, met
from support import no_compute

import xr_rankhist
from xr_rankhist import AlignmentWarning, DependenceWarning, RankHistWarning, UnitsWarning

SAID = {
    "member_dim": "draw",
    "init_dim": "issued",
    "lead_dim": "ahead",
    "space_dims": ["j", "i"],
    "lead_unit": "days",
}
ROLES = {"issued": "init", "ahead": "lead", "j": "space", "i": "space", "draw": "member"}
# The default, which some versions warn about unless it is spelled out.
TIMEDELTAS = {"decode_timedelta": xr.coders.CFTimedeltaCoder("ns")}


def unusual():
    """A forecast with ties whose names say nothing, and its observations."""
    rng = np.random.default_rng(0)
    coords = {"issued": DAYS[:20], "ahead": [1, 4], "j": [10, 20], "i": [1, 2, 3]}
    forecast = xr.DataArray(rng.integers(0, 4, (20, 2, 2, 3, 5)) * 1.0, coords, list(ROLES), "x")
    coords = {"time": DAYS[:30], "j": coords["j"], "i": coords["i"]}
    return forecast, xr.DataArray(rng.integers(0, 4, (30, 2, 3)) * 1.0, coords, name="x")


def reopened(data, suffix, opener=xr.load_dataset):
    if suffix == "zarr":
        data.to_dataset().to_zarr("saved.zarr")
        return xr.open_zarr("saved.zarr", **TIMEDELTAS).x
    data.to_netcdf("saved.nc")
    return opener("saved.nc", **TIMEDELTAS).x


CHANGES = {
    "isel": lambda x: x.isel(issued=[1, 0], ahead=slice(2)),
    "sel": lambda x: x.sel(issued=slice("2020-01-01", "2020-01-02")),
    "chunk": lambda x: x.chunk(issued=3),
    "transpose": lambda x: x.T,
    "Dataset": lambda x: x.to_dataset().isel(i=[0, 1, 2]).x,
    "netcdf": lambda x: reopened(x, "nc"),
    "zarr": lambda x: reopened(x, "zarr"),
    "open_dataset": lambda x: reopened(x, "nc", xr_rankhist.open_dataset),
}


@pytest.mark.parametrize("change", CHANGES)
def test_every_declaration_survives(change):
    more = {"first_lead": 1, "period": "day", "stamp": "start", "accumulated": "from_init"}
    forecast = unusual()[0][:2].rankhist.declare(**SAID, **more)
    changed = CHANGES[change](forecast)
    assert changed.rankhist.describe().roles == ROLES
    matched = changed.rankhist.match(counting()).sortby("issued").transpose("issued", "ahead")
    assert matched.values.tolist() == [[1, 1 + 2 + 3 + 4], [2, 2 + 3 + 4 + 5]]


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
@pytest.mark.parametrize("said", [{"first_lead": pd.Timedelta("1D")}, {"accumulated": False}])
def test_times_and_flags_can_be_saved(said, suffix):
    forecast = hindcast(days(1, 2)).rename("x").rankhist.declare(**said)
    assert met(reopened(forecast, suffix), counting()) == met(forecast, counting()) == [1, 2]


def test_a_role_outlives_its_dim():
    forecast = unusual()[0].rankhist.declare(**SAID)
    assert met(forecast.isel(issued=2, ahead=1, j=0), counting()) == [7]
    assert forecast.isel(j=0, drop=True).rankhist.describe().roles["i"] == "space"


@pytest.mark.parametrize(
    ("leads", "said", "expected"),
    [
        ([1, 2], {"lead_unit": "weeks"}, [11, 18]),
        ([1, 2], {"lead_unit": "weeks", "first_lead": 1}, [4, 11]),
        (days(2, 4), {"period": "2 days"}, [3.5, 5.5]),
        (days(2, 4), {"period": "2 days", "stamp": "end"}, [1.5, 3.5]),
        (days(2, 4), {"period": "day", "stamp": "end"}, [2, 4]),
        (days(2, 4), {"accumulated": "from_init"}, [3, 10]),
        (days(2, 4), {"accumulated": True}, [3, 10]),
        (days(2, 4), {"accumulated": "daily"}, [2, 4]),
        (days(2, 4), {"accumulated": False}, [3, 7]),
        (days(1, 2, 4), {"accumulated": False}, [1, 2, 7]),
    ],
)
def test_keywords_give_the_interval_of_the_forecast(leads, said, expected):
    assert met(hindcast(leads).rankhist.declare(**said), counting()) == expected


def test_keywords_describe_the_observations_too():
    forecast = hindcast(days(1, 2)).rankhist.declare(accumulated=False)
    assert met(forecast, counting().rankhist.declare(stamp="end")) == [2, 3]
    since_midnight = counting("12h", start="2020-01-01 12:00").rankhist.declare(accumulated="daily")
    assert met(forecast, since_midnight) == [2, 4]
    two = counting().assign_coords(received=("time", DAYS - pd.Timedelta("2D")))
    assert met(forecast, two.rankhist.declare(time_dim="received")) == [3, 4]
    snapshots = counting().rankhist.declare(period="instant")
    assert met(hindcast(hours(24, 36)), snapshots) == [2, None]


def test_a_declaration_outranks_names_attrs_and_earlier_ones():
    forecast = hindcast([1, 2], "hours", cell_methods="lead: point").expand_dims(number=3)
    first = forecast.rankhist.declare(member_dim="number", lead_unit="weeks", period="week")
    assert first.rankhist.describe().roles["member"] == "other"
    assert met(first, counting()) == [11, 18]
    second = first.rankhist.declare(member_dim="member", space_dims="number")
    assert second.rankhist.describe().roles["number"] == "space"
    assert met(second, counting()) == [11, 18]
    assert met(second.rankhist.declare(period="day"), counting(), lead_unit="days") == [2, 3]


def test_several_member_dims_are_pooled():
    forecast, obs = unusual()
    both = forecast.rankhist.declare(**SAID | {"member_dim": ["draw", "j"], "space_dims": "i"})
    assert both.rankhist.histogram(obs.isel(j=0, drop=True)).size == 11


@pytest.mark.parametrize("kind", ["DataArray", "Dataset"])
def test_the_input_stays_as_it_was_and_no_coordinate_is_added(kind):
    forecast = unusual()[0].chunk().assign_attrs(units="K")
    forecast["ahead"].attrs["units"] = "hours"
    for data in (forecast, forecast.isel(ahead=0)):
        data = data.to_dataset() if kind == "Dataset" else data
        before = data.copy(deep=True)
        with no_compute():
            declared = data.rankhist.declare(**SAID)
        xr.testing.assert_identical(data, before)
        xr.testing.assert_equal(declared, data)
        assert type(declared) is type(data)
        assert declared.chunksizes == data.chunksizes
    xr.testing.assert_identical(forecast.rankhist.declare(), forecast)


def test_the_draws_stay_the_same():
    forecast, obs = unusual()
    matched = forecast.rankhist.match(obs, init_dim="issued", lead_dim="ahead", lead_unit="days")
    expected = forecast.rankhist.transformed_ranks(matched.drop_attrs(), member_dim="draw", seed=3)
    found = forecast.rankhist.declare(**SAID).rankhist.transformed_ranks(obs, seed=3)
    xr.testing.assert_equal(found, expected)


@pytest.mark.parametrize(
    "said",
    [
        {"member_dim": "absent"},
        {"member_dim": []},
        {"init_dim": "absent"},
        {"init_dim": ["issued", "ahead"]},
        {"lead_dim": 3},
        {"time_dim": "absent"},
        {"space_dims": ["j", "absent"]},
        {"init_dim": "issued", "lead_dim": "issued"},
        {"lead_unit": "fortnights"},
        {"lead_unit": 24},
        {"first_lead": "first"},
        {"first_lead": np.nan},
        {"first_lead": [1, 2]},
        {"period": "often"},
        {"period": "0 days"},
        {"period": 6},
        {"stamp": "middle"},
        {"accumulated": "yes"},
        {"accumulated": 2},
        {"stamps": "end"},
    ],
    ids=str,
)
def test_a_bad_value_is_refused_by_its_keyword(said):
    with pytest.raises((TypeError, ValueError), match=next(iter(said))):
        unusual()[0].rankhist.declare(**said)


def test_it_reaches_the_counts_their_tests_and_verify():
    forecast, obs = unusual()
    told = forecast.rankhist.declare(**SAID)
    usual = forecast.assign_coords(ahead=("ahead", [1, 4], {"units": "days"}))
    usual = usual.rename(issued="init", ahead="lead", draw="member")
    expected = usual.rankhist.verify(obs, dim="init", anomalies=True)
    for each in (told, told.to_dataset()):
        found = each.rankhist.verify(obs, dim="issued", anomalies=True)
        assert found.attrs["climatology"] == "issued"
    result = told.rankhist.verify(obs, dim=["issued", "j", "i"])
    assert result.counts.attrs["start_dim"] == "issued"
    assert result.counts.attrs["overlap"] == expected.counts.attrs["overlap"] == 1
    counts = told.rankhist.histogram(obs, dim=["j", "i"])
    tested = counts.rankhist.test(dim="issued")
    np.testing.assert_allclose(tested.pvalue, result.pvalue)
    pooled = told.rankhist.histogram(obs, dim="issued")
    assert pooled.sel(ahead=1).rankhist.test().n.min() == 20
    advised(DependenceWarning, pooled.sel(ahead=4).rankhist.test)


def test_it_survives_anomalies_and_perturbation():
    forecast, obs = unusual()
    told = forecast.rankhist.declare(**SAID)
    anomalies = told.rankhist.anomalies("issued")
    xr.testing.assert_equal(anomalies, forecast.rankhist.anomalies("issued"))
    for each in (anomalies, told.rankhist.perturb(0.1)):
        assert each.rankhist.describe().roles == ROLES
        xr.testing.assert_equal(each.rankhist.match(obs), told.rankhist.match(obs))


def test_it_reaches_the_plots():
    forecast, obs = unusual()
    result = forecast.rankhist.declare(**SAID).rankhist.verify(obs, dim="issued")
    result.rankhist.plot_diagnosis(coastlines=False)
    panels = [ax for ax in plt.gcf().axes if ax.get_title()]
    assert [ax.get_title() for ax in panels] == ["ahead = 1", "ahead = 4"]
    assert {panels[0].get_xlabel(), panels[0].get_ylabel()} == {"i", "j"}


def test_the_warnings_form_a_hierarchy():
    assert RankHistWarning.__mro__.index(UserWarning) > 0
    for category in (AlignmentWarning, UnitsWarning, DependenceWarning):
        assert category.__bases__ == (RankHistWarning,)
        assert category.__module__ == "xr_rankhist"


def test_each_cause_has_its_class_and_points_at_the_caller():
    forecast = hindcast(days(1), starts=DAYS[:9]).assign_attrs(units="K")
    causes = {
        AlignmentWarning: lambda: forecast.rankhist.ranks(counting(start="2030")),
        UnitsWarning: lambda: forecast.rankhist.ranks(counting(units="degC")),
        DependenceWarning: lambda: xr.DataArray(np.eye(9), dims=("a", "member")).rankhist.verify(
            xr.DataArray(np.ones(9), dims="a"), dim="a"
        ),
    }
    for category, call in causes.items():
        with pytest.warns(RankHistWarning) as caught:
            call()
        assert [(each.category, each.filename) for each in caught] == [(category, __file__)]


def test_the_advice_on_units_is_a_keyword_of_match():
    forecast, obs = hindcast(days(1)).assign_attrs(units="K"), counting(units="degC")
    _, advice = advised(UnitsWarning, forecast.rankhist.ranks, obs)
    matched = forecast.rankhist.match(obs, **advice[0])
    assert matched.item() == pytest.approx(275.15)
    assert forecast.rankhist.ranks(matched) == 3
