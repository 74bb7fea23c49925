"""All that a panel shows beside a histogram: its size, its p-value and its band."""

from dataclasses import dataclass

import numpy as np
import scipy

from xr_rankhist._arrays.rows import by_value
from xr_rankhist._stats import bands, dependent
from xr_rankhist._stats.covariance import Series, contrasts
from xr_rankhist._stats.histograms import as_counts, false_rejects, uniformity_tests
from xr_rankhist._stats.nulls import DEFAULT_RECIPE

# The columns of a summary. The counts, the band's low limits and its high ones follow.
FIELDS = ("n", "n_effective", "pvalue", "false_reject_probability", "clustered")

# The cumulative band of this many independent cases lends its level to dependent ones.
_SMOOTH_N = 2000


@dataclass(frozen=True)
class BandKind:
    """A band for the bars or for their running sum, that holds for all or for each."""

    alpha: float
    cumulative: bool
    simultaneous: bool


def of_cases(rows: np.ndarray, kind: BandKind) -> np.ndarray:
    """Summaries of independent cases. Fractional counts get none but their total.

    The last column of ``rows`` says whether a histogram is one of independent cases at all.
    """
    counts = as_counts(rows[:, :-1])
    n, k = counts.sum(axis=1), counts.shape[1]
    whole = (rows[:, -1] > 0) & (counts == np.floor(counts)).all(axis=1)
    pvalue, limits = np.full(len(n), np.nan), np.full((len(n), 2, k), np.nan)
    pvalue[whole] = uniformity_tests(counts[whole], DEFAULT_RECIPE, None)[:, 2]
    for size, cells in by_value(n * whole):
        if kind.cumulative:
            band = np.array(bands.cumulative_band(size, k, kind.alpha, kind.simultaneous))[:, 1:]
        else:
            band = np.array(bands.bar_band(size, k, kind.alpha, kind.simultaneous))[:, None]
        limits[cells] = band
    fields = [n, np.where(whole, n, np.nan), pvalue, false_rejects(n * whole, k), 0 * n]
    return np.column_stack([*fields, counts, limits[:, 0], limits[:, 1]])


def of_inits(series: Series, kind: BandKind) -> np.ndarray:
    """Summaries from the cluster covariance."""
    sums, k = series.sums, series.counts.shape[2]
    n, _, pvalue, _, size = dependent.tests(series, DEFAULT_RECIPE, kind.alpha).T
    risk = false_rejects(dependent.as_sizes(size), k)
    limits = _band(series, size, kind) * n[:, None]
    out = np.column_stack([n, size, pvalue, risk, ~sums.plain, series.pooled, *limits])

    cases = dependent.whole_cases(series.pooled, sums)
    exact = of_cases(np.column_stack([cases, np.ones(len(cases))]), kind)
    weight = n[sums.plain] / np.maximum(sums.inits[sums.plain], 1)
    out[sums.plain, -2 * k :] = exact[:, -2 * k :] * weight[:, None]
    return out


def limits(series: Series, alpha: float) -> np.ndarray:
    """The low limits of the simultaneous band of the pooled bars, and then the high ones."""
    return of_inits(series, BandKind(alpha, False, True))[:, -2 * series.counts.shape[2] :]


def _band(series: Series, size: np.ndarray, kind: BandKind) -> np.ndarray:
    """The low and the high limits of the shares, at Student's t times their standard errors.

    A bar that is low by chance also varies little. So each variance is averaged with that of
    the mirrored bin, and is at least that of ``size`` independent cases.
    """
    k, level, dof = series.counts.shape[2], kind.alpha, series.sums.dof
    dome = series.window.slack * contrasts(k)[1] / k
    if kind.cumulative:
        flat, dome = np.arange(k + 1) / k, np.append(0, dome.cumsum())
        values = np.pad(series.residuals.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        level = bands.cumulative_level(_SMOOTH_N, k, level) if kind.simultaneous else level
    else:
        flat, values = np.full(k, 1 / k), series.residuals
        level = level / k if kind.simultaneous else level
        dof = 2 * dof  # two bars go into each variance
    variance = series.variance(values)
    with np.errstate(invalid="ignore", divide="ignore"):
        variance = np.maximum((variance + variance[:, ::-1]) / 2, flat * (1 - flat) / size[:, None])
    half = scipy.special.stdtrit(dof, 1 - level / 2)[:, None] * np.sqrt(variance)
    return np.clip([flat - half - dome.clip(0), flat + half - dome.clip(max=0)], 0, 1)[..., -k:]
