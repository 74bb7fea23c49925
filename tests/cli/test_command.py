"""``python -m xr_rankhist``."""

import contextlib
import importlib.util
import sys
from pathlib import Path

import dask
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from support import REAL_PAIRS, shared

from xr_rankhist import tutorial
from xr_rankhist._cli import scheduling
from xr_rankhist._cli.main import main
from xr_rankhist._cli.targets import Targets

FILES = ["forecast.nc", "obs.nc"]


@pytest.fixture
def hindcast():
    forecast, obs = tutorial.hindcast(starts=20, leads=2, members=9, lats=6, lons=12)
    forecast.to_netcdf(FILES[0])
    obs.to_netcdf(FILES[1])
    return forecast[["temperature", "rain"]], obs


def run(*arguments):
    return main([*map(str, arguments), "--no-figure"])


def listing():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_without_arguments_it_prints_the_diagnoses_by_lead_and_saves_a_figure(capsys):
    assert main([]) == 0
    forecast, obs = tutorial.hindcast()
    flags = forecast.temperature.rankhist.verify(obs, dim="init").diagnosis
    out, err = capsys.readouterr()
    header, *rows = (line.split() for line in out.partition("by diagnosis")[2].splitlines()[1:6])
    assert header == ["lead", *flags.flag_meanings.split()[:7]]
    for lead, row in enumerate(rows):
        assert list(map(int, row)) == [lead, *((flags[lead] == i).sum() for i in range(7))]
    assert "rankhist.png" in out
    assert not err
    assert plt.imread("rankhist.png").std() > 0


@pytest.mark.parametrize("output", ["out.nc", "out.zarr"])
def test_the_saved_result_is_that_of_the_accessor(hindcast, output):
    forecast, obs = hindcast
    for _ in range(2):  # the second run replaces the first
        assert run(*FILES, "--output", output) == 0
    xr.testing.assert_equal(xr.load_dataset(output), forecast.rankhist.verify(obs, dim="init"))
    area = np.cos(np.radians(forecast.lat))
    regional = forecast.rankhist.verify(obs, dim=["init", "lat", "lon"], weights=area)
    xr.testing.assert_allclose(xr.load_dataset(output, group="regions"), regional)
    assert {path.name for path in Path().iterdir()} == {*FILES, output}


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", ["synchronous", "processes", "distributed"])
def test_zarr_other_names_and_anomalies_on_each_scheduler(hindcast, scheduler):
    forecast, obs = hindcast
    forecast.chunk(init=10).to_zarr("forecast.zarr")
    obs.rename(temperature="t2m").to_zarr("obs.zarr")
    options = ["--var", "temperature", "--obs-var", "t2m", "--dim", "init"]
    options += ["--scheduler", scheduler, "--output", "out.nc"]
    assert run("--anomalies", "forecast.zarr", "obs.zarr", *options) == 0
    expected = forecast.temperature.rankhist.verify(obs, dim="init", anomalies=True)
    xr.testing.assert_equal(xr.load_dataset("out.nc"), expected)


def test_several_files_and_patterns_give_the_same_result(hindcast, capsys):
    forecast, obs = hindcast
    parts = [f"f{i}.nc" for i in range(4)]
    for i, name in enumerate(parts):
        forecast.isel(init=slice(i, None, 4)).to_netcdf(name)
    for i in range(2):
        obs.isel(time=slice(i, None, 2)).to_netcdf(f"o{i}.nc")
    expected = forecast.rain.rankhist.verify(obs, dim="init")
    for files in ([*parts[::-1], "obs.nc"], ["f?.nc", "--alpha", "0.05", "o[01].nc"]):
        assert run(*files, "--var", "rain", "--output", "out.nc") == 0
        xr.testing.assert_equal(xr.load_dataset("out.nc"), expected)
        assert "4 files" in capsys.readouterr().out
    assert run("f?.nc", "obs.nc", "--output", "f2.nc", "--overwrite") == 1


def test_cells_regions_and_figure_come_from_one_reading(hindcast, monkeypatch):
    forecast, obs = hindcast
    reads, runs = [], []

    def counted(block):
        reads.append(block.size)
        return block

    def scheduler(*arguments, **keywords):
        runs.append(1)
        return dask.get(*arguments, **keywords)

    lazy = forecast.temperature.chunk(init=5)
    lazy.data = lazy.data.map_blocks(counted, meta=lazy.data._meta)
    monkeypatch.setattr(tutorial, "hindcast", lambda **_: (lazy.to_dataset(), obs.chunk()))
    monkeypatch.setattr(scheduling, "scheduler", lambda _: contextlib.nullcontext())
    monkeypatch.setattr(Targets, "save_figure", lambda *_: None)
    with dask.config.set(scheduler=scheduler):
        assert main(["--box", "-90", "20", "0", "360", "--box", "-20", "90", "0", "360"]) == 0
    assert (len(runs), sum(reads)) == (1, lazy.size)


