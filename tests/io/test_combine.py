"""Many files become the array that they were cut from, or an error that names them."""

import itertools
import os
import pickle
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from hypothesis import given, settings
from hypothesis import strategies as st
from support import without_leap_days
from xarray.backends.netCDF4_ import NetCDF4ArrayWrapper

from xr_rankhist import open_dataset
from xr_rankhist._io.combine.join import join
from xr_rankhist._io.combine.parts import Part


def hindcast():
    coords = {
        "init": pd.date_range("2000-11-01", periods=4, freq="12MS", unit="ns"),
        "lead": pd.to_timedelta([1, 2, 3], "D").as_unit("ns"),
        "member": np.arange(5),
        "lat": [50.1, 49.1],
    }
    values = np.random.default_rng(0).normal(size=(4, 3, 5, 2))
    return xr.Dataset({"t2m": (tuple(coords), values, {"units": "K"})}, coords)


def saved(*datasets):
    paths = [f"{letter}.nc" for letter in "abcdefghijklmnopqrstuvwxyz"[: len(datasets)]]
    for path, data in zip(paths, datasets, strict=True):
        data.to_netcdf(path)
    return paths


def by_init_and_member():
    whole = hindcast()
    return saved(*(whole.isel(init=i, member=m) for i in (2, 0, 3, 1) for m in (4, 0, 1, 3, 2)))


def assert_same(opened, expected):
    xr.testing.assert_identical(opened.transpose(*expected.t2m.dims, ...).load(), expected)


@st.composite
def cuts(draw, size):
    """Labels in any order, in groups. A group of one is a scalar or a dim."""
    order = draw(st.permutations(range(size)))
    edges = sorted(draw(st.sets(st.integers(1, size - 1), min_size=1, max_size=2)))
    groups = [list(group) for group in np.split(order, edges)]
    return [group[0] if len(group) == 1 and draw(st.booleans()) else group for group in groups]


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(cuts(4), cuts(3), cuts(5), st.randoms(use_true_random=False), st.sampled_from([48, 10**6]))
def test_any_cutting_in_any_order_with_holes(inits, leads, members, random, room):
    whole = hindcast()
    whole.coords["valid_time"] = whole.init + whole.lead
    cells = [
        dict(zip(("init", "lead", "member"), cell, strict=True))
        for cell in itertools.product(inits, leads, members)
    ]
    random.shuffle(cells)
    parts = [Part(str(cell), whole.isel(cell)) for cell in cells[1:]]
    parts[0] = Part("turned", parts[0].data.transpose())
    expected = whole.copy(deep=True)
    expected.t2m[cells[0]] = np.nan
    with dask.config.set({"array.chunk-size": room}):
        opened = join(parts, None)
    assert np.prod(opened.t2m.data.chunksize) * 8 <= room
    assert_same(opened, expected)
    some = {"init": slice(None, None, -2), "member": 3, "lead": slice(1, None)}
    xr.testing.assert_equal(
        join(parts, -1).t2m.isel(some).transpose("init", "lead", "lat"), expected.t2m.isel(some)
    )


def test_paths_patterns_and_lists():
    paths = by_init_and_member()
    Path("a.nc.5b7b6.idx").touch()
    for given_paths in (paths, "*.nc*", Path("?.nc"), ["[a-k].nc", *map(Path, paths[11:])]):
        assert_same(open_dataset(given_paths), hindcast())


def test_a_name_that_exists_is_no_pattern():
    hindcast().to_netcdf("run[1].nc")
    assert_same(open_dataset("run[1].nc"), hindcast())


@pytest.mark.parametrize("labelled", [True, False])
def test_the_ensemble_may_change_size(labelled):
    whole = hindcast() if labelled else hindcast().drop_vars("member")
    opened = open_dataset(saved(whole.isel(init=[2, 3]), whole.isel(init=[0, 1], member=slice(3))))
    assert opened.t2m.count("member").max(["lead", "lat"]).values.tolist() == [3, 3, 5, 5]
    np.testing.assert_array_equal(opened.t2m[:, :, :3], whole.t2m[:, :, :3])


def test_integers_with_holes_become_floats():
    whole = (hindcast() * 100).astype("i2")
    opened = open_dataset(saved(whole.isel(init=[0]), whole.isel(init=[1], member=[0])))
    assert opened.t2m.isnull().sum() == 3 * 4 * 2


