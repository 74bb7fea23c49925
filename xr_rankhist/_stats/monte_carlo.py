"""Distances of simulated histograms. Frozen, because a seed keeps its draws."""

import numpy as np

from xr_rankhist._arrays.hashing import seed_key
from xr_rankhist._kernels.constants import GOLDEN_STEP
from xr_rankhist._stats.binomial import binomial_rows, conditional_shares, window
from xr_rankhist._stats.distances import Distance

# An alias table resolves probabilities to about 2**-31, so wider rows would add nothing.
_DIGITS = 10


def sample_distances(
    n: int, probabilities: np.ndarray, distance: Distance, samples: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The values of D in ``samples`` histograms of n cases, ascending, and how often each came.

    Each bin takes a binomial share of the cases that are left, so the cost is set by the
    bins and samples and not by n.
    """
    from xr_rankhist._kernels import sampling

    k = len(probabilities)
    left, drawn = np.full(samples, n, np.int64), np.empty(samples, np.int64)
    totals = np.zeros(samples)
    for position, share in enumerate(conditional_shares(probabilities).tolist()):
        key = np.uint64(seed_key(seed, f"monte-carlo bin {position}"))
        _draw(left, share, key, drawn)
        fewest, most = int(drawn.min()), int(drawn.max())
        if most - fewest < samples:
            terms = distance.term(np.arange(fewest, most + 1, dtype=np.float64), n, k)
            sampling.add_terms(drawn, terms, fewest, left, totals)
        else:
            left -= drawn
            totals += distance.term(drawn.astype(np.float64), n, k)
    if not distance.tolerance and totals.max() < 4 * samples:  # small whole numbers need no sort
        frequencies = np.bincount(totals.astype(np.int64))
        distinct = np.flatnonzero(frequencies)
        return distance.scale(distinct.astype(np.float64), n, k), frequencies[distinct]
    distinct, frequencies = np.unique(totals, return_counts=True)
    return distance.scale(distinct, n, k), frequencies


def _draw(left: np.ndarray, share: float, key: np.uint64, out: np.ndarray) -> None:
    """Binomial draws, from tables where those cost less to build than they save."""
    from xr_rankhist._kernels import sampling

    if share in (0, 1):
        np.multiply(left, int(share), out=out)
        return
    fewest, most = int(left.min()), int(left.max())
    if most < 2**31 and 2 * (most - fewest + 1) * window(most, share, _DIGITS) <= left.size:
        pmfs, first = binomial_rows(np.arange(fewest, most + 1), share, _DIGITS)
        table = np.empty((*pmfs.shape, 3), np.int32)
        sampling.build_aliases(pmfs, first, table)
        sampling.draw_from_aliases(left, fewest, table, key, out)
    else:
        keys = np.arange(left.size, dtype=np.uint64)
        keys *= GOLDEN_STEP
        keys += key
        sampling.draw_binomials(left, share, keys, out)
