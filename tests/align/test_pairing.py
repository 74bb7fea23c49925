"""Finding members, pairing cases by label, and refusing what makes no sense."""

import numpy as np
import pytest
import xarray as xr
from support import calibrated, messy

FORECAST, OBS = messy()
EXPECTED = FORECAST.rankhist.histogram(OBS)


@pytest.mark.parametrize("name", ["number", "M", "Realization", "ENS", "ensemble_member"])
def test_usual_member_names(name):
    xr.testing.assert_identical(FORECAST.rename(member=name).rankhist.histogram(OBS), EXPECTED)


def test_cf_member_dim_and_a_leftover_scalar():
    forecast = FORECAST.rename(member="run").assign_coords(run=range(5))
    forecast.run.attrs["standard_name"] = "realization"
    xr.testing.assert_identical(forecast.rankhist.histogram(OBS.assign_coords(run=0)), EXPECTED)


@pytest.mark.parametrize("chunks", [None, {"model": 1}])
def test_several_dims_pool_as_members(chunks):
    forecast, obs = messy(members=6)
    split = xr.concat([forecast[..., :3], forecast[..., 3:]], "model")
    split = split if chunks is None else split.chunk(chunks)
    counts = split.rankhist.histogram(obs, member_dim=["model", "member"])
    xr.testing.assert_identical(counts, forecast.rankhist.histogram(obs))


def test_observations_in_any_order_and_covering_more():
    obs = OBS.reindex(time=np.random.default_rng(0).permutation(20), lat=[2, 1, 0])
    xr.testing.assert_identical(FORECAST.rankhist.histogram(obs), EXPECTED)


def test_labels_equal_to_single_precision_match():
    lat = np.array([45.1, 45.2, 45.3])
    forecast = FORECAST.assign_coords(lat=lat)
    counts = forecast.rankhist.histogram(OBS.assign_coords(lat=lat.astype("f4")))
    xr.testing.assert_identical(counts, forecast.rankhist.histogram(OBS.assign_coords(lat=lat)))


def test_either_side_may_be_broadcast():
    for forecast, obs in (
        (FORECAST, OBS[:, 0].drop_vars("lat")),
        (FORECAST[0].drop_vars("time"), OBS),
    ):
        full = [side.broadcast_like(OBS) for side in (forecast, obs)]
        ranks = forecast.rankhist.ranks(obs).transpose(*OBS.dims)
        xr.testing.assert_equal(ranks, full[0].rankhist.ranks(full[1]).transpose(*OBS.dims))


def test_lost_labels_give_one_warning_at_the_callers_line():
    forecasts = xr.Dataset({"a": FORECAST, "b": FORECAST})
    with pytest.warns(UserWarning, match="2 of 12 along 'time'") as caught:
        counts = forecasts.rankhist.histogram(OBS[2:])
    assert [warning.filename for warning in caught] == [__file__]
    xr.testing.assert_equal(counts.a, FORECAST[2:].rankhist.histogram(OBS))


@pytest.mark.parametrize("name", ["member", "number", "realization"])
def test_observations_with_one_member(name):
    xr.testing.assert_identical(FORECAST.rankhist.histogram(OBS.expand_dims({name: [0]})), EXPECTED)


def as_quantiles(name, levels):
    forecast = FORECAST[..., : len(levels)].rename(member=name).assign_coords({name: levels})
    return forecast.rankhist.ranks(OBS, member_dim=name)


@pytest.mark.parametrize(
    ("name", "levels", "shares"),
    [
        ("quantile", [0.1, 0.5, 0.9], "10.0% to 40.0%"),
        ("quantile", [0.125, 0.375, 0.625, 0.875], "12.5% to 25.0%"),
        ("quantile", [0, 0.5, 1], "0.0% to 50.0%"),
        ("percentile", [10, 25, 50, 75, 90], "10.0% to 25.0%"),
        ("level", [0.05, 0.95], "5.0% to 90.0%"),
    ],
)
def test_quantiles_at_uneven_levels_warn(name, levels, shares):
    with pytest.warns(UserWarning, match=f"quantile levels, which leave {shares}"):
        as_quantiles(name, levels)


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("quantile", [0.75, 0.25, 0.5]),
        ("quantile", [0.33, 0.67]),
        ("quantile", [0, 1, 2]),
        ("percentile", [20, 40, 60, 80]),
        ("M", [1.0, 2.0, 5.0]),
    ],
)
def test_even_levels_and_numbered_members_pass(name, levels):
    xr.testing.assert_equal(
        as_quantiles(name, levels), FORECAST[..., : len(levels)].rankhist.ranks(OBS)
    )


