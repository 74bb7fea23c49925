"""A write that fails names its file, and one beside a reader does not hang."""

import contextlib
import errno
import resource
import threading
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from support import calibrated, no_compute
from xarray.backends.locks import CombinedLock

from xr_rankhist._io.write import netcdf, results
from xr_rankhist._plot.saving import save_figure


@contextlib.contextmanager
def room(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture(scope="module")
def report():
    forecast, obs = calibrated(init=12, site=2000)
    return forecast.rankhist.report(obs)


@pytest.mark.parametrize(
    ("name", "size"),
    [("r.nc", 0), ("r.nc", 3000), ("r.nc", 150_000), ("r.zarr", 100), ("r.zarr", 8000),
     ("r.html", 3000)],
)  # fmt: skip
def test_a_lack_of_room_names_the_file_and_the_reason(report, name, size):
    named = f"'{name}': File too large. Make room"
    with room(size), pytest.raises(OSError, match=named) as caught:
        report.save(name)
    assert caught.value.errno == errno.EFBIG
    assert not list(Path().iterdir())


def test_the_same_for_a_figure():
    with room(100), pytest.raises(OSError, match=r"'sheet\.png': File too large"):
        save_figure(Figure(), Path("sheet.png"))
    assert not list(Path().iterdir())


@pytest.fixture
def lazy():
    """A result with a coordinate that is still in its NetCDF file."""
    coords = {"height": ("site", np.arange(8.0)), "name": ("site", np.array([*"abcdefgh"], object))}
    xr.Dataset({"n": ("site", np.arange(8))}, coords).to_netcdf("source.nc")
    with xr.open_dataset("source.nc", chunks={"site": 2}) as data:
        yield data


def test_a_rehearsal_reads_no_coordinate(lazy):
    with no_compute():
        results.rehearse({None: lazy}, Path("r.nc"))
    assert lazy["height"].chunks is not None


def test_xarray_still_reads_netcdf_under_the_lock_named_netcdf4_python_lock(lazy):
    with contextlib.closing(xr.backends.NetCDF4DataStore.open("source.nc")) as store:
        assert store.lock is netcdf.netcdf_lock()


def test_a_writer_takes_no_lock_but_that_of_the_readers_and_never_beside_one(lazy, monkeypatch):
    """With one lock there is no order to get wrong, whatever the version of xarray."""
    taken, enter, write = set(), CombinedLock.__enter__, xr.Dataset.dump_to_store

    def dump(*arguments):
        assert all(part.locked() for part in netcdf.netcdf_lock().locks)
        write(*arguments)

    monkeypatch.setattr(CombinedLock, "__enter__", lambda lock: taken.add(lock) or enter(lock))
    monkeypatch.setattr(xr.Dataset, "dump_to_store", dump)
    results.write({None: lazy, "a/b": lazy}, Path("r.nc"))
    assert taken == {netcdf.netcdf_lock()}
    for group in (None, "a/b"):
        xr.testing.assert_identical(xr.load_dataset("r.nc", group=group), lazy)


def test_saving_while_another_thread_reads(lazy):
    done, sums = threading.Event(), []

    def read():
        while not done.is_set():
            sums.append(int(lazy["n"].sum().compute(scheduler="sync")))

    def save():
        for number in range(20):
            results.write({None: lazy}, Path(f"r{number}.nc"))

    reader, writer = (threading.Thread(target=job, daemon=True) for job in (read, save))
    reader.start()
    writer.start()
    writer.join(120)
    done.set()
    reader.join(120)
    assert (reader.is_alive(), writer.is_alive(), set(sums)) == (False, False, {28})
    xr.testing.assert_identical(xr.load_dataset("r19.nc"), lazy)
