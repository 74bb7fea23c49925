"""The main job, against one read of the forecast and against NumPy, scores and xskillscore."""

from functools import partial

import numpy as np
import scores
import xarray as xr
import xskillscore

import xr_rankhist  # noqa: F401
from benchmarks.measure import extra_bytes, fastest, on_threads, table

SIZES = {"init": 30, "member": 25, "lat": 180, "lon": 360}
LAYOUTS = {
    "member first": ("member", "init", "lat", "lon"),
    "member in the middle": ("init", "member", "lat", "lon"),
    "member last": ("init", "lat", "lon", "member"),
}
K = 26


def normal(sizes, seed):
    values = np.random.default_rng(seed).standard_normal(tuple(sizes.values()), np.float32)
    return xr.DataArray(values, {dim: np.arange(size) for dim, size in sizes.items()})


def pair(sizes):
    return normal(sizes, 0), normal({d: n for d, n in sizes.items() if d != "member"}, 1)


def laid_out(layout, **changes):
    return pair({dim: (SIZES | changes)[dim] for dim in LAYOUTS[layout]})


def ours(forecast, obs, dim="init", k=K):
    return forecast.rankhist.histogram(obs, k, dim=dim)


def with_scores(forecast, obs):
    return scores.probability.rank_histogram(forecast, obs, "member", reduce_dims=["init"])


def with_xskillscore(forecast, obs):
    return xskillscore.rank_histogram(obs, forecast, dim="init", member_dim="member")


def with_numpy(forecast, obs, random_ties=False):
    """What a user would write by hand; without ``random_ties`` it is wrong for rain."""
    axis = forecast.get_axis_num("member")
    members, observed = forecast.values, np.expand_dims(obs.values, axis)
    ranks = (members < observed).sum(axis, dtype=np.uint8)
    if random_ties:
        ties = (members == observed).sum(axis, dtype=np.uint8)
        ranks += np.random.default_rng(0).integers(0, ties + 1, dtype=np.uint8)
    cells = K * np.arange(ranks[0].size).reshape(ranks[0].shape)
    return np.bincount((cells + ranks).ravel(), minlength=K * cells.size).reshape(-1, K)


PEERS = {
    "NumPy": with_numpy,
    "NumPy, random ties": partial(with_numpy, random_ties=True),
    "scores": with_scores,
    "xskillscore": with_xskillscore,
}


def timed(forecast, obs, **options):
    """Seconds for one read, and for the job on one thread and on two."""
    job = partial(ours, forecast, obs, **options)
    return fastest(forecast.values.max, on_threads(1, job), on_threads(2, job), rounds=40)


def memory(function, forecast, obs, **options):
    return extra_bytes(partial(function, forecast, obs, **options)) / forecast.nbytes


def reference_column(layout):
    """Reads and extra memory: ours on one thread and on two, then each peer."""
    data = laid_out(layout)
    np.testing.assert_array_equal(with_numpy(*data).sum(), ours(*data).sum())
    read, *times = timed(*data)
    times += fastest(*(partial(peer, *data) for peer in PEERS.values()), rounds=3)
    jobs = on_threads(1, partial(ours, *data)), on_threads(2, partial(ours, *data))
    extra = [extra_bytes(job) / data[0].nbytes for job in jobs]
    extra += [memory(peer, *data) for peer in PEERS.values()]
    return read, np.array(times) / read, extra


def reference_rows():
    reads, times, extras = zip(*map(reference_column, LAYOUTS), strict=True)
    yield "one read", *(f"{1000 * read:.1f} ms" for read in reads), ""
    names = "xr_rankhist", "xr_rankhist, 2 threads", *PEERS
    for name, row, extra in zip(names, np.transpose(times), np.max(extras, axis=0), strict=True):
        yield name, *(f"{time:.{int(time < 100)}f}" for time in row), f"{extra:.0%}"


def variants(layout):
    forecast, obs = laid_out(layout)
    gaps = np.random.default_rng(2).random(obs.shape) < 0.3
    yield "float64", (forecast.astype(float), obs.astype(float)), {}
    yield "rain, 60% zeros", [(side - 0.253).clip(0) for side in (forecast, obs)], {}
    yield "30% missing observations", (forecast, obs.where(~gaps)), {}
    yield "everything pooled", (forecast, obs), {"dim": None}
    yield "observation broadcast over initializations", (forecast, obs.isel(init=0, drop=True)), {}
    yield "k = 10", (forecast, obs), {"k": 10}
    series = {"member": 25, "init": 10**6}
    order = [dim for dim in LAYOUTS[layout] if dim in series]
    yield "one station, 10^6 cases", pair({dim: series[dim] for dim in order}), {}


def variant_rows():
    rows = {}
    for layout in LAYOUTS:
        for name, data, options in variants(layout):
            read, one, two = timed(*data, **options)
            rows.setdefault(name, []).append(
                (one / read, two / read, memory(ours, *data, **options))
            )
    for name, measured in rows.items():
        one, two, extra = np.max(measured, axis=0)
        yield name, f"{one:.1f}", f"{two:.1f}", f"{extra:.0%}"


def growth_row(layout):
    jobs = [on_threads(1, partial(ours, *laid_out(layout, init=n))) for n in (30, 300)]
    small, large = fastest(*jobs, rounds=5)
    return layout, f"{large / small:.1f}"


CHUNKS = {
    "1 initialization": {"init": 1},
    "5 initializations": {"init": 5},
    "15 initializations": {"init": 15},
    "30 latitudes": {"lat": 30},
    "90 latitudes": {"lat": 90},
}


def dask_rows():
    """Chunks that are in memory already. Both jobs build their graph and compute it."""
    data = laid_out("member in the middle")
    for name, chunks in CHUNKS.items():
        forecast, obs = (side.chunk(chunks).persist() for side in data)
        builders = partial(ours, forecast, obs), partial(forecast.max, skipna=False)
        cells = []
        for workers in 1, 2:
            own, peer = fastest(*(partial(computed, build, workers) for build in builders))
            cells += [f"{1000 * own:.0f} ms", f"{1000 * peer:.0f} ms", f"{own / peer:.2f}"]
        yield name, *cells


def computed(build, workers):
    return build().compute(scheduler="threads", num_workers=workers)


def small_rows():
    """Here the time goes to labels, and not to values."""
    forecast, obs = pair({"init": 100, "member": 25})
    dates = xr.date_range("2000", periods=100)
    dated = [side.assign_coords(init=dates) for side in (forecast, obs)]
    for name, data in {"numbers": (forecast, obs), "dates": dated}.items():
        own, peer = fastest(partial(ours, *data), partial(with_xskillscore, *data), rounds=300)
        yield name, f"{1000 * own:.2f} ms", f"{own / peer:.2f}"


def run():
    table("The reference job, in reads", ["", *LAYOUTS, "extra memory"], reference_rows())
    header = ["variant", "reads, 1 thread", "reads, 2 threads", "extra memory"]
    table("Variants, each in its worst layout", header, variant_rows())
    header = ["a chunk holds", "1 thread", "`max`", "ratio", "2 threads", "`max`", "ratio"]
    table("Dask chunks in memory", header, dask_rows())
    table("100 cases of 25 members", ["labels", "time", "times xskillscore"], small_rows())
    table("Ten times the initializations", ["layout", "times as long"], map(growth_row, LAYOUTS))
