"""The method ``anomalies``, against a loop that leaves each start out."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import assert_flat, calibrated, messy, no_compute


def monthly(years=4, **sizes):
    starts = pd.date_range("1990-01-01", periods=4 * years, freq="3MS")
    return messy(init=len(starts), **(sizes or {"cell": 21}))[0].assign_coords(init=starts)


def leave_out(data, kind, labels):
    results = []
    for i, label in enumerate(labels):
        others = data.isel(init=(labels == label) & (np.arange(len(labels)) != i)).mean("init")
        value = data.isel(init=i)
        ratio = (value / others).where((value != 0) | others.isnull(), 0)
        results.append(ratio if kind == "ratio" else value - others)
    return xr.concat(results, "init")


@pytest.mark.parametrize("kind", ["difference", "ratio"])
@pytest.mark.parametrize("chunks", [None, {"init": 1}, {"init": 3, "member": 2}, {"cell": 4}])
@pytest.mark.parametrize("by", ["init", "init.month"])
def test_each_start_is_left_out_of_its_group(kind, chunks, by):
    data = monthly(years=8)
    labels = data.init.dt.month.values * (by != "init")
    with no_compute():
        found = (data.chunk(chunks) if chunks else data).rankhist.anomalies("init", by, kind)
    np.testing.assert_allclose(found, leave_out(data, kind, labels), atol=1e-12)


@pytest.mark.parametrize("dtype", ["f2", "f4", ">f8", "i2", "bool"])
@pytest.mark.parametrize("last", ["init", "member"])
def test_dtypes_and_layouts(dtype, last):
    data = (10 * monthly().fillna(0)).astype(dtype).transpose(..., last)
    data = data.copy(data=np.ascontiguousarray(data))
    found = data.rankhist.anomalies("init", by="init")
    assert found.dtype == ("f4" if dtype in ("f2", "f4") else "f8")
    expected = leave_out(data.astype(float), "difference", np.zeros(16))
    np.testing.assert_allclose(found, expected.transpose(*data.dims), atol=1e-5)


@pytest.mark.parametrize("chunks", [{}, {"year": 2, "day": 3}])
def test_several_dims_hold_the_starts(chunks):
    data = messy(year=5, cell=3, day=4)[0]
    stacked = data.stack(init=["day", "year"]).reset_index("init", drop=True)
    labels = np.repeat([0, 1, 0, 1], 5)
    found = (data.chunk(chunks) if chunks else data).rankhist.anomalies(
        ["day", "year"], data.day % 2
    )
    found = found.stack(init=["day", "year"]).transpose("init", ...)
    np.testing.assert_allclose(found, leave_out(stacked, "difference", labels), atol=1e-12)


def test_a_single_series_and_no_cells():
    series = xr.DataArray([1.0, np.nan, 4.0, np.inf], dims="init")
    np.testing.assert_array_equal(series.rankhist.anomalies("init"), [-3, np.nan, 3, np.inf])
    ratios = series.rankhist.anomalies("init", kind="ratio")
    np.testing.assert_array_equal(ratios, [0.25, np.nan, 4, np.inf])
    assert calibrated(init=3, cell=0)[0].rankhist.anomalies("init").shape == (3, 0, 5)


@pytest.mark.parametrize("kind", ["difference", "ratio"])
def test_it_gives_the_ranks_of_the_keyword(kind):
    forecast, obs = (np.exp(side) for side in calibrated(init=20, cell=30))
    members, observed = (side.rankhist.anomalies("init", kind=kind) for side in (3 * forecast, obs))
    expected = (3 * forecast).rankhist.ranks(obs, anomalies=kind)
    np.testing.assert_array_equal(members.rankhist.ranks(observed), expected)


def test_a_constant_series_is_exactly_its_own_mean():
    series = xr.DataArray(np.full(37, 0.1), dims="time")
    assert (series.rankhist.anomalies("time") == 0).all()
    assert (series.rankhist.anomalies("time", kind="ratio") == 1).all()


def test_one_mean_for_several_months_of_several_years_warns():
    data = monthly()
    with pytest.warns(UserWarning, match="by='init.month'.*by='init'"):
        found = data.rankhist.anomalies("init")
    xr.testing.assert_identical(found, data.rankhist.anomalies("init", by="init"))
    for sound in data.isel(init=slice(None, None, 4)), data.isel(init=slice(2, 6)):
        sound.rankhist.anomalies("init")


def test_differences_keep_their_units_and_ratios_have_none():
    data = calibrated(rain=True)[0].assign_attrs(units="m")
    assert data.rankhist.anomalies("time").units == "m"
    assert data.rankhist.anomalies("time", kind="ratio").units == "1"
    with pytest.warns(UserWarning, match="kind='ratio'"):
        data.rename("tp").rankhist.anomalies("time")


def test_bad_input():
    data = calibrated()[0]
    with pytest.raises(ValueError, match="negative"):
        data.rankhist.anomalies("time", kind="ratio")
    with pytest.raises(ValueError, match="'difference', 'ratio'"):
        data.rankhist.anomalies("time", kind="log")
    with pytest.raises(ValueError, match="its own mean already"):
        data.rankhist.anomalies("time", by="lat")
    with pytest.raises(ValueError, match="two or more"):
        data[:1].rankhist.anomalies("time")
    with pytest.raises(ValueError, match="lazy"):
        data.rankhist.anomalies("time", by=xr.DataArray(np.arange(12) % 2, dims="time").chunk())


def test_anomalies_remove_drift_and_keep_a_calibrated_forecast_flat():
    forecast, obs = calibrated(members=25, time=20, lead=4, cell=2000)
    forecast = (forecast + 280 + forecast.lead).astype("f4").rankhist.anomalies("time")
    assert forecast.dtype == np.float32
    assert_flat(forecast.rankhist.histogram(obs.rankhist.anomalies("time")))
