"""Jolliffe and Primo's slope and convexity components of the chi-square statistic.

A component gives each bin a whole number, and adds those up over the n cases. So its
null distribution is an n-fold convolution, and its two-sided p-value P(|S - E S| >= |s - E S|).
"""

import functools

import numpy as np
import scipy

from xr_rankhist import _kernels
from xr_rankhist._arrays.rows import by_value
from xr_rankhist._limits import MAX_MULTIPLICATIONS, MAX_TESTED_BINS
from xr_rankhist._stats.cache import DISTRIBUTIONS
from xr_rankhist._stats.histograms import as_whole_counts, in_batches

COMPONENTS = ("slope", "convexity")
METHODS = ("auto", "exact", "asymptotic")

# Multiplications in a convolution that "auto" pays for.
_CHEAP = 5 * 10**7


def components(rows: np.ndarray, method: str) -> np.ndarray:
    """Columns with the score of each component, and then with their p-values."""
    k = rows.shape[1]
    found = in_batches(lambda batch: weigh(as_whole_counts(batch), k).T, rows).T
    return np.vstack(of_sums(found[0], found[2:], k, method)).T


def weigh(rows: np.ndarray, k: int) -> np.ndarray:
    """For the k whole counts that end each row: n, the sum of L2's terms, and each k (S - E S)."""
    out = np.empty((2 + len(COMPONENTS), len(rows)))
    _kernels.tables.weigh(np.ascontiguousarray(rows), _weights(k), out)
    return out


def of_sums(
    sizes: np.ndarray, excesses: np.ndarray, k: int, method: str
) -> tuple[np.ndarray, np.ndarray]:
    """The scores and the p-values on (component, histogram), from the sums of ``weigh``."""
    if k > MAX_TESTED_BINS and method != "asymptotic":
        raise ValueError(
            f"The p-values of the components reach k = {MAX_TESTED_BINS:,}; got {k:,}. "
            "Use fewer bins, as with .rankhist.rebin(k), or method='asymptotic'."
        )
    groups, roots = list(by_value(sizes)), np.sqrt(np.where(sizes > 0, sizes, np.nan))
    scores, pvalues = np.full((2, *excesses.shape), np.nan)
    for column, excess in enumerate(excesses[: k - 1]):
        values = _bin_values(k, column)
        scores[column] = excess / (k * values.std() * roots)
        if method == "asymptotic":
            pvalues[column] = 2 * scipy.special.ndtr(-np.abs(scores[column]))
            continue
        for n, cells in groups:
            pvalues[column][cells] = _pvalues(np.abs(excess[cells]), n, values, column, method)
    return scores, pvalues


@functools.lru_cache(4)
def _weights(k: int) -> np.ndarray:
    """What a case in each bin adds to k (S - E S); 0 for a component that k bins lack."""
    weights = np.zeros((len(COMPONENTS), k))
    for column, row in enumerate(weights[: k - 1]):
        values = _bin_values(k, column)
        row[...] = k * values - float(values.sum())
    return weights


def _bin_values(k: int, column: int) -> np.ndarray:
    """The smallest whole numbers from 0 that are linear, or quadratic, in the bin."""
    values = np.arange(k) if column == 0 else (2 * np.arange(k) - k + 1) ** 2
    values -= values.min()
    return values // np.gcd.reduce(values)


def _pvalues(
    excess: np.ndarray, n: int, values: np.ndarray, column: int, method: str
) -> np.ndarray:
    k, length = len(values), n * int(values.max())
    work = n * length * k // (2 + 2 * column)
    if method == "exact" and work > MAX_MULTIPLICATIONS:
        raise ValueError(
            f"method='exact' does not reach n = {n:,}, k = {k:,} for the {COMPONENTS[column]}: "
            f"it stops at {MAX_MULTIPLICATIONS:,} multiplications. "
            "Use method='auto', whose saddlepoint approximation holds far into the tail."
        )
    null: _Convolution | _Saddlepoint
    if method == "exact" or work <= _CHEAP:
        null = DISTRIBUTIONS.get(("convolution", n, k, column), lambda: _Convolution(n, values))
    else:
        null = _saddlepoint(k, column)
    centre = n * float(values.sum())
    low, high = np.floor((centre - excess) / k), np.ceil((centre + excess) / k)
    return np.where(excess > 0, np.minimum(null.outside(low, high, n), 1), 1)


