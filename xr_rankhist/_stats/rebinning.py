"""Move counts to other bins, taking the cases of a bin to lie evenly within it."""

import numpy as np

from xr_rankhist._arrays.hashing import add_keys
from xr_rankhist._stats.histograms import as_counts


def rebin_block(
    values: np.ndarray, *keys: np.ndarray, k: int, randomize: bool, threaded: bool
) -> np.ndarray:
    """Counts in k bins. Whole counts stay whole if they are randomised."""
    counts = as_counts(values).reshape(-1, values.shape[-1])
    bins = counts.shape[1]
    # The old and the new edges cut [0, 1] into pieces, in units of 1 / (bins k).
    edges = np.union1d(np.arange(bins + 1) * k, np.arange(k + 1) * bins)
    starts, lengths = edges[:-1], np.diff(edges)
    if randomize and bins % k:
        shares = lengths / (k - starts % k)
        pieces = _split(counts, starts // k, shares, add_keys(keys).reshape(-1))
    else:
        pieces = counts[:, starts // k] * (lengths / k)
    out = np.add.reduceat(pieces, np.flatnonzero(starts % bins == 0), axis=1)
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
    from xr_rankhist._kernels.sampling import split_bins

    if (counts != np.floor(counts)).any():
        raise ValueError(
            "Fractional counts cannot be split at random, case by case. Use randomize=False."
        )
    pieces = np.empty((len(counts), len(sources)), np.int64)
    keys = np.ascontiguousarray(np.broadcast_to(keys, len(counts)))
    split_bins(counts.astype(np.int64), sources, shares, keys, pieces)
    return pieces
