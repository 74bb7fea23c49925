"""Take the cells of a block a few at a time, as series along their initializations."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from xr_rankhist._arrays.counting import check_weights
from xr_rankhist._arrays.rows import batches
from xr_rankhist._stats.covariance import Series, Timeline, Window
from xr_rankhist._stats.histograms import as_counts

_ALL = slice(None)


def counts_block(
    counts: np.ndarray,
    lead_steps: np.ndarray,
    *,
    examine: Callable[[Series], np.ndarray],
    width: int,
    timeline: Timeline,
    threaded: bool,
) -> np.ndarray:
    """``width`` floats for each cell of histograms on (*cells, init, bin)."""
    shape, (inits, k) = counts.shape[:-2], counts.shape[-2:]
    out = np.empty((*shape, width))
    longer = np.zeros(math.prod(shape), np.int64)
    for rows, window, reads in _passes(lead_steps, longer, shape, timeline, inits * k):
        cells = np.unravel_index(rows, shape)
        part = as_counts(timeline.in_order(counts[cells]))
        if reads:
            # A histogram is one case in each bin, with the count as its weight.
            longer[rows] = window.lengthened(np.broadcast_to(np.arange(k), part.shape), part)
        out[cells] = examine(Series(part, window))
    return out


def cases_block(
    bins: np.ndarray,
    weights: np.ndarray | None,
    codes: np.ndarray | None,
    lead_steps: np.ndarray,
    *,
    examine: Callable[[list[np.ndarray], np.ndarray | None, Window], np.ndarray],
    width: int,
    timeline: Timeline,
    strata: int,
    most_bins: int,
    threaded: bool,
) -> np.ndarray:
    """``width`` floats for each cell and stratum of bins on (*cells, init, *cases, which k)."""
    if weights is not None:
        check_weights(weights)
    whole, inits = bins.shape[:-1], len(timeline.places)
    shape, cases = whole[: lead_steps.ndim], math.prod(whole[lead_steps.ndim + 1 :])

    def take(array: np.ndarray | None, cells: tuple, used: Any, dtype: type) -> Any:
        if array is None:
            return None
        part = timeline.in_order(np.broadcast_to(array, whole)[cells])[:, used]
        return np.ascontiguousarray(part, dtype).reshape(*part.shape[:2], cases)

    # Each column lies together in memory.
    out = np.empty((strata, width, math.prod(shape)))
    values = max(inits * cases, most_bins)
    for stratum, table in enumerate(out):
        longer = np.zeros(math.prod(shape), np.int64)
        used = _inits_of(stratum, codes, lead_steps.ndim, timeline)
        for rows, of_all, reads in _passes(lead_steps, longer, shape, timeline, values):
            cells = np.unravel_index(rows, shape)
            window = of_all if used is _ALL else replace(of_all, places=of_all.places[used])
            layers = [take(layer, cells, used, np.int32) for layer in np.moveaxis(bins, -1, 0)]
            weight, code = (
                take(weights, cells, used, np.float64),
                take(codes, cells, used, np.int32),
            )
            own = layers if code is None else [np.where(code == stratum, b, -1) for b in layers]
            if reads:
                longer[rows] = window.lengthened(own[-1], weight)
            run = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
            table[:, run] = examine(own, weight, window).T
    return np.moveaxis(out, -1, 0).reshape(*shape, strata, width)


def _inits_of(
    stratum: int, codes: np.ndarray | None, axis: int, timeline: Timeline
) -> np.ndarray | slice:
    """In the order of time, the initializations of a stratum such as a season; else all."""
    if codes is None or not codes.size == codes.shape[axis] > 1:
        return _ALL
    used = np.flatnonzero(timeline.in_order(codes.reshape(1, -1)) == stratum)
    return used if used.size else _ALL


def _passes(
    lead_steps: np.ndarray,
    longer: np.ndarray,
    shape: tuple[int, ...],
    timeline: Timeline,
    values: int,
) -> Iterator[tuple[np.ndarray, Window, bool]]:
    """The ``windows``, each with whether to note in ``longer`` how long the ranks persist.

    The cells where that is beyond their ``lead_steps`` then come once more, with that window.
    """
    for rows, window in windows(lead_steps, shape, timeline, values):
        yield rows, window, timeline.reads_persistence
    if timeline.reads_persistence:
        again = np.flatnonzero(longer > np.broadcast_to(lead_steps, shape).ravel())
        for rows, window in windows(longer[again], again.shape, timeline, values):
            yield again[rows], window, False


def windows(
    lead_steps: np.ndarray, shape: tuple[int, ...], timeline: Timeline, values: int
) -> Iterator[tuple[np.ndarray, Window]]:
    """Flat positions of a few cells of so many ``values`` each, with the window they share."""
    check_lead_steps(lead_steps)
    for steps in np.unique(lead_steps):
        rows = np.flatnonzero(np.broadcast_to(lead_steps == steps, shape))
        window = timeline.window(float(steps))
        for cut in batches(len(rows), values):
            yield rows[cut], window


def check_lead_steps(lead_steps: np.ndarray) -> None:
    """Refuse anything but whole numbers from 1."""
    good = (lead_steps >= 1) & (lead_steps == np.floor(lead_steps)) & np.isfinite(lead_steps)
    if not good.all():
        raise ValueError(
            f"lead_steps must be whole numbers of at least 1; found {lead_steps[~good][0]:g}. "
            "It is the lead time over the time between initializations, rounded up."
        )
