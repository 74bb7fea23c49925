"""Bias removal and the wet threshold inside the ranking, against plain xarray."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import calibrated, no_compute, without_leap_days

KINDS = ("difference", "ratio")


def hindcast(seed=0, years=6, months=(2, 5, 11), members=9, dtype="f8", **sizes):
    """Positive values with a seasonal bias, missing on both sides here and there."""
    starts = pd.to_datetime([f"{1990 + y}-{m}-01" for y in range(years) for m in months])
    forecast, obs = calibrated(seed, members, init=len(starts), **(sizes or {"lat": 3, "lon": 7}))
    rng = np.random.default_rng([seed, 1])
    forecast, obs = (
        np.exp(side.where(rng.random(side.shape) > 0.1)).assign_coords(init=starts)
        for side in (forecast, obs)
    )
    return (forecast * forecast.init.dt.month).astype(dtype), obs.astype(dtype)


def plain_ranks(forecast, obs, kind, by="init.month"):
    both = np.isfinite(forecast) & np.isfinite(obs)
    labels = (forecast[by] if isinstance(by, str) else by).values
    sides = []
    for side in (forecast.astype(float), obs.astype(float)):
        groups = []
        for label in pd.unique(labels):
            shared = side.where(both).isel(init=labels == label)
            mean = shared.mean("init").where(shared.count("init") > 1)
            groups.append(shared / mean if kind == "ratio" else shared - mean)
        sides.append(xr.concat(groups, "init").reindex(init=forecast.init))
    ranks = 1 + (sides[0] < sides[1]).sum("member")
    return ranks.where(sides[0].notnull().any("member")).transpose(*obs.dims)


def assert_same(found, expected):
    np.testing.assert_array_equal(found.transpose(*expected.dims), expected)


def stored_as(array, *dims):
    array = array.transpose(*dims, missing_dims="ignore")
    return array.copy(data=np.ascontiguousarray(array.values))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize(
    "order",
    [
        ("member", "init", "lat", "lon"),
        ("init", "member", "lat", "lon"),
        ("init", "lat", "lon", "member"),
        ("lat", "init", "member", "lon"),
        ("member", "lat", "lon", "init"),
    ],
)
def test_ranks_are_those_of_plain_anomalies_in_every_layout(kind, dtype, order):
    forecast, obs = hindcast(years=12, months=(5,) if order[-1] == "init" else (2, 5), dtype=dtype)
    laid = stored_as(forecast, *order)
    kept = laid.copy()
    assert_same(laid.rankhist.ranks(obs, anomalies=kind), plain_ranks(forecast, obs, kind))
    xr.testing.assert_identical(laid, kept)


def test_views_integers_and_broadcast_observations():
    forecast, obs = hindcast(years=12)
    cut = {"lon": slice(None, None, -2), "init": slice(None, None, -1)}
    whole = (1e6 * forecast.fillna(1)).astype("i8")
    for sides in (forecast.isel(cut), obs.isel(cut)), (whole, obs), (forecast, obs.isel(lat=0)):
        members, observed = sides[0], sides[1].drop_vars("lat") if sides[1].ndim < 3 else sides[1]
        full = observed.broadcast_like(members.isel(member=0))
        found = members.rankhist.ranks(observed, anomalies=True)
        assert_same(found, plain_ranks(members, full, "difference"))


@pytest.mark.slow
@pytest.mark.parametrize("first", ["member", "init"])
@pytest.mark.parametrize(
    "sizes",
    [{"cell": 5011}, {"cell": 9, "years": 30, "members": 1100}, {"cell": 40, "members": 35}],
)
def test_blocks_of_many_tiles_and_members(sizes, first, monkeypatch):
    monkeypatch.setattr("xr_rankhist._arrays.tiles._TILE_VALUES", 2**16)
    forecast, obs = hindcast(**{"years": 12, "months": (5,), **sizes})
    found = stored_as(forecast, first, ...).rankhist.ranks(obs, anomalies=True)
    assert_same(found, plain_ranks(forecast, obs, True))


def test_values_beside_the_members_in_memory_play_no_part():
    forecast, obs = hindcast(members=12)
    forecast[..., 9:] = -1
    found = forecast[..., :9].rankhist.ranks(obs, anomalies="ratio")
    assert_same(found, plain_ranks(forecast[..., :9], obs, "ratio"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "chunks",
    [{"init": 1}, {"init": 4, "lon": 3}, {"init": 1, "member": 4}, {"lat": 1}, {"member": 1}],
)
def test_chunks_change_no_count(kind, chunks):
    forecast, obs = (side.round(1).astype("f4") for side in hindcast(years=10))
    options = {"anomalies": kind, "wet_threshold": 0.5}
    weights = 1 + forecast.init.dt.year % 3

    def results(members, observed):
        return [
            members.rankhist.transformed_ranks(observed, **options),
            members.rankhist.histogram(observed, 7, dim="init", **options),
            members.rankhist.histogram(observed, weights=weights, by="init.month", **options),
        ]

    with no_compute():
        lazy = results(forecast.chunk(chunks), obs.chunk(init=7))
    for found, expected in zip(lazy, results(forecast, obs), strict=True):
        xr.testing.assert_identical(found.compute(), expected)


def test_an_ensemble_that_grows_ranks_each_member_over_its_own_starts():
    forecast, obs = hindcast(years=12, months=(11,), members=51)
    forecast, obs = forecast.fillna(2), obs.fillna(1)
    late = forecast.where((forecast.member < 25) | (forecast.init.dt.year >= 1998))
    assert_same(late.rankhist.ranks(obs, anomalies=True), plain_ranks(late, obs, True))
    once = forecast.where((forecast.member < 25) | (forecast.init.dt.year == 2001))
    first = forecast.isel(member=slice(25))
    assert_same(*(f.rankhist.transformed_ranks(obs, anomalies=True) for f in (once, first)))


def test_a_trend_that_only_the_forecast_has_starts_for_leaves_no_bias():
    forecast, obs = calibrated(init=30, cell=400)
    trend = 0.5 * forecast.init
    ranks = (forecast + trend).rankhist.transformed_ranks(
        (obs + trend).where(obs.init > 15), anomalies=True
    )
    assert float(ranks.mean()) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize(("member", "observed"), [(0, 0), (0.1, 0.1), (271.35, 0.7), (1e-7, 3.3)])
def test_a_constant_series_stays_tied(kind, dtype, member, observed):
    forecast = xr.DataArray(np.full((37, 4), member, dtype), dims=("init", "member"))
    obs = xr.DataArray(np.full(37, observed, dtype), dims="init")
    for members in forecast, forecast.chunk(init=3):
        assert members.rankhist.ranks(obs, anomalies=kind, drop_all_tied=True).isnull().all()
        assert members.rankhist.ranks(obs, anomalies=kind).notnull().all()


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_multiple_of_the_observations_ties_with_them_under_ratios(dtype):
    obs = hindcast(dtype=dtype)[1]
    forecast = obs * xr.DataArray(np.array([0.3, 1.1, 7], dtype), dims="member")
    assert forecast.rankhist.ranks(obs, anomalies="ratio", drop_all_tied=True).isnull().all()


def test_dry_cases_stay_tied_under_ratios_also_against_a_side_that_is_always_dry():
    forecast = xr.DataArray([[0, 0, 0], [4, 0, 2], [1, 0, 9.0]], dims=("init", "member"))
    obs = xr.DataArray([0, 3, 1.0], dims="init")
    ranks = forecast.rankhist.ranks(obs, anomalies="ratio", drop_all_tied=True)
    np.testing.assert_array_equal(ranks, [np.nan, 3, 3])
    ranks = forecast.rankhist.ranks(0 * obs, anomalies="ratio", drop_all_tied=True)
    assert np.isnan(ranks[0])
    assert (ranks[1:] <= 2).all()


def test_infinities_rank_at_the_ends_and_spoil_no_climatology():
    forecast, obs = hindcast(years=12, months=(5,))
    forecast, obs = forecast.fillna(1), obs.fillna(1)
    wild = obs.where(obs.init != obs.init[0], np.inf)
    for kind in KINDS:
        found = forecast.rankhist.ranks(wild, anomalies=kind)
        assert (found[0] == 10).all()
        assert_same(found[1:], plain_ranks(forecast[1:], obs[1:], kind))


@pytest.mark.parametrize("side", [0, 1])
def test_ratios_refuse_negative_values_unless_they_count_as_dry(side):
    sides = list(hindcast())
    sides[side][3, 1, 2] = -1e-9
    with pytest.raises(ValueError, match="wet_threshold=0"):
        sides[0].rankhist.ranks(sides[1], anomalies="ratio")
    found = sides[0].rankhist.ranks(sides[1], anomalies="ratio", wet_threshold=0)
    assert_same(found, sides[0].clip(0).rankhist.ranks(sides[1].clip(0), anomalies="ratio"))


@pytest.mark.parametrize("anomalies", [None, *KINDS])
@pytest.mark.parametrize("dtypes", [("f4", "f4"), ("f4", "f8"), ("f8", "f8"), ("i2", "i4")])
@pytest.mark.parametrize("first", ["member", "init"])
def test_values_below_the_wet_threshold_count_as_zero(anomalies, dtypes, first):
    whole = dtypes[0][0] == "i"
    sides = [(side - 0.3).round(1) for side in hindcast(lat=3, lon=23)]
    sides = [(10 * side).fillna(0) if whole else side for side in sides]
    threshold = 7 if whole else 0.7
    dried = [s.where(~(s.astype(t) < threshold), 0) for s, t in zip(sides, dtypes, strict=True)]
    forecast, obs, *dried = (s.astype(t) for s, t in zip(sides + dried, 2 * dtypes, strict=True))
    found = stored_as(forecast, first, ...).rankhist.ranks(
        obs, anomalies=anomalies, wet_threshold=threshold
    )
    assert (forecast == forecast.dtype.type(threshold)).any()
    assert_same(found, dried[0].rankhist.ranks(dried[1], anomalies=anomalies))
    assert found.attrs["wet_threshold"] == threshold


def test_each_variable_can_have_its_own_threshold():
    forecast, obs = (xr.Dataset({"a": side, "b": side}) for side in hindcast())
    found = forecast.rankhist.ranks(obs, wet_threshold=xr.Dataset({"a": 0.5, "b": 2.0}))
    assert_same(found.b, forecast.b.rankhist.ranks(obs.b, wet_threshold=2))
    assert not found.a.equals(found.b)


def test_the_climatology_is_a_dim_a_part_of_a_date_or_labels():
    forecast, obs = hindcast(years=8)
    half = (forecast.init.dt.year > 1993).rename("half")
    everything = xr.zeros_like(half)
    forecast = forecast.assign_coords(half=half)
    for given, by, text in [
        (None, "init.month", "init.month"),
        ("init.season", "init.season", "init.season"),
        ("init", everything, "init"),
        ("half", half, "half"),
        (half[::-1], half, "half"),
    ]:
        found = forecast.rankhist.ranks(obs, anomalies=True, climatology=given)
        assert_same(found, plain_ranks(forecast, obs, True, by))
        assert (found.attrs["anomalies"], found.attrs["climatology"]) == ("difference", text)
    assert "anomalies" not in forecast.rankhist.ranks(obs, anomalies=False).attrs


@pytest.mark.parametrize("chunks", [None, 1])
def test_starts_without_a_label_are_left_out(chunks):
    forecast, obs = hindcast()
    labels = forecast.init.dt.month.where(forecast.init.dt.month < 11)
    members = forecast.chunk(init=chunks) if chunks else forecast
    found = members.rankhist.ranks(obs, anomalies=True, climatology=labels)
    assert_same(found, plain_ranks(forecast, obs, True).where(labels.notnull()))


def test_other_calendars_have_months_too():
    forecast, obs = hindcast()
    expected = forecast.rankhist.ranks(obs, anomalies=True)
    forecast, obs = (without_leap_days(s, "init") for s in (forecast, obs))
    assert_same(forecast.rankhist.ranks(obs, anomalies=True), expected)


def test_too_few_years_share_one_climatology_with_a_warning():
    forecast, obs = hindcast(years=4)
    with pytest.warns(UserWarning, match="only 4 years.*climatology='init'.*'init.month'"):
        found = forecast.rankhist.ranks(obs, anomalies=True)
    assert_same(found, forecast.rankhist.ranks(obs, anomalies=True, climatology="init"))
    for sound in hindcast(years=5), hindcast(years=3, months=(11,)):
        sound[0].rankhist.ranks(sound[1], anomalies=True)


def test_a_start_alone_in_its_month_is_left_out_with_a_warning():
    forecast, obs = (side.drop_isel(init=range(3, 18, 3)) for side in hindcast())
    with pytest.warns(UserWarning, match="1 of the 13 initializations"):
        found = forecast.rankhist.ranks(obs, anomalies=True)
    assert found[0].isnull().all()


def test_starts_with_an_unusual_name_are_the_pooled_dim():
    forecast, obs = calibrated(case=12, x=3)
    found = forecast.rankhist.histogram(obs, dim="case", anomalies=True)
    assert found.attrs["climatology"] == "case"
    with pytest.raises(ValueError, match="climatology="):
        forecast.rankhist.histogram(obs, anomalies=True)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"anomalies": "mean"}, ValueError, "'difference', 'ratio'"),
        ({"climatology": "init"}, ValueError, "anomalies="),
        ({"anomalies": True, "climatology": "month"}, ValueError, "no dim or coordinate"),
        ({"anomalies": True, "climatology": "lat.month"}, ValueError, "no dim or coordinate"),
        ({"anomalies": True, "climatology": [1, 2]}, TypeError, "DataArray"),
        (
            {"anomalies": True, "climatology": "init.date"},
            ValueError,
            "two or more initializations",
        ),
        ({"wet_threshold": -1}, ValueError, "not negative"),
        ({"wet_threshold": np.nan}, ValueError, "finite"),
        ({"wet_threshold": "0.1"}, TypeError, "single number"),
    ],
)
def test_bad_options(options, error, message):
    forecast, obs = hindcast()
    with pytest.raises(error, match=message):
        forecast.rankhist.histogram(obs, **options)


def test_differences_of_rain_warn_and_ratios_do_not():
    forecast, obs = hindcast()
    forecast.attrs["standard_name"] = "precipitation_amount"
    with pytest.warns(UserWarning, match="anomalies='ratio'"):
        forecast.rankhist.histogram(obs, anomalies=True)
    forecast.rankhist.histogram(obs, anomalies="ratio")


def test_anomalies_forgive_only_the_difference_of_units_that_they_remove():
    forecast, obs = hindcast()

    def rank(units, **options):
        forecast.assign_attrs(units=units[0]).rankhist.ranks(
            obs.assign_attrs(units=units[1]), **options
        )

    rank(("K", "degC"), anomalies=True)
    rank(("Pa", "hPa"), anomalies="ratio")
    for options in {"anomalies": True}, {"anomalies": "ratio", "wet_threshold": 0.1}:
        with pytest.warns(UserWarning, match="'hPa'"):
            rank(("Pa", "hPa"), **options)


@pytest.mark.parametrize(
    ("large", "dtypes"),
    [(2**24, ("i4", "f4")), (2**24, ("i8", "f4")), (2**60, ("i8", "f8")), (2**60, ("u8", "i8"))],
)
def test_large_integers_tie_with_no_neighbour(large, dtypes):
    above = xr.DataArray(np.full((40, 3), large + 1, dtypes[0]), dims=("time", "member"))
    exact = xr.DataArray(np.full((40, 3), large, dtypes[1]), dims=("time", "member"))
    assert above.rankhist.histogram(exact[:, 0]).values.tolist() == [40, 0, 0, 0]
    assert exact.rankhist.histogram(above[:, 0]).values.tolist() == [0, 0, 0, 40]
