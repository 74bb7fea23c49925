"""Level and power of ``verify`` after bias removal, by simulation and on real rain."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support import assert_at_most, real_pair

pytestmark = pytest.mark.slow

CONSISTENT, UNDERDISPERSED = 1, 4
GRID = np.linspace(-6, 6, 601)
SHAPES = {
    "normal": lambda z: z,
    "lognormal": np.exp,
    "gamma": lambda z: np.interp(z, GRID, stats.gamma.ppf(stats.norm.cdf(GRID), 2)),
    "half dry": lambda z: z.clip(0) ** 1.5,
}


def verify(shape, years, months, cells, spread=1.0, keep=lambda forecast: True):
    starts = pd.date_range("1991", periods=years * months, freq=f"{12 // months}MS")
    rng = np.random.default_rng([years, months])
    noise = rng.normal(size=(len(starts), cells, 26)) * np.r_[1, np.full(25, spread)]
    values = SHAPES[shape](0.5 * rng.normal(size=(len(starts), cells, 1)) + 0.87 * noise)
    both = xr.DataArray(values, {"init": starts}, ("init", "cell", "member"))
    bias, members = 1.5 * np.cos(np.pi * both.init.dt.month / 6), both[..., 1:]
    kind = "difference" if shape == "normal" else "ratio"
    forecast = members + bias if kind == "difference" else members * np.exp(bias)
    forecast = forecast.where(keep(forecast))
    return forecast.rankhist.verify(both[..., 0], dim="init", anomalies=kind)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("design", [(24, 1, 2000), (30, 1, 2000), (24, 12, 300)], ids=str)
def test_a_seasonal_bias_flags_no_calibrated_cell(shape, design):
    result = verify(shape, *design)
    assert (result.diagnosis != CONSISTENT).mean() <= 0.005
    assert_at_most(result.diagnosis_pvalue < 0.05, 0.05)


def test_nor_does_an_ensemble_that_grows():
    result = verify("normal", 30, 1, 2000, keep=lambda f: (f.member < 12) | (f.init.dt.year > 2015))
    assert (result.diagnosis != CONSISTENT).mean() <= 0.005


@pytest.mark.parametrize("shape", ["normal", "lognormal", "gamma"])
def test_a_narrow_ensemble_is_found_behind_the_bias(shape):
    assert (verify(shape, 24, 12, 200, spread=0.7).diagnosis == UNDERDISPERSED).mean() >= 0.95


def test_real_rain_with_each_member_as_the_observation():
    rain = real_pair("irons_seas5_nov_precip.nc")[0].clip(0)
    members = np.arange(rain.sizes["number"])
    others = xr.DataArray([np.delete(members, i) for i in members], dims=("turn", "member"))
    forecast = 1.5 * rain.isel(number=others).drop_vars("number")
    obs = rain.drop_vars("number").rename(number="turn")
    result = forecast.rankhist.verify(obs, dim="init", anomalies="ratio")
    assert (result.diagnosis != CONSISTENT).mean() <= 0.005
