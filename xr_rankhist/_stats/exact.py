"""Exact null distributions: every histogram listed, or a recursion over the bins."""

import functools
import math

import numpy as np

from xr_rankhist import _kernels
from xr_rankhist._limits import (
    MAX_ALTERNATIVE_CASES,
    MAX_EXACT_CASES,
    MAX_EXACT_L1_BINS,
    MAX_EXACT_L1_PRODUCT,
    MAX_EXACT_L2_BINS,
    MAX_PARTITIONS,
)
from xr_rankhist._stats.distances import KL, L1, L2, Distance

# The recursion drops states less likely than this. Their sum, under 1e-14, is
# counted as lying beyond every value, so that no p-value comes out too small.
_DIGITS = 21
_NEGLIGIBLE = 10.0**-_DIGITS

REACH = (
    f"The exact method reaches n of {MAX_EXACT_CASES:,}, with k of {MAX_EXACT_L2_BINS:,} for 'l2', "
    f"and with k of {MAX_EXACT_L1_BINS:,} and n k of {MAX_EXACT_L1_PRODUCT:,} "
    f"for 'l1'; and for any distance {MAX_PARTITIONS:,} partitions of n into k bins. "
    f"Under an alternative it reaches 'l2' and 'l1' up to n = {MAX_ALTERNATIVE_CASES:,}."
)


def is_cheap(n: int, k: int, distance: Distance) -> bool:
    """Whether the exact null distribution costs about as much as a simulation, or less."""
    if distance is L2 and n <= 250 and k <= 128:
        return True
    if distance is L1 and n * k <= 6000 and k <= 128:
        return True
    return _is_listed(n, k, distance)


def is_in_reach(n: int, k: int, distance: Distance, uniform: bool) -> bool:
    """Whether the exact distribution takes no more than seconds."""
    return _recurs(n, k, distance, uniform) or (uniform and _shape_count(n, k) <= MAX_PARTITIONS)


