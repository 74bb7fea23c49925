"""A real cluster of worker processes gives the very results of one process."""

import logging
import os
import pickle

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client

from xr_rankhist import tutorial

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 2, "host": "127.0.0.1"}
    options |= {"dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with Client(**options, processes=True, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def hindcast():
    forecast, obs = tutorial.hindcast(starts=12, leads=2, members=6, lats=8, lons=12)
    return forecast[["temperature", "rain"]], obs


def verify(forecast, obs, **options):
    return forecast.rankhist.verify(obs, dim="init", **options)


@pytest.mark.parametrize("chunks", [{"init": 1}, {"lat": 3, "lon": 5}, {"member": 1}])
def test_zarr(client, hindcast, chunks, tmp_path):
    stores = tmp_path / "forecast.zarr", tmp_path / "obs.zarr"
    hindcast[0].chunk(chunks).to_zarr(stores[0])
    hindcast[1].chunk(time=50).to_zarr(stores[1])
    lazy = verify(*map(xr.open_zarr, stores))
    xr.testing.assert_identical(lazy.compute(scheduler=client), verify(*hindcast))
    lazy = verify(*(xr.open_zarr(store).rain for store in stores), anomalies="ratio")
    expected = verify(*(side.rain for side in hindcast), anomalies="ratio")
    xr.testing.assert_identical(lazy.compute(scheduler=client), expected)


@pytest.mark.parametrize("origin", ["persisted", "scattered", "rechunked between workers"])
def test_bias_removal_on_chunks_that_the_workers_hold(client, hindcast, origin):
    forecast, obs = (side.temperature for side in hindcast)
    if origin == "persisted":
        held = client.persist(forecast.chunk(init=1, member=3))
    elif origin == "scattered":
        parts = client.scatter(np.split(forecast.values, 4))
        parts = [da.from_delayed(part, (3, *forecast.shape[1:]), forecast.dtype) for part in parts]
        held = forecast.copy(data=da.concatenate(parts))
    else:
        held = forecast.copy(data=forecast.chunk(lat=2).data.rechunk({0: 2, 3: -1}, method="p2p"))
    found = verify(held, client.persist(obs.chunk(time=20)), anomalies=True)
    expected = verify(forecast, obs, anomalies=True)
    xr.testing.assert_identical(found.compute(scheduler=client), expected)


@pytest.mark.parametrize("dim", ["init", "member"])
def test_one_netcdf_file_for_each_label(client, hindcast, dim, tmp_path):
    forecast, obs = hindcast
    for i in range(forecast.sizes[dim]):
        forecast.isel({dim: [i]}).to_netcdf(tmp_path / f"part{i}.nc")
    with xr.open_mfdataset(sorted(tmp_path.glob("part*.nc"))) as lazy:
        xr.testing.assert_identical(verify(lazy, obs).compute(scheduler=client), verify(*hindcast))


def test_the_other_methods_travel_too(client, hindcast):
    def results(forecast):
        obs = forecast.rankhist.match(hindcast[1].rain)
        counts = forecast.rankhist.histogram(obs, dim="init")
        return [
            forecast.rankhist.perturb(0.3).rankhist.transformed_ranks(obs),
            forecast.rankhist.preranks(obs, over=["lat", "lon"])[1],
            forecast.rankhist.serial_test(obs, dim="init", lead_steps=1),
            counts.rankhist.test("kl", method="monte-carlo").rankhist.fdr(),
            counts.rankhist.rebin(3).rankhist.components(),
        ]

    rain = hindcast[0].rain
    lazy = results(rain.chunk(lead=1, member=2, lat=4))
    for got, expected in zip(dask.compute(*lazy, scheduler=client), results(rain), strict=True):
        xr.testing.assert_identical(got, expected)


@pytest.mark.parametrize("anomalies", [None, "ratio"])
def test_a_worker_killed_midway_changes_nothing(client, hindcast, anomalies, tmp_path):
    forecast, obs = hindcast
    marker = tmp_path / "killed"

    def die_once(block, block_id=None):
        if block_id[0] == 6 and not marker.exists():
            marker.touch()
            os._exit(1)
        return block

    rain = forecast.rain.chunk(init=1)
    rain = rain.copy(data=rain.data.map_blocks(die_once, meta=rain.data._meta))
    client.wait_for_workers(2)
    before = set(client.run(os.getpid).values())
    result = verify(rain, obs.rain, anomalies=anomalies).compute(scheduler=client)
    assert before - set(client.run(os.getpid).values())
    xr.testing.assert_identical(result, verify(forecast.rain, obs.rain, anomalies=anomalies))


def graph(starts, anomalies):
    sizes = {"init": starts, "member": 25, "lat": 1000, "lon": 2000}
    coords = {dim: np.arange(size) for dim, size in sizes.items()}
    forecast = xr.DataArray(da.zeros(tuple(sizes.values()), chunks=(1, -1, 500, 500)), coords)
    result = verify(forecast, forecast.isel(member=0, drop=True), anomalies=anomalies)
    return dict(result.__dask_graph__())


@pytest.mark.parametrize("anomalies", [False, True])
def test_the_graph_is_linear_in_the_chunks_and_holds_nothing_large(anomalies):
    small, large = graph(10, anomalies), graph(100, anomalies)
    assert len(large) <= 10 * len(small)
    assert max(len(pickle.dumps(task)) for task in small.values()) < 10_000
