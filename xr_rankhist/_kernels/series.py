"""Sums along series of ranks, and over the pairs of cases that overlap in time."""

import numpy as np

from xr_rankhist._kernels.jit import kernel


@kernel
def add_series(
    ranks: np.ndarray,
    codes: np.ndarray,
    ends: np.ndarray,
    contrasts: np.ndarray,
    sizes: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
    lagged: np.ndarray,
    pairs: np.ndarray,
) -> None:
    """For each row, add up z, z z' and z_s z_t' over s < t < ``ends[s]``, and count those pairs.

    A case's z is the row of ``contrasts`` for its rank, in the block of its stratum; a code
    of -1 leaves it out. The later cases are kept as a sliding sum, so a long lead costs no
    more than a short one. ``sizes`` counts the cases of each stratum.
    """
    degree, width = contrasts.shape[1], sums.shape[1]
    for row in range(len(ranks)):
        window, waiting, end = np.zeros(width), 0, 0
        for s in range(ranks.shape[1]):
            for t in range(end, ends[s]):
                later = codes[row, t]
                if later >= 0:
                    waiting += 1
                    for i in range(degree):
                        window[later * degree + i] += contrasts[ranks[row, t], i]
            end, code = ends[s], codes[row, s]
            if code < 0:
                continue
            rank, first = ranks[row, s], code * degree
            waiting -= 1
            sizes[row, code] += 1
            pairs[row] += waiting
            for i in range(degree):
                window[first + i] -= contrasts[rank, i]
            for i in range(degree):
                z = contrasts[rank, i]
                sums[row, first + i] += z
                for j in range(degree):
                    squares[row, first + i, first + j] += z * contrasts[rank, j]
                if end > s + 1:
                    for j in range(width):
                        lagged[row, first + i, j] += z * window[j]