def test_files_of_different_variables():
    whole = hindcast()
    rain = whole.rename(t2m="tp").isel(init=slice(1, None))
    opened = open_dataset(saved(whole.isel(init=[0, 1]), rain, whole.isel(init=[2, 3])))
    assert_same(opened, xr.merge([whole, rain], join="outer", compat="equals"))


def test_observations_and_masks_beside_the_members_keep_their_dims():
    whole = hindcast()
    whole = whole.assign(obs=whole.t2m.mean("member"), land=("lat", [True, False]))
    assert_same(open_dataset(saved(whole.isel(member=[0]), whole.isel(member=[1, 2, 3, 4]))), whole)
    assert_same(open_dataset(saved(whole.isel(init=[0, 1]), whole.isel(init=[2, 3]))), whole)


def test_each_file_is_unpacked_by_its_own_scale_and_writes_back_unharmed():
    whole = hindcast()
    whole.t2m[2:] *= 1000
    early, late = whole.isel(init=[0, 1]), whole.isel(init=[2, 3])
    for data, scale in ((early, 1e-3), (late, 1.0)):
        data.t2m.encoding = {"dtype": "i2", "scale_factor": scale, "_FillValue": -32767}
    with dask.config.set(scheduler="sync"):  # on threads, xarray's locks can deadlock
        open_dataset(saved(early, late)).to_netcdf("again.nc")
    np.testing.assert_allclose(xr.load_dataset("again.nc").t2m, whole.t2m, atol=0.5)
    with pytest.raises(ValueError, match="scale_factor"):
        open_dataset("?.nc", mask_and_scale=False)


@pytest.mark.parametrize("mapping", ["crs", "crs: lat"])
def test_a_grid_mapping_gains_no_dims(mapping):
    whole = hindcast().assign(crs=0)
    whole.t2m.attrs["grid_mapping"] = mapping
    assert_same(open_dataset(saved(*(whole.isel(init=at) for at in range(4)))), whole)


def test_single_precision_is_the_same_grid():
    whole = hindcast()
    single = whole.isel(init=[2, 3]).assign_coords(lat=whole.lat.astype("f4"))
    assert_same(open_dataset(saved(whole.isel(init=[0, 1]), single)), whole)


def test_attributes_stay_where_the_files_agree():
    one, other = (hindcast().isel(init=i).assign_attrs(model="M", made=f"{i}") for i in (0, 1))
    assert open_dataset(saved(one, other)).attrs == {"model": "M"}


def test_hindcast_dates_outrank_the_model_version():
    whole = hindcast().rename(init="hdate")
    version = [((), pd.Timestamp(2024, 1, day), {"standard_name": "forecast_reference_time"})
               for day in (1, 4, 8, 11)]  # fmt: skip
    files = [whole.isel(hdate=i).assign_coords(time=version[i]) for i in range(4)]
    opened = open_dataset(saved(*files))
    assert opened.time.dims == ("hdate",)
    assert_same(opened.drop_vars("time"), whole)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.assign_coords(lat=ds.lat + 1e-3), "different grids.*'lat'"),
        (lambda ds: ds.isel(lat=[1, 0]), "different grids"),
        (lambda ds: ds.isel(lat=[0]), "lat: 2.*lat: 1|different grids"),
        (lambda ds: ds.assign_coords(lon=("lat", [3.0, 5.0])), "different grids.*'lon'"),
        (lambda ds: ds.rename(lat="y"), "one layout"),
        (lambda ds: ds.rename(init="start"), "one layout|both hold"),
        (lambda ds: ds.isel(member=0, drop=True), "one layout"),
        (lambda ds: ds.assign(t2m=ds.t2m.assign_attrs(units="degC")), "units 'K' in.*'degC' in"),
        (lambda ds: without_leap_days(ds, "init"), "dates in.*calendar noleap"),
        (lambda ds: ds.assign_coords(init=hindcast().init[1:3]), "both hold 't2m'.*2001-11-01"),
    ],
)
def test_files_that_do_not_fit_are_named(change, message):
    whole = hindcast().assign_coords(lon=("lat", [3.0, 4.0]))
    paths = saved(whole.isel(init=[0, 1]), change(whole.isel(init=[2, 3])))
    with pytest.raises(ValueError, match=message) as caught:
        open_dataset(paths)
    assert all(path in str(caught.value) for path in paths)


@pytest.mark.parametrize("init", [0, [0], [0, 1]])
def test_a_copy_of_a_file_is_a_repeated_init(init):
    part = hindcast().isel(init=init)
    with pytest.raises(ValueError, match=r"'a.nc' and 'b.nc' both hold 't2m' for init 2000-11-01"):
        open_dataset(saved(part, part))


