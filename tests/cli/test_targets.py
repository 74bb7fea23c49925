"""The command destroys nothing, and loses no finished result."""

import json
import os
import shutil
import signal
import stat
import tempfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from support import ROOT, calibrated, no_compute

from xr_rankhist._cli import scheduling
from xr_rankhist._cli.main import main
from xr_rankhist._io.write import recognition, results
from xr_rankhist._plot.saving import require_format, save_figure

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def both():
    forecast, obs = calibrated(init=12, site=2)
    data = xr.Dataset({"forecast": forecast, "observation": obs})
    data.to_netcdf("both.nc")
    return data


def save(output, *more):
    return main(["both.nc", "--output", output, "--no-figure", *more])


def everything():
    return {
        path: (path.lstat().st_mode, path.is_file() and path.read_bytes())
        for path in Path().rglob("*")
    }


@pytest.fixture
def refused(capsys, monkeypatch):
    def check(message, *arguments):
        before = everything()
        capsys.readouterr()
        monkeypatch.setattr(scheduling, "load", lambda *_: pytest.fail("The work began."))
        assert main(["both.nc", *arguments]) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert message in line
        assert everything() == before
        monkeypatch.setattr(scheduling, "load", load)

    load = scheduling.load
    return check


@pytest.mark.parametrize("name", ["mine.nc", "mine.zarr"])
def test_other_data_need_overwrite(both, refused, name):
    both.to_zarr(name, group="raw") if name.endswith("zarr") else both.to_netcdf(name)
    refused("--overwrite", "--output", name, "--no-figure")
    assert save(name, "--overwrite") == 0
    assert "diagnosis" in xr.load_dataset(name)


@pytest.mark.parametrize(
    ("name", "add"),
    [
        ("r.nc", lambda r: r[["n"]].rename(n="mine").to_netcdf("r.nc", mode="a")),
        ("r.nc", lambda r: r.to_netcdf("r.nc", mode="a", group="last_year")),
        ("r.zarr", lambda r: r[["n"]].rename(n="mine").to_zarr("r.zarr", mode="a")),
        ("r.zarr", lambda r: r.to_zarr("r.zarr", group="last_year")),
        ("r.nc", lambda r: xr.Dataset({"mine": 1}).to_netcdf("r.nc", mode="a", group="regions")),
        ("r.zarr", lambda r: Path("r.zarr/regions/notes.txt").write_text("mine")),
        ("r.zarr", lambda r: Path("r.zarr/notes.txt").write_text("mine")),
        ("r.zarr", lambda r: Path("r.zarr/counts/notes.txt").write_text("mine")),
    ],
)
def test_a_result_to_which_the_user_added_is_kept(refused, name, add):
    assert save(name) == 0
    add(xr.load_dataset(name).drop_encoding())
    refused("--overwrite", "--output", name, "--no-figure")


def test_results_of_the_release_and_empty_files_are_replaced():
    with xr.open_dataset(ROOT / "tests/saved/0.1.0.nc", group="verify") as released:
        released.to_netcdf("old.nc")
        released.drop_encoding().to_zarr("old.zarr", zarr_format=2)
    Path("empty.nc").touch()
    Path("empty.zarr").mkdir()
    for name in ("old.nc", "old.zarr", "empty.nc", "empty.zarr"):
        assert save(name) == 0
        assert xr.load_dataset(name)["n"].values.tolist() == [12, 12]


@pytest.mark.parametrize("flag", ["--output", "--figure"])
def test_overwrite_has_its_limits(refused, flag):
    os.mkfifo("pipe")
    Path("locked").touch(0o444)
    os.link("both.nc", "twin")
    Path("folder.zarr").mkdir()
    Path("folder.zarr/thesis.tex").write_text("words")
    for name, message in {
        "pipe": "a pipe",
        "locked": "write-protected",
        "twin": "an input",
        "folder.zarr": "a folder",
    }.items():
        refused(message, flag, name, "--overwrite")


def test_a_store_is_protected_by_any_of_its_files(refused):
    assert save("r.zarr") == 0
    refused("share a path", "--output", "r.zarr", "--figure", "r.zarr/sheet.png")
    Path("r.zarr/n/zarr.json").chmod(0o444)
    refused("write-protected", "--output", "r.zarr", "--overwrite")


@pytest.mark.parametrize(("name", "mode"), [("r.nc", 0o640), ("r.zarr", 0o750)])
def test_a_replaced_result_keeps_its_permissions_and_links(name, mode):
    assert save(name) == 0
    Path(name).chmod(mode)
    Path(f"link{name}").symlink_to(name)
    assert save(f"link{name}", "--alpha", "0.1") == 0
    assert stat.S_IMODE(Path(name).stat().st_mode) == mode
    assert xr.load_dataset(name).alpha == 0.1


