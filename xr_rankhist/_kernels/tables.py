"""Loops over the rows of a table, for which NumPy would take many passes."""

import numpy as np

from xr_rankhist._kernels.jit import kernel


@kernel
def weigh(counts: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Four sums of the k whole counts that end each row, as the rows of ``out``.

    They are n, the squares of the counts less ``n // k``, and the counts times each row of
    ``weights``.
    """
    k = weights.shape[1]
    for i in range(len(counts)):
        row = counts[i, counts.shape[1] - k :]
        # Squares about the first count need no pass for n, and do not cancel as those about 0 do.
        first, n, squares, one, other = np.float64(row[0]), 0.0, 0.0, 0.0, 0.0
        for j in range(k):
            count = np.float64(row[j])
            n, squares = n + count, squares + (count - first) * (count - first)
            one, other = one + count * weights[0, j], other + count * weights[1, j]
        shift = np.floor(n / k) - first
        squares -= shift * (2 * (n - k * first) - k * shift)
        out[0, i], out[1, i], out[2, i], out[3, i] = n, squares, one, other


@kernel
def interpolate(table: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    """The table at fractional positions, linear along each axis. Beyond, the edge holds."""
    height, width = table.shape
    for i in range(len(out)):
        row = min(rows[i], height - 1.0) if rows[i] > 0 else 0.0
        column = min(columns[i], width - 1.0) if columns[i] > 0 else 0.0
        j, k = min(int(row), height - 2), min(int(column), width - 2)
        down, right = row - j, column - k
        upper = table[j, k] * (1 - right) + table[j, k + 1] * right
        lower = table[j + 1, k] * (1 - right) + table[j + 1, k + 1] * right
        out[i] = upper * (1 - down) + lower * down
