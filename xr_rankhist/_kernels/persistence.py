"""For how many initializations the ranks of a series persist, from their autocorrelation.

The autocorrelations are only ever needed as sums over a range of lags. Running sums give such a
sum in one sweep of the series, however many lags it spans.
"""

import math

import numpy as np

from xr_rankhist._kernels.jit import helper, kernel

# The standard normal quantile at 95%.
_SIGNIFICANT = 1.645
# Autocorrelations with this sum add 4% to a variance, however surely a long series shows them.
_NEGLIGIBLE = 0.02
# A window spans at most the series over this number, which leaves 4 degrees of freedom.
_FEWEST_SPANS = 8


@helper
def _lagged(
    places: np.ndarray,
    scores: np.ndarray,
    running: np.ndarray,
    squares: float,
    first: int,
    stop: int,
) -> tuple[float, float]:
    """The sum of the autocorrelations at the lags ``first:stop``, and their pairs over T.

    Centring the ``scores`` took about 1 / T from each autocorrelation, which is restored.
    """
    n, products, pairs = len(scores), 0.0, 0
    if places[n - 1] - places[0] == n - 1:
        whole = max(n - stop + 1, 0)
        near, far = running[first:], running[stop:]
        for i in range(np.uint64(whole)):
            products += scores[i] * (far[i] - near[i])
        pairs = whole * (stop - first)
        for t in range(whole, n - first):
            products += scores[t] * (running[n] - near[t])
            pairs += n - first - t
    else:
        low, high = 0, 0
        for t in range(n):
            while low < n and places[low] < places[t] + first:
                low += 1
            while high < n and places[high] < places[t] + stop:
                high += 1
            products += scores[t] * (running[high] - running[low])
            pairs += high - low
    return products / squares + pairs / (n * n), pairs / n


@helper
def _lengthened(
    places: np.ndarray, scores: np.ndarray, running: np.ndarray, squares: float, stated: int
) -> int:
    """Double the window while the lags beyond it are correlated.

    Bartlett's variance of an autocorrelation beyond L is v / T, where v is 1 plus twice the sum
    of the squares of those below L. Each range of lags enters v with its mean.
    """
    n = len(scores)
    longest, root = n // _FEWEST_SPANS, int(math.sqrt(n))
    steps, v = 1, 1.0
    while steps < longest:
        stop = min(2 * steps, stated) if steps < stated else 2 * steps
        found, lags = _lagged(places, scores, running, squares, steps, stop)
        if steps >= stated and found <= max(_SIGNIFICANT * math.sqrt(lags * v / n), _NEGLIGIBLE):
            if steps >= root:
                break
            # Weak persistence shows only over many lags. A false alarm here makes the window
            # long, so it takes more evidence, as by Schwarz's criterion.
            wide, many = _lagged(places, scores, running, squares, steps, steps + root)
            if wide <= math.sqrt(math.log(n) * many * v / n):
                break
        v += 2 * found * found / lags if lags else 0.0
        steps = stop
    return max(min(steps, longest), stated)


@helper
def _sums(
    bins: np.ndarray, weights: np.ndarray | None, series: int, t: int, cases: int
) -> tuple[float, float]:
    """The weighted sum of an initialization's bins, and its weight."""
    score, mass = 0.0, 0.0
    for case in range(np.uint64(cases)):
        weight = 1.0 if weights is None else weights[series, t, case]
        weight = weight if (bins[series, t, case] >= 0) & (weight > 0) else 0.0
        score += weight * bins[series, t, case]
        mass += weight
    return score, mass


@kernel
def lead_steps(
    bins: np.ndarray,
    weights: np.ndarray | None,
    places: np.ndarray,
    stated: int,
    fewest: int,
    out: np.ndarray,
) -> None:
    """For each series of cases on (series, init, case), ``stated`` or as long as it persists.

    A bin of -1 is no case. An initialization's score is the sum of its bins about the mean bin
    of the series. With cases at fewer than ``fewest`` of the sorted ``places``, nothing is read.
    """
    inits, cases = bins.shape[1], bins.shape[2]
    at, scores, masses = np.empty(inits, np.int64), np.empty(inits), np.empty(inits)
    running = np.zeros(inits + 1)
    for series in range(np.uint64(len(bins))):
        n, total, whole = np.uint64(0), 0.0, 0.0
        for t in range(np.uint64(inits)):
            if cases == 1:  # as a constant, it spares a loop
                score, mass = _sums(bins, weights, series, t, 1)
            else:
                score, mass = _sums(bins, weights, series, t, cases)
            at[n], scores[n], masses[n] = places[t], score, mass
            n += np.uint64(mass > 0)
            total += score
            whole += mass
        out[series] = stated
        if n < fewest:
            continue
        mean, squares, so_far = total / whole, 0.0, 0.0
        for t in range(n):
            scores[t] -= mean * masses[t]
            squares += scores[t] * scores[t]
            so_far += scores[t]
            running[t + np.uint64(1)] = so_far
        # Less is rounding: the initializations are all alike.
        if squares > 1e-20 * total * total / n:
            out[series] = _lengthened(at[:n], scores[:n], running, squares, stated)
