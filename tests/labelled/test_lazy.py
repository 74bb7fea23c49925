"""On dask input nothing is computed, and chunks change no result."""

import pickle

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from support import messy, no_compute

from xr_rankhist import tutorial

FORECAST, OBS = (side.assign_coords(area=side.lat + side.lon / 7) for side in messy(members=4))


def counts(forecast, obs):
    return forecast.rankhist.histogram(obs, dim="time")


CALLS = {
    "ranks": lambda f, o: f.rankhist.ranks(o, drop_all_tied=True),
    "transformed_ranks": lambda f, o: f.rankhist.transformed_ranks(o, skipna=False),
    "transform": lambda f, o: f.rankhist.ranks(o).rankhist.transform(f.count("member")),
    "bin": lambda f, o: f.rankhist.transformed_ranks(o).rankhist.bin(3, dim="lat"),
    "pooled": lambda f, o: f.rankhist.histogram(o, "auto"),
    "unpooled": lambda f, o: f.rankhist.histogram(o, 7, dim=[]),
    "one case": lambda f, o: f[3, 1, 2].rankhist.histogram(o[3, 1, 2]),
    "weighted": lambda f, o: f.rankhist.histogram(o, dim="lon", weights=o.notnull() * 2),
    "strata": lambda f, o: f.rankhist.histogram(
        o, dim="time", by=f.max("member") > 1, groups=[True, False]
    ),
    "density": lambda f, o: counts(f, o).rankhist.density(),
    "rebin": lambda f, o: counts(f, o).rankhist.rebin(3),
    "rebin one": lambda f, o: f.rankhist.histogram(o).rankhist.rebin(3),
    "distance": lambda f, o: counts(f, o).rankhist.distance("kl"),
    "test": lambda f, o: counts(f, o).rankhist.test(method="monte-carlo", n_samples=999),
    "components": lambda f, o: counts(f, o).rankhist.components(),
    "optimal_k": lambda f, o: counts(f, o).rankhist.optimal_k(alpha=0.5),
    "fdr": lambda f, o: counts(f, o).rankhist.test().pvalue.rankhist.fdr(dim="lon"),
    "verify": lambda f, o: f.rankhist.verify(o + 0.3, dim="time"),
    "verify pooled": lambda f, o: f.rankhist.verify(o, dim=None),
    "serial": lambda f, o: f.rankhist.serial_test(o, dim="time", lead_steps=2),
    "serial one": lambda f, o: f[:, 0, 0].rankhist.serial_test(
        o[:, 0, 0], dim="time", lead_steps=2
    ),
    "preranks": lambda f, o: f.rankhist.preranks(o, over="lon", method="mst")[0],
    "preranks of all": lambda f, o: f[0].rankhist.preranks(o[0], over=["lat", "lon"])[1],
    "dataset": lambda f, o: xr.Dataset({"a": f, "b": f + 1}).rankhist.verify(o, dim="time"),
    "perturb": lambda f, o: f.rankhist.perturb(abs(o)),
}
CHUNKS = {
    "cases": ({"time": 5, "lon": 3}, {"time": 4, "lat": 1}),
    "members": ({"member": 1}, None),
    "forecast in memory": (None, {"time": 7}),
}


@pytest.mark.parametrize("chunks", CHUNKS)
@pytest.mark.parametrize("call", CALLS)
def test_lazy_and_identical(call, chunks):
    sides = [
        s if c is None else s.chunk(c) for s, c in zip((FORECAST, OBS), CHUNKS[chunks], strict=True)
    ]
    with no_compute():
        lazy = CALLS[call](*sides)
    expected = CALLS[call](FORECAST, OBS)
    assert dask.is_dask_collection(lazy)
    if isinstance(lazy, xr.Dataset):
        assert lazy.dtypes == expected.dtypes == lazy.compute().dtypes
    else:
        assert lazy.dtype == expected.dtype == lazy.compute().dtype
    xr.testing.assert_identical(lazy.compute(), expected)


def test_a_check_of_values_runs_inside_the_graph():
    with no_compute():
        lazy = FORECAST.chunk().rankhist.histogram(OBS, weights=-OBS.chunk())
    with pytest.raises(ValueError, match="negative"):
        lazy.compute()


def test_counts_may_be_chunked_along_their_bins():
    stored = counts(FORECAST, OBS)
    for method, arguments in (("test", ()), ("rebin", (3,)), ("components", ())):
        results = [getattr(c.rankhist, method)(*arguments) for c in (stored.chunk(bin=2), stored)]
        xr.testing.assert_identical(*results)