def deviates(mean: np.ndarray, n: np.ndarray, k: int, column: int) -> np.ndarray:
    """Rows with the normal deviates of n independent cases whose contrast is +-``mean`` on average.

    n need not be whole. A mean that no cases can have gets an infinite deviate.
    """
    null, shift = _saddlepoint(k, column), np.abs(mean) * _bin_values(k, column).std()
    inner = shift - 0.5 / n
    found = np.array([null.r_star(inner, n), -null.r_star(-inner, n)])
    reaches = np.array([[null.top - null.mean], [null.mean]])
    return np.where(shift > reaches * (1 + 1e-9), np.inf, found)


def _saddlepoint(k: int, column: int) -> "_Saddlepoint":
    key = ("saddlepoint", k, column)
    return DISTRIBUTIONS.get(key, lambda: _Saddlepoint(_bin_values(k, column)))


class _Convolution:
    """``at_most[s + 1]`` is P(S <= s), and ``at_least[s]`` is P(S >= s)."""

    def __init__(self, n: int, values: np.ndarray) -> None:
        """Sums of positive terms only: a Fourier transform would lose the tails to rounding."""
        distinct, repeats = np.unique(values, return_counts=True)
        pmf = np.ones(1)
        for _ in range(n):
            out = np.zeros(len(pmf) + distinct[-1])
            _kernels.convolution.add_case(pmf, distinct, repeats / len(values), out)
            out[out < 1e-290] = 0  # arithmetic on subnormal numbers is slow
            pmf = out
        self.at_most = np.append(0, pmf.cumsum())
        self.at_least = np.append(pmf[::-1].cumsum()[::-1], 0)
        self.nbytes = self.at_most.nbytes + self.at_least.nbytes

    def outside(self, low: np.ndarray, high: np.ndarray, n: int) -> np.ndarray:
        below = self.at_most.take(low.astype(np.int64) + 1, mode="clip")
        return below + self.at_least.take(high.astype(np.int64), mode="clip")


class _Saddlepoint:
    """Barndorff-Nielsen's r* for a sum on a lattice, tabulated by the mean's shift for any n."""

    def __init__(self, values: np.ndarray) -> None:
        self.mean, self.top = values.mean(), int(values.max())
        centred = values - self.mean
        tilts = np.geomspace(0.01 / centred.std(), 20, 500)
        rows = []
        for tilt in np.concatenate([-tilts[::-1], tilts]):
            peak = (tilt * centred).max()
            weights = np.exp(tilt * centred - peak)
            shift = np.average(centred, weights=weights)
            variance = np.average((centred - shift) ** 2, weights=weights)
            if variance > 1e-6:
                root = np.sign(tilt) * np.sqrt(2 * (tilt * shift - peak - np.log(weights.mean())))
                scaled_tilt = 2 * np.sinh(tilt / 2) * np.sqrt(variance)
                rows.append((shift, root / shift, np.log(scaled_tilt / root) / root))
        self.shifts, self.roots_per_shift, self.corrections = np.array(rows).T.copy()
        self.nbytes = 3 * self.shifts.nbytes

    def outside(self, low: np.ndarray, high: np.ndarray, n: int) -> np.ndarray:
        below = scipy.special.ndtr(self.r_star((low + 0.5) / n - self.mean, n))
        above = scipy.special.ndtr(-self.r_star((high - 0.5) / n - self.mean, n))
        return below * (low >= 0) + above * (high <= n * self.top)

    def r_star(self, shift: np.ndarray, n: int | np.ndarray) -> np.ndarray:
        root = shift * np.interp(shift, self.shifts, self.roots_per_shift)
        return root * n**0.5 + np.interp(shift, self.shifts, self.corrections) / n**0.5
