"""Pre-ranks of 20 cases with 50 members, against versions on ``scipy.stats.rankdata``."""

from functools import partial

import numpy as np
from scipy.stats import rankdata

from benchmarks.histogram import pair
from benchmarks.measure import fastest, on_threads, table


def scipy_average(vectors):
    return rankdata(vectors, axis=1).mean(axis=2)


def scipy_band_depth(vectors):
    size = vectors.shape[1]
    below, above = rankdata(vectors, "min", axis=1) - 1, size - rankdata(vectors, "max", axis=1)
    return (size * (size - 1) - below * (below - 1) - above * (above - 1)).mean(axis=2) / 2


def row(method, peer):
    small, large = (pair({"init": 20, "member": 50, "point": n}) for n in (1000, 10_000))
    jobs = [
        on_threads(1, partial(forecast.rankhist.preranks, obs, over="point", method=method))
        for forecast, obs in (small, large)
    ]
    vectors = np.concatenate([small[0], small[1].values[:, None]], axis=1)
    np.testing.assert_allclose(jobs[0]()[1], peer(vectors)[:, -1])
    ours, tenfold, theirs = fastest(*jobs, partial(peer, vectors))
    return method, f"{theirs / ours:.1f}x", f"{tenfold / ours:.1f}"


def run():
    header = ["method", "faster than SciPy, 1,000 components", "times as long for 10,000"]
    peers = {"average": scipy_average, "band_depth": scipy_band_depth}
    table("Pre-ranks, on one thread", header, (row(*item) for item in peers.items()))
