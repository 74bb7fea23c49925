"""Tests of flatness that take their uncertainty from the cluster covariance.

Where the initializations turn out to be independent single cases, the exact tests are used.
"""

import numpy as np
import scipy

from xr_rankhist import _kernels
from xr_rankhist._stats import chernoff
from xr_rankhist._stats import components as exact_components
from xr_rankhist._stats.bin_numbers import BinRule
from xr_rankhist._stats.covariance import Series, Sums
from xr_rankhist._stats.distances import L1, L2
from xr_rankhist._stats.histograms import uniformity_tests
from xr_rankhist._stats.nulls import Recipe

# Variance below this share of the squared weights is rounding.
_NO_VARIANCE = 1e-13


def effective_n(sums: Sums) -> np.ndarray:
    """The number of independent cases whose histogram would vary as much.

    Their shares would have variances that add up to (1 - sum of p^2) / n. Initializations that
    are all alike show nothing of the cases within them, and so count as one case each.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        size = 1 + (1 - sums.concentration) / sums.variance(sums.trace_own, sums.trace_all)
    size = np.where(sums.trace_own > _NO_VARIANCE * sums.weight_own, size, sums.apart)
    return np.where(sums.plain, sums.inits, np.where(np.isnan(sums.dof), np.nan, size))


def directions(sums: Sums, k: int) -> np.ndarray:
    """In how many directions the histogram varies: tr(V)^2 / tr(V^2), within 1..k - 1."""
    with np.errstate(invalid="ignore", divide="ignore"):
        plain = np.maximum(sums.trace_all, 0) ** 2 / sums.trace_of_square
        plain = np.where(sums.trace_own > _NO_VARIANCE * sums.weight_own, plain, 1)
    return corrected_directions(plain, sums.dof, max(k - 1, 1))


def corrected_directions(plain: np.ndarray, dof: np.ndarray, most: int) -> np.ndarray:
    """Halfway, as a geometric mean, to Huynh and Feldt's correction of tr(V)^2 / tr(V^2).

    Noise in V makes the plain ratio too small, and few initializations the corrected one too large.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        plain = np.fmin(np.fmax(plain, 1), most)
        corrected = ((dof + 1) * plain - 2) / np.maximum(dof - plain, 0)
    return np.sqrt(plain * np.fmin(np.fmax(corrected, plain), most))


def excused(sums: Sums, slack: float) -> np.ndarray:
    """The convexity contrast, less the dome that a calibrated forecast may have."""
    return sums.contrast[1] + np.clip(-sums.contrast[1], 0, slack)


def excused_distance(sums: Sums, slack: float) -> np.ndarray:
    """The part of the L2 distance that this dome explains."""
    return sums.contrast[1] ** 2 - excused(sums, slack) ** 2


def distance_pvalues(l2: np.ndarray, size: np.ndarray, sums: Sums, k: int) -> np.ndarray:
    """P(D >= l2), where size D / (k - 1) is F(q, q dof): Rao and Scott's second-order test."""
    q = directions(sums, k)
    pvalue = f_tail(q, q * sums.dof, size * np.maximum(l2, 0) / max(k - 1, 1))
    return np.minimum(pvalue, chernoff.of_distance(l2, sums.apart, k))


def scores(sums: Sums, k: int, slack: float) -> np.ndarray:
    """Rows with the slope and the convexity over their standard errors.

    The squares are taken about flatness. Those about the mean would be small just where a
    sample lacks the rare extreme ranks, and so call it too wide.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        alone = sums.variance(sums.contrast_own, np.zeros(1))
        inflation = sums.variance(sums.contrast_own, sums.contrast_all) / alone
        varies = sums.contrast_own > _NO_VARIANCE * sums.weight_own
        inflation = np.where(varies, inflation, 1 / (sums.apart * sums.weight_own))
        found = np.array([sums.contrast[0], excused(sums, slack)])
        found /= np.sqrt((sums.contrast_null + 1e-22 * sums.weight_own) * inflation)
    found[k - 1 :] = np.nan
    return np.where(np.isnan(sums.dof), np.nan, found)


def score_pvalues(score: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """Two-sided, by Student's t, whose square is F."""
    return f_tail(np.ones(1), dof, score * score)


def score_bounds(sums: Sums, k: int, slack: float) -> np.ndarray:
    """Rows with p-values of the two components that take over where their scores level off."""
    return chernoff.of_contrasts(np.array([sums.contrast[0], excused(sums, slack)]), sums.apart, k)


def f_tail(above: np.ndarray, below: np.ndarray, value: np.ndarray) -> np.ndarray:
    """P(F >= value), with these degrees of freedom above and below the line."""
    out = np.empty(value.shape)
    arrays = (np.broadcast_to(array, value.shape).flatten() for array in (above, below, value))
    _kernels.tails.f_tail(*arrays, out.reshape(-1))
    return out


def whole_cases(pooled: np.ndarray, sums: Sums) -> np.ndarray:
    """The counts of the plain series, with each case as 1 whatever weight they share."""
    per_weight = sums.inits / np.where(sums.total > 0, sums.total, 1)
    return np.rint(pooled[sums.plain] * per_weight[sums.plain, None])


def tests(series: Series, recipe: Recipe, alpha: float) -> np.ndarray:
    """The columns total, statistic, p-value, critical value and effective n.

    The p-value is that of L2 for every distance. The critical value of another distance is
    its value where a histogram of the same shape has the critical L2.
    """
    pooled, sums, k = series.pooled, series.sums, series.counts.shape[2]
    size, l2, statistic = effective_n(sums), L2.of(pooled), recipe.distance.of(pooled)
    q, spare = directions(sums, k), excused_distance(sums, series.window.slack)
    with np.errstate(invalid="ignore", divide="ignore"):
        critical = scipy.special.fdtri(q, q * sums.dof, 1 - alpha) * (k - 1) / size
        critical = chernoff.lowered(critical, sums.apart, k, alpha) + spare
        # Near flatness L1 goes as the root of L2, and KL as half of it.
        power, usual = (0.5, (2 / np.pi) ** 0.5) if recipe.distance is L1 else (1, 0.5)
        if recipe.distance is not L2:
            critical = critical**power * np.where(l2 > 1e-12, statistic / l2**power, usual)
    pvalue = distance_pvalues(l2 - spare, size, sums, k)
    out = np.column_stack([sums.total, statistic, pvalue, critical, size])
    out[sums.plain, 1:4] = uniformity_tests(whole_cases(pooled, sums), recipe, alpha)[:, 1:]
    return out


def components(series: Series, method: str) -> np.ndarray:
    """Columns with the score of each component, and then with their p-values."""
    sums, k, slack = series.sums, series.counts.shape[2], series.window.slack
    found = scores(sums, k, slack)
    pvalues = np.minimum(score_pvalues(found, sums.dof), score_bounds(sums, k, slack))
    out = np.vstack([found, pvalues]).T
    if sums.plain.any():
        out[sums.plain] = exact_components.components(whole_cases(series.pooled, sums), method)
    return out


def optimal_ks(series: Series, rule: BinRule) -> np.ndarray:
    """The bin number for each effective n, as a column."""
    return rule.optimal_ks(as_sizes(effective_n(series.sums)))


def as_sizes(size: np.ndarray) -> np.ndarray:
    """Effective sizes as whole numbers, with 0 for unknown."""
    return np.rint(np.nan_to_num(size).clip(max=1e15))
