"""Tests of flatness that take their uncertainty from the cluster covariance.

Where the initializations turn out to be independent single cases, the exact tests are used.
"""

import numpy as np
import scipy

from xr_rankhist import _kernels
from xr_rankhist._stats import chernoff
from xr_rankhist._stats import components as exact_components
from xr_rankhist._stats.bin_numbers import BinRule
from xr_rankhist._stats.covariance import Series, Sums, contrasts
from xr_rankhist._stats.distances import L1, L2
from xr_rankhist._stats.histograms import uniformity_tests
from xr_rankhist._stats.nulls import Recipe

# Variance below this share of the squared weights is rounding.
_NO_VARIANCE = 1e-13
# Keeps the degrees of freedom finite.
_LEAST_DOUBT = 1e-6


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


def hollow_on_one_side(pooled: np.ndarray, sums: Sums) -> np.ndarray:
    """Whether most of a region's L2 distance is from bins that are too low in one half.

    A sample looks like that if it lacks the rare initializations that fill those bins, as when a
    dry region saw no wide rain. Then it also lacks their variance.
    """
    found, cells = np.zeros(len(pooled), bool), np.flatnonzero(sums.single == 0)
    excess, half = pooled[cells] - pooled[cells].mean(axis=1, keepdims=True), pooled.shape[1] // 2
    lacks = np.minimum(excess, 0) ** 2
    larger = np.maximum(lacks[:, :half].sum(axis=1), lacks[:, ::-1][:, :half].sum(axis=1))
    found[cells] = larger > (0.5 + 1e-9) * (excess**2).sum(axis=1)
    return found


def distance_pvalues(
    l2: np.ndarray, size: np.ndarray, sums: Sums, k: int, hollow: np.ndarray
) -> np.ndarray:
    """P(D >= l2), where size D / (k - 1) is F(q, q dof): Rao and Scott's second-order test.

    What a ``hollow`` sample lacks would vary in the one direction of its deviation. So there q
    is 1, and the squares are taken about flatness.
    """
    q, value = directions(sums, k), size * np.maximum(l2, 0) / max(k - 1, 1)
    pvalue, value = f_tail(q, q * sums.dof, value), value[hollow]
    guarded = f_tail(np.ones(1), sums.dof[hollow], value / (1 + value / sums.apart[hollow]))
    pvalue[hollow] = np.maximum(pvalue[hollow], guarded)
    return np.minimum(pvalue, chernoff.of_distance(l2, sums.apart, k))


def _critical_distances(
    size: np.ndarray, sums: Sums, k: int, hollow: np.ndarray, alpha: float
) -> np.ndarray:
    """The L2 distances at which ``distance_pvalues`` are alpha."""
    q, one = directions(sums, k), scipy.special.fdtri(1, sums.dof, 1 - alpha)
    value = scipy.special.fdtri(q, q * sums.dof, 1 - alpha)
    value = np.where(hollow, np.maximum(value, one / np.maximum(1 - one / sums.apart, 0)), value)
    # No histogram has a distance beyond k - 1.
    critical = np.where(np.isinf(value), 1, value / size) * (k - 1)
    return chernoff.lowered(critical, sums.apart, k, alpha)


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


def component_pvalues(
    pooled: np.ndarray, sums: Sums, score: np.ndarray, slack: float, hollow: np.ndarray
) -> np.ndarray:
    """Rows with the two-sided p-values of the slope and the convexity, whose ``score`` is given.

    Where initializations overlap they are by Student's t, whose square is F.
    """
    k, means = pooled.shape[1], np.array([sums.contrast[0], excused(sums, slack)])
    pvalues = f_tail(np.ones(1), sums.dof, score * score)
    cells = np.flatnonzero((sums.pairs == sums.inits) & ~sums.plain & (sums.dof > 0))
    for column in range(min(k - 1, 2) if cells.size else 0):
        pvalues[column, cells] = _by_design_effect(pooled, sums, column, hollow, cells)
    return np.minimum(pvalues, chernoff.of_contrasts(means, sums.apart, k))


def _by_design_effect(
    pooled: np.ndarray, sums: Sums, column: int, hollow: np.ndarray, cells: np.ndarray
) -> np.ndarray:
    """A component's p-values in the ``cells``, whose initializations do not overlap.

    An initialization's mean has some share of the variance of one case, so T of them tell as much
    as T / share independent cases, whose distribution is known. The nearer the share is to 1,
    the less it is in doubt: cells that are all alike get the p-value of one cell.
    """
    k, mean, own = pooled.shape[1], sums.contrast[column, cells], sums.weight_own[cells]
    of_case = (pooled[cells] * contrasts(k)[column] ** 2).sum(axis=1) / sums.total[cells]
    between, about_flat = sums.contrast_own[column, cells], sums.contrast_null[column, cells]
    # A sample that lacks the rare extreme ranks varies too little about its own mean.
    dome = (column == 1) & (mean < 0)
    centred = ~(hollow[cells] | dome) & (between > _NO_VARIANCE * own)
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.where(centred, between / (1 - own) / (of_case - mean**2), about_flat / of_case)
    share = np.fmax(np.fmin(np.abs(share) / own, 1), _NO_VARIANCE)
    # Squares about flatness grow with the mean, which keeps the tails light without Student's t.
    doubt = np.where(centred | hollow[cells], 1 - share, 0)
    dof = sums.dof[cells] / np.maximum(doubt, _LEAST_DOUBT)
    deviates = exact_components.deviates(mean, 1 / (own * share), k, column)
    return np.minimum(scipy.special.stdtr(dof, -deviates).sum(axis=0), 1)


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
    hollow, spare = hollow_on_one_side(pooled, sums), excused_distance(sums, series.window.slack)
    with np.errstate(invalid="ignore", divide="ignore"):
        critical = _critical_distances(size, sums, k, hollow, alpha) + spare
        # Near flatness L1 goes as the root of L2, and KL as half of it.
        power, usual = (0.5, (2 / np.pi) ** 0.5) if recipe.distance is L1 else (1, 0.5)
        if recipe.distance is not L2:
            critical = critical**power * np.where(l2 > 1e-12, statistic / l2**power, usual)
    pvalue = distance_pvalues(l2 - spare, size, sums, k, hollow)
    out = np.column_stack([sums.total, statistic, pvalue, critical, size])
    out[sums.plain, 1:4] = uniformity_tests(whole_cases(pooled, sums), recipe, alpha)[:, 1:]
    return out


def components(series: Series, method: str) -> np.ndarray:
    """Columns with the score of each component, and then with their p-values."""
    sums, k, slack = series.sums, series.counts.shape[2], series.window.slack
    found = scores(sums, k, slack)
    hollow = hollow_on_one_side(series.pooled, sums)
    pvalues = component_pvalues(series.pooled, sums, found, slack, hollow)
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
