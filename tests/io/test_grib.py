"""All that a GRIB file holds comes through, in its place."""

import os

import numpy as np
import pytest
import xarray as xr
from downloads import Weather, days, era5_grib, months, reforecast_grib, seasonal_grib, write_grib
from support import shared

from xr_rankhist import open_dataset

ENSEMBLE = {"edition": 2, "productDefinitionTemplateNumber": 1, "dataDate": 20200101, "step": 24}


def members(path, value, **keys):
    write_grib(path, [({"number": n}, value + n) for n in (1, 2)], **ENSEMBLE | keys)


def test_the_real_control_joins_its_perturbed_members():
    path = shared("data/ecmwf_control_and_perturbed.grib")
    opened = open_dataset(path).z
    for kind, numbers in (("cf", 0), ("pf", slice(1, 50))):
        alone = xr.load_dataset(path, indexpath="", filter_by_keys={"dataType": kind})
        xr.testing.assert_equal(opened.sel(number=numbers), alone.z)


def test_the_real_lagged_ensemble_is_28_members_by_3_months():
    path = shared("data/forecast_monthly_ukmo.grib")
    opened = open_dataset(path).t2m
    alone = xr.load_dataset(path, indexpath="", time_dims=("indexing_time", "forecastMonth"))
    assert opened.shape == (28, 2, 3, 6, 11)
    xr.testing.assert_equal(opened, alone.t2m.rename(indexing_time="time"))


@pytest.mark.parametrize("paths", [["both.grib"], ["cf.grib", "pf.grib"]])
def test_control_and_perturbed_members_leave_no_index(paths):
    weather, inits = Weather("D"), days("2001-01-04", 3)
    reforecast_grib(paths, weather, inits)
    opened = open_dataset(paths).t2m.transpose("number", "time", "step", ...)
    assert (opened.valid_time == opened.time + opened.step).all()
    np.testing.assert_allclose(opened, weather.members(opened.valid_time.values, 4), atol=1e-3)
    assert sorted(os.listdir()) == paths


@pytest.mark.parametrize(("lagged", "indexed"), [(False, False), (True, True), (True, False)])
def test_monthly_means_lie_on_nominal_inits_and_months(lagged, indexed):
    weather = Weather()
    seasonal_grib("a.grib", weather, ["2001-02", "2000-02"], lagged=lagged, indexed=indexed)
    seasonal_grib("b.grib", weather, ["2000-12"], size=6, lagged=lagged, indexed=indexed)
    opened = open_dataset("?.grib").t2m.transpose("number", "time", "forecastMonth", ...)
    valid = np.array([months(init, 3) for init in ("2000-02", "2000-12", "2001-02")])
    expected = weather.members(valid, 6)
    expected[4:, [0, 2]] = np.nan
    np.testing.assert_array_equal(opened.time, valid[:, 0])
    np.testing.assert_array_equal(opened.forecastMonth, [1, 2, 3])
    np.testing.assert_allclose(opened, expected, atol=1e-3)


def test_a_file_for_each_init_and_step_with_one_missing():
    for day, step in [(1, 24), (1, 48), (2, 24)]:
        members(f"{day}_{step}.grib", 100 * day + step, dataDate=20200100 + day, step=step)
    opened = open_dataset("*.grib").t.sel(number=1, latitude=50, longitude=10)
    np.testing.assert_array_equal(opened, [[125, 149], [225, np.nan]])
    assert (opened.valid_time == opened.time + opened.step).all()


def test_variables_keep_their_own_levels():
    members("a.grib", 10, shortName="10u")
    members("a.grib", 20, shortName="2t")
    members("a.grib", 30, shortName="t")
    for level in (500, 850):
        members("a.grib", level, typeOfLevel="isobaricInhPa", level=level, shortName="t")
    members("a.grib", 40, typeOfLevel="isobaricInhPa", level=500, shortName="gh")
    opened = open_dataset("a.grib").sel(number=1, latitude=50, longitude=10)
    assert {name: data.fillna(0).values.tolist() for name, data in opened.items()} == {
        "u10": 11, "t2m": 21, "t_surface": 31, "t_isobaricInhPa": [851, 501], "gh": [0, 41],
    }  # fmt: skip
    assert "heightAboveGround" not in opened.coords
    assert (opened.t2m.heightAboveGround, opened.u10.heightAboveGround) == (2, 10)


