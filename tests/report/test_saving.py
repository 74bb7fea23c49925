"""Reports in files."""

import shutil
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from support import ROOT

from xr_rankhist import open_report, tutorial
from xr_rankhist._cli.main import main

BOXES = {"tropics": (-30, 30, -180, 180), "north": (0, 90, -180, 180)}


def made(names="temperature"):
    forecast, obs = tutorial.hindcast(starts=10, leads=2, members=5, lats=4, lons=6)
    return forecast[names].rankhist.report(obs, regions=BOXES)


def with_a_finding():
    """The report that ``saved/0.3.0.report.*`` hold."""
    forecast, obs = tutorial.hindcast(starts=10, leads=2, members=5, lats=4, lons=6)
    coarse = obs.temperature.copy(data=4 * (obs.temperature.data / 4).round())
    return forecast.rankhist.report(obs.assign(temperature=coarse), regions=BOXES)


def assert_same(opened, report):
    for name in ("cells", "regions", "counts"):
        xr.testing.assert_allclose(getattr(opened, name), getattr(report, name))
    pd.testing.assert_frame_equal(opened.table(), report.table(), check_index_type=False)
    assert opened.findings == report.findings


@pytest.mark.parametrize("path", ["r.nc", "r.zarr"])
@pytest.mark.parametrize("names", ["temperature", ["temperature", "rain"]])
def test_a_saved_report_opens_whole(path, names):
    (report := made(names)).save(path)
    assert_same(opened := open_report(path), report)
    assert repr(opened) == repr(report)


def test_findings_and_unlike_variables_are_kept():
    forecast, obs = tutorial.hindcast(starts=10, leads=2, members=5, lats=4, lons=6)
    both = xr.Dataset(
        {"t": forecast.temperature, "t_850": forecast.temperature.isel(lead=0, drop=True)}
    )
    matched = forecast.rankhist.match(obs.temperature).drop_vars("valid_time")
    observed = xr.Dataset({"t": matched, "t_850": matched.isel(lead=0, drop=True)})
    with pytest.warns(UserWarning, match="left out"):
        report = both.assign(z=both.t).rankhist.report(observed)
    report.save("r.nc")
    assert_same(open_report("r.nc"), report)
    assert len(report.findings) == 1


@pytest.mark.parametrize("suffix", ["nc", "zarr.zip"])
def test_a_report_of_format_3_opens(suffix):
    path = ROOT / "tests" / "saved" / f"0.3.0.report.{suffix}"
    if path.suffix == ".zip":
        shutil.unpack_archive(path, path := path.stem)
    report, fresh = open_report(path), with_a_finding()
    engine = None if suffix == "nc" else "zarr"
    for group, opened in (None, report.cells), ("regions", report.regions):
        stored = xr.load_dataset(path, group=group, engine=engine)
        xr.testing.assert_equal(opened[list(stored)], stored)
    # A seed keeps its draws, while the p-values are those of the release that wrote the file.
    xr.testing.assert_allclose(report.counts, fresh.counts)
    assert set(report.regions) == set(fresh.regions)
    assert (report.findings[0].check, report.findings[0].advice) == (
        "resolution",
        fresh.findings[0].advice,
    )
    assert report.table()["diagnosis"].equals(fresh.table()["diagnosis"])


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_what_an_earlier_command_wrote_opens_and_is_drawn(version):
    with xr.open_datatree(ROOT / "tests" / "saved" / f"{version}.nc") as tree:
        cells = tree["verify"].to_dataset().load()
        cells.to_netcdf("old.nc")
        if "region" in tree:
            tree["region"].to_dataset().to_netcdf("old.nc", "a", group="regions")
    report = open_report("old.nc")
    xr.testing.assert_equal(report.cells, cells)
    assert (report.counts, len(report.table())) == (None, 48 if version == "0.1.0" else 2)
    assert "cells by diagnosis" in repr(report)
    report.save("old.html")
    assert "<img" in Path("old.html").read_text("utf-8")


@pytest.mark.parametrize("path", ["r.nc", "r.html"])
def test_nothing_is_replaced_unasked(path):
    report = made()
    Path(path).write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        report.save(path)
    assert Path(path).read_text() == "mine"
    report.save(path, overwrite=True)
    assert [each.name for each in Path().iterdir()] == [path]
    assert Path(path).stat().st_size > 1000


def test_a_failed_write_leaves_the_earlier_file(monkeypatch):
    (report := made()).save("r.nc")
    before, write = Path("r.nc").read_bytes(), xr.Dataset.dump_to_store

    def fail(self, store):
        if store.ds.name == "regions" and self.sizes["lead"] > 1:
            raise OSError("No space left on device")
        write(self, store)

    monkeypatch.setattr(xr.Dataset, "dump_to_store", fail)
    with pytest.raises(OSError, match="No space"):
        report.save("r.nc", overwrite=True)
    assert {each.name: each.read_bytes() for each in Path().iterdir()} == {"r.nc": before}


def test_what_is_no_report_is_refused():
    xr.Dataset({"a": 1}).to_netcdf("a.nc")
    for path, cause in (("a.nc", "holds no report"), ("b.nc", "no file"), ("a.html", "browser")):
        with pytest.raises((OSError, ValueError), match=cause):
            open_report(path)


class Tags(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.found, self.text = [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.found.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def test_names_stay_text_in_a_page_that_needs_no_other_file():
    odd = "<script>$\\x{</script>"
    forecast, obs = tutorial.hindcast(starts=10, leads=2, members=5, lats=4, lons=6)
    forecast, obs = (x.temperature.rename(odd).assign_attrs(units=odd) for x in (forecast, obs))
    forecast.rankhist.report(obs, regions={odd: BOXES["north"], "b": BOXES["tropics"]}).save(
        "r.html"
    )
    page = Tags("r.html")
    assert page.text.count(odd) > 4
    assert not {tag for tag, _ in page.found} & {"script", "link", "a"}
    assert [attrs["src"][:14] for _, attrs in page.found if "src" in attrs] == ["data:image/png"]


def test_the_command_replaces_its_own_page_but_not_an_edited_one(capsys):
    forecast, obs = tutorial.ensemble(30)
    xr.Dataset({"forecast": forecast, "obs": obs}).to_netcdf("both.nc")
    arguments = ["both.nc", "--no-figure", "--output", "r.html"]
    assert [main(arguments), main(arguments)] == [0, 0]
    Path("r.html").write_bytes(Path("r.html").read_bytes().replace(b"Findings", b"My notes"))
    assert main(arguments) == 1
    assert "--overwrite" in capsys.readouterr().err
