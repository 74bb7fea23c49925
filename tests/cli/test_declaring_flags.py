"""The command understands what the library does, and its flags are declarations."""

import numpy as np
import pytest
import xarray as xr
from hindcasts import DAYS, counting, days, enclosing

from xr_rankhist._cli.main import main

INIT = {"standard_name": "forecast_reference_time"}


@pytest.fixture
def command(capsys):
    """Gives the saved result, what was printed, and the warnings."""

    def run(forecast, obs, *flags):
        for data, path in ((forecast, "f.nc"), (obs, "o.nc")):
            if data is not None:
                (data.rename("x") if isinstance(data, xr.DataArray) else data).to_netcdf(path)
        status = main(["f*.nc", "o.nc", "--no-figure", "--output", "r.nc", "--k", "3", *flags])
        out, err = (" ".join(text.split()) for text in capsys.readouterr())
        assert status == 0, err
        return xr.load_dataset("r.nc", decode_timedelta=True), out, err

    return run


def all_in_the_middle(result, cases):
    counts = result.counts
    return counts.sum([dim for dim in counts.dims if dim != "bin"]).values.tolist() == [0, cases, 0]


def daily(**attrs):
    """The forecast of ``counting`` for the first three days of six initializations."""
    truth = 1.0 + np.add.outer(3 * np.arange(6), np.arange(3))
    return xr.DataArray(truth, {"init": DAYS[:18:3], "lead": days(1, 2, 3)}, attrs=attrs)


@pytest.mark.parametrize("word", ["from_init", "yes", "no", "daily"])
def test_accumulated(command, word):
    truth = daily().cumsum("lead") if word in ("from_init", "yes") else daily()
    result, _, warned = command(enclosing(truth), counting(), "--accumulated", word)
    assert all_in_the_middle(result, 18)
    assert not warned


def test_obs_accumulated(command):
    since_midnight = counting("12h", start="2020-01-01 12:00") / 2
    flags = ["--accumulated", "no", "--obs-accumulated", "daily"]
    result, _, warned = command(enclosing(daily()), since_midnight, *flags)
    assert all_in_the_middle(result, 18)
    assert not warned


@pytest.mark.parametrize("flag", [["--obs-shift", "-1"], ["--obs-shift=-24h"]])
def test_obs_shift(command, flag):
    result, printed, warned = command(enclosing(daily()), counting(), *flag)
    assert all_in_the_middle(result, 18)
    assert "stamped 2020-01-03 00:00" in printed
    assert not warned


def test_obs_shift_of_a_forecast_along_valid_time(command):
    result, _, warned = command(enclosing(counting()[:9] + 2), counting(), "--obs-shift", "2")
    assert all_in_the_middle(result, 9)
    assert not warned


@pytest.mark.filterwarnings("default::xr_rankhist.RankHistWarning")
def test_the_flag_that_a_warning_names_ends_it(command):
    attrs = {"GRIB_stepType": "accum", "GRIB_stepRanges": "0-24 0-48 0-72"}
    forecast = enclosing(daily(**attrs).cumsum("lead", keep_attrs=True))
    _, _, warned = command(forecast, counting())
    assert "--accumulated no" in warned
    assert "--accumulated yes" in warned
    result, _, warned = command(forecast, counting(), "--accumulated", "yes")
    assert all_in_the_middle(result, 18)
    assert not warned


@pytest.mark.parametrize(
    "flags",
    [
        ["--space-dims", "absent"],
        ["--accumulated", "hourly"],
        ["--obs-accumulated", "from_init"],
        ["--obs-shift", "soon"],
    ],
)
def test_a_bad_value_is_refused_by_its_flag(flags, capsys):
    enclosing(daily()).rename("x").to_netcdf("f.nc")
    counting().to_netcdf("o.nc")
    assert main(["f.nc", "o.nc", "--no-figure", *flags]) == 1
    assert flags[0] in capsys.readouterr().err


def grid(y, x):
    values = np.random.default_rng(0).normal(size=(12, 3, 4, 3))
    both = xr.DataArray(values, {"time": DAYS[:12], "j": y, "i": x}, ("time", "j", "i", "member"))
    return both[..., 1:], both[..., 0]


@pytest.mark.parametrize("way", ["axis", "standard_name", "rotated", "flag"])
def test_a_grid_without_latitudes_has_a_verdict_on_the_whole_area(command, way):
    attrs = {
        "axis": [{"axis": "Y"}, {"axis": "X"}],
        "standard_name": [{"standard_name": f"projection_{axis}_coordinate"} for axis in "yx"],
        "rotated": [{"standard_name": f"grid_{axis}"} for axis in ("latitude", "longitude")],
    }.get(way, [{}, {}])
    forecast, obs = grid(("j", 30.0 * np.arange(3), attrs[0]), ("i", 30.0 * np.arange(4), attrs[1]))
    _, printed, warned = command(forecast, obs, *["--space-dims", "j", "i"] * (way == "flag"))
    assert "the whole area" in printed
    assert not warned
    if way != "rotated":
        region = xr.load_dataset("r.nc", group="regions")
        xr.testing.assert_allclose(region.counts, forecast.rankhist.histogram(obs))


def write_runs(inits, before, after):
    """A file for each run along its valid times, as Delft-FEWS writes them."""
    for init in inits:
        run = enclosing(counting()[init - before : init + after], "realization").to_dataset()
        run = run.assign_coords(analysis_time=("analysis_time", DAYS[[init]], INIT))
        run.time.attrs["standard_name"] = "time"
        run.assign_coords(realization=[0, 1]).to_netcdf(f"f{init:03}.nc")


@pytest.mark.filterwarnings("default::xr_rankhist.RankHistWarning")
@pytest.mark.parametrize("before", [0, 1])
def test_a_spin_up_is_pointed_out(command, before):
    write_runs([5, 10, 15], before, 3)
    result, _, warned = command(None, counting())
    assert all_in_the_middle(result, 3 * (before + 3))
    assert ("negative" in warned) == bool(warned) == bool(before)


@pytest.mark.filterwarnings("default::xr_rankhist.RankHistWarning")
def test_one_run_is_not_tested_as_many(command):
    write_runs([5], 0, 150)
    result, _, _ = command(None, counting())
    assert all_in_the_middle(result, 150)
    assert (result.diagnosis == 7).all()
    assert (command(None, counting(), "--independent")[0].diagnosis == 5).all()


@pytest.mark.filterwarnings("default::xr_rankhist.RankHistWarning")
@pytest.mark.parametrize("chosen", [{"init": 2}, {"init": [2]}, {"init": 2, "lead": 1}])
def test_a_single_initialization_is_counted(command, chosen):
    places = xr.DataArray([0.0, 10], {"station": ["a", "b"]})
    forecast = enclosing(daily() + 1 + places).isel(chosen)
    result, printed, _ = command(forecast, counting() + places)
    assert all_in_the_middle(result, forecast.size // 2)
    assert (result.diagnosis == 7).all()
    assert "initialization 2020-01-07" in printed


def test_a_table_is_tested_by_its_dates(command):
    forecast, obs = (x.rename(j="station").isel(i=0, drop=True) for x in grid([1, 2, 3], range(4)))
    expected = forecast.rankhist.verify(obs, dim=["time", "station"])
    table, column = (x.stack(row=["time", "station"]).reset_index("row") for x in (forecast, obs))
    result, _, warned = command(table, column)
    assert result.pvalue.item() == pytest.approx(expected.pvalue.item())
    assert not warned
