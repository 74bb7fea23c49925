"""Null distributions and tests, with compiled kernels and an empty cache."""

from functools import partial

import numpy as np
import xarray as xr

import xr_rankhist
from benchmarks.measure import fastest, table
from xr_rankhist._stats.cache import DISTRIBUTIONS


def afresh(function, *arguments, **options):
    def job():
        DISTRIBUTIONS.clear()
        return function(*arguments, **options)

    return job


def grid_of_counts(cases):
    n = np.resize(cases, 64_800)
    counts = np.random.default_rng(0).multinomial(n, np.full(26, 1 / 26))
    return xr.DataArray(counts, dims=("cell", "bin"))


def rows():
    numpy = partial(np.random.default_rng(0).multinomial, 100, [0.1] * 10, 10**6)
    simulate = partial(afresh, xr_rankhist.critical_value, k=10, method="monte-carlo")
    unit, small, large, huge = fastest(numpy, *map(simulate, (100, 10**6, 10**9)), rounds=5)

    def row(name, time):
        return name, f"{time:.3f}", f"{time / unit:.3f}"

    yield row("NumPy: 10^6 multinomial draws, n = 100, k = 10", unit)
    yield row("Monte Carlo: 10^6 samples, n = 100, k = 10", small)
    yield row("the same at n = 10^6", large)
    yield row("the same at n = 10^9", huge)

    ns = [10, 50, 100, 200, 250, 251, 300, 500, 1000, 2000, 5000, 10**4, 10**6, 10**9]
    times = fastest(*(afresh(xr_rankhist.optimal_k, n) for n in ns), rounds=3)
    yield row("`optimal_k`, the slowest of 14 n from 10 to 10^9", max(times))
    jobs = {
        "`optimal_k` for all n from 10 to 200": afresh(xr_rankhist.optimal_k, range(10, 201)),
        "`test`, 64,800 cells, n = 30, k = 26": afresh(grid_of_counts(30).rankhist.test),
        "the same with every n from 1 to 300": afresh(grid_of_counts(range(1, 301)).rankhist.test),
    }
    for name, job in jobs.items():
        yield row(name, *fastest(job, rounds=3))


def run():
    table("Statistics", ["job", "seconds", "share of NumPy's time"], rows())
