"""Forecasts without members, and the comparison of two systems: speed, level and power."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import scores
import xarray as xr

from benchmarks.histogram import LAYOUTS, laid_out
from benchmarks.measure import fastest, on_threads, table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from kinds import HUB, KINDS, forecast_of, systems


def with_scores(forecast, obs):
    """It takes the two ends of each case's interval, which its user must find."""
    levels, below = np.array([0, *HUB, 1]), (forecast < obs).sum("quantile")
    lower, upper = (below.copy(data=levels[below + step]) for step in (0, 1))
    return scores.probability.PitFcstAtObs(upper, fcst_at_obs_left=lower).hist_values(20)


def speed_column(layout):
    members, obs = laid_out(layout, member=HUB.size)
    ordered = members.copy(data=np.sort(members, members.get_axis_num("member")))
    quantiles = ordered.rename(member="quantile").assign_coords(quantile=HUB)
    jobs = [
        partial(members.rankhist.histogram, obs, dim="init"),
        partial(quantiles.rankhist.histogram, obs, dim="init"),
        partial(quantiles.clip(0).rankhist.histogram, obs.clip(0), dim="init"),
    ]
    read, *times = fastest(members.values.max, *(on_threads(1, job) for job in jobs))
    (peer,) = fastest(partial(with_scores, quantiles, obs), rounds=1)
    return [f"{time / read:.1f}" for time in times] + [f"{peer / read:.0f}"]


def verified(kind, n, cells, **design):
    forecast, obs, options = forecast_of(kind, n, cells, **design)
    return forecast.rankhist.verify(obs, dim="time", **options)


def accuracy_rows():
    for kind in KINDS:
        row = []
        for dry in False, True:
            result = verified(kind, 200, 10_000, dry=dry)
            shares = result.pvalue <= 0.05, result.diagnosis_pvalue <= 0.001, result.diagnosis > 1
            row.append(" / ".join(f"{100 * float(share.mean()):.2f}" for share in shares))
        narrow, high = verified(kind, 1500, 500, spread=0.7), verified(kind, 1500, 500, bias=0.4)
        row.append(
            f"{float((narrow.diagnosis == 4).mean()):.0%}, {float(narrow.spread_ratio.mean()):.2f}"
        )
        row.append(f"{float((high.diagnosis == 3).mean()):.0%}, {float(high.bias.mean()):.2f}")
        yield kind, *row


DESIGNS = {
    "100 initializations, 25 members each": {},
    "25 members against 9": {"members": (25, 9)},
    "half dry": {"dry": True},
    "24 initializations of 10 cells, 25 against 9": {"n": 24, "cells": 10, "members": (25, 9)},
    "200 initializations, overlap 4": {"n": 200, "overlap": 4},
}


def pvalues(spreads, design, seeds):
    steps = design.get("overlap", "auto")
    pairs = (systems(spreads, seed=seed, **design) for seed in range(seeds))
    return xr.concat([a.rankhist.compare(b, lead_steps=steps) for a, b in pairs], "trial")


def comparison_rows():
    for name, design in DESIGNS.items():
        alike, unlike = pvalues((0.8, 0.8), design, 5), pvalues((0.7, 0.85), design, 1)
        spread = "spread_ratio_quotient_pvalue"
        events = [alike.bias_difference_pvalue <= 0.05, alike[spread] <= 0.05]
        events += [alike[spread] <= 0.001, unlike[spread] <= 0.05]
        yield name, *(f"{100 * float(event.mean()):.1f}" for event in events)


def run():
    jobs = "23 members", "23 quantiles", "23 quantiles, half dry", "scores, all cells pooled"
    table("In reads", ["job", *LAYOUTS], zip(jobs, *map(speed_column, LAYOUTS), strict=True))
    header = ["kind", "calibrated", "calibrated, half dry", "spread 0.7", "bias 0.4"]
    table("Level and power", header, accuracy_rows())
    header = ["design", "bias, p ≤ 5%", "spread, p ≤ 5%", "spread, p ≤ 0.1%", "0.7 told from 0.85"]
    table("compare, in per cent", header, comparison_rows())
