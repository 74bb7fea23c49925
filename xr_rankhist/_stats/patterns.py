"""Tests of scores on (init, case), whose cases may depend on each other in any way.

NaN is no case. Initializations overlap where their ``places`` differ by less than ``lead_steps``.
"""

from typing import Any, NamedTuple

import numpy as np

from xr_rankhist._arrays.rows import by_value
from xr_rankhist._stats import dependent, series
from xr_rankhist._stats.covariance import Series, Timeline, Window

# Persistence leaves a test at least so many independent initializations.
_FEWEST_SPANS = 8


def slope(ranks: np.ndarray) -> np.ndarray:
    """A line in the transformed ranks, of mean 0 and variance 1 if they are uniform."""
    return 12**0.5 * (ranks - 0.5)


def convexity(ranks: np.ndarray) -> np.ndarray:
    """The same for a parabola."""
    return 180**0.5 * ((ranks - 0.5) ** 2 - 1 / 12)


def mean(values: np.ndarray, axis: Any = None) -> Any:
    """That of the finite values; NaN, in silence, where there is none."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(axis, np.float64) / known.sum(axis)


def mean_test(scores: np.ndarray, places: np.ndarray, lead_steps: int) -> tuple[float, float]:
    """The mean, and the p-value of that being 0, by Student's t and the cluster covariance.

    Scores that persist count as overlapping.
    """
    known, (distinct, rows) = np.isfinite(scores), np.unique(places, return_inverse=True)
    cases = np.bincount(rows, known.sum(axis=1))
    sums = np.bincount(rows, np.where(known, scores, 0).sum(axis=1))
    if not sums.any():
        return 0.0, 1.0
    rest = sums - cases * sums.sum() / cases.sum()
    lasting = min(round(persistence(rest[:, None], 1, 1, errors=2)), len(rest) // _FEWEST_SPANS)
    lead_steps = max(lead_steps, lasting)
    # As a histogram of two bins, whose slope is the mean score on another scale.
    scale = 2 * np.abs(sums / np.maximum(cases, 1)).max()
    counts = np.stack([cases - sums / scale, cases + sums / scale], axis=-1)[None]
    timeline = Timeline(distinct, reads_persistence=True)
    options: dict[str, Any] = {"width": 1, "timeline": timeline, "threaded": False}
    pvalue = series.counts_block(counts, np.array([lead_steps]), examine=_t_test, **options).item()
    return sums.sum() / cases.sum(), 1.0 if np.isnan(pvalue) else pvalue


def persistence(rest: np.ndarray, terms: int, directions: float, errors: float = 1) -> float:
    """The sum of an initialization's correlations, if the residuals of a fit are AR(1).

    They are on (init, column), and worth so many independent ``directions``. The fit of so many
    ``terms`` lowers their autocorrelation. Only what exceeds so many standard ``errors`` counts.
    """
    if not (total := (rest**2).sum()) > 0:
        return 1.0
    seen, inits = (rest[1:] * rest[:-1]).sum() / total, len(rest)
    memory = seen + (terms + (terms + 3) * max(seen, 0)) / inits
    memory = float(np.clip(memory - errors / (inits * directions) ** 0.5, 0, 0.9))
    return (1 + memory) / (1 - memory)


def _t_test(found: Series) -> np.ndarray:
    sums = found.sums
    variance = sums.variance(sums.contrast_own, sums.contrast_all)[0] + 1e-24
    return dependent.f_tail(np.ones(1), sums.dof, sums.contrast[0] ** 2 / variance)[:, None]


class Pattern(NamedTuple):
    """A fit in each column: its variance beyond chance, over that of the rest, and its p-value."""

    share: float
    pvalue: float
    # The mean of the fitted coefficients, over their root mean square.
    agreement: float


def pattern_test(
    scores: np.ndarray,
    groups: np.ndarray,
    times: np.ndarray | None,
    places: np.ndarray,
    lead_steps: int,
) -> Pattern:
    """Whether columns have means of their own in the ``groups`` or, given ``times``, trends.

    It is an F test. Its degrees of freedom count the directions in which the columns vary
    together, and the initializations that are left by their overlap or their autocorrelation.
    """
    fits = [
        fit
        for _, inits in by_value(groups, least=0)
        if (fit := _fit(scores[inits], inits, times, Window(places[inits], lead_steps)))
    ]
    if not fits:
        return Pattern(0, 1, 0)
    fitted, noise, variance, *counts, dof, columns, cases, total, squares = np.sum(fits, axis=0)
    # Groups that overlap each other, or share their initializations, vary together too.
    directions, of_tail = np.maximum(np.array(counts) / _reach(Window(places, lead_steps)), 1)
    # One strong direction among many weak ones sets the tail, so three moments are matched.
    ratio = np.array([max(1 + (fitted / noise - 1) * (directions / of_tail) ** 0.5, 0)])
    pvalue = dependent.f_tail(np.array([of_tail]), np.array([of_tail * dof / columns]), ratio)
    share = (fitted - noise) / cases / (variance / columns)
    return Pattern(share, pvalue.item(), total / np.sqrt(columns * squares))


def _reach(window: Window) -> float:
    """The sum of an initialization's correlations, if those fall evenly over the overlap."""
    return ((window.ends - window.begins).mean() + 1) / 2


def _fit(
    scores: np.ndarray, inits: np.ndarray, times: np.ndarray | None, window: Window
) -> tuple[float, ...] | None:
    """The sums that ``pattern_test`` adds up over its groups."""
    terms = 1 if times is None else 2
    scores = scores[:, np.isfinite(scores).sum(axis=0) > terms + 1]
    known, columns = np.isfinite(scores), scores.shape[1]
    shape = np.where(known, 1.0 if times is None else times[inits, None], np.nan)
    if times is not None:
        scores, shape = scores - mean(scores, axis=0), shape - mean(shape, axis=0)
    scores, shape = np.where(known, scores, 0), np.where(known, shape, 0)
    norms = np.maximum((shape**2).sum(axis=0), 1e-300)
    coefficients = (shape * scores).sum(axis=0) / norms
    rest = scores - shape * coefficients
    if not (total := (rest**2).sum()):
        return None

    cases, overlap = known.sum() / columns, _reach(window)
    gram = rest @ rest.T if len(rest) < columns else rest.T @ rest
    plain = total**2 / (gram**2).sum()
    reach = overlap if overlap > 1 else persistence(rest, terms, plain)
    if (dof := cases / reach - terms) < 1:
        return None
    directions = float(dependent.corrected_directions(plain, dof, columns))
    variance = total / (dof * reach)
    return (
        (coefficients**2 * norms).sum(),
        variance * reach,
        variance,
        directions * overlap,
        directions * overlap * (gram**2).sum() ** 3 / (gram * (gram @ gram)).sum() ** 2 / plain,
        dof * columns,
        columns,
        known.sum(),
        coefficients.sum(),
        (coefficients**2).sum(),
    )
