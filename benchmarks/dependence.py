"""verify for cells, regions and overlapping starts, against one read of the forecast."""

from functools import partial

import numpy as np

from benchmarks.histogram import laid_out
from benchmarks.measure import extra_bytes, fastest, on_threads, table


def rows():
    forecast, obs = laid_out("member in the middle")
    area = np.cos(np.radians(forecast.lat - 89.5))
    region = {"dim": ["init", "lat", "lon"], "weights": area}
    jobs = {
        "cell by cell": {"dim": "init"},
        "cell by cell, `lead_steps=3`": {"dim": "init", "lead_steps": 3},
        "one region, weighted by area": region,
        "six regions, weighted by area": region | {"by": (forecast.lat // 30).rename("band")},
    }
    for name, options in jobs.items():
        job = on_threads(1, partial(forecast.rankhist.verify, obs, **options))
        read, seconds = fastest(forecast.values.max, job)
        yield name, f"{seconds / read:.1f}", f"{extra_bytes(job) / forecast.nbytes:.1%}"


def run():
    table("verify on one thread", ["job", "reads", "extra memory"], rows())
