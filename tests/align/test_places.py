"""Each forecast meets its own station, point or cell.

The members enclose a truth that differs from place to place, so only the right pairing gives 2.
"""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import messy, no_compute

N = 12
RNG = np.random.default_rng(0)
SHUFFLE = RNG.permutation(N)
LAT, LON = RNG.uniform(35, 70, N), RNG.uniform(-30, 30, N)
TEXT = np.array([f"s{i:02}" for i in range(N)])
NUMBERS = 10_000 + 7 * np.arange(N)


def around(obs):
    return obs + xr.DataArray([-1.0, 1.0], dims="member")


def stations(dim="station", **coords):
    return xr.DataArray(100.0 * np.arange(N), {k: (dim, v) for k, v in coords.items()}, dim)


def grid(lat, lon, names=("lat", "lon")):
    values = 100.0 * np.arange(len(lat) * len(lon)).reshape(len(lat), len(lon))
    return xr.DataArray(values, dict(zip(names, (lat, lon), strict=True)))


def assert_paired(forecast, obs):
    ranks = forecast.rankhist.ranks(obs)
    assert (ranks == 2).all()
    assert ranks.shape == forecast.shape[:-1]
    for name in forecast.coords:
        xr.testing.assert_identical(ranks[name].variable, forecast[name].variable)


IDENTIFIED = {
    "text": stations(id=TEXT),
    "numbers": stations(wmo=NUMBERS),
    "a name that says nothing": stations(kennung=TEXT),
    "floats": stations(station_id=NUMBERS.astype(float)),
    "position": stations(lat=LAT, lon=LON),
    "points of a grid": stations(lat=np.repeat([1.0, 2, 3], 4), lon=np.tile([5.0, 6, 7, 8], 3)),
    "projected": stations(x=1e4 * LON, y=1e4 * LAT),
    "id and country": stations(country=np.resize(["NO", "SE"], N), id=TEXT),
    "two parts": stations(network=np.repeat(["a", "b", "c"], 4), code=np.tile(range(5, 9), 3)),
    "index under another name": stations(id=TEXT).set_xindex("id"),
    "MultiIndex": stations(lat=LAT, lon=LON).set_index(station=["lat", "lon"]),
}


@pytest.mark.parametrize("kind", IDENTIFIED)
def test_stations_in_any_order_and_number(kind):
    obs = IDENTIFIED[kind]
    assert_paired(around(obs), obs[SHUFFLE])
    assert_paired(around(obs)[[7, 2, 3]], obs[SHUFFLE])
    assert_paired(around(obs)[7], obs[SHUFFLE])
    with pytest.warns(UserWarning, match="3 of 12 along 'station'"):
        assert around(obs).rankhist.ranks(obs[SHUFFLE[3:]]).values.tolist() == [2] * 9


@pytest.mark.parametrize("kind", IDENTIFIED)
def test_weights_strata_and_sd_follow_their_stations(kind):
    obs = IDENTIFIED[kind]
    forecast, shuffled = around(obs), obs[SHUFFLE]
    counts = forecast.rankhist.histogram(obs, 1, dim=[], weights=shuffled)
    np.testing.assert_array_equal(counts[:, 0], obs)
    strata = forecast.rankhist.histogram(obs, 1, dim=[], by=(shuffled > 450).rename("high"))
    np.testing.assert_array_equal(strata.sel(high=True)[:, 0], obs > 450)
    xr.testing.assert_identical(forecast.rankhist.perturb(shuffled), forecast.rankhist.perturb(obs))
    with pytest.raises(ValueError, match="weights lacks 1 of the 12"):
        forecast.rankhist.histogram(obs, weights=shuffled[1:])