@pytest.mark.parametrize(("ours", "theirs"), [("K", "degC"), ("m", "mm")])
def test_units_that_differ(ours, theirs):
    with pytest.warns(UserWarning, match="units differ"):
        FORECAST.assign_attrs(units=ours).rankhist.ranks(OBS.assign_attrs(units=theirs))


def test_spellings_of_one_unit_pass():
    counts = FORECAST.assign_attrs(units="kg m**-2").rankhist.histogram(
        OBS.assign_attrs(units="mm")
    )
    xr.testing.assert_identical(counts, EXPECTED)


BAD_CALLS = {
    "k must be a whole number from 1.*got 0": (FORECAST, OBS, {"k": 0}),
    "k must be a whole number from 1.*got 2.5": (FORECAST, OBS, {"k": 2.5}),
    "1,000,000": (FORECAST, OBS, {"k": 10**6 + 1}),
    "'auto'": (FORECAST, OBS, {"k": "best"}),
    "'year', which the data lack": (FORECAST, OBS, {"dim": "year"}),
    "includes the member dim": (FORECAST, OBS, {"dim": ["time", "member"]}),
    "not ndarray": (FORECAST, OBS.values, {}),
    "not text": (FORECAST.astype(str), OBS, {}),
    "named 'bin'": (FORECAST.rename(lat="bin"), OBS.rename(lat="bin"), {}),
    "swapped": (OBS, FORECAST, {}),
    "no member dim among 'time', 'lat', 'lon', 'x'": (FORECAST.rename(member="x"), OBS, {}),
    "Several dims": (FORECAST.rename(lat="number"), OBS, {}),
    "carry the member dim": (FORECAST, FORECAST, {}),
    "'lat' and only the observations have 'row'": (FORECAST, OBS.rename(lat="row"), {}),
    "0 to 11.*100 to 111": (FORECAST, OBS.assign_coords(time=OBS.time + 100), {}),
    "another grid.*regrid=": (FORECAST, OBS.assign_coords(lon=OBS.lon + 0.5), {}),
    "repeated": (FORECAST, xr.concat([OBS, OBS], "time"), {}),
    "no labels to pair by": (FORECAST, OBS[1:].drop_vars("time"), {}),
    "seed must be": (FORECAST, OBS, {"seed": 0.5}),
    "look like counts": (EXPECTED, OBS, {}),
    "cannot fit": (*calibrated(members=1, time=300_000), {"k": 10**6, "dim": []}),
}


@pytest.mark.parametrize("cause", BAD_CALLS)
def test_errors_name_their_cause(cause):
    forecast, obs, options = BAD_CALLS[cause]
    with pytest.raises((ValueError, TypeError), match=cause):
        forecast.rankhist.histogram(obs, **options)


@pytest.mark.parametrize(
    ("receiver", "method", "arguments", "cure"),
    [
        (FORECAST, "test", (), "histogram"),
        (FORECAST, "plot", (), "histogram"),
        (FORECAST.to_dataset(name="a"), "density", (), "histogram"),
        (FORECAST, "transform", (5,), "ranks"),
        (FORECAST + 2, "bin", (5,), "histogram"),
        (EXPECTED, "transform", (500,), "ranks"),
        (EXPECTED, "fdr", (), "test"),
        (EXPECTED, "plot_diagnosis", (), "verify"),
    ],
)
def test_the_wrong_receiver_is_told_what_to_call_first(receiver, method, arguments, cure):
    with pytest.raises(ValueError, match=rf"rankhist\.{cure}\("):
        getattr(receiver.rankhist, method)(*arguments)
