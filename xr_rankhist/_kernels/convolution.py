"""Exact distributions, by adding one bin or one case at a time."""

import numpy as np

from xr_rankhist._kernels.jit import kernel


@kernel
def fill_binomials(sizes: np.ndarray, p: float, pmfs: np.ndarray, first: np.ndarray) -> None:
    """Fill zeroed rows with the pmf of Binomial(``sizes[row]``, p) from ``first[row]`` on.

    Ratios of neighbours keep full precision, which differences of log-factorials lose.
    """
    width, odds = pmfs.shape[1], p / (1 - p)
    for row in range(len(sizes)):
        n, pmf = sizes[row], pmfs[row]
        mode = min(int((n + 1) * p), n)
        begin = first[row] = max(0, min(mode - width // 2, n + 1 - width))
        pmf[mode - begin] = total = 1.0
        for count in range(mode + 1, min(n + 1, begin + width)):
            pmf[count - begin] = pmf[count - begin - 1] * ((n - count + 1) * odds / count)
            total += pmf[count - begin]
        for count in range(mode - 1, begin - 1, -1):
            pmf[count - begin] = pmf[count - begin + 1] * ((count + 1) / ((n - count) * odds))
            total += pmf[count - begin]
        for j in range(width):
            pmf[j] /= total


@kernel
def add_bin(
    table: np.ndarray,
    pmfs: np.ndarray,
    first: np.ndarray,
    steps: np.ndarray,
    negligible: float,
    out: np.ndarray,
) -> tuple[float, int, int, int, int]:
    """Carry the joint distribution of (cases used, score) over one more bin.

    Row ``r`` of ``table`` puts ``first[r] + j`` cases in the bin with probability
    ``pmfs[r, j]``. That moves it as many rows down, and ``steps[cases]`` columns right.
    A move leaves out the high scores whose joint probability is negligible.
    Gives the mass left out, and the rows and columns of ``out`` that were filled.
    """
    columns = table.shape[1]
    tail = np.zeros(columns + 1)
    dropped = 0.0
    top, bottom, left, right = out.shape[0], 0, out.shape[1], 0
    for row in range(len(table)):
        begin, mass = columns, 0.0
        for t in range(columns - 1, -1, -1):
            mass += table[row, t]
            tail[t] = mass
            begin = t if table[row, t] > 0 else begin
        stop = begin
        for j in range(pmfs.shape[1]):
            weight, cases = pmfs[row, j], first[row] + j
            if mass * weight < negligible:
                dropped += mass * weight
                continue
            while tail[stop] * weight >= negligible:
                stop += 1
            while tail[stop - 1] * weight < negligible:
                stop -= 1
            step = steps[cases]
            dropped += tail[stop] * weight
            source, target = table[row, begin:stop], out[row + cases, step + begin :]
            for t in range(len(source)):
                target[t] += source[t] * weight
            top, bottom = min(top, row + cases), max(bottom, row + cases + 1)
            left, right = min(left, step + begin), max(right, step + stop)
    return dropped, top, bottom, left, right


@kernel
def add_case(pmf: np.ndarray, values: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Add to ``out`` the distribution of a sum with one more term, which takes ``values``."""
    for j in range(len(values)):
        target = out[values[j] :]
        for t in range(len(pmf)):
            target[t] += pmf[t] * weights[j]
