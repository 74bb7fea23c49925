"""Runs of observations, against xarray's resample and in any chunks."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcasts import hindcast
from support import no_compute

STARTS = pd.date_range("2020", periods=6, freq="MS")
FORECAST = hindcast([0, 1, 2], "months", STARTS)


def daily(dtype):
    values = np.random.default_rng(0).normal(size=(3, 250)).astype(dtype)
    values[1, 70] = np.nan
    return xr.DataArray(values, {"x": range(3), "time": pd.date_range("2020", periods=250)})


@pytest.mark.parametrize("method", ["mean", "sum", "max", "min"])
@pytest.mark.parametrize("chunks", [None, {"time": 7, "x": 2}, {"time": 100}])
def test_months_agree_with_resample(method, chunks):
    obs = daily("f8")
    monthly = getattr(obs.resample(time="MS"), method)(skipna=False)
    expected = monthly.values[:, np.arange(6)[:, None] + np.arange(3)]
    for given in (obs, obs[:, ::-1]):
        with no_compute():
            matched = FORECAST.rankhist.match(
                given.chunk(chunks) if chunks else given, aggregate=method
            )
        np.testing.assert_allclose(matched, expected, rtol=1e-12)


def test_single_precision_does_not_depend_on_the_chunks():
    obs = daily("f4")
    whole, lazy = (FORECAST.rankhist.match(given) for given in (obs, obs.chunk(time=9)))
    assert whole.dtype == lazy.dtype == lazy.compute().dtype == np.float32
    xr.testing.assert_identical(whole, lazy.compute())


def test_a_month_reads_only_its_own_chunks():
    seen = []

    def note(block, block_id=None):
        seen.append(block_id[1])
        return block

    obs = daily("f4").chunk(time=10)
    obs = obs.copy(data=obs.data.map_blocks(note, meta=np.empty((0, 0), "f4")))
    FORECAST.chunk(1).rankhist.match(obs).isel(init=1, lead=0).compute(scheduler="synchronous")
    assert sorted(seen) == [3, 4, 5]
