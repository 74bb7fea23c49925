"""Bounds on p-values that hold however the cases depend on each other within their spans.

Initializations that are all wrong alike show no variance, so tests that rest on it lose their
power just where the miscalibration is gross. But the mean over an initialization varies no more
than a single case, and the mean over T of them that overlap L - 1 others on each side no more
than that of n = T / L independent cases. So Chernoff's bound for those n holds.
"""

import functools

import numpy as np
import scipy

from xr_rankhist._stats.covariance import contrasts

# With more bins, the distributions of the contrasts hardly change.
_MOST_BINS = 1000


def of_contrasts(means: np.ndarray, n: np.ndarray, k: int) -> np.ndarray:
    """Two-sided, for rows with the mean slope and convexity contrasts."""
    rates = [np.interp(row, *table) for row, table in zip(means, _rates(k), strict=True)]
    return np.minimum(2 * np.exp(-n * np.array(rates)), 1)


def of_distance(l2: np.ndarray, n: np.ndarray, k: int) -> np.ndarray:
    """For P(D >= l2), which takes a bin with a share of at least (1 + l2) / k."""
    share = np.clip((1 + l2) / k, 1 / k, 1)
    rate = scipy.special.rel_entr(share, 1 / k) + scipy.special.rel_entr(1 - share, 1 - 1 / k)
    return np.minimum(k * np.exp(-n * rate), 1)


def lowered(critical: np.ndarray, n: np.ndarray, k: int, alpha: float) -> np.ndarray:
    """Critical L2 distances, or those at which ``of_distance`` is alpha where they are less."""
    critical = critical.copy()
    cells = of_distance(critical, n, k) <= alpha
    low, high = np.zeros(cells.sum()), np.minimum(critical[cells], k - 1)
    for _ in range(60):
        middle = (low + high) / 2
        rejects = of_distance(middle, n[cells], k) <= alpha
        low, high = np.where(rejects, low, middle), np.where(rejects, middle, high)
    critical[cells] = low
    return critical


@functools.lru_cache(16)
def _rates(k: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each contrast of a uniform bin, its means under tilting, and Cramer's rate at them."""
    tilts, tables = np.sinh(np.linspace(-7, 7, 701))[:, None], []
    for contrast in contrasts(min(k, _MOST_BINS)):
        chances = scipy.special.softmax(tilts * contrast, axis=1)
        means = np.maximum.accumulate(chances @ contrast)
        tables.append((means, scipy.special.rel_entr(chances, 1 / contrast.size).sum(axis=1)))
    return tables
