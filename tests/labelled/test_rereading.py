"""The two passes of anomalies keep the user's annotations, and see the same data."""

import collections
import functools
import random

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.random import standard_normal
from support import calibrated

from xr_rankhist import tutorial
from xr_rankhist._labelled import rereading
from xr_rankhist._labelled.randomness import may_draw

FORECAST, OBS = (
    side.assign_coords(init=pd.date_range("2000", periods=12, freq="YS"))
    for side in calibrated(init=12, cell=3)
)


def after(step, data=FORECAST):
    lazy = data.chunk(init=3).data
    return data.copy(data=lazy.map_blocks(step, meta=np.empty((0,) * data.ndim)))


def failing(times):
    attempts = collections.Counter()

    def read(block, block_id=None):
        attempts[block_id] += 1
        if attempts[block_id] <= times:
            raise OSError("The store did not answer.")
        return block

    return read


def ranks(forecast, obs=OBS):
    return forecast.rankhist.ranks(obs, anomalies=True)


def test_each_chunk_has_its_own_retries_and_no_more():
    with dask.annotate(retries=2):
        flaky, broken = after(failing(2)), after(failing(3))
    xr.testing.assert_identical(ranks(flaky).compute(), ranks(FORECAST))
    for forecast in (broken, after(failing(1))):
        with pytest.raises(OSError, match="did not answer"):
            ranks(forecast).compute()


@pytest.mark.parametrize(
    "given", [{"priority": 7}, {"retries": len}, {"executor": "gpu"}, {"resources": {"disk": 1}}]
)
def test_other_annotations_reach_the_scheduler(given):
    with dask.annotate(**given):
        forecast = after(np.negative)
    assert given in [layer.annotations for layer in ranks(forecast).data.dask.layers.values()]


def with_generator(block, rng):
    return block + rng.normal(size=block.shape)


def unseeded(block):
    return with_generator(block, np.random.default_rng())


class Dresser:
    def __call__(self, block):
        return unseeded(block)


NOISY = {
    "fresh": lambda data: after(unseeded, data),
    "imported": lambda data: after(lambda block: block + standard_normal(block.shape), data),  # noqa: NPY002
    "python": lambda data: after(lambda block: block + random.gauss(), data),
    "shared": lambda data: after(
        functools.partial(with_generator, rng=np.random.default_rng(0)), data
    ),
    "object": lambda data: after(Dresser(), data),
    "apply_ufunc": lambda data: xr.apply_ufunc(
        unseeded, data.chunk(init=3), dask="parallelized", output_dtypes=[float]
    ),
    "map_blocks": lambda data: xr.map_blocks(unseeded, lazy := data.chunk(init=3), template=lazy),
}


@pytest.mark.parametrize("noisy", NOISY.values(), ids=NOISY)
def test_a_random_step_runs_once(noisy):
    """Whatever it draws, the result is that of the values which it drew."""
    forecast, obs = noisy(FORECAST) * 2, noisy(OBS)
    lazy = ranks(forecast, obs).data, forecast.data, obs.data
    found, members, observed = dask.compute(*lazy, optimize_graph=False)
    np.testing.assert_array_equal(
        found, ranks(FORECAST.copy(data=members), OBS.copy(data=observed))
    )
    mean = forecast.rankhist.anomalies("init").mean(["init", "member"]).compute()
    np.testing.assert_allclose(mean, 0, atol=1e-12)


def test_ordinary_steps_are_not_held():
    FORECAST.to_netcdf("forecast.nc")
    FORECAST.to_dataset(name="x").to_zarr("forecast.zarr", consolidated=False)
    with xr.open_dataarray("forecast.nc", chunks={"init": 3}) as read:
        stored = xr.open_zarr("forecast.zarr", consolidated=False).x
        made = tutorial.hindcast(chunks={"init": 10})[0].rain
        for data in (read, stored.rolling(init=2).mean(), after(failing(0)), made):
            assert not may_draw(data.data)


def test_data_that_change_unforeseen_are_refused(monkeypatch):
    calls = iter(range(1000))
    drifting = after(lambda block: block + next(calls), OBS)
    with pytest.raises(ValueError, match=r"changed between the two readings.*persist"):
        ranks(FORECAST.chunk(init=3), drifting).compute()
    monkeypatch.setattr(rereading, "_HELD_BYTES", FORECAST.nbytes - 1)
    with pytest.raises(ValueError, match="changed between"):
        ranks(after(unseeded)).compute()
    kept = after(unseeded).persist()
    xr.testing.assert_identical(ranks(kept).compute(), ranks(kept.compute()))


def test_rounding_is_no_change():
    calls = iter(range(1000))
    rounded = after(lambda block: np.nextafter(block, 9) if next(calls) >= 4 else block)
    xr.testing.assert_identical(ranks(rounded).compute(), ranks(FORECAST))
