"""verify for cells, regions and overlapping initializations, against one read of the forecast."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.histogram import laid_out, pair
from benchmarks.measure import extra_bytes, fastest, on_threads, table

HOUR = pd.Timedelta("1h")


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


def series_rows():
    """Against the histogram of undated cases, which asks nothing about time."""
    forecast, obs = pair({"init": 10**6, "member": 25})
    plain = partial(forecast.rankhist.histogram, obs)
    hourly = {"init": pd.date_range("1900", periods=10**6, freq="h")}
    kinds = {"numbers": {}, "dates": hourly, "dates, a lead time": hourly | {"lead": HOUR}}
    for name, coords in kinds.items():
        dated, observed = (side.assign_coords(coords) for side in (forecast, obs))
        base, seconds = fastest(plain, partial(dated.rankhist.verify, observed, dim="init"))
        yield name, f"{1000 * seconds:.0f} ms", f"{seconds / base:.1f}"


def run():
    table("verify on one thread", ["job", "reads", "extra memory"], rows())
    table("verify of 10^6 initializations", ["labels", "time", "in histograms"], series_rows())
