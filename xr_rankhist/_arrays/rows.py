"""Take the rows of an array a few at a time, or grouped by a value."""

from collections.abc import Iterator

import numpy as np


def batches(rows: int, width: int, limit: int = 2**17) -> list[slice]:
    """Cuts of ``rows`` of ``width`` values each, with up to ``limit`` values or else one row."""
    step = max(1, limit // max(width, 1))
    return [slice(first, first + step) for first in range(0, rows, step)]


def by_value(values: np.ndarray, least: int = 1) -> Iterator[tuple[int, np.ndarray]]:
    """Each whole number from ``least`` up that occurs, largest first, with its positions."""
    if values.size and values.min() == values.max() >= least:
        yield int(values[0]), np.arange(values.size)
        return
    order = np.argsort(-values, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(values[order])) + 1):
        if rows.size and values[rows[0]] >= least:
            yield int(values[rows[0]]), rows
