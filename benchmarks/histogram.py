"""The main job, against one read of the forecast and against xskillscore and scores."""

from functools import partial

import numpy as np
import scores
import xarray as xr
import xskillscore

import xr_rankhist  # noqa: F401
from benchmarks.measure import extra_bytes, fastest, judged, on_threads, table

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


def timed(forecast, obs, **options):
    """Seconds for one read, and for the job on one thread and on two."""
    job = partial(ours, forecast, obs, **options)
    return fastest(forecast.values.max, on_threads(1, job), on_threads(2, job), rounds=40)


def memory(function, forecast, obs, **options):
    return extra_bytes(partial(function, forecast, obs, **options)) / forecast.nbytes


def reference_row(layout):
    data = laid_out(layout)
    read, one, two = timed(*data)
    peers = with_scores, with_xskillscore
    peer_times = fastest(*(partial(peer, *data) for peer in peers), rounds=3)
    return [
        layout,
        f"{1000 * read:.1f} ms",
        judged(one / read, at_most=3),
        judged(two / read, at_most=2),
        *(f"{time / one:.0f}x, {time / two:.0f}x" for time in peer_times),
        judged(memory(ours, *data), at_most=0.1, form="{:.1%}"),
        *(f"{memory(peer, *data):.0%}" for peer in peers),
    ]


def variants(layout):
    forecast, obs = laid_out(layout)
    gaps = np.random.default_rng(2).random(obs.shape) < 0.3
    yield "float64", (forecast.astype(float), obs.astype(float)), {}
    yield "rain, 60% zeros", [(side - 0.253).clip(0) for side in (forecast, obs)], {}
    yield "30% missing observations", (forecast, obs.where(~gaps)), {}
    yield "everything pooled", (forecast, obs), {"dim": None}
    yield "observation broadcast over starts", (forecast, obs.isel(init=0, drop=True)), {}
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
        extra = judged(extra, at_most=0.1, form="{:.1%}")
        yield name, judged(one, at_most=6), judged(two, at_most=4), extra


def growth_row(layout):
    jobs = [on_threads(1, partial(ours, *laid_out(layout, init=n))) for n in (30, 300)]
    small, large = fastest(*jobs, rounds=5)
    return layout, judged(large / small, at_most=12, form="{:.1f}")


def run():
    header = ["layout", "one read", "reads, 1 thread", "reads, 2 threads"]
    header += ["faster than scores", "faster than xskillscore"]
    header += ["extra memory", "of scores", "of xskillscore"]
    table("The reference job", header, map(reference_row, LAYOUTS))
    header = ["variant", "reads, 1 thread", "reads, 2 threads", "extra memory"]
    table("Variants, each in its worst layout", header, variant_rows())
    table("Ten times the starts", ["layout", "times as long"], map(growth_row, LAYOUTS))
