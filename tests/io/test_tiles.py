"""The joining of tiles, against an array that plain loops fill."""

import itertools

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_rankhist import open_dataset
from xr_rankhist._io.combine.join import join
from xr_rankhist._io.combine.parts import Part
from xr_rankhist._io.combine.tiles import EMPTY, Tile, TiledArray

SIZES = {"init": 5, "lead": 4, "member": 6}
INITS = pd.date_range("2001-01-01", periods=5)


def boxes(rng, kept):
    """Positions along each dim, in any order and with gaps, of which no two boxes share a cell."""
    cuts = [np.split(rng.permutation(n), [rng.integers(1, n)]) for n in SIZES.values()]
    found = list(itertools.product(*cuts))
    return [found[at] for at in rng.permutation(8)[:kept]]


def value(init, lead, member, x):
    return 1000 * init + 100 * lead + 10 * member + x + 1


def filled(held, dtype):
    whole = np.full((*SIZES.values(), 2), np.nan)
    tiles = []
    for box in held:
        tile = np.zeros((*map(len, box), 2), dtype)
        for at in np.ndindex(tile.shape):
            cell = (*(box[axis][at[axis]] for axis in range(3)), at[3])
            tile[at] = whole[cell] = value(*cell)
        tiles.append(xr.Variable((*SIZES, "x"), tile))
    return whole, tiles


@pytest.mark.parametrize("kept", [1, 5, 8])
@pytest.mark.parametrize("seed", range(4))
def test_any_slice_holds_the_values_of_its_own_cells(seed, kept):
    rng = np.random.default_rng(seed)
    held = boxes(rng, kept)
    whole, variables = filled(held, "i2")
    owners, tiles = np.full([*SIZES.values()], EMPTY), []
    for at, (box, variable) in enumerate(zip(held, variables, strict=True)):
        owners[np.ix_(*box)] = at
        turned = variable.transpose(*rng.permutation(variable.dims))
        tiles.append(Tile(f"{at}.nc", turned, dict(zip(SIZES, box, strict=True))))
    array = TiledArray(tiles, SIZES | {"x": 2}, xr.Variable(list(SIZES), owners))
    assert array.dtype == ("i2" if kept == 8 else "f4")
    np.testing.assert_array_equal(array[()], whole)
    choices = [0, -1, slice(None), slice(1, 3), slice(None, None, 2), slice(None, None, -1)]
    keys = [tuple(choices[at] for at in rng.integers(6, size=4)) for _ in range(40)]
    for key in [*keys, (slice(0, 0),)]:
        assert (array[key].shape, array[key].dtype) == (whole[key].shape, array.dtype)
        np.testing.assert_array_equal(array[key], whole[key])


@pytest.mark.parametrize("room", [40, 10**6])
@pytest.mark.parametrize("seed", range(4))
def test_labels_decide_where_each_value_goes(seed, room):
    held = boxes(np.random.default_rng(seed), 7)
    whole, variables = filled(held, "f8")
    parts = []
    for (inits, leads, members), variable in zip(held, variables, strict=True):
        labels = {"init": INITS[inits], "lead": leads, "member": [f"r{5 * m}" for m in members]}
        parts.append(Part(str(len(parts)), xr.Dataset({"t": variable}, labels)))
    with dask.config.set({"array.chunk-size": room}):
        opened = join(parts, None).t
    assert opened.member.values.tolist() == ["r0", "r5", "r10", "r15", "r20", "r25"]
    np.testing.assert_array_equal(opened.compute(scheduler="sync"), whole)


def test_tiles_of_different_types_lose_no_digit():
    values = [np.float32(0.5), np.float64(1 + 1e-12), np.int32(2**24 + 1)]
    parts = [Part(str(v), xr.Dataset({"t": v}, {"member": m})) for m, v in enumerate(values)]
    for chunks in (1, 3):
        assert join(parts, chunks).t.values.tolist() == [0.5, 1 + 1e-12, 2**24 + 1]


def test_missing_dates_and_text_stay_missing():
    def part(init, member):
        return Part("", xr.Dataset({"onset": INITS[init], "by": "a"}, {"init": init, "m": member}))

    opened = join([part(0, 0), part(1, 1)], None).compute()
    for name in opened:
        assert opened[name].isnull().values.tolist() == [[False, True], [True, False]]
    np.testing.assert_array_equal(opened.onset.values.diagonal(), INITS[:2])


def test_a_chunk_ends_where_its_files_do():
    held = [([0, 1, 2], [0]), ([0], [1]), ([1, 2], [1]), ([3, 4], [0, 1])]
    parts = [Part("", xr.Dataset(coords={"init": INITS[i], "member": m})) for i, m in held]
    parts = [Part("", p.data.assign(t=p.data.init.dt.day + p.data.member)) for p in parts]
    assert join(parts, None).t.chunks == ((1, 2, 2), (2,))


@pytest.mark.parametrize("lead", ["hours", "timedeltas"])
def test_the_bounds_of_a_scalar_lead_time_follow_it(lead):
    scale = 1 if lead == "hours" else np.timedelta64(1, "h").astype("m8[ns]")
    hourly = np.random.default_rng(0).normal(size=96)
    for day, hour in [(0, 12), (0, 24), (1, 24), (1, 12)]:
        highest = hourly[24 * day + hour - 11 : 24 * day + hour + 1].max()
        values = ("member", highest + np.array([-1e-6, 1e-6]), {"cell_methods": "time: maximum"})
        attrs = {"bounds": "edges"} | ({"units": "hours"} if lead == "hours" else {})
        data = xr.Dataset({"t": values, "edges": ("bnds", scale * np.array([hour - 12, hour]))})
        data = data.assign_coords(init=INITS[day], lead=((), scale * hour, attrs))
        data.to_netcdf(f"{day}_{hour}.nc")
    opened = open_dataset("*.nc")
    assert (opened.edges / scale).values.tolist() == [[0, 12], [12, 24]]
    obs = xr.DataArray(hourly, {"time": pd.date_range(INITS[0], periods=96, freq="h")})
    ranks = opened.t.rankhist.ranks(obs.rankhist.declare(stamp="end"))
    assert ranks.values.tolist() == [[2, 2], [2, 2]]


def test_the_bounds_of_a_scalar_level_follow_it_and_those_of_a_grid_must_agree():
    for depth, edges in [(5, [0, 10]), (25, [10, 40])]:
        level = ((), depth, {"positive": "down", "bounds": "edges"})
        data = xr.Dataset({"t": ("lat", [1.0]), "edges": ("bnds", edges)}, {"z": level})
        data.to_netcdf(f"{depth}.nc")
        lat = ("lat", [1.0, 2.0], {"bounds": "cells"})
        grid = xr.Dataset({"cells": (("lat", "bnds"), [edges, edges])}, {"lat": lat, "m": depth})
        grid.assign(t=grid.lat * 2).to_netcdf(f"{depth}.cdf")
    assert open_dataset("*.nc").edges.values.tolist() == [[0, 10], [10, 40]]
    with pytest.raises(ValueError, match=r"different grids.*'cells'"):
        open_dataset("*.cdf")
