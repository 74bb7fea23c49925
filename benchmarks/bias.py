"""Bias removal: its speed on the reference job, and its level and power."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.histogram import LAYOUTS, K, laid_out, with_numpy
from benchmarks.measure import extra_bytes, fastest, on_threads, table

MEMBERS = 25
CONSISTENT, UNDERDISPERSED = 1, 4


def by_hand(forecast, obs):
    return with_numpy(*(side - side.mean("init", skipna=False) for side in (forecast, obs)))


def histogram(forecast, obs, **options):
    return forecast.rankhist.histogram(obs, K, dim="init", **options)


def verify(forecast, obs, **options):
    return forecast.rankhist.verify(obs, dim="init", **options)


# Each job, and whether it takes rain.
JOBS = {
    "`histogram(anomalies=True)`": (partial(histogram, anomalies=True), False),
    "the same in NumPy": (by_hand, False),
    "`verify(anomalies=True)`": (partial(verify, anomalies=True), False),
    "`histogram(wet_threshold=0.1)` on rain": (partial(histogram, wet_threshold=0.1), True),
    'the same with `anomalies="ratio"`': (
        partial(histogram, wet_threshold=0.1, anomalies="ratio"),
        True,
    ),
    "the method `anomalies`": (lambda f, _: f.rankhist.anomalies("init"), False),
    '`f - f.mean("init", skipna=False)`': (lambda f, _: f - f.mean("init", skipna=False), False),
}


def speed_column(layout):
    normal = laid_out(layout)
    rain = [side.clip(0) for side in normal]
    jobs = [on_threads(1, partial(job, *(rain if wet else normal))) for job, wet in JOBS.values()]
    read, *times = fastest(normal[0].values.max, *jobs)
    return np.array(times) / read, [extra_bytes(job) / normal[0].nbytes for job in jobs]


def speed_rows():
    times, extras = zip(*map(speed_column, LAYOUTS), strict=True)
    for name, row, extra in zip(JOBS, np.transpose(times), np.max(extras, axis=0), strict=True):
        yield name, *(f"{time:.1f}" for time in row), f"{extra:.0%}"


# Each shape as a rising function of a standard normal draw, and the anomalies that suit it.
SHAPES = {
    "normal": (lambda z: z, "difference"),
    "lognormal": (np.exp, "ratio"),
    "gamma, shape 2": (lambda z: _gamma(z, 2), "ratio"),
    "half dry": (lambda z: z.clip(0) ** 1.5, "ratio"),
}


def _gamma(z, shape):
    from scipy import stats

    grid = np.linspace(-6, 6, 1201)
    return np.interp(z, grid, stats.gamma.ppf(stats.norm.cdf(grid), shape))


def simulate(shape, years, months, cells, spread=1.0, seed=0):
    """A forecast with some skill and a bias that follows the season, and its observations."""
    starts = pd.date_range("1991", periods=years * months, freq=f"{12 // months}MS")
    rng = np.random.default_rng(seed)
    signal = 0.5 * rng.standard_normal((len(starts), cells, 1), np.float32)
    noise = 0.75**0.5 * rng.standard_normal((len(starts), cells, MEMBERS + 1), np.float32)
    noise[..., 1:] *= spread
    function, kind = SHAPES[shape]
    both = xr.DataArray(function(signal + noise), {"init": starts}, ("init", "cell", "member"))
    bias = 1.5 * np.cos(np.pi * both.init.dt.month / 6)
    forecast = both[..., 1:] * np.exp(bias) if kind == "ratio" else both[..., 1:] + bias
    return forecast, both[..., 0]


def flags(shape, *size, kind=None, **options):
    result = verify(*simulate(shape, *size, **options), anomalies=kind or SHAPES[shape][1])
    return result.diagnosis.values


def accuracy_rows():
    designs = (24, 1, 10_000), (30, 1, 10_000), (24, 12, 2000)
    cases = [(shape, kind) for shape, (_, kind) in SHAPES.items()]
    for shape, kind in [*cases, ("lognormal", "difference"), ("half dry", "difference")]:
        levels = [(flags(shape, *design, kind=kind) != CONSISTENT).mean() for design in designs]
        power = (flags(shape, *designs[-1], kind=kind, spread=0.7) == UNDERDISPERSED).mean()
        yield shape, kind, *(f"{level:.2%}" for level in levels), f"{power:.1%}"


def members_as_observations(forecast, **options):
    """The flags with each member in turn as the observation of the others, which are too wet."""
    member = forecast.dims[-1]
    turns = (
        (1.5 * forecast.drop_isel({member: i}), forecast.isel({member: i}, drop=True))
        for i in range(forecast.sizes[member])
    )
    return np.array([verify(*sides, **options).diagnosis.values for sides in turns])


def real_rows(folder):
    rain = xr.load_dataset(Path(folder, "data", "irons_seas5_nov_precip.nc")).forecast
    rain = rain.transpose(..., "number").drop_attrs(deep=False)
    for kind in "ratio", "difference":
        found = members_as_observations(rain, anomalies=kind, wet_threshold=0)
        yield kind, f"{(found != CONSISTENT).mean():.2%}"


def run():
    table("Bias removal, in reads", ["job", *LAYOUTS, "extra memory"], speed_rows())
    header = [
        "data",
        "anomalies",
        "flagged, 24 initializations",
        "30",
        "288 monthly",
        "spread 0.7 found",
    ]
    table("Level and power", header, accuracy_rows())
    if folder := os.environ.get("XR_RANKHIST_SHARED"):
        table("SEAS5 rain", ["anomalies", "flagged"], real_rows(folder))
