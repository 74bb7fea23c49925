"""Neither the reader of the command's text, nor what a file puts in it, does harm."""

import io
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from support import calibrated

import xr_rankhist
from xr_rankhist._cli.main import main

CODES = "\x1b[2J\x07\r\x9b\u202e"
SPELLED = r"\x1b[2J\x07\r\x9b\u202e"
SAVE = ["both.nc", "--output", "r.nc", "--no-figure", "--wet-threshold", "0.1"]


def both(units="°C"):
    forecast, obs = calibrated(init=12, site=2)
    forecast.attrs["units"], obs.attrs["units"] = units, units
    data = xr.Dataset({"forecast": forecast, "observation": obs})
    return data.assign_coords(init=pd.date_range("2000", periods=12, freq="YS"))


def is_saved():
    return xr_rankhist.open_report("r.nc").cells["n"].values.tolist() == [12, 12]


@pytest.mark.slow
@pytest.mark.filterwarnings("always::xr_rankhist.RankHistWarning")
def test_a_reader_that_has_left_costs_nothing(capsys):
    data = both()
    data.observation.attrs["units"] = "K"
    data.to_netcdf("both.nc")
    assert main([*SAVE[:2], "told.nc", *SAVE[3:]]) == 0
    assert all(capsys.readouterr())  # a table and a warning
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        done = subprocess.run(
            [sys.executable, "-m", "xr_rankhist", *SAVE], stdout=pipe, stderr=pipe
        )
    assert done.returncode == 0
    assert is_saved()


def test_streams_that_were_never_open(monkeypatch):
    both().to_netcdf("both.nc")
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert main(SAVE) == 0
    assert is_saved()


def test_text_that_is_lost_is_an_error_after_the_saving(monkeypatch, capsys):
    both().to_netcdf("both.nc")
    with Path("/dev/full").open("w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert main(SAVE) == 1
    assert "standard output: No space left" in capsys.readouterr().err
    assert is_saved()


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [("ascii", r"\xb0C \u2030"), ("latin-1", r"°C \u2030"), ("utf-8", "°C ‰")],
)
def test_what_the_terminal_lacks_is_spelled_out(monkeypatch, encoding, shown):
    both("°C ‰").to_netcdf("both.nc")
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), encoding))
    assert main(SAVE) == 0
    assert shown in terminal.buffer.getvalue().decode(encoding)
    assert is_saved()


def assert_harmless(text):
    assert "\\x1b[2J" in text
    assert text.replace("\n", "").isprintable(), re.findall(f".*[{re.escape(CODES[0])}].*", text)


@pytest.mark.filterwarnings("always::xr_rankhist.RankHistWarning")
def test_the_command_spells_out_control_codes(capsys):
    data = both(f"mm{CODES}").assign_coords(site=[f"a{CODES}", "b"])
    data.forecast.assign_coords(level=f"top{CODES}").to_netcdf(name := f"forecast{CODES}.nc")
    data.observation.assign_coords(level="bottom").to_netcdf("obs.nc")  # for a warning
    assert main([name, "obs.nc", *SAVE[1:], "--dim", "init", "site", "--by", "site"]) == 0
    printed = capsys.readouterr()
    assert SPELLED in printed.out
    assert_harmless(printed.out)
    assert_harmless(printed.err)
    Path(name).write_text("no data")
    assert main([name, "obs.nc"]) == 1
    assert_harmless(capsys.readouterr().err)


def test_python_spells_out_control_codes():
    data = both(f"mm{CODES}").rename(site=f"site{CODES}")
    forecast = data.forecast.rename(f"rain{CODES}").assign_attrs(long_name=CODES)
    forecast = forecast.assign_coords(level=f"top{CODES}")
    obs = data.observation.assign_coords(level="bottom")
    with pytest.warns(xr_rankhist.RankHistWarning) as caught:
        report = forecast.rankhist.report(obs, wet_threshold=0.1)
    assert_harmless(" ".join(str(each.message) for each in caught))
    assert_harmless(repr(report))
    assert_harmless(repr(forecast.rankhist.describe()))
    assert report.cells["n"].dims == (f"site{CODES}",)


def test_a_result_opens_as_the_manual_says():
    both().to_netcdf("both.nc")
    assert main(SAVE) == 0
    report, groups = xr_rankhist.open_report("r.nc"), xr.open_groups("r.nc")
    for name, result in (("/", report.cells), ("/regions", report.regions)):
        with groups[name] as group:
            xr.testing.assert_equal(group["pvalue"], result["pvalue"])
