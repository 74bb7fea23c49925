"""Histogram, tests and diagnosis of every cell, from one pass over the forecast."""

from functools import partial

import numpy as np
import xarray as xr

from xr_rankhist._checks import level
from xr_rankhist._labelled.blocks import map_rows, map_vectors
from xr_rankhist._labelled.dims import Dims
from xr_rankhist._labelled.labels import collect, label_cells, label_counts
from xr_rankhist._operations.false_discovery import cutoff
from xr_rankhist._operations.histogram import BinNumber, choose_k, count_ranks, rank_count_attrs
from xr_rankhist._operations.ranks import Ranking
from xr_rankhist._stats import diagnosis
from xr_rankhist._stats.laws import DEFAULT_RECIPE

_LONG_NAMES = {
    "n": "number of cases",
    "statistic": "L2 distance of the histogram of all ranks",
    "pvalue": "p-value of uniformity, not adjusted",
    "slope": "slope score: positive where the forecast is too low",
    "convexity": "convexity score: positive where the ensemble is too narrow",
    "false_reject_probability": "chance that a calibrated forecast's counts look wrong",
}


def verify(ranking: Ranking, *, dim: Dims, k: BinNumber, alpha: float) -> xr.Dataset:
    """Everything that a map of calibration needs."""
    alpha, cases = level(alpha), ranking.pair.cases
    pooled = ranking.pair.case_dims(dim)
    k, all_ranks = choose_k(k, ranking, pooled), choose_k(None, ranking, pooled)
    counts = count_ranks(ranking, tuple(dict.fromkeys((k, all_ranks))), pooled)
    table = map_rows(partial(_examine, all_ranks, k, alpha), counts, len(diagnosis.FIELDS))
    fields = {
        name: map_vectors(partial(diagnosis.field, name), table, np.float64)
        for name in (*_LONG_NAMES, "evidence")
    }
    fields["n"] = fields["n"].astype(np.int64)

    attrs = rank_count_attrs(ranking, weighted=False, randomize=True)
    results = {"counts": label_counts(counts[..., :k], cases, pooled, attrs)}
    for name, long_name in _LONG_NAMES.items():
        results[name] = label_cells(fields[name], cases, pooled, {"long_name": long_name})
    flags = map_vectors(diagnosis.decide, table, np.int8, cutoff(fields["evidence"], alpha))
    attrs = {"long_name": "diagnosis", **diagnosis.flag_attrs()}
    results["diagnosis"] = label_cells(flags, cases, pooled, attrs)
    return collect(results, {**ranking.attrs, "alpha": alpha, "k": k})


def _examine(all_ranks: int, k: int, alpha: float, rows: np.ndarray) -> np.ndarray:
    return diagnosis.examine(rows[:, -all_ranks:], DEFAULT_RECIPE, alpha, display_k=k)
