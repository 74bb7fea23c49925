"""Level and power where the ranks persist, as regions grow, and where they are mostly dry."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.histogram import pair
from benchmarks.measure import fastest, on_threads, table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import designs

SERIES, REGIONS = 4000, 10_000
CONSISTENT = 1
ERRORS = {
    "independent": {},
    "AR(1), 0.8": {"correlation": 0.8},
    "overlap of 5, not stated": {"overlap": 5},
}
FAULTS = {"spread 0.7": {"spread": 0.7}, "spread 1.4": {"spread": 1.4}, "bias 0.6": {"bias": 0.6}}
CELLS, CORRELATIONS = (1, 2, 3, 5, 20, 200), (0, 0.3, 0.9)


def both(shares):
    return " / ".join(f"{100 * float(share):.1f}" for share in shares)


def small(pvalues, levels=(0.05, 0.001)):
    return [f"{100 * float((pvalues <= level).mean()):.2f}" for level in levels]


def persistence_rows():
    for name, errors in ERRORS.items():
        for inits, anomalies in (50, False), (100, False), (365, False), (365, True):
            forecast, obs = designs.persistent(inits, SERIES, **errors)
            options = {"anomalies": True, "climatology": "init"} if anomalies else {}
            verify = partial(forecast.rankhist.verify, obs, dim="init", **options)
            found, blind = verify(), verify(lead_steps=1)
            flagged = both((each.diagnosis != CONSISTENT).mean() for each in (blind, found))
            rejected = both((each.diagnosis_pvalue <= 0.05).mean() for each in (blind, found))
            tail = small(found.diagnosis_pvalue, [0.001])
            yield name, f"{inits}{', anomalies' * anomalies}", flagged, rejected, *tail


def price_rows():
    """Independent series, with a miscalibration that is found about half of the time."""
    for inits in 50, 100, 365:
        forecast, obs = designs.persistent(inits, SERIES)
        step, row = inits**-0.5, []
        for wrong in forecast + 2.7 * step, forecast * np.exp(-2.4 * step):
            found = [wrong.rankhist.verify(obs, dim="init", lead_steps=n) for n in (1, "auto")]
            row.append(both((each.diagnosis_pvalue <= 0.05).mean() for each in found))
        yield inits, *row


def cell_rows():
    for inits in 6, 24, 36:
        for name, fault in FAULTS.items():
            for correlation in CORRELATIONS:
                found = (
                    designs.regional_pvalues(inits, n, correlation, 2000, **fault) for n in CELLS
                )
                shares = ([(p["diagnosis"] <= a).mean() for a in (0.05, 0.001)] for p in found)
                yield inits, name, correlation, *map(both, shares)


def dry_rows():
    for dry in 0.5, 0.8, 0.9, 0.95:
        for inits in 6, 24, 100:
            found = [
                designs.regional_pvalues(inits, cells, correlation, REGIONS, members, dry)
                for cells, correlation, members in (
                    (20, 0.7, 9),
                    (20, 0.7, 25),
                    (20, 0.9, 9),
                    (200, 0.3, 9),
                    (200, 0.7, 9),
                )
            ]
            worst = (
                max((p[name] <= level).mean() for p in found)
                for name in ("test", "diagnosis")
                for level in (0.05, 0.001)
            )
            yield f"{dry:.0%}", inits, *(f"{100 * share:.2f}" for share in worst)


def speed_rows():
    forecast, obs = pair({"init": 365, "member": 25, "cell": 10_000})
    days = xr.Coordinates({"init": pd.date_range("2021", periods=365)})
    forecast, obs = forecast.assign_coords(days), obs.assign_coords(days)

    def verify(data, **options):
        return data.rankhist.verify(obs, dim="init", **options).compute(scheduler="synchronous")

    jobs = {
        "in memory": partial(verify, forecast),
        "in memory, by season": partial(verify, forecast, by="init.season"),
        "dask, 30 initializations a chunk": partial(verify, forecast.chunk(init=30)),
        "dask, 1,000 cells a chunk": partial(verify, forecast.chunk(cell=1000)),
    }
    for name, job in jobs.items():
        timed = (on_threads(1, partial(job, lead_steps=steps)) for steps in (1, "auto"))
        read, *seconds = fastest(forecast.values.max, *timed, rounds=7)
        yield name, *(f"{each / read:.1f}" for each in seconds)


def run():
    header = ["errors", "T", "flagged", "p ≤ 5%", "p ≤ 0.1%"]
    table("Calibrated series, with lead_steps 1 / auto, in per cent", header, persistence_rows())
    table("Power with lead_steps 1 / auto, in per cent", ["T", "bias", "spread"], price_rows())
    header = ["T", "miscalibration", "correlation", *map(str, CELLS)]
    table("Power at 5% / 0.1% by the number of cells, in per cent", header, cell_rows())
    header = ["dry", "T", "`test` at 5%", "at 0.1%", "`verify` at 5%", "at 0.1%"]
    table("The worst of five calibrated dry regions, in per cent", header, dry_rows())
    table("verify of 365 initializations, in reads", ["data", "1", "auto"], speed_rows())
