"""resolution=, bounds=, detrend= and the ensemble's own strata, and the cost of the checks."""

from functools import partial
from unittest import mock

import numpy as np

from benchmarks.causes import designs
from benchmarks.histogram import LAYOUTS, K, laid_out
from benchmarks.measure import fastest, on_threads, table
from xr_rankhist._report.checks import sampling

ANOMALIES = {"anomalies": True}
# The options without and with each keyword.
KEYWORDS = {
    "`resolution=0.1`": ({}, {"resolution": 0.1}),
    "`resolution=0.1`, with anomalies": (ANOMALIES, {"resolution": 0.1}),
    "`bounds=(-3, 3)`": (ANOMALIES, {"bounds": (-3, 3)}),
    "`detrend=True`": (ANOMALIES, {"detrend": True}),
    '`by="ensemble_mean"`': ({}, {"by": "ensemble_mean"}),
}


def added_reads(layout):
    forecast, obs = laid_out(layout)
    histogram = partial(forecast.rankhist.histogram, obs.round(1), K, dim="init")
    for base, own in KEYWORDS.values():
        jobs = (on_threads(1, partial(histogram, **base | more)) for more in ({}, own))
        read, without, with_it = fastest(forecast.values.max, *jobs)
        yield f"{(with_it - without) / read:.1f}"


def no_sample(*_, **__):
    return None, None


def added_shares(layout):
    forecast, obs = laid_out(layout)
    for options in {}, ANOMALIES:
        report = partial(forecast.rankhist.report, obs, **options)
        unchecked = mock.patch.object(sampling, "choose", no_sample)(report)
        without, with_them = fastest(unchecked, report)
        yield f"{with_them / without - 1:.0%} of {1000 * without:.0f} ms"


def flagged(cause, inits, **options):
    """The share of the cells with a miscalibration, in maps of independent cells."""
    design, shares = designs.Hindcast(inits, cells=2000, correlation=0), []
    for forecast, obs, given in (design.draw(cause, seed) for seed in range(3)):
        given = given | ({"climatology": "time"} if "anomalies" in given else {})
        flags = forecast.rankhist.verify(obs, dim="time", **given | options).diagnosis
        shares.append((flags > 1).mean())
    return f"{np.mean(shares):.2%}"


def level_rows():
    cures = [
        ("gauges in 0.1 mm", {"resolution": 0.1}),
        ("cloud in oktas", {"resolution": 1}),
        ("anomalies of sea ice", {"bounds": (0, 1)}),
        ("a drift of 3 sd", {"detrend": True}),
        ("sound", {"by": "ensemble_mean"}),
        ("sound", {"by": "ensemble_spread"}),
        ("a spread of 0.4 and a drift", {"detrend": True}),
    ]
    for cause, cure in cures:
        ((keyword, value),) = cure.items()
        shares = [flagged(cause, n, **own) for own in ({}, cure) for n in (36, 365)]
        yield cause, f"`{keyword}={value!r}`".replace("'", '"'), *shares


def run():
    columns = [list(added_reads(layout)) for layout in LAYOUTS]
    table("Added reads", ["keyword", *LAYOUTS], zip(KEYWORDS, *columns, strict=True))
    columns = [list(added_shares(layout)) for layout in LAYOUTS]
    names = "as it comes", "`anomalies=True`"
    table("Added by the checks", ["report", *LAYOUTS], zip(names, *columns, strict=True))
    header = ["forecast", "keyword", "without it, 36", "365", "with it, 36", "365"]
    table("Cells flagged", header, level_rows())
