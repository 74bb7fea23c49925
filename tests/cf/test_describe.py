"""``describe`` shows what was understood, and reads no values."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcasts import DAYS, counting, days, hindcast, hours, like_cfgrib, with_bounds
from support import no_compute

from xr_rankhist import open_dataset


def array(*dims, **coords):
    return xr.DataArray(np.zeros((2,) * len(dims)), coords, dims)


def lines(data):
    return [" ".join(line.split()) for line in repr(data.rankhist.describe()).splitlines()]


TWO = DAYS[:2]
ROLES = [
    (array("S", "L", "M", "Y", "X", Y=[1, 2], X=[1, 2]), "init lead member space space"),
    (array("number", "time", "step", time=TWO, step=days(1, 2)), "member init lead"),
    (array("realization", "time", "height", time=TWO), "member valid_time other"),
    (array("time", "station", time=TWO), "valid_time space"),
    (array("a", "b", "c", a=TWO, b=hours(1, 2)), "init lead other"),
    (array("a", a=("a", [0, 1], {"standard_name": "realization"})), "member"),
    (
        array("j", "i", j=("j", [0, 1], {"axis": "Y"}), i=("i", [0, 1], {"axis": "X"})),
        "space space",
    ),
    (array("values", latitude=("values", [0, 1]), longitude=("values", [0, 1])), "space"),
    (array("n", name=("n", ["a", "b"], {"cf_role": "timeseries_id"})), "space"),
    (array("row", "ens", init=("row", TWO), station=("row", [1, 1])), "init member"),
    (
        array("time", "ens", time=TWO, reftime=DAYS[0], step=("time", days(0, 1))),
        "valid_time member",
    ),
    (array("model", "member"), "other member"),
    (array(), ""),
]


@pytest.mark.parametrize(("data", "roles"), ROLES)
def test_each_dim_has_one_role(data, roles):
    expected = dict(zip(data.dims, roles.split(), strict=True))
    for each in (data, data.chunk(), data.T, data.to_dataset(name="x")):
        description = each.rankhist.describe()
        assert description.roles == expected
        assert all(dim in repr(description) for dim in expected)
        assert all(f"<td>{dim}</td>" in description._repr_html_() for dim in expected)


def test_the_text_gives_roles_evidence_and_the_interval():
    forecast = like_cfgrib(hours(6, 12), DAYS[:3], stepType="accum", stepRange="6-12")
    text = lines(forecast.rename("tp").assign_attrs(units="mm"))
    assert text[:5] == [
        "tp",
        "name size role evidence",
        "time 3 init standard_name 'forecast_reference_time'",
        "step 2 lead name 'step'",
        "member 2 member name 'member'",
    ]
    assert "initializations: 3 (time), 2020-01-01 to 2020-01-03, every day" in text
    assert "lead times: 2 (step), 6 hours to 12 hours" in text
    assert "sum over 6 hours, the first from 2020-01-01 00:00 to 2020-01-01 06:00" in text[-1]
    assert "GRIB_stepType" in text[-1]


def test_the_text_tells_assumptions_from_declarations():
    assert "the role is assumed" in lines(counting().expand_dims(member=2, axis=1))[2]
    declared = lines(counting().rankhist.declare(time_dim="time", period="day", stamp="end"))
    assert declared[2] == "time 200 valid_time declared"
    assert "from 2019-12-31 00:00 to 2020-01-01 00:00" in declared[-1]


def test_a_dataset_describes_each_variable_with_its_bounds():
    data = with_bounds(hindcast([2, 4], "days"), "lead", [0, 2], [2, 4])
    data["height"] = ("site", [1.0, 2.0])
    text = lines(data)
    assert {"x", "height"} <= {*text}
    assert "edges" not in text
    assert any("from 2020-01-01 00:00 to 2020-01-03 00:00 (evidence: bounds)" in x for x in text)
    roles = {"init": "init", "lead": "lead", "member": "member", "site": "space"}
    assert data.rankhist.describe().roles == roles


def test_html_escapes_what_comes_from_the_file():
    tag = "<i>a&b</i>"
    lead = (tag, [1, 2], {"standard_name": "forecast_period", "units": tag})
    data = array("init", tag, init=TWO, **{tag: lead}).assign_attrs(long_name=tag, units=tag)
    for each in (data.rename(tag), data.to_dataset(name=f"{tag}2")):
        page = each.rankhist.describe()._repr_html_()
        assert "<i>" not in page
        assert page.count("&lt;i&gt;a&amp;b&lt;/i&gt;") >= 5


@pytest.mark.parametrize(
    "data",
    [
        hindcast([1, 2]),
        hindcast(["early", "late"]),
        hindcast(days(1), starts=DAYS[:0]),
        hindcast(days(), starts=TWO),
        hindcast(days(1, None), starts=pd.to_datetime([None, "2020-01-01"])),
        hindcast(days(None), starts=pd.to_datetime([None])),
        hindcast([np.nan, 1], "months"),
        hindcast([1, 2], "years", [1990, 1991, 1992]),
        hindcast(days(1), starts=DAYS[[0, 0, 0]]),
        hindcast(days(1), starts=DAYS[:3].tz_localize("Asia/Tokyo")),
        hindcast(days(1), starts=xr.date_range("2020", periods=3, calendar="360_day")),
        hindcast(days(1), starts=pd.period_range("2020", periods=3, freq="M")),
        hindcast(days(1, 2), starts=TWO).stack(row=["init", "lead"]),
        hindcast(days(1, 2), starts=TWO).drop_vars(["init", "lead"]),
    ],
)
def test_input_that_cannot_be_verified_can_still_be_described(data):
    description = data.rankhist.describe()
    assert description.roles["member"] == "member"
    assert "each value: " in repr(description)
    assert "each value: " in description._repr_html_()


def test_no_lazy_values_are_read():
    forecast = like_cfgrib(hours(6, 12), DAYS[:3], stepType="accum")
    forecast = forecast.copy(data=forecast.chunk().data)
    with no_compute():
        for data in (forecast, forecast.to_dataset(name="x"), counting().chunk()):
            assert "2020-01-01" in repr(data.rankhist.describe())
            assert "2020-01-01" in data.rankhist.describe()._repr_html_()


def test_a_file_with_lazy_coordinates_is_described_without_dask():
    like_cfgrib(hours(6, 12), DAYS[:3]).assign_coords(lat=1.0, lon=2.0).to_netcdf("f.nc")
    for opened in (open_dataset("f.nc"), xr.open_dataset("f.nc", chunks={})):
        with opened, no_compute():
            assert "the first at 2020-01-01 06:00" in repr(opened.rankhist.describe())


def test_the_values_of_an_open_file_stay_on_disk():
    like_cfgrib(hours(6, 12), DAYS[:3]).rename("x").to_netcdf("f.nc")
    with xr.open_dataset("f.nc") as opened:
        for data in (opened, opened.x, opened.rankhist.declare(period="6h")):
            assert "3 (time)" in repr(data.rankhist.describe())
        assert not opened.x.variable._in_memory
