"""The limits within which the counts of a calibrated forecast stay, edges included.

Both bands are binomial quantiles at one pointwise level. Their joint coverage is exact:
multinomial counts are independent Poisson counts, given that those add up to n.
"""

import functools
from collections.abc import Callable

import numpy as np
import scipy

Band = tuple[np.ndarray, np.ndarray]

# Beyond this n k the bars take Bonferroni's level, which is valid and all but the same.
_LARGEST_TUNED_BARS = 10**8
# The level of the cumulative band hardly changes beyond this n.
_LARGEST_TUNED_N = 50_000


@functools.lru_cache(1024)
def bar_band(n: int, k: int, alpha: float, simultaneous: bool) -> Band:
    """The lowest and highest count. With ``simultaneous``, any bar leaves with chance <= alpha."""
    level = alpha / k if simultaneous else alpha
    if simultaneous and k > 1 and n * k <= _LARGEST_TUNED_BARS:
        level, _ = _bracket(functools.partial(bar_coverage, n, k), alpha, k)
    return _quantiles(n, np.array(1 / k), level)


@functools.lru_cache(1024)
def cumulative_band(n: int, k: int, alpha: float, simultaneous: bool) -> Band:
    """Limits of the cumulative counts at the k + 1 edges, covering about 1 - alpha together.

    This is the band of Säilynoja, Bürkner and Vehtari (doi:10.1007/s11222-022-10090-6).
    """
    level = cumulative_level(min(n, _LARGEST_TUNED_N), k, alpha) if simultaneous else alpha
    return _quantiles(n, np.arange(k + 1) / k, level)


@functools.lru_cache(1024)
def cumulative_level(n: int, k: int, alpha: float) -> float:
    """The pointwise level at which the cumulative counts are covered nearest to 1 - alpha."""
    if k == 1:
        return alpha
    coverage = functools.partial(cumulative_coverage, n, k)
    return min(_bracket(coverage, alpha, k), key=lambda x: abs(coverage(x) - 1 + alpha))


def bar_coverage(n: int, k: int, level: float) -> float:
    """The chance that all k counts lie within their quantiles at ``level``."""
    low, high = (int(limit) for limit in _quantiles(n, np.array(1 / k), level))
    if not k * low <= n <= k * high:
        return 0.0
    size = scipy.fft.next_fast_len(k * (high - low) + 1, real=True)
    spectrum = scipy.fft.rfft(scipy.stats.poisson.pmf(np.arange(low, high + 1), n / k), size)
    return float(scipy.fft.irfft(spectrum**k, size)[n - k * low] / scipy.stats.poisson.pmf(n, n))


def cumulative_coverage(n: int, k: int, level: float) -> float:
    """The chance that all cumulative counts lie within their quantiles at ``level``."""
    low, high = _quantiles(n, np.arange(k + 1) / k, level)
    fewest = max(0, int((low[1:] - high[:-1]).min()))
    step = scipy.stats.poisson.pmf(np.arange(fewest, (high[1:] - low[:-1]).max() + 1), n / k)
    inside = np.ones(1)
    for edge in range(1, k + 1):
        first, size = low[edge] - low[edge - 1] - fewest, high[edge] - low[edge] + 1
        inside = scipy.signal.convolve(inside, step)[first : first + size]
    return float(inside[0] / scipy.stats.poisson.pmf(n, n))


def _quantiles(n: int, p: np.ndarray, level: float) -> Band:
    low, high = scipy.stats.binom.ppf(level / 2, n, p), scipy.stats.binom.isf(level / 2, n, p)
    return low.astype(np.int64), high.astype(np.int64)


def _bracket(coverage: Callable[[float], float], alpha: float, k: int) -> tuple[float, float]:
    """Pointwise levels on either side of the one at which coverage falls below 1 - alpha."""
    wide, narrow = alpha / k, min(2 * alpha, 1.0)
    for _ in range(18):
        middle = (wide * narrow) ** 0.5
        wide, narrow = (middle, narrow) if coverage(middle) >= 1 - alpha else (wide, middle)
    return wide, narrow
