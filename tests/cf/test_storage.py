"""Missing and packed values, against netCDF4's own masks and the values before they were packed."""

import pickle

import netCDF4
import numpy as np
import pytest
import xarray as xr
from support import calibrated, no_compute, shared

from xr_rankhist import UnitsWarning, open_dataset
from xr_rankhist._cf.decode import plain
from xr_rankhist._labelled.elementwise import elementwise

OPENERS = {
    "ours": open_dataset,
    "open": xr.open_dataset,
    "loaded": xr.load_dataset,
    "dask": lambda path: xr.open_dataset(path, chunks={"time": 2}),
    "undecoded": lambda path: xr.open_dataset(path, mask_and_scale=False),
}
each_opener = pytest.mark.parametrize("opener", OPENERS.values(), ids=OPENERS)


def write(path, dtype, stored, first=0, name="v", form="NETCDF4", **attrs):
    """The stored numbers, and one more place that is never written."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.createDimension("time", len(stored) + 1)
        time = file.createVariable("time", "i4", "time")
        time.units, time[:] = "days since 2020-01-01", first + np.arange(len(stored) + 1)
        variable = file.createVariable(name, dtype, "time", fill_value=attrs.pop("fill", None))
        variable.set_auto_maskandscale(False)
        variable.setncatts(attrs)
        variable[:-1] = np.array(stored, dtype)
    return path


def by_netcdf4(path):
    with netCDF4.Dataset(path) as file:
        return file["v"][:].astype(float).filled(np.nan)


def ranks(obs, members=(-1e6, 1e6)):
    forecast = xr.DataArray(list(members), dims="member")
    with no_compute():
        lazy = forecast.rankhist.ranks(obs)
    return lazy.values


PACKED = {"scale_factor": np.float32(0.01), "add_offset": np.float32(273.15)}
FILES = {
    **{dtype: (dtype, [1, 2, 3], {}) for dtype in ("f4", "f8", "i2", "i4", "i8", "u2", "u4")},
    "classic": ("f4", [1, 2, 3], {"form": "NETCDF3_CLASSIC"}),
    "another mark": ("f4", [1, -9, 3], {"missing_value": np.float32(-9)}),
    "range": ("f4", [-999, 0.1, 60.1, 61], {"valid_range": np.array([0.1, 60.1], "f4")}),
    "minimum": ("f8", [-1, 0, 5], {"valid_min": 0.0, "fill": -5.0}),
    "maximum": ("i2", [-1, 100, 101], {"valid_max": np.int16(100)}),
    "packed": ("i2", [-301, 0, 4501], PACKED),
    "packed range": (
        "i2",
        [-301, -300, 4500, 4501],
        PACKED | {"valid_range": np.array([-300, 4500], "i2")},
    ),
    "negative scale": ("i2", [-1, 0, 7], {"scale_factor": -0.5, "valid_min": np.int16(0)}),
    "unsigned": (
        "i2",
        [0, 30000, -6, -5],
        {"_Unsigned": "true", "valid_range": np.array([0, -6], "i2"), "fill": -1} | PACKED,
    ),
}


@each_opener
@pytest.mark.parametrize(("dtype", "stored", "attrs"), FILES.values(), ids=FILES)
def test_missing_values_are_those_of_netcdf4(tmp_path, opener, dtype, stored, attrs):
    expected = by_netcdf4(path := write(tmp_path / "v.nc", dtype, stored, **attrs))
    assert 0 < np.isnan(expected).mean() < 1
    with opener(path) as data:
        before = data.v.copy()
        np.testing.assert_allclose(plain(data.v), expected, rtol=1e-6)
        np.testing.assert_array_equal(ranks(data.v), expected * 0 + 2)
        xr.testing.assert_identical(data.v, before)


@pytest.mark.parametrize("kind", ["f4", "i2", "range", "maximum", "packed range"])
def test_each_joined_file_has_its_own_missing_values(tmp_path, kind):
    dtype, stored, attrs = FILES[kind]
    paths = [write(tmp_path / "a.nc", dtype, stored, **attrs)]
    paths.append(write(tmp_path / "b.nc", dtype, stored, len(stored) + 1))
    with open_dataset(paths) as data:
        expected = np.concatenate([by_netcdf4(path) for path in paths])
        np.testing.assert_allclose(plain(pickle.loads(pickle.dumps(data.v))), expected, rtol=1e-6)


@each_opener
def test_a_range_of_floats_is_for_the_unpacked_values(tmp_path, opener):
    limits = np.array([270, 300], "f4")
    path = write(tmp_path / "v.nc", "i2", [-316, -315, 2685, 2686], valid_range=limits, **PACKED)
    with opener(path) as data:
        np.testing.assert_array_equal(ranks(data.v), [np.nan, 2, 2, np.nan, np.nan])


@each_opener
def test_a_member_that_was_never_written_is_missing(tmp_path, opener):
    with netCDF4.Dataset(tmp_path / "f.nc", "w") as file:
        file.createDimension("time", 4)
        file.createDimension("member", 3)
        file.createVariable("v", "f4", ("time", "member"))[:, :2] = np.tile([280, 281], (4, 1))
    with opener(tmp_path / "f.nc") as data:
        obs = xr.DataArray(np.full(4, 285.0), dims="time")
        assert data.v.rankhist.ranks(obs, skipna=False).isnull().all()
        assert (data.v.rankhist.transformed_ranks(obs) >= 2 / 3).all()


@pytest.mark.parametrize("opener", [open_dataset, xr.open_dataset])
def test_real_reports_with_unmarked_gaps(opener):
    (path,) = shared("data/improver_spot_ids").glob("*truths*")
    with netCDF4.Dataset(path) as file, opener(path) as data:
        missing = file["wind_speed"][:].mask
        assert missing.sum() == 384
        np.testing.assert_array_equal(np.isnan(ranks(data.wind_speed)), missing)


def test_masked_values_can_be_saved_again(tmp_path):
    dtype, stored, attrs = FILES["packed range"]
    with open_dataset(path := write(tmp_path / "v.nc", dtype, stored, **attrs)) as data:
        data.to_netcdf(tmp_path / "again.nc")
    np.testing.assert_allclose(by_netcdf4(tmp_path / "again.nc"), by_netcdf4(path))


KELVIN = {"dtype": "f4", "stored": range(280, 300), "valid_range": np.array([150, 350], "f4")}


def test_a_range_that_arithmetic_has_outdated_masks_nothing(tmp_path):
    obs = xr.load_dataset(write(tmp_path / "v.nc", **KELVIN)).v[:-1]
    assert (ranks((obs - 273.15).assign_attrs(obs.attrs)) == 2).all()
    obs.values -= 273.15
    with pytest.warns(UnitsWarning, match="outside their valid range.*used as they are"):
        assert (ranks(obs) == 2).all()


def test_a_range_that_masks_many_measurements_is_pointed_out(tmp_path):
    obs = xr.load_dataset(write(tmp_path / "v.nc", "f4", range(20), valid_max=np.float32(4))).v
    with pytest.warns(UnitsWarning, match="count as missing"):
        assert np.isfinite(ranks(obs)).sum() == 5


@pytest.mark.parametrize("chunks", [None, 2])
def test_a_range_without_an_encoding_only_warns(chunks):
    obs = xr.DataArray([1, 2, -999], dims="time", attrs={"valid_min": 0})
    obs = obs.chunk(chunks) if chunks else obs
    assert (ranks(obs[:2]) == 2).all()
    with pytest.warns(UnitsWarning, match="used as they are"):
        assert (ranks(obs) == 2).all()


def test_no_pass_is_added_without_a_reason(tmp_path):
    forecast = calibrated()[0].rename("v")
    forecast.to_netcdf(tmp_path / "floats.nc")
    packing = {"dtype": "i2", "scale_factor": 0.0013, "add_offset": 0.4, "_FillValue": -32767}
    forecast.to_netcdf(tmp_path / "packed.nc", encoding={"v": packing})
    write(tmp_path / "done.nc", **KELVIN)
    assert plain(forecast) is forecast
    for name, opener in [("floats", "dask"), ("packed", "dask"), ("done", "ours")]:
        with OPENERS[opener](tmp_path / f"{name}.nc") as data:
            assert plain(data.v).data.name == data.v.data.name


def test_sound_values_in_memory_are_not_copied(tmp_path):
    obs = xr.load_dataset(write(tmp_path / "v.nc", **KELVIN)).v[:-1]
    assert np.shares_memory(plain(obs).values, obs.values)


STEP = 0.05 / 65533
ZEROS = {
    "a rounding above": ("tp", -32766, STEP, np.nextafter(32766 * STEP, 1)),
    "a rounding below": ("tp", -32766, STEP, np.nextafter(32766 * STEP, 0)),
    "single precision": ("tp", -32766, np.float32(STEP), np.float32(32766.005 * STEP)),
    "between two steps": ("tp", -30000, STEP, 30000.3 * STEP),
    "not named": ("v", -32766, STEP, 32766.3 * STEP),
}


@each_opener
@pytest.mark.parametrize(("name", "zero", "scale", "offset"), ZEROS.values(), ids=ZEROS)
def test_packed_zeros_tie(tmp_path, opener, name, zero, scale, offset):
    packing = {"scale_factor": scale, "add_offset": offset, "fill": -32767}
    path = write(tmp_path / "v.nc", "i2", [zero, zero + 1], name=name, **packing)
    assert xr.load_dataset(path)[name][0] != 0
    with opener(path) as data:
        dry = xr.DataArray(np.zeros(3), dims="member")
        found = dry.rankhist.ranks(data[name], drop_all_tied=True)
        np.testing.assert_array_equal(found, [np.nan, 4, np.nan])


@pytest.mark.parametrize("opener", [open_dataset, xr.open_mfdataset])
def test_joined_files_have_their_own_zeros(tmp_path, opener):
    paths = []
    for at, scale in enumerate([STEP, 3 * STEP]):
        packing = {"scale_factor": scale, "add_offset": np.nextafter(32766 * scale, 1)}
        path = tmp_path / f"{at}.nc"
        paths.append(write(path, "i2", [-32766, -32765], 3 * at, "tp", fill=-32767, **packing))
    with opener(paths) as data:
        expected = [0, STEP, np.nan, 0, 3 * STEP, np.nan]
        np.testing.assert_allclose(plain(data.tp), expected, rtol=1e-9, atol=0)


def test_a_packed_overcast_sky_ties(tmp_path):
    packing = {"scale_factor": 1.52594e-05, "add_offset": 0.499992, "fill": -32767}
    path = write(tmp_path / "v.nc", "i2", [-32766, 32767], units="(0 - 1)", **packing)
    np.testing.assert_array_equal(plain(xr.load_dataset(path).v), [0, 1, np.nan])


def test_dry_cases_on_the_default_fill_value_are_not_missing(tmp_path):
    path = write(tmp_path / "v.nc", "i2", [-32767], scale_factor=STEP, add_offset=32767 * STEP)
    assert plain(xr.load_dataset(path).v)[0] == 0


@pytest.mark.parametrize("chunks", [None, 5])
@pytest.mark.parametrize(
    ("units", "millimetre"), [("mm", 1), ("m", 1e-3), ("kg m-2 s-1", 1 / 86_400)]
)
def test_ratios_take_a_trace_below_zero_as_dry(units, millimetre, chunks):
    def rain(side, dry):
        side = (side.where(side > 0, dry) * millimetre).rename("tp").assign_attrs(units=units)
        return side.chunk(time=chunks) if chunks else side

    def ratios(ours, theirs):
        forecast, obs = map(rain, calibrated(rain=True), (ours, theirs))
        with no_compute():
            lazy = forecast.rankhist.histogram(obs, dim="time", anomalies="ratio")
        return lazy.compute()

    xr.testing.assert_identical(ratios(-0.09, -1e-7), ratios(0, 0))
    for dry in [(-0.11, 0), (0, -0.11)]:
        with pytest.raises(ValueError, match="some are negative"):
            ratios(*dry)
    forecast = calibrated(rain=True)[0]
    own = [rain(forecast, dry).rankhist.anomalies("time", kind="ratio") for dry in (0, -1e-7)]
    xr.testing.assert_identical(*own)


def test_only_the_values_that_are_asked_for_are_read_from_an_open_file(tmp_path):
    seen = []

    def doubled(block):
        seen.append(block.size)
        return 2 * block

    with xr.open_dataset(write(tmp_path / "v.nc", **KELVIN)) as data:
        lazy = elementwise(data.v.variable, doubled, data.v.dtype)[[7, 2]]
        assert not seen
        assert lazy.values.tolist() == [574, 564]
        assert seen == [2]


@pytest.mark.parametrize("opener", [open_dataset, xr.open_dataset])
def test_a_report_sees_no_invalid_value(tmp_path, opener):
    forecast, obs = (side.rename("tp") for side in calibrated(rain=True, time=40))
    days = xr.date_range("2020-01-01", periods=40, freq="YS")
    forecast, obs = forecast.assign_coords(time=days), obs.assign_coords(time=days)
    known = obs.time > days[2]
    obs.where(known, -999).assign_attrs(valid_min=0.0).to_netcdf(tmp_path / "obs.nc")
    with opener(tmp_path / "obs.nc") as data:
        found = forecast.rankhist.report(data.tp, anomalies=True).compute()
        assert str(found) == str(forecast.rankhist.report(obs.where(known), anomalies=True))
