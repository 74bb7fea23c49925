"""Find where an axis of a grid lacks cells, as it does after ``where(drop=True)``."""

import itertools

import numpy as np

# A grid's spacing may grow by this factor from one cell to the next.
STRETCH = 1.5


def usual_steps(steps: np.ndarray) -> np.ndarray:
    """The grid's own spacing at each step between rising labels. A gap's is that beside it."""
    own = steps <= STRETCH * steps.min()
    equal = np.isclose(steps[1:], steps[:-1], rtol=0.02, atol=0)
    for first in np.flatnonzero(equal[1:] & equal[:-1]):  # three in a row: a coarser part
        own[first : first + 3] = True
    for order in (np.arange(steps.size), np.arange(steps.size)[::-1]):
        for before, at in itertools.pairwise(order):
            own[at] |= own[before] and steps[at] <= STRETCH * steps[before]
    usual = np.interp(np.arange(steps.size), np.flatnonzero(own), steps[own])
    cells = steps / usual
    # An uneven grid has wide steps too, but they are no whole number of cells.
    lacking = (cells > 4) | ((cells > STRETCH) & np.isclose(cells, cells.round(), rtol=0.02))
    return np.where(lacking, usual, steps)


def with_neighbours(labels: np.ndarray) -> np.ndarray:
    """Rising labels and one more on each side of a gap, so that no cell reaches across it."""
    steps = np.diff(labels)
    usual = usual_steps(steps)
    gaps = np.flatnonzero(usual < steps)
    reach = np.minimum(usual, steps / 2)[gaps]
    return np.unique(np.concatenate([labels, labels[gaps] + reach, labels[gaps + 1] - reach]))
