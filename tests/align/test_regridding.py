"""Observations on another grid, against formulas, brute force and xarray-regrid's accessor."""

import numpy as np
import pytest
import xarray as xr
import xarray_regrid  # noqa: F401
from support import no_compute

from xr_rankhist._align.regrid.methods import METHODS, differs, regrid


def field(lat, lon, seed=0):
    values = np.random.default_rng(seed).normal(size=(3, len(lat), len(lon)))
    return xr.DataArray(values, {"time": range(3), "lat": lat, "lon": lon}, name="t")


def target(lat, lon, dims=("latitude", "longitude")):
    coords = {"latitude": (dims[0], lat), "longitude": (dims[1], lon)}
    return xr.Dataset(coords=coords).assign(t=lambda d: d.latitude * d.longitude * 0).t


GLOBE = field(np.arange(-87.5, 90, 5), np.arange(2.5, 360, 5))
EUROPE = target(np.arange(61.0, 30, -10), np.arange(-19.0, 30, 10))
REGION = field(np.arange(40.0, 50), np.arange(-5.0, 5))


@pytest.mark.parametrize("method", METHODS)
def test_agrees_with_the_library_across_the_prime_meridian(method):
    centred = GLOBE.assign_coords(lon=(GLOBE.lon + 180) % 360 - 180).sortby("lon")
    grid = EUROPE.rename(latitude="lat", longitude="lon").to_dataset()
    expected = getattr(centred.regrid, method)(grid).transpose(*GLOBE.dims)
    with no_compute():
        lazy = regrid(EUROPE.expand_dims(member=2), GLOBE.chunk(time=1, lon=20), method)
    for result in (lazy, regrid(EUROPE, GLOBE[:, ::-1], method)):
        np.testing.assert_allclose(result, expected, atol=1e-9)
        assert result.dims == ("time", "latitude", "longitude")
        xr.testing.assert_identical(result.longitude, EUROPE.longitude)
        assert (result.name, result.attrs) == ("t", {"regridded": method})


@pytest.mark.parametrize("method", METHODS)
def test_the_same_grid_is_left_as_it_is(method):
    obs = REGION.astype("f4").where(REGION > -1)
    result = regrid(REGION.assign_coords(lon=REGION.lon % 360).sortby("lon"), obs, method)
    assert result.dtype == "f4"
    np.testing.assert_allclose(result, obs.roll(lon=5), rtol=1e-6)


def test_conservative_keeps_the_global_mean():
    coarse = target(np.arange(-75.0, 90, 30), np.arange(-165.0, 180, 30))
    result = regrid(coarse, GLOBE, "conservative")
    means = [
        side.weighted(np.cos(np.radians(side[side.dims[1]]))).mean(side.dims[1:])
        for side in (result, GLOBE)
    ]
    np.testing.assert_allclose(*means, atol=1e-12)


def test_linear_gives_a_plane_at_stations():
    plane = REGION * 0 + 2 * REGION.lat - 3 * REGION.lon
    lat, lon = np.array([41.3, 48.9, 44, 70, np.nan]), np.array([-4.2, 3.3, -0.5, 0, 0])
    points = target(lat, lon % 360, ("station", "station")).assign_coords(station=list("abcde"))
    for obs in (plane, plane.chunk(time=1)):
        result = regrid(points, obs, "linear")
        np.testing.assert_allclose(result[0], np.where(lat < 50, 2 * lat - 3 * lon, np.nan))
        assert result.station.values.tolist() == list("abcde")
        np.testing.assert_allclose(regrid(points[0], obs, "linear"), result[:, 0])


@pytest.mark.parametrize("method", ["nearest", "linear"])
def test_nothing_is_made_up_beyond_half_a_cell(method):
    lon = np.array([-5.6, -5.4, 4.4, 4.6, 180])
    result = regrid(target([45.0], lon), REGION, method)[0, 0]
    np.testing.assert_allclose(result[1:3], REGION[0, 5, [0, -1]])
    assert result.isnull().values.tolist() == [True, False, False, True, True]


def test_a_global_grid_reaches_the_poles():
    assert regrid(target([90.0, -90], [0.0, 180]), GLOBE, "linear").notnull().all()


