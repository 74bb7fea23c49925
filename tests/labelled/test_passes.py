"""How often bias removal reads a chunk, and how many it holds."""

import collections
import weakref

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import calibrated

pytestmark = pytest.mark.slow


class Files:
    """An array whose reads are counted, with the most that were ever in memory at once."""

    def __init__(self, values):
        self.values, self.shape, self.dtype, self.ndim = (
            values,
            values.shape,
            values.dtype,
            values.ndim,
        )
        self.reads, self.held, self.peak = collections.Counter(), 0, 0

    def __getitem__(self, index):
        block = self.values[index].copy()
        if block.size:
            self.reads[repr(index)] += 1
            self.held += 1
            self.peak = max(self.peak, self.held)
            weakref.finalize(block, self.release)
        return block

    def release(self):
        self.held -= 1


def on_disk(starts, chunks):
    forecast, obs = calibrated(init=starts, cell=6)
    dates = pd.date_range("1900-01-01", periods=starts, freq="3MS")
    forecast, obs = (side.assign_coords(init=dates) for side in (forecast, obs))
    files = Files(forecast.values)
    lazy = forecast.copy(data=da.from_array(files, chunks, name=False, asarray=False))
    return files, lazy, forecast, obs


JOBS = {
    "keyword": lambda f, o: f.rankhist.histogram(o, dim="init", anomalies=True),
    "method": lambda f, o: f.rankhist.anomalies("init", by="init.month").round(6).max("init"),
}


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
@pytest.mark.parametrize(
    ("chunks", "reads"), [((1, -1, -1), 2), ((7, 3, 2), 2), ((-1, 2, -1), 1), ((-1, -1, 1), 1)]
)
def test_a_chunk_is_read_twice_only_if_it_lacks_starts(job, chunks, reads):
    files, lazy, forecast, obs = on_disk(40, chunks)
    xr.testing.assert_identical(job(lazy, obs).compute(scheduler="sync"), job(forecast, obs))
    assert set(files.reads.values()) == {reads}


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
@pytest.mark.parametrize("split", [False, True])
def test_the_chunks_held_do_not_grow_with_the_starts(job, split):
    files, lazy, _, obs = on_disk(240, (1, -1, -1))
    job(lazy.chunk(cell=3) if split else lazy, obs).compute(scheduler="sync")
    assert set(files.reads.values()) == {2}
    assert files.peak <= 12


def test_a_selection_reads_only_its_own_climatology():
    files, lazy, _, obs = on_disk(40, (1, -1, -1))
    lazy.rankhist.ranks(obs, anomalies=True).isel(init=0).compute(scheduler="sync")
    assert (len(files.reads), files.reads.total()) == (10, 11)


def test_input_that_is_persisted_derived_or_computed_alongside():
    _, lazy, forecast, obs = on_disk(40, (3, -1, -1))

    def derived(members):
        return members - members.mean("cell").round(3) + members.isel(init=0, drop=True)

    for prepare in xr.DataArray.persist, derived:
        members = prepare(lazy)
        found = dask.compute(members, JOBS["keyword"](members, obs.chunk(init=11)))
        np.testing.assert_array_equal(found[0], prepare(forecast))
        xr.testing.assert_identical(found[1], JOBS["keyword"](prepare(forecast), obs))


@pytest.mark.parametrize("fuse", [True, False])
def test_joined_input_with_and_without_fusion(fuse):
    _, lazy, forecast, obs = on_disk(40, (3, -1, -1))
    with dask.config.set({"optimization.fuse.active": fuse}):
        found = JOBS["keyword"](xr.concat([lazy[:20], lazy[20:]], "init"), obs).compute()
    xr.testing.assert_identical(found, JOBS["keyword"](forecast, obs))


def test_different_options_share_no_task():
    _, lazy, forecast, obs = on_disk(40, (1, -1, -1))
    options = [{}, {"wet_threshold": 0.5}, {"climatology": "init"}]
    found = dask.compute(*(lazy.rankhist.ranks(obs, anomalies=True, **each) for each in options))
    for ranks, each in zip(found, options, strict=True):
        xr.testing.assert_identical(ranks, forecast.rankhist.ranks(obs, anomalies=True, **each))