def distribution(
    n: int, probabilities: np.ndarray, distance: Distance, uniform: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    """Values of D, their probabilities, and the probability left unassigned."""
    k = len(probabilities)
    if uniform and (_is_listed(n, k, distance) or not _recurs(n, k, distance, uniform)):
        return *_by_listing(n, k, distance), 0.0
    return _by_recursion(n, probabilities, distance)


def _is_listed(n: int, k: int, distance: Distance) -> bool:
    return _shape_count(n, k) <= (200_000 if distance is KL else 20_000)


def _recurs(n: int, k: int, distance: Distance, uniform: bool) -> bool:
    if distance is KL or n > (MAX_EXACT_CASES if uniform else MAX_ALTERNATIVE_CASES):
        return False
    if distance is L2:
        return k <= MAX_EXACT_L2_BINS
    return k <= MAX_EXACT_L1_BINS and n * k <= MAX_EXACT_L1_PRODUCT


@functools.lru_cache(4096)
def _shape_count(n: int, k: int) -> float:
    """The partitions of n into at most k parts; infinity if far too many to list."""
    if k <= 2:
        return 1 if k == 1 else n // 2 + 1
    if n**2 > 12 * MAX_PARTITIONS:
        return math.inf
    ways = np.ones(n + 1)
    for part in range(2, min(n, k) + 1):
        ways = np.pad(ways, (0, -len(ways) % part)).reshape(-1, part).cumsum(0).ravel()[: n + 1]
        if ways[n] > MAX_PARTITIONS:
            return math.inf
    return float(ways[n])


def _by_listing(n: int, k: int, distance: Distance) -> tuple[np.ndarray, np.ndarray]:
    """Grow every falling sequence of counts, weighted by its arrangements."""
    from scipy.special import gammaln

    empty = distance.term(np.zeros(1), n, k)
    left, last, repeats = np.array([n]), np.array([n]), np.zeros(1)
    log_weight, total = np.zeros(1), np.zeros(1)
    log_weights, totals = [], []
    for bins in range(k, 0, -1):
        fewest = -(-left // bins)
        options = np.minimum(left, last) - fewest + 1
        parent = np.repeat(np.arange(left.size), options)
        count = np.arange(parent.size) + (fewest - np.cumsum(options) + options)[parent]
        repeats = np.where(count == last[parent], repeats[parent] + 1, 1)
        log_weight = log_weight[parent] + np.log(bins / repeats) - gammaln(count + 1.0)
        total = total[parent] + distance.term(count.astype(np.float64), n, k)
        left = left[parent] - count
        done = left == 0
        log_weights.append(log_weight[done])
        totals.append(total[done] + (bins - 1) * empty)
        left, last, repeats, log_weight, total = (
            state[~done] for state in (left, count, repeats, log_weight, total)
        )
        if not left.size:
            break
    log_weight = np.concatenate(log_weights)
    mass = np.exp(log_weight - log_weight.max())
    return distance.scale(np.concatenate(totals), n, k), mass / mass.sum()


def _by_recursion(
    n: int, probabilities: np.ndarray, distance: Distance
) -> tuple[np.ndarray, np.ndarray, float]:
    """Track the cases used and a whole-number score, bin after bin."""
    k, counts = len(probabilities), np.arange(n + 1)
    # The smallest steps that fix the sum of terms, which is `unit * score + offset`.
    if distance is L2:
        excess = counts - n // k
        steps, unit, offset = excess * (excess - 1) // 2, 2, n % k
    else:
        divisor = math.gcd(n, k)
        steps, unit, offset = np.maximum(k * counts - n, 0) // divisor, 2 * divisor, 0

    table, used, score, dropped = np.ones((1, 1)), 0, 0, 0.0
    for share in conditional_shares(probabilities).tolist():
        pmfs, first = binomial_rows(n - used - np.arange(len(table)), share, _DIGITS)
        likely = pmfs * table.sum(axis=1, keepdims=True) >= _NEGLIGIBLE / 2
        reached = (first[:, None] + np.arange(pmfs.shape[1]))[likely]
        rows = min(n - used + 1, len(table) + reached.max())
        out = np.zeros((rows, table.shape[1] + steps[reached].max()))
        lost, top, bottom, left, right = _kernels.convolution.add_bin(
            table, pmfs, first, steps, _NEGLIGIBLE, out
        )
        table = out[top:bottom, left:right].copy()
        used, score, dropped = used + top, score + left, dropped + lost
    (mass,) = table
    scores = np.flatnonzero(mass)
    return distance.scale(unit * (scores + float(score)) + offset, n, k), mass[scores], dropped


def window(n: int, p: float, digits: int) -> int:
    """A width that holds all of Binomial(n, p) but about 10**-digits (Bernstein's bound)."""
    level = digits * math.log(10)
    reach = level / 3 + math.sqrt(level**2 / 9 + 2 * level * n * p * (1 - p))
    return min(n + 1, 2 * math.ceil(reach) + 1)


def binomial_rows(sizes: np.ndarray, p: float, digits: int) -> tuple[np.ndarray, np.ndarray]:
    """The pmf of Binomial(size, p) near its mode for each size, and where each row begins."""
    if p in (0, 1):
        return np.ones((sizes.size, 1)), sizes * int(p)
    pmfs = np.zeros((sizes.size, window(int(sizes.max()), p, digits)))
    first = np.empty(sizes.size, np.int64)
    _kernels.convolution.fill_binomials(sizes, p, pmfs, first)
    return pmfs, first


def conditional_shares(probabilities: np.ndarray) -> np.ndarray:
    """The chance of each bin, for a case that fell in none of the earlier ones."""
    rest = np.cumsum(probabilities[::-1])[::-1]
    return np.divide(probabilities, rest, out=np.ones_like(rest), where=rest > 0).clip(0, 1)