def test_a_cell_needs_half_its_area_observed():
    obs = field(np.arange(-3.5, 4), np.arange(0.5, 8))[0] * 0 + 7
    obs[:, :1], obs[:, 5:] = np.nan, np.nan
    result = regrid(target([-2.0, 2], [2.0, 6]), obs, "conservative")
    np.testing.assert_allclose(result, [[7, np.nan]] * 2)


def test_nearest_from_a_curved_grid():
    y, x = np.indices((8, 9))
    lat, lon = 40 + y + 0.2 * x, -4 + x - 0.2 * y
    coords = {"lat": (("y", "x"), lat), "lon": (("y", "x"), lon % 360)}
    obs = xr.DataArray(9.0 * y + x, coords, ("y", "x"))
    rows, columns = np.array([0, 3, 7, 7]), np.array([0, 4, 8, 8])
    points = target(lat[rows, columns] + [0.2, -0.2, 0.1, 2], lon[rows, columns], ("p", "p"))
    np.testing.assert_array_equal(regrid(points, obs, "nearest"), [0, 31, 71, np.nan])
    on_mesh = regrid(obs, GLOBE * 0 + GLOBE.lat, "linear")
    np.testing.assert_allclose(on_mesh[0], lat)


def test_nearest_from_an_unstructured_grid():
    obs = REGION.stack(values=["lat", "lon"]).reset_index("values")
    points = target([41.3, 48.6, 44, 51], [-4.2, 3.3, 359.9, 0], ("station", "station"))
    xr.testing.assert_identical(regrid(points, obs, "nearest"), regrid(points, REGION, "nearest"))


def test_each_cell_takes_the_station_nearest_to_its_centre():
    places = target([40.3, 40.1, 41.2, 55], [-0.2, 359.9, 1.4, 0], ("station", "station"))
    result = regrid(target([41.0, 40], [0.0, 1]), places + np.arange(4), "nearest")
    np.testing.assert_array_equal(result, [[np.nan, 2], [1, np.nan]])


POINTS = target([41.0, 42], [0.0, 1], ("station", "station"))


@pytest.mark.parametrize(
    ("forecast", "obs", "method", "cause"),
    [
        (EUROPE, GLOBE, "cubic", "Unknown regrid"),
        (POINTS, GLOBE, "conservative", "needs the forecast's cells"),
        (EUROPE, POINTS, "linear", "needs observations on a grid"),
        (
            EUROPE.rename(latitude="row"),
            GLOBE,
            "linear",
            "latitudes and longitudes of the forecast",
        ),
        (EUROPE, GLOBE[:, :1], "nearest", "two or more"),
        (POINTS.rename(station="time"), GLOBE, "linear", "position changes along 'time'"),
    ],
)
def test_refusals(forecast, obs, method, cause):
    with pytest.raises(ValueError, match=cause):
        regrid(forecast, obs, method)


def test_which_pairs_need_regridding():
    assert differs(EUROPE, GLOBE)
    assert differs(POINTS, GLOBE)
    assert differs(REGION, REGION[:, ::2])
    assert not differs(REGION[:, ::2], REGION.assign_coords(lon=REGION.lon % 360))
    assert not differs(REGION, REGION[:, 2:])
    assert not differs(POINTS, POINTS)


@pytest.mark.parametrize("method", ["linear", "conservative"])
def test_each_field_has_its_own_gaps_in_any_slab(method, monkeypatch):
    obs = GLOBE.where(GLOBE > -0.3)
    alone = [regrid(EUROPE, one, method) for one in obs]
    assert 0 < np.isnan(alone).mean() < 1
    np.testing.assert_allclose(regrid(EUROPE, obs, method), alone)
    monkeypatch.setattr("xr_rankhist._align.regrid.interpolate._SLAB", 1)
    np.testing.assert_allclose(regrid(EUROPE, obs, method), alone)


@pytest.mark.parametrize("method", ["linear", "conservative"])
def test_observations_on_a_coarser_grid(method):
    obs = field([0.0, 10, 20], [0.0, 10, 20])
    result = regrid(target([8.0, 10], [22.0, 24, 26]), obs, method)
    np.testing.assert_allclose(result[:, 1, :2], obs[:, 1, [2, 2]])
    assert result[:, :, 2].isnull().all()
