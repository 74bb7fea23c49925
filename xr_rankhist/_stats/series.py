"""Take the cells of a block a few at a time, as series along their initializations."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from xr_rankhist._arrays.counting import check_weights
from xr_rankhist._arrays.rows import batches
from xr_rankhist._stats.covariance import Series, Timeline, Window
from xr_rankhist._stats.histograms import as_counts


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
    shape = counts.shape[:-2]
    out = np.empty((*shape, width))
    for rows, window in windows(lead_steps, shape, timeline, math.prod(counts.shape[-2:])):
        cells = np.unravel_index(rows, shape)
        out[cells] = examine(Series(as_counts(timeline.in_order(counts[cells])), window))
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

    def take(array: np.ndarray | None, cells: tuple, dtype: type) -> Any:
        if array is None:
            return None
        part = timeline.in_order(np.broadcast_to(array, whole)[cells])
        return np.ascontiguousarray(part, dtype).reshape(len(part), inits, cases)

    # Each column lies together in memory.
    out = np.empty((strata, width, math.prod(shape)))
    for rows, window in windows(lead_steps, shape, timeline, max(inits * cases, most_bins)):
        cells = np.unravel_index(rows, shape)
        layers = [take(layer, cells, np.int32) for layer in np.moveaxis(bins, -1, 0)]
        weight, code = take(weights, cells, np.float64), take(codes, cells, np.int32)
        run = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
        for stratum, table in enumerate(out):
            own = layers if code is None else [np.where(code == stratum, b, -1) for b in layers]
            table[:, run] = examine(own, weight, window).T
    return np.moveaxis(out, -1, 0).reshape(*shape, strata, width)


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
