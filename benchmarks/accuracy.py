"""Level, tail and power of the tests, and the coverage of bands and intervals, by simulation."""

import os
import sys
from functools import partial
from pathlib import Path

import numpy as np

import xr_rankhist
from benchmarks.measure import table
from xr_rankhist._stats.distances import named
from xr_rankhist._stats.nulls import limit_from

# The designs are those of the tests, whose helpers import each other by their bare names.
sys.path.append(str(Path(__file__).parents[1] / "tests"))
import designs
from designs import Design

TRIALS, CELLS = 2000, 10_000
CORRELATIONS = (0, 0.2, 0.5, 0.9)
RATES = ["`test`", "slope", "convexity", "bars", "curve", "`bias`", "`spread_ratio`", "`outliers`"]
# Values drawn at once.
_PART = 2 * 10**7


def limit_row(distance):
    """The true size of the asymptotic 5% test, at the least n where "auto" takes it."""
    sizes = []
    for k in (2, 5, 26, 52):
        n = int(np.ceil(limit_from(k, named(distance))))
        critical = xr_rankhist.critical_value(n, k, distance=distance, method="asymptotic")
        size = xr_rankhist.false_reject_probability(
            n, k, distance=distance, threshold=critical, method="monte-carlo", n_samples=4 * 10**6
        )
        sizes.append(f"{size:.4f} (n = {n:,})")
    return distance, *sizes


def errors(counts, truth, dim="init", lead_steps="auto"):
    """For each trial, the plain test's error and then that of each of the ``RATES``."""
    pooled = counts.sum(dim).drop_attrs().round().astype(int)
    plain = pooled.rankhist.test(method="asymptotic").reject.values
    alarms = designs.false_alarms(counts, dim, lead_steps)
    return np.array(
        [plain, *alarms.values(), *designs.misses(counts, truth, dim, lead_steps).values()]
    )


def rates(design):
    step = _PART // (design.starts * design.cells * design.members)
    parts = [design.counts(min(step, TRIALS - done), done) for done in range(0, TRIALS, step)]
    found = [errors(counts, design.truth(), lead_steps=design.lead_steps) for counts in parts]
    return np.hstack(found).mean(axis=1)


def per_cent(shares):
    return [f"{100 * share:.1f}" for share in shares]


def level_rows():
    for starts, lead_steps in ((10, 1), (24, 1), (24, 2), (100, 10), (365, 1), (365, 10)):
        cells = 20 if starts < 100 else 8
        worst = np.max([rates(Design(starts, lead_steps, r, cells)) for r in CORRELATIONS], axis=0)
        yield f"T = {starts}, L = {lead_steps}", *per_cent(worst)
    for extra in ("area weights", "changing masks", "rain", "anomalies", "independent members"):
        sizes = ((10, 1, 0.9, 20), (24, 1, 0.2, 20), (24, 2, 0.5, 20), (100, 10, 0.5, 8))
        yield (
            extra,
            *per_cent(np.max([rates(Design(*size, extra=extra)) for size in sizes], axis=0)),
        )
    for name in designs.REAL_FIELDS if os.environ.get("XR_RANKHIST_SHARED") else ():
        counts, start = designs.with_a_member_observed(name, TRIALS)
        truth = {"bias": 0, "spread_ratio": 1, "outliers": 2 / counts.sizes["bin"]}
        yield (
            f"{name}, T = {counts.sizes[start]}",
            *per_cent(errors(counts, truth, start).mean(1)),
        )


def series(frequency, starts, lead, seed):
    return *designs.overlapping(frequency, starts, lead, 2000, seed), {"dim": "init"}


def regions(design, seed):
    forecast, obs, options = design.draw(2000, seed)
    return forecast, obs, options | {"dim": ["init", "cell"]}


TAILS = {
    "365 daily initializations, lead time 10": partial(series, "D", 365, 10),
    "120 monthly initializations, lead time 6": partial(series, "MS", 120, 6),
    "54 yearly initializations, lead time 5": partial(series, "YS", 54, 5),
    "regions, 6 initializations, correlation 0.9": partial(regions, Design(6, 1, 0.9)),
    "regions, 24 initializations, changing masks": partial(
        regions, Design(24, extra="changing masks")
    ),
    "regions, 24 initializations, rain": partial(regions, Design(24, extra="rain")),
}


def tail_row(name, draw):
    plain, flags, pvalues = [], [], []
    for forecast, obs, options in map(draw, range(CELLS // 2000)):
        plain.append(forecast.rankhist.verify(obs, independent=True, **options).diagnosis)
        result = forecast.rankhist.verify(obs, **options)
        flags.append(result.diagnosis)
        pvalues.append(result.diagnosis_pvalue)
    shares = [np.array(plain) != 1, np.array(flags) != 1]
    shares += [np.array(pvalues) <= level for level in (0.05, 0.01, 0.001)]
    return name, *(f"{100 * share.mean():.2f}" for share in shares)


def power_rows():
    for bias, spread, flag in ((0, 0.8, 4), (0, 1.25, 5), (0.4, 1, 3)):
        found = designs.regional_flags(Design(24, 1, 0.2, 40, bias=bias, spread=spread), 400)
        fault = f"bias {bias}" if bias else f"spread {spread}"
        yield "24 initializations of 40 cells, correlation 0.2", fault, *named_rightly(found, flag)
    for bias in (1.5, 3):
        forecast, obs = designs.overlapping("YS", 54, 5, 2000, bias=bias)
        found = forecast.rankhist.verify(obs, dim="init").diagnosis.values
        yield (
            "54 yearly initializations, lead time 5, cell by cell",
            f"bias {bias}",
            *named_rightly(found, 3),
        )
    for bias in (0.4, 0.8):
        forecast, obs = designs.overlapping("D", 300, 8, 2000, bias=bias)
        found = forecast.rankhist.verify(obs, dim="init").diagnosis.values
        yield (
            "300 daily initializations, lead time 8, cell by cell",
            f"bias {bias}",
            *named_rightly(found, 3),
        )


def named_rightly(flags, right):
    return per_cent([np.mean(flags == right), np.mean((flags != right) & (flags != 1))])


def run():
    header = ["distance", "k = 2", "k = 5", "k = 26", "k = 52"]
    table("Size of the asymptotic test at 5%", header, map(limit_row, ("l2", "kl")))
    header = ["design", "as if independent", *RATES]
    table("Errors on calibrated forecasts at 5%, in per cent", header, level_rows())
    header = ["design", "flagged as if independent", "flagged", "p ≤ 5%", "p ≤ 1%", "p ≤ 0.1%"]
    table("Calibrated cells in verify, in per cent", header, map(tail_row, TAILS, TAILS.values()))
    header = ["design", "fault", "named rightly", "named wrongly"]
    table("Power of verify, in per cent", header, power_rows())