def test_preprocess_labels_members_by_their_file():
    whole = hindcast()
    paths = saved(*(whole.isel(member=m, drop=True) for m in range(5)))

    def label(data):
        assert data.t2m.chunks
        return data.assign_coords(member=paths.index(data.encoding["source"])).map(abs, True)

    assert_same(open_dataset(paths, preprocess=label), whole.map(abs, True))
    with pytest.raises(TypeError, match="must give a Dataset"):
        open_dataset(paths, preprocess=lambda data: data.t2m)


def test_options_reach_xarray_and_dask():
    hindcast().assign(other=1.0).to_netcdf("a.nc")
    opened = open_dataset("a.nc", drop_variables="other", chunks={"member": 2})
    assert (list(opened), opened.chunks["member"]) == (["t2m"], (2, 2, 1))
    with pytest.raises(ValueError, match="chunks names 'time'"):
        open_dataset("a.nc", chunks={"time": 2})


def test_zarr_keeps_its_chunks_and_joins_too():
    whole = hindcast()
    whole.isel(init=[0, 1, 2]).chunk(init=2, lat=1).to_zarr("a.zarr")
    whole.isel(init=[3]).to_zarr("b", zarr_format=2)
    assert open_dataset("a.zarr").t2m.chunks == ((2, 1), (3,), (5,), (1, 1))
    assert_same(open_dataset(["b", "a.zarr"]), whole)


def test_text_and_scalars_come_through():
    whole = hindcast().assign(name=("lat", np.array(["Kew", "Uccle"], object)), crs=4326)
    whole.to_netcdf("a.nc")
    xr.testing.assert_identical(open_dataset("a.nc").load(), xr.load_dataset("a.nc"))


def test_values_are_read_when_asked_for_and_once(monkeypatch):
    paths, reads, read = by_init_and_member(), [], NetCDF4ArrayWrapper._getitem

    def counted(self, key):
        reads.append(self.variable_name)
        return read(self, key)

    monkeypatch.setattr(NetCDF4ArrayWrapper, "_getitem", counted)
    forecast = open_dataset(paths).t2m
    assert "lat" in reads
    assert "t2m" not in reads
    assert forecast.chunksizes == {"init": (1,) * 4, "member": (5,), "lead": (3,), "lat": (2,)}
    assert len(forecast.data.dask) == 4 + 1  # the reads, and the list of files that they share
    forecast.isel(init=1).compute()
    assert reads.count("t2m") == 5


def test_a_changed_file_is_not_taken_for_the_old_one():
    with open_dataset(saved(hindcast())) as old:
        name = old.t2m.data.name
    assert open_dataset(saved(hindcast() + 1)).t2m.data.name != name


@pytest.mark.slow
def test_it_travels_to_other_processes_and_folders():
    from downloads import Weather, days, era5_legacy, reforecast_grib

    reforecast_grib(["r.grib"], Weather("D"), days("2001-01-04", 3))
    era5_legacy("era5.cdf", Weather("D"), days("2001-01-04", 3), early=1)
    lazy = [open_dataset(paths).t2m for paths in (by_init_and_member(), "r.grib", "era5.cdf")]
    expected = dask.compute(*lazy)
    os.mkdir("elsewhere")
    os.chdir("elsewhere")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, processes=True, **local):
        computed = dask.compute(*pickle.loads(pickle.dumps(lazy)))
    for got, wanted in zip(computed, expected, strict=True):
        xr.testing.assert_identical(got, wanted)


@pytest.mark.parametrize(
    ("content", "error", "message"),
    [
        (b"", OSError, "is empty"),
        (b"PK\x03\x04...", ValueError, "archive.*Unpack"),
        (b"<html>Request failed</html>", ValueError, "not NetCDF, Zarr or GRIB"),
    ],
)
def test_what_is_no_data_is_named(content, error, message):
    Path("download.nc").write_bytes(content)
    with pytest.raises(error, match=f"'download.nc'.*{message}"):
        open_dataset("download.nc")


@pytest.mark.parametrize(
    ("paths", "error", "message"),
    [
        ("absent.nc", FileNotFoundError, "no file 'absent.nc'"),
        ("*.nc", FileNotFoundError, "No file matches"),
        ([], ValueError, "empty"),
        (".", ValueError, "folder but no Zarr"),
        (xr.Dataset(), TypeError, "not Dataset"),
    ],
)
def test_paths_that_lead_nowhere(paths, error, message):
    with pytest.raises(error, match=message):
        open_dataset(paths)
