"""Bröcker's test of flatness for serially dependent ranks (doi:10.1002/qj.3379)."""

import bisect
import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from xr_rankhist import _kernels
from xr_rankhist._arrays.rows import batches
from xr_rankhist._stats.covariance import Timeline, Window
from xr_rankhist._stats.series import windows

FIELDS = ("statistic", "pvalue", "dof", "n")

# A series is short if a stratum has fewer cases than this for each of the lead steps and degrees.
_LONG = 50
# U counts as nearly singular if its least variance is within this many standard errors of 0.
_CLEAR = 3
# In either case, the p-value may lie this many times below the cautious one, and no more.
# Simulation shows that this keeps the level, from 5% far into the tail.
_TRUST = 10
# A series that could not be rejected at this level, however wrong, gets no p-value.
_LEVEL = 0.05


@dataclass(frozen=True)
class Design:
    """The numbers of ranks, of polynomials over them, and of strata."""

    ranks: int
    degree: int
    strata: int


def serial_block(
    transformed: np.ndarray,
    codes: np.ndarray,
    lead_steps: np.ndarray,
    places: np.ndarray,
    *,
    design: Design,
    threaded: bool,
) -> np.ndarray:
    """The ``FIELDS`` of each series of transformed ranks, which lie along the last axis."""
    cells, length = transformed.shape[:-1], transformed.shape[-1]
    series = transformed.reshape(math.prod(cells), length)
    codes = np.broadcast_to(codes, transformed.shape).reshape(series.shape)
    out, timeline = np.empty((len(series), len(FIELDS))), Timeline(places.reshape(-1))
    for rows, window in windows(lead_steps, cells, timeline, max(length, design.strata)):
        out[rows] = _test_batch(series[rows], codes[rows], window, design)
    return out.reshape(*cells, len(FIELDS))


def longest_lead(places: np.ndarray, design: Design) -> int:
    """The largest ``lead_steps`` at which a series without missing cases could be rejected."""
    n, dof = np.array(places.size), np.array(design.degree)

    def is_too_long(step: int) -> bool:
        pairs = (Window(places, float(step)).ends - np.arange(1, n + 1)).sum()
        return not _could_reject(n, pairs, dof, design)

    span = int(places[-1] - places[0]) + 1 if n else 0
    return max(bisect.bisect(range(1, span + 1), False, key=is_too_long), 1)


def _test_batch(
    series: np.ndarray, codes: np.ndarray, window: Window, design: Design
) -> np.ndarray:
    """Number each cell's own strata afresh: under a mask of regions it has only one."""
    if design.strata > 1:
        occurs = np.zeros((len(codes), design.strata + 1), bool)
        np.put_along_axis(occurs, codes + 1, True, axis=1)
        occurs[:, 0] = False
        numbers = occurs.cumsum(axis=1)
        codes = np.take_along_axis(numbers, codes + 1, axis=1) - 1
        design = replace(design, strata=max(int(numbers.max()), 1))
    cuts = batches(len(series), (design.strata * design.degree) ** 2)
    return np.concatenate([_test(series[cut], codes[cut], window, design) for cut in cuts])


def _test(series: np.ndarray, codes: np.ndarray, window: Window, design: Design) -> np.ndarray:
    sizes, pairs, d, squares, lagged = _sums(series, codes, window.ends, design)
    n, dof = sizes.sum(axis=1), design.degree * (sizes > 0).sum(axis=1)
    statistic, pvalue = np.full((2, len(series)), np.nan)
    able = np.flatnonzero(_could_reject(n, pairs, dof, design))

    variances, parts = _along_axes(d[able], np.eye(d.shape[1]) + lagged[able])
    least = np.full(len(series), np.nan)
    least[able] = variances[:, 0]
    variances[variances[:, 0] < 1e-10] = np.nan
    statistic[able] = (parts / variances).sum(axis=1)
    pvalue[able] = chdtrc(dof[able], statistic[able])

    # U can come out nearly singular by chance, and in a short series a few cases in rare ranks
    # have heavier tails than chi-square. The cautious statistic is proof against both: it takes
    # the variance at lag 0 from the cases too, and lets none fall below that of independent ones.
    is_short = ((sizes > 0) & (sizes < _LONG * window.lead_steps * design.degree)).any(axis=1)
    is_unclear = least * n < _CLEAR * 2 * np.sqrt(pairs * dof)
    weak = np.flatnonzero((is_short | is_unclear) & (pvalue < 1 / _TRUST))
    variances, parts = _along_axes(d[weak], squares[weak] + lagged[weak])
    cautious = chdtrc(dof[weak], (parts / np.maximum(variances, 1)).sum(axis=1))
    pvalue[weak] = np.maximum(pvalue[weak], cautious / _TRUST)
    return np.column_stack([statistic, pvalue, dof, n])


def _sums(
    series: np.ndarray, codes: np.ndarray, ends: np.ndarray, design: Design
) -> tuple[np.ndarray, ...]:
    """The strata's sizes, the overlapping pairs, d, and the covariances at lag 0 and beyond."""
    missing, cells, width = np.isnan(series), len(series), design.strata * design.degree
    ranks = np.minimum(np.where(missing, 0, series) * design.ranks, design.ranks - 1)
    sizes, pairs = np.zeros((cells, design.strata), np.int64), np.zeros(cells, np.int64)
    sums, (squares, lagged) = np.zeros((cells, width)), np.zeros((2, cells, width, width))
    _kernels.covariance.add_series(
        ranks.astype(np.int64, order="C"),
        np.where(missing, -1, codes).astype(np.int64, order="C"),
        *(ends, _contrasts(design.ranks, design.degree), sizes, sums, squares, lagged, pairs),
    )
    scale = np.repeat(np.maximum(sizes, 1), design.degree, axis=1) ** -0.5
    both = scale[:, :, None] * scale[:, None]
    return sizes, pairs, sums * scale, squares * both, (lagged + lagged.transpose(0, 2, 1)) * both


def _along_axes(d: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variance along each principal axis, ascending, and the square of d along it."""
    variances, axes = np.linalg.eigh(covariance)
    return variances, np.einsum("ci,cij->cj", d, axes) ** 2


def _could_reject(n: np.ndarray, pairs: np.ndarray, dof: np.ndarray, design: Design) -> np.ndarray:
    """Whether the test would reject if every observation lay above every member.

    Miscalibration inflates U and d, so the statistic stays below about n / (2 lead_steps - 2).
    """
    top, n = np.square(_contrasts(design.ranks, design.degree)[-1]).sum(), np.maximum(n, 1.0)
    plain, cautious = (chdtrc(dof, n**2 / (n / own + 2 * pairs)) for own in (top, 1))
    return (dof > 0) & (np.maximum(plain, cautious / _TRUST) <= _LEVEL)


@functools.lru_cache(8)
def _contrasts(ranks: int, degree: int) -> np.ndarray:
    """Polynomials of degree 1..``degree`` over the ranks: mean 0, variance 1, uncorrelated.

    Each is orthogonalised afresh, which stays accurate where powers of x would not.
    """
    x = np.linspace(-1, 1, ranks)
    basis = np.full((degree + 1, ranks), ranks**-0.5)
    for order in range(1, degree + 1):
        polynomial = x * basis[order - 1]
        for _ in range(2):
            polynomial -= basis[:order] @ polynomial @ basis[:order]
        basis[order] = polynomial / np.linalg.norm(polynomial)
    return np.ascontiguousarray(basis[1:].T) * ranks**0.5
