"""Data, brute-force references and guards that several test files use."""

import contextlib
import itertools
import math
import os
import subprocess
import sys
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats
from scipy.special import xlogy

ROOT = Path(__file__).resolve().parents[1]
_SHARED = os.environ.get("XR_RANKHIST_SHARED") and Path(os.environ["XR_RANKHIST_SHARED"]).resolve()

REAL_PAIRS = [
    "seas5_era5_med_tas.nc",
    "cfsv2_eobs_iberia_djf_mean.nc",
    "irons_seas5_nov_t2m.nc",
    "irons_seas5_nov_precip.nc",
    "harp_meps_precip.nc",
    "frankfurt_ecmwf_rain.nc",
]


def shared(name):
    if not _SHARED:
        pytest.skip("XR_RANKHIST_SHARED does not name the folder of real data")
    return _SHARED / name


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def real_pair(name):
    data = xr.load_dataset(shared(f"data/{name}"))
    return data["forecast"], data["observation"]


def calibrated(seed=0, members=5, rain=False, **sizes):
    """A forecast on (*sizes, member) and observations from the same distribution."""
    sizes = sizes or {"time": 12, "lat": 3, "lon": 4}
    values = np.random.default_rng(seed).normal(size=(*sizes.values(), members + 1))
    values = values.clip(0).round(1) if rain else values
    coords = {dim: np.arange(size) for dim, size in sizes.items()}
    both = xr.DataArray(values, coords, (*sizes, "member"))
    return both[..., 1:].copy(), both[..., 0].copy()


def messy(seed=0, members=5, **sizes):
    """As ``calibrated``, with ties, missing members and missing observations."""
    forecast, obs = calibrated(seed, members, rain=True, **sizes)
    rng = np.random.default_rng([seed, 1])
    return tuple(side.where(rng.random(side.shape) > 0.15) for side in (forecast, obs))


def autoregressive(n, lead, cells, members=10, memory=0.95, seed=0):
    """An AR(1) truth, and the calibrated forecast of it from ``lead`` steps before."""
    rng = np.random.default_rng(seed)
    shocks = rng.normal(size=(200 + n + lead, cells))
    truth = signal.lfilter([1], [1, -memory], shocks, axis=0)[200:]
    spread = np.sqrt((1 - memory ** (2 * lead)) / (1 - memory**2))
    values = memory**lead * truth[:n, :, None] + spread * rng.normal(size=(n, cells, members))
    coords = {"time": np.arange(n)}
    forecast = xr.DataArray(values, coords, ("time", "cell", "member"))
    return forecast, xr.DataArray(truth[lead:], coords, ("time", "cell"))


def without_leap_days(data, dim):
    """Older versions of xarray convert only the calendar of a dim named time."""
    return data.rename({dim: "time"}).convert_calendar("noleap").rename(time=dim)


def as_counts(values, dims=("cell", "bin")):
    values = np.asarray(values)
    return xr.DataArray(values, dims=dims[-values.ndim :])


def assert_flat(counts):
    assert stats.chisquare(np.asarray(counts)).pvalue > 1e-3, np.asarray(counts)


def assert_at_most(events, alpha):
    """That the rate of these independent events is at most alpha, within sampling error."""
    events = np.ravel(events)
    assert events.sum() <= stats.binom.isf(1e-3, events.size, alpha), events.mean()


@contextlib.contextmanager
def no_compute():
    def refuse(*_, **__):
        raise AssertionError("dask was asked to compute")

    with dask.config.set(scheduler=refuse):
        yield


def all_histograms(n, probabilities):
    """Every histogram of n cases, and its probability."""
    k = len(probabilities)
    cuts = itertools.combinations(range(n + k - 1), k - 1)
    counts = np.array([np.diff([-1, *cut, n + k - 1]) - 1 for cut in cuts])
    assert len(counts) == math.comb(n + k - 1, k - 1)
    return counts, stats.multinomial.pmf(counts, n, probabilities)


def plain_distance(counts, name):
    """The paper's formulas, as they stand."""
    h = counts / counts.mean(axis=-1, keepdims=True)
    return {"l2": (h - 1) ** 2, "l1": np.abs(h - 1), "kl": xlogy(h, h)}[name].mean(axis=-1)