def test_what_would_stop_the_saving_is_found_before_the_work(refused, monkeypatch):
    def deny(**_):
        raise OSError(30, "Read-only file system")

    refused("'png'", "--figure", "sheet.docx")
    refused("too long", "--output", "r" * 300, "--no-figure")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(10, 9, 1))
    refused("are free", "--output", "r.nc", "--no-figure")
    monkeypatch.setattr(tempfile, "mkdtemp", deny)
    refused("Read-only", "--output", "r.nc", "--no-figure")
    refused("Read-only", "--figure", "r.png")


def test_a_label_that_netcdf_cannot_hold_is_found_without_computing():
    lazy = xr.Dataset({"n": ("site", [1, 2])}).chunk().assign_coords({"a/b": ("site", [1, 2])})
    with no_compute(), pytest.raises(ValueError, match="slash"):
        results.rehearse({None: lazy}, Path("r.nc"))


@pytest.mark.parametrize("name", ["r.nc", "r.zarr"])
def test_any_attrs_are_saved(name):
    nested = {"grid": {"regular": True}, "none": None, "table": [[1, 2], [3]], "huge": 2**70}
    odd = {"flag": True, "a/b": "x", "_private": 1, "NAME": "y", "raw": b"z", "row": [1.5, 2.5]}
    result = xr.Dataset({"n": ("site", [3], nested | odd)}, attrs=nested | odd)
    results.write({None: result}, Path(name))
    saved = xr.load_dataset(name)
    for attrs in (saved.attrs, saved["n"].attrs):
        assert {key: json.loads(attrs[key]) for key in nested} == nested
        assert (attrs["flag"], attrs["a_b"], attrs["raw"]) == (1, "x", "z")
        np.testing.assert_equal(list(attrs["row"]), [1.5, 2.5])
    assert result.attrs == nested | odd


@pytest.fixture
def usual_signals():
    """A background shell ignores SIGINT and nohup ignores SIGHUP, and the command respects both."""
    usual = dict.fromkeys([signal.SIGTERM, signal.SIGHUP], signal.SIG_DFL)
    usual[signal.SIGINT] = signal.default_int_handler
    inherited = {number: signal.signal(number, handler) for number, handler in usual.items()}
    yield usual
    for number, handler in inherited.items():
        signal.signal(number, handler)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGHUP])
def test_an_ignored_signal_stays_ignored(monkeypatch, usual_signals, ending):
    def meanwhile(*arguments, load=scheduling.load):
        signal.raise_signal(ending)
        return load(*arguments)

    monkeypatch.setattr(scheduling, "load", meanwhile)
    signal.signal(ending, signal.SIG_IGN)
    assert save("r.nc") == 0
    assert "diagnosis" in xr.load_dataset("r.nc")


@pytest.mark.parametrize("name", ["r.nc", "r.zarr"])
@pytest.mark.parametrize("ending", [None, signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_write_that_ends_midway_leaves_the_earlier_result(
    monkeypatch, usual_signals, name, ending
):
    def end_midway(write, result, *arguments, **options):
        write(result[list(result)[:1]], *arguments, **options)
        if result.sizes.get("site") == 2:  # not the rehearsal
            if ending is None:
                raise OSError("No space left on device")
            signal.raise_signal(ending)

    assert save(name) == 0
    before = everything()
    for writer in ("dump_to_store", "to_zarr"):
        write = getattr(xr.Dataset, writer)
        monkeypatch.setattr(xr.Dataset, writer, lambda *a, w=write, **k: end_midway(w, *a, **k))
    assert save(name) == (1 if ending is None else 128 + ending)
    assert {number: signal.getsignal(number) for number in usual_signals} == usual_signals
    assert everything() == before


def test_a_file_that_appears_during_the_work_is_kept_and_so_is_the_result(monkeypatch, capsys):
    def meanwhile(*arguments, load=scheduling.load):
        Path("r.nc").write_text("mine")
        return load(*arguments)

    monkeypatch.setattr(scheduling, "load", meanwhile)
    assert save("r.nc") == 0
    assert Path("r.nc").read_text() == "mine"
    assert "diagnosis" in xr.load_dataset("r.1.nc")
    assert "r.1.nc" in capsys.readouterr().out


@pytest.mark.parametrize("kind", ["png", "pdf", "svg", "svgz", "eps", "jpg", "tiff", "webp"])
def test_figures_are_known_again(kind):
    path = Path(f"sheet.{kind}")
    require_format(path)
    save_figure(Figure((3, 2)), path)
    assert recognition.is_figure(path)
    for size in ((3, 2), (14, 6)):
        Figure(size).savefig(path, dpi=100)
        assert not recognition.is_figure(path)
    Figure((14, 6.2 + 3.2)).savefig(path, dpi=100)  # as version 0.1.0 saved two variables
    assert recognition.is_figure(path) == (kind != "webp")


def test_the_users_own_figure_is_kept(refused):
    Figure().savefig("rankhist.png")
    refused("--overwrite")
    save_figure(Figure(), Path("noted.pdf"))
    with Path("noted.pdf").open("ab") as file:
        file.write(b"9 0 obj << /Type /Annot >> endobj\n%%EOF\n")
    refused("--overwrite", "--figure", "noted.pdf")
