"""Checks, statistics and other bins of histograms, one in each row of an array."""

import functools
from collections.abc import Callable

import numpy as np

from xr_rankhist import _kernels
from xr_rankhist._arrays.hashing import add_keys
from xr_rankhist._arrays.rows import batches, by_value
from xr_rankhist._limits import MAX_CASES
from xr_rankhist._stats.bin_numbers import BinRule
from xr_rankhist._stats.distances import DISTANCES, L2, row_sums
from xr_rankhist._stats.nulls import DEFAULT_RECIPE, Recipe

# Arrays this small come from the heap even on dask's workers, and so cause no page faults.
_BATCH_VALUES = 15_000


def as_counts(values: np.ndarray) -> np.ndarray:
    """Counts as floats. A histogram that is NaN throughout, as masking leaves it, is empty."""
    counts = values.astype(np.float64, order="C")
    if values.dtype.kind == "f":
        counts[np.isnan(counts).all(axis=-1)] = 0
        if not np.isfinite(counts).all():
            raise ValueError(
                "A histogram has NaN or infinite counts in some of its bins, as when histograms "
                "of different k are joined. Bring them to one k with .rankhist.rebin(k) first."
            )
    if counts.min(initial=0) < 0:
        raise ValueError(
            f"Counts cannot be negative; found {counts.min():g}. "
            "Pass the result of .rankhist.histogram(obs)."
        )
    return counts


def as_whole_counts(values: np.ndarray) -> np.ndarray:
    """Counts of cases as floats, for methods that treat each case as one draw."""
    counts = as_counts(values)
    if values.dtype.kind == "f" and (fractional := counts != np.floor(counts)).any():
        raise ValueError(
            f"Found the fractional count {counts[fractional][0]:g}, but the null distribution "
            "holds for whole cases only: weighted counts, densities and randomize=False vary "
            "differently. Keep the initializations when counting and name them here with dim=, "
            "or count without weights and with randomize=True."
        )
    if counts.max(initial=0) > MAX_CASES:
        raise ValueError(f"Counts above {MAX_CASES:.0e} are not supported; found {counts.max():g}.")
    return counts


def in_batches(function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
    """``function`` on a few rows at a time, so that its temporary arrays stay small."""
    cuts = batches(max(len(rows), 1), rows.shape[1], _BATCH_VALUES)
    return np.concatenate([function(rows[cut]) for cut in cuts])


def densities(rows: np.ndarray) -> np.ndarray:
    """Bar heights that are 1 when flat."""
    counts = as_counts(rows)
    n = counts.sum(axis=1, keepdims=True)
    return counts * rows.shape[1] / np.where(n > 0, n, np.nan)


def distances(rows: np.ndarray, distance: str) -> np.ndarray:
    """D, as a column."""
    return in_batches(lambda batch: DISTANCES[distance].of(as_counts(batch)), rows)[:, None]


def uniformity_tests(rows: np.ndarray, recipe: Recipe, alpha: float | None) -> np.ndarray:
    """The columns n, statistic, p-value and, if there is an ``alpha``, critical value."""

    def measure(batch: np.ndarray) -> np.ndarray:
        counts = as_whole_counts(batch)
        return np.column_stack([row_sums(counts), recipe.distance.of(counts)])

    out = np.full((len(rows), 4), np.nan)
    out[:, :2] = in_batches(measure, rows)
    for n, cells in by_value(out[:, 0]):
        null = recipe.distribution(n, rows.shape[1])
        out[cells, 2] = null.pvalue(out[cells, 1])
        if alpha is not None:
            out[cells, 3] = null.critical_value(alpha)
    return out


def l2_tests(sizes: np.ndarray, totals: np.ndarray, k: int) -> np.ndarray:
    """Rows with the statistic and p-value of the default test, from the sums of L2's terms."""
    out = np.full((2, len(sizes)), np.nan)
    for n, cells in by_value(sizes):
        own = totals[cells]
        # The sums are whole numbers, so a large map repeats few of them many times.
        few = own.max() < len(own)
        statistic = L2.scale(np.arange(own.max() + 1) if few else own, float(n), k)
        pvalue = DEFAULT_RECIPE.distribution(n, k).pvalue(statistic)
        at = own.astype(np.intp) if few else slice(None)
        out[0][cells], out[1][cells] = statistic[at], pvalue[at]
    return out


def false_rejects(sizes: np.ndarray, k: int) -> np.ndarray:
    """The chance that a calibrated histogram of each size looks wrong to an average viewer."""
    chances = np.full(len(sizes), np.nan)
    for n, cells in by_value(sizes):
        chances[cells] = _false_reject(n, k)
    return chances


@functools.lru_cache(4096)
def _false_reject(n: int, k: int) -> float:
    return DEFAULT_RECIPE.distribution(n, k).exceeds(L2.thresholds["average"])


def optimal_ks(rows: np.ndarray, rule: BinRule) -> np.ndarray:
    """The bin number for each histogram's n, as a column."""
    return rule.optimal_ks(in_batches(lambda batch: as_whole_counts(batch).sum(axis=1), rows))


def rebin_block(
    values: np.ndarray, *keys: np.ndarray, k: int, randomize: bool, threaded: bool
) -> np.ndarray:
    """Counts in k bins, taking cases to lie evenly within a bin. Randomised, they stay whole."""
    counts = as_counts(values).reshape(-1, values.shape[-1])
    bins = counts.shape[1]
    # The old and the new edges cut [0, 1] into pieces, in units of 1 / (bins k).
    edges = np.union1d(np.arange(bins + 1) * k, np.arange(k + 1) * bins)
    begins, lengths = edges[:-1], np.diff(edges)
    if randomize and bins % k:
        shares = lengths / (k - begins % k)
        pieces = _split(counts, begins // k, shares, add_keys(keys).reshape(-1))
    else:
        pieces = counts[:, begins // k] * (lengths / k)
    out = np.add.reduceat(pieces, np.flatnonzero(begins % bins == 0), axis=1)
    if values.dtype.kind == "f":
        out[np.isnan(values[..., 0]).reshape(-1)] = np.nan
    return out.reshape(*values.shape[:-1], k).astype(rebinned_dtype(values.dtype, randomize))


def rebinned_dtype(stored: np.dtype, randomize: bool) -> np.dtype:
    """The dtype of the new counts."""
    return np.dtype(np.int64 if randomize and stored.kind != "f" else np.float64)


def _split(
    counts: np.ndarray, sources: np.ndarray, shares: np.ndarray, keys: np.ndarray
) -> np.ndarray:
    """Give each piece a binomial share of the cases that its old bin has left."""
    if (counts != np.floor(counts)).any():
        raise ValueError(
            "Fractional counts cannot be split at random, case by case. Use randomize=False."
        )
    pieces = np.empty((len(counts), len(sources)), np.int64)
    keys = np.ascontiguousarray(np.broadcast_to(keys, len(counts)))
    _kernels.sampling.split_bins(counts.astype(np.int64), sources, shares, keys, pieces)
    return pieces