def test_the_ensemble_mean_is_no_member():
    marks = {"localDefinitionNumber": 1, "stream": "enfo", "shortName": "2t"}
    for kind, numbers in (("em", [0]), ("pf", [1, 2]), ("cf", [0])):
        write_grib("a.grib", [({"number": n}, n + 9 * (kind == "em")) for n in numbers],
                   type=kind, **marks)  # fmt: skip
    opened = open_dataset("a.grib").isel(latitude=0, longitude=0)
    assert (opened.t2m.values.tolist(), opened.t2m_em.values.tolist()) == ([0, 1, 2], 9)


def test_a_field_that_is_there_twice_is_refused():
    members("a.grib", 1)
    members("a.grib", 5)
    with pytest.raises(OSError, match=r"'a.grib'.*2020-01-01.*member 1\) twice"):
        open_dataset("a.grib")


def test_two_grids_are_refused_and_a_filter_picks_one():
    members("a.grib", 1, shortName="2t")
    east = {"longitudeOfFirstGridPointInDegrees": 20, "longitudeOfLastGridPointInDegrees": 21}
    members("a.grib", 5, shortName="10u", **east)
    with pytest.raises(ValueError, match=r"'a.grib'.*different grids"):
        open_dataset("a.grib")
    options = {"filter_by_keys": {"shortName": "2t"}}
    assert list(open_dataset("a.grib", **options)) == ["t2m"]
    assert list(open_dataset("a.grib", backend_kwargs=options)) == ["t2m"]
    assert list(open_dataset("a.grib", drop_variables="u10")) == ["t2m"]
    with pytest.raises(OSError, match="none of its fields"):
        open_dataset("a.grib", filter_by_keys={"shortName": "tp"})


def test_era5_analyses_and_forecasts_share_their_valid_times():
    weather, times = Weather("D"), days("2001-01-02", 3)
    era5_grib("era5.grib", weather, times)
    eves = times - np.timedelta64(1, "D")
    era5_grib("era5.grib", weather, eves, type="fc", shortName="tp", dataTime=1800, step=6)
    opened = open_dataset("era5.grib")
    np.testing.assert_array_equal(opened.valid_time, times)
    np.testing.assert_allclose(opened.t2m, weather.observed(times), atol=1e-3)
    np.testing.assert_allclose(opened.tp, weather.observed(eves), atol=1e-3)


def rain(path, step_type, span):
    fields = [({"number": n, "stepType": step_type, "stepRange": span}, 0) for n in (1, 2)]
    write_grib(path, fields, localDefinitionNumber=1, stream="enfo", type="pf", shortName="tp")


@pytest.mark.parametrize(
    ("ranges", "typical"),
    [(["24-48", "0-24"], "24-48"), (["0-48", "0-24"], "0-24"), (["0-3", "0-6", "6-9"], None)],
)
def test_the_attrs_of_a_step_hold_for_all_files(ranges, typical):
    rain("0.grib", "instant", "0")
    for span in ranges:
        rain(f"{span}.grib", "accum", span)
    opened = open_dataset("*.grib").tp
    assert opened.step.size == len(ranges) + 1
    assert (opened.attrs.get("GRIB_stepRange"), opened.GRIB_stepType) == (typical, "accum")


def test_a_mean_and_an_instant_of_one_name_are_told_apart():
    rain("a.grib", "instant", "24")
    rain("a.grib", "avg", "0-24")
    assert set(open_dataset("a.grib")) == {"tp_instant", "tp_avg"}


def test_time_dims_may_be_chosen():
    reforecast_grib(["a.grib"], Weather("D"), days("2001-01-04", 1))
    assert open_dataset("a.grib", time_dims=["valid_time"]).t2m.sizes["valid_time"] == 3