@pytest.mark.parametrize("chunks", [{"time": 3}, {"lat": 1}, {"member": 1}])
def test_verify_reads_each_chunk_once_and_never_regroups_the_forecast(chunks):
    reads, sizes = [], []

    def read(block, block_id=None):
        reads.append(block_id)
        return block

    forecast, obs = messy(members=40, time=30, lat=4, lon=50)
    source = forecast.chunk(chunks).data
    lazy = forecast.copy(data=source.map_blocks(read, meta=source._meta))
    with dask.callbacks.Callback(
        posttask=lambda _, out, *__: sizes.append(getattr(out, "nbytes", 0))
    ):
        lazy.rankhist.verify(obs, dim="time").compute(scheduler="synchronous")
    assert sorted(reads) == list(np.ndindex(source.numblocks))
    assert max(sizes) <= source.nbytes / source.npartitions


# From 50 starts on, "auto" gathers the ranks of each series, which is another graph.
@pytest.mark.parametrize(("fewer", "lead_steps"), [(20, 1), (50, "auto")])
def test_the_graph_is_linear_in_the_chunks_and_holds_no_large_constant(fewer, lead_steps):
    def graph(starts):
        forecast, obs = tutorial.hindcast(
            starts=starts, leads=2, lats=4, lons=4, chunks={"init": 1}
        )

        def huge(side, first):
            shape = {**side.sizes, "lat": 720, "lon": 1440}
            data = da.zeros(tuple(shape.values()), chunks=(first, *[-1] * (len(shape) - 1)))
            return xr.DataArray(data, side.drop_vars(["lat", "lon"]).coords, side.dims)

        forecast, obs = huge(forecast.rain, 1), huge(obs.rain, 12)
        obs = forecast.rankhist.match(obs)
        return dict(
            forecast.rankhist.verify(obs, dim="init", lead_steps=lead_steps).__dask_graph__()
        )

    small, large = graph(fewer), graph(10 * fewer)
    assert len(large) <= 10 * len(small)
    assert max(len(pickle.dumps(task)) for task in small.values()) < 20_000


def test_the_tutorial_does_not_depend_on_its_chunks():
    sizes = {"starts": 5, "leads": 14, "members": 3, "lats": 6, "lons": 8}
    with no_compute():
        lazy = tutorial.hindcast(**sizes, chunks={"init": 2, "member": 1, "lon": 5})
    for chunked, whole in zip(lazy, tutorial.hindcast(**sizes), strict=True):
        xr.testing.assert_identical(chunked.compute(), whole)


@pytest.mark.parametrize("chunks", [{}, {"time": 5}, {"lat": 1, "member": 2}])
def test_datasets_go_through_dask_compute_whole(chunks):
    def results(forecast):
        counts = forecast.rankhist.histogram(obs, dim="time")
        return [
            counts.rankhist.test(),
            counts.rankhist.test().rankhist.fdr(),
            counts.rankhist.components(),
            forecast.rankhist.verify(obs, dim="time"),
            forecast.rankhist.verify(obs, dim="time", k=None),
            forecast.rankhist.serial_test(obs, dim="time", lead_steps=1),
        ]

    forecast, obs = messy()
    for lazy, expected in zip(results(forecast.chunk(chunks)), results(forecast), strict=True):
        xr.testing.assert_identical(dask.compute(lazy)[0], expected)


@pytest.mark.parametrize("chunks", [{"member": 1}, {"lead": 1}])
def test_observations_that_serve_many_chunks_are_read_once(chunks):
    reads = []

    def read():
        reads.append(1)
        return OBS.values

    obs = OBS.copy(data=da.map_blocks(read, chunks=OBS.shape, meta=np.empty((0,) * OBS.ndim)))
    FORECAST.expand_dims(lead=3).chunk(chunks).rankhist.histogram(obs).compute()
    assert len(reads) == 1


def test_verify_merges_many_small_chunks_of_its_result():
    forecast, obs = messy(time=12, lat=7, lon=10)
    lazy = forecast.chunk(lat=1, lon=2).rankhist.verify(obs, dim="time")
    assert lazy.chunksizes["lat"] == (3, 3, 1)
    assert lazy.chunksizes["lon"] == (10,)
    xr.testing.assert_identical(lazy.compute(), forecast.rankhist.verify(obs, dim="time"))