WRITTEN_OTHERWISE = {
    "index against coordinate": (stations(station=TEXT), stations(station_id=TEXT)),
    "another name": (stations(wmo_id=NUMBERS), stations(station_id=NUMBERS)),
    "another dim": (stations(id=TEXT), stations("site", id=TEXT)),
    "points on another dim": (stations(lat=LAT, lon=LON), stations("point", lat=LAT, lon=LON)),
    "only heights": (stations(height=LAT), stations(height=LAT)),
    "only models": (stations(model=TEXT), stations(model=TEXT)),
    "the id as dim": (stations(id=TEXT), stations("id", id=TEXT)),
    "padded bytes": (stations(id=TEXT), stations(id=np.char.add(TEXT, "  ").astype("S"))),
    "numbers as text": (stations(station=NUMBERS), stations(station=NUMBERS.astype(str))),
    "float32 and 0..360": (
        stations(lat=LAT, lon=LON),
        stations(latitude=LAT.astype("f4"), longitude=(LON % 360).astype("f4")),
    ),
    "the model's point and height": (
        stations(id=TEXT, lat=LAT.round(), lon=LON.round(), elevation=NUMBERS),
        stations(id=TEXT, lat=LAT, lon=LON, elevation=NUMBERS[::-1]),
    ),
    "names spelt otherwise": (
        stations(id=NUMBERS, name=TEXT),
        stations(id=NUMBERS, name=np.char.upper(TEXT)),
    ),
    "levels of a MultiIndex": (
        stations(lat=LAT, lon=LON).set_index(station=["lat", "lon"]),
        stations(lat=LAT.astype("f4"), lon=LON % 360).set_index(station=["lon", "lat"]),
    ),
    "levels under other names": (
        stations(lat=LAT, lon=LON).set_index(station=["lat", "lon"]),
        stations(latitude=LAT, longitude=LON).set_index(station=["latitude", "longitude"]),
    ),
    "MultiIndex against coordinates": (
        stations(lat=LAT, lon=LON).set_index(station=["lat", "lon"]),
        stations(lat=LAT, lon=LON),
    ),
}


@pytest.mark.parametrize("kind", WRITTEN_OTHERWISE)
def test_the_same_stations_written_otherwise(kind):
    ours, theirs = WRITTEN_OTHERWISE[kind]
    assert_paired(around(ours), theirs)
    assert_paired(around(ours), theirs[SHUFFLE])


def test_row_numbers_yield_to_ids():
    ours = stations(station=range(N), id=TEXT)
    assert_paired(around(ours), ours[SHUFFLE].assign_coords(station=range(N)))


DISAGREEING = {
    "no id in common": (stations(id=NUMBERS), stations(id=NUMBERS + 1)),
    "grid points out of order": (
        stations(lat=LAT.round(), lon=LON.round()),
        stations(lat=LAT[SHUFFLE], lon=LON[SHUFFLE]),
    ),
    "positions behind row numbers": (
        stations(station=range(N), lat=LAT, lon=LON),
        stations(station=range(N), lat=LAT[SHUFFLE], lon=LON[SHUFFLE]),
    ),
    "two ids at odds": (
        stations(station=NUMBERS, id=TEXT),
        stations(station=NUMBERS, id=TEXT[::-1]),
    ),
    "countries out of order": (
        stations(region=np.repeat(["a", "b"], 6)),
        stations(region=np.repeat(["b", "a"], 6)),
    ),
}


@pytest.mark.parametrize("kind", DISAGREEING)
def test_coordinates_that_disagree_with_the_pairing_warn(kind):
    ours, theirs = DISAGREEING[kind]
    with pytest.warns(UserWarning, match="Along 'station'.*disagree"):
        around(ours).rankhist.ranks(theirs)
    with pytest.warns(UserWarning, match="and weights are paired"):
        around(ours).rankhist.histogram(ours, weights=theirs)


def test_stations_in_order_beside_their_grid_points_pass():
    forecast = around(stations(lat=LAT.round(), lon=LON.round() % 360))
    assert_paired(forecast, stations(lat=LAT, lon=LON))


def test_a_station_that_is_absent_or_twice_there():
    obs = stations(id=TEXT)
    with pytest.raises(ValueError, match="No forecast label"):
        around(obs)[0].rankhist.ranks(obs[1:])
    with pytest.raises(ValueError, match="No forecast label"):
        around(obs)[:1].rankhist.ranks(obs[1:])
    with pytest.raises(ValueError, match="s00 is repeated"):
        around(obs).rankhist.ranks(obs[[0, *range(N)]])
    assert_paired(around(obs)[[0, 0, 1]], obs[[0, 0, 1]])