def test_progress_shows_on_a_terminal(hindcast, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert run(*FILES) == 0
    assert "100% Completed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.nc", "obs.nc"], "absent.nc"),
        ([*FILES, "--var", "wind"], "'temperature'"),
        ([*FILES, "--obs-var", "wind"], "--obs-var 'wind'"),
        ([*FILES, "--dim", "year"], "'year'"),
        ([*FILES, "--scheduler", "fast"], "threads"),
        ([*FILES, "--alpha", "5"], "--alpha must"),
        ([*FILES, "--period", "eon"], "Unknown --period"),
        ([*FILES, "--regrid", "cubic"], "Unknown --regrid"),
        ([*FILES, "--tolerance", "soon"], "--tolerance"),
        ([*FILES, "--window", "3"], "--window must be a whole number from 1 to 2"),
        ([*FILES, "--wet-threshold", "-1"], "--wet-threshold"),
        ([*FILES, "--climatology", "init"], "give --anomalies too"),
        ([*FILES, "--init-dim", "year"], "--init-dim year is not among"),
        ([*FILES, "--member-dim", "run"], "--member-dim"),
        ([*FILES, "--box", "50", "40", "0", "10"], "is no box"),
        ([*FILES, "--mask", "link.nc", "--var", "rain"], "space alone"),
        ([*FILES, "--k", "0"], "--k must"),
        ([*FILES, "--seed", "-1"], "--seed must"),
        ([*FILES, "--lead-steps", "0"], "--lead-steps must"),
        ([*FILES, "--output", "obs.nc"], "overwrite an input"),
        ([*FILES, "--output", "link.nc"], "overwrite an input"),
        ([*FILES, "--output", "absent/out.nc"], "does not exist"),
        (FILES[::-1], "ensemble"),
        (["members.nc"], "no observations"),
        (["notes.txt"], "not NetCDF"),
        (["cut.nc"], "Cannot read"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_no_file(hindcast, capsys, arguments, message):
    Path("link.nc").symlink_to("forecast.nc")
    hindcast[0].to_netcdf("members.nc")
    Path("notes.txt").write_text("words")
    Path("cut.nc").write_bytes(Path("obs.nc").read_bytes()[:200])
    before = listing()
    assert run(*arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ")
    assert message in line
    assert listing() == before


def test_a_missing_backend_is_named_with_its_extra(capsys, monkeypatch):
    Path("forecast.grib").write_bytes(b"GRIB")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert run("forecast.grib") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "cfgrib" in line
    assert "[grib]" in line


@pytest.mark.parametrize("name", REAL_PAIRS)
def test_real_pairs_need_no_options(name):
    assert run(shared(f"data/{name}"), "--output", "out.nc") == 0
    assert xr.load_dataset("out.nc")["n"].sum() > 0


def test_year_numbers_are_matched():
    files = [shared(f"data/{n}.nc") for n in ("CESM-DP-LE.SST.global", "ERSSTv4.global.mean")]
    assert run(*files, "--output", "raw.nc") == 0
    assert (xr.load_dataset("raw.nc").diagnosis == 2).all()  # anomalies against full values
    assert run(*files, "--anomalies", "--output", "anomalies.nc") == 0
    assert (xr.load_dataset("anomalies.nc").diagnosis != 2).all()


def test_grib_is_read_and_leaves_no_index_beside_it():
    Path("ukmo.grib").write_bytes(shared("data/forecast_monthly_ukmo.grib").read_bytes())
    grid = xr.load_dataset("ukmo.grib", indexpath="", decode_timedelta=True).t2m
    months = xr.date_range("2015-01-01", periods=24, freq="MS")
    field = grid.mean(["number", "time", "step"]).reset_coords(drop=True)
    field.expand_dims(time=months).to_netcdf("obs.nc")
    assert run("ukmo.grib", "obs.nc", "--output", "out.nc") == 0
    result = xr.load_dataset("out.nc")
    assert (result.ensemble_size, result["n"].shape) == (28, (3, 6, 11))
    assert (result["n"] == 2).all()
    assert {path.name for path in Path().iterdir()} == {"ukmo.grib", "obs.nc", "out.nc"}
