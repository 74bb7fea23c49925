"""Benjamini and Hochberg's control of false discoveries. A NaN is no test."""

from collections.abc import Sequence

import numpy as np


def adjusted_pvalues(rows: np.ndarray) -> np.ndarray:
    """The adjusted p-values, each row being one family of tests."""
    pvalues = rows.astype(np.float64)
    if (outside := (pvalues < 0) | (pvalues > 1)).any():
        raise ValueError(
            f"fdr() takes p-values, in [0, 1], but found {pvalues[outside][0]:g}. "
            "Call it on counts.rankhist.test().pvalue."
        )
    order = np.argsort(pvalues, axis=1)
    ordered = np.take_along_axis(pvalues, order, axis=1)
    ordered *= (~np.isnan(pvalues)).sum(axis=1, keepdims=True) / np.arange(1, rows.shape[1] + 1)
    ordered = np.fmin.accumulate(ordered[:, ::-1], axis=1)[:, ::-1]
    np.put_along_axis(pvalues, order, np.minimum(ordered, 1), axis=1)
    return pvalues


def census(pvalues: np.ndarray, alpha: float) -> np.ndarray:
    """Two rows: the distinct p-values, with all above alpha as 1, and how often each occurs.

    That is all that the cutoff depends on, and it stays small however large the map.
    """
    tested = pvalues[~np.isnan(pvalues)]
    return np.array(np.unique(np.where(tested <= alpha, tested, 1), return_counts=True))


def merge_censuses(censuses: Sequence[np.ndarray]) -> np.ndarray:
    """The census of several blocks together."""
    pvalues, frequencies = np.hstack(censuses)
    distinct, inverse = np.unique(pvalues, return_inverse=True)
    return np.array([distinct, np.bincount(inverse, frequencies)])


def cutoff(merged: np.ndarray, alpha: float) -> float:
    """The largest p-value that is a discovery; -1 if none is."""
    pvalues, frequencies = merged
    discoveries = pvalues * (frequencies.sum() / frequencies.cumsum()) <= alpha
    return float(pvalues[discoveries].max(initial=-1))