def test_lazy_ids_are_read_but_the_values_are_not():
    def unread(block):
        raise AssertionError

    obs = stations(id=TEXT)[SHUFFLE].chunk(5)
    forecast = around(stations(id=TEXT)).chunk(4)
    assert_paired(forecast, obs)
    with no_compute():
        ranks = forecast.rankhist.ranks(obs.copy(data=obs.data.map_blocks(unread, meta=LAT)))
    assert isinstance(ranks.data, da.Array)


def test_strata_by_the_observations_own_name_for_latitude():
    obs = stations(id=TEXT, lat=LAT // 20)
    counts = around(stations(id=TEXT, latitude=LAT // 20)).rankhist.histogram(obs, by="lat")
    assert counts.lat.values.tolist() == [1, 2, 3]


NAMES = [("lat", "lon"), ("latitude", "longitude"), ("Y", "X"), ("LAT", "LON")]


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_any_way_of_writing_a_grid_gives_the_same_ranks_and_draws(data):
    step = data.draw(st.sampled_from([0.1, 1 / 3, 0.75, 45]))
    west = data.draw(st.sampled_from([-180, -2 * step, 179.8, 0]))
    forecast, obs = messy(time=2, lat=3, lon=6)
    labels = {"lat": -step + step * np.arange(3), "lon": west + step * np.arange(6)}
    names = dict(zip(labels, data.draw(st.sampled_from(NAMES)), strict=True))
    forecast = forecast.assign_coords(labels).rename(names)
    expected = forecast.rankhist.transformed_ranks(obs.assign_coords(labels).rename(names))

    origin, dtype = data.draw(st.sampled_from([0, -180])), data.draw(st.sampled_from(["f4", "f8"]))
    labels["lon"] = (labels["lon"] - origin) % 360 + origin
    obs = obs.assign_coords({name: values.astype(dtype) for name, values in labels.items()})
    obs = obs.sortby(["lat", "lon"], ascending=data.draw(st.booleans()))
    obs = obs.rename(dict(zip(labels, data.draw(st.sampled_from(NAMES)), strict=True)))
    xr.testing.assert_identical(forecast.rankhist.transformed_ranks(obs), expected)


def test_axes_are_known_by_their_attrs_and_serve_weights():
    obs = grid([10, 20], [350, 0, 10])
    forecast = around(grid([10, 20], [-10, 0, 10], ("row", "col")))
    forecast.row.attrs["units"], forecast.col.attrs["standard_name"] = "degrees_north", "longitude"
    assert_paired(forecast, obs)
    assert_paired(forecast[1, 0], obs)
    np.testing.assert_array_equal(
        forecast.rankhist.histogram(obs, 1, dim=[], weights=obs)[..., 0], obs
    )


def test_one_point_of_a_hindcast_finds_its_place_after_matching():
    days = pd.date_range("2000", periods=3)
    truth = grid([10, 20], [-10, 0])
    forecast = around(truth.expand_dims(init=days[:1], lead=days[1:] - days[0])[..., 1, 0])
    obs = truth.expand_dims(time=days).rename(lat="latitude", lon="longitude")
    assert_paired(forecast, obs)
    assert_paired(forecast, forecast.rankhist.match(obs))


def test_rows_and_columns_that_carry_their_degrees():
    indexed = grid([10, 20], [350, 0, 10])
    bare = indexed.swap_dims(lat="row", lon="col")
    assert_paired(around(indexed), bare[::-1])
    assert_paired(around(bare), indexed[::-1])
    with pytest.raises(ValueError, match="Only the forecast has"):
        around(stations(lat=LAT, lon=LON)).rankhist.ranks(indexed)


def test_a_grid_that_repeats_its_first_meridian():
    obs = grid([0], [-180, -90, 0, 90, 180])
    obs[:, -1] = obs[:, 0].values
    assert_paired(around(obs[:, [2, 3, 0, 1]].assign_coords(lon=[0, 90, 180, 270])), obs)


def test_only_longitudes_wrap_and_metres_are_no_degrees():
    with pytest.raises(ValueError, match="No forecast label"):
        around(grid([0], [1], ("a", "b"))).rankhist.ranks(grid([0], [361], ("a", "b")))
    projected = grid([10, 20], [10, 20], ("Y", "X"))
    projected.Y.attrs["units"] = projected.X.attrs["units"] = "km"
    with pytest.raises(ValueError, match="Only the forecast has"):
        around(projected).rankhist.ranks(grid([10, 20], [10, 20]))


def test_curved_grids_are_compared_by_their_coordinates():
    y, x = np.indices((4, 5))
    coords = {"lat": (("y", "x"), 50 + y + 0.1 * x), "lon": (("y", "x"), x - 2 - 0.1 * y)}
    obs = xr.DataArray(100.0 * (5 * y + x), coords, ("y", "x"))
    assert_paired(around(obs), obs.assign_coords(lon=(obs.lon % 360).astype("f4")).T)
    for other in (obs[::-1], obs.assign_coords(lat=obs.lat + 0.7)):
        with pytest.warns(UserWarning, match="different grids"):
            around(obs).rankhist.ranks(other)


def labelled(labels, multi):
    data = xr.DataArray(100.0 * np.arange(len(labels)), {"x": ("case", labels)}, "case")
    if multi:
        return data.assign_coords(tag=("case", ["a"] * len(labels))).set_index(case=["x", "tag"])
    return data.set_index(case="x")


@pytest.mark.parametrize("multi", [False, True])
@pytest.mark.parametrize(
    ("label", "near", "far"),
    [
        (45.1, np.float32(45.1), 45.1 * (1 + 4e-7)),
        (0.001, np.float32(0.001), 0.001 * (1 + 4e-7)),  # no slack from the large label beside it
        (101, 101.0, 108.0),
        (2**24 + 1, np.float32(2**24 + 1), 2.0**24 + 2),
    ],
)
def test_each_label_has_the_tolerance_of_its_own_float32(label, near, far, multi):
    forecast = around(labelled([label, 5000, 99_999], multi))
    assert_paired(forecast, labelled([float(near), 5000, 99_999], multi))
    with pytest.warns(UserWarning, match="1 of 3"):
        forecast.rankhist.ranks(labelled([far, 5000, 99_999], multi))


def test_degrees_have_the_tolerance_of_a_float32_turn():
    forecast = around(grid([0.1, 9], [0.1]))
    assert_paired(forecast, grid([0.1 + 3e-5, 9], [np.float32(360.1)]))
    with pytest.warns(UserWarning, match="1 of 2"):
        forecast.rankhist.ranks(grid([0.1 + 1e-4, 9], [0.1]))


def test_labels_summed_from_steps_meet_at_zero():
    summed = np.arange(-0.3, 0.35, 0.1)
    assert summed[3] != 0
    assert_paired(around(labelled(summed, False)), labelled(np.arange(-3, 4) / 10, False))


def test_labels_closer_than_float32_are_not_confused():
    labels = 2000.5 + 1e-4 * np.arange(4)
    with pytest.warns(UserWarning, match="1 of 4"):
        ranks = around(labelled(labels, False)).rankhist.ranks(labelled(labels, False)[1:])
    assert (ranks == 2).all()


def test_unindexed_dates_pair_too():
    obs = stations("case", day=pd.date_range("2000", periods=N))
    assert_paired(around(obs), obs[SHUFFLE])


def test_shifted_dates_stay_as_they_were_lined_up():
    days = pd.date_range("2000", periods=N + 1)
    with pytest.warns(UserWarning, match="paired by position, but disagree on 'day'"):
        assert_paired(around(stations("case", day=days[:-1])), stations("case", day=days[1:]))


def test_one_station_kept_as_a_grid_meets_its_nearest_point():
    forecast = around(grid([60], [5], ("latitude", "longitude")))[0, 0]
    assert forecast.rankhist.ranks(grid([60.39], [5.32])).item() == 2
