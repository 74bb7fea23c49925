"""Sum climatologies, and compare or adjust values by them.

The kernels read a *tile*: ``values[starts[t] + members[j]:]`` begins the run of ``width``
adjacent cells of start t and member j, and ``obs[t]`` holds the observations of those cells.
Members below ``dry``, unless that is None, count as 0. Totals and levels lie on
(member, cell), and the tile's cells begin at ``first`` among theirs.

A member has its own *level* in each cell, over the starts at which it and the observation
are finite: the mean of member less observation, or the ratio of their sums. Its anomaly lies
below that of the observation just where that difference or ratio lies below the level.
"""

from typing import Any

import numpy as np

from xr_rankhist._kernels.jit import helper, kernel
from xr_rankhist._kernels.lanes import LANES, double, flagged, load, size, store, where

# This many rows stream in at once: fewer leave the memory bus idle, and more evict one
# another from the first-level cache.
_ROWS_PER_PASS = 10


@helper
def _wet(member: Any, dry: Any) -> Any:
    return member if dry is None else where(member < dry, dry - dry, member)


@kernel
def add_totals(
    values: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    width: int,
    obs: np.ndarray | None,
    dry: Any,
    ratio: bool,
    first: int,
    counts: np.ndarray,
    sums: np.ndarray,
    scales: np.ndarray | None,
) -> bool:
    """Add the tile to the totals; tell if a ratio meets a negative value.

    ``sums`` takes the differences and ``scales`` their sizes, or for a ratio, the members
    and the observations. Without observations, ``sums`` takes the members.
    """
    negative = 0
    for j in range(len(members)):
        for begin in range(0, len(starts), _ROWS_PER_PASS):
            for i in range(0, width, LANES):
                cell, left = j * sums.shape[1] + first + i, width - i
                count, total = load(counts, cell, left), load(sums, cell, left)
                if scales is not None:
                    scale = load(scales, cell, left)
                for t in range(begin, min(begin + _ROWS_PER_PASS, len(starts))):
                    member = _wet(load(values, starts[t] + members[j] + i, left), dry)
                    gap = observed = member
                    if obs is not None:
                        observed = load(obs, t * width + i, left)
                        gap = member - observed
                    both = size(gap) < np.inf
                    count = count + both
                    if ratio:
                        negative |= flagged((member < 0) | (observed < 0))
                    total = total + where(both, member if ratio else gap, 0)
                    if scales is not None:
                        scale = scale + where(both, observed if ratio else size(gap), 0)
                store(counts, cell, left, count)
                store(sums, cell, left, total)
                if scales is not None:
                    store(scales, cell, left, scale)
    return negative != 0


@kernel
def levels(
    counts: np.ndarray,
    sums: np.ndarray,
    scales: np.ndarray | None,
    ratio: bool,
    slack: Any,
    out: np.ndarray,
) -> None:
    """The level of each member and cell; NaN below two starts.

    Totals with one row serve every member. A side that is dry throughout stays 0 under
    any ratio, and a mean that is within ``slack`` of cancelling is 0.
    """
    members, width = out.shape
    for j in range(members):
        counted, scaled = j % len(counts) * width, 0 if scales is None else j % len(scales) * width
        for i in range(0, width, LANES):
            cell, left = j * width + i, width - i
            count, total = double(load(counts, counted + i, left)), load(sums, cell, left)
            level = total / count
            if scales is not None:
                scale = load(scales, scaled + i, left)
                if ratio:
                    level = where((total > 0) & (scale > 0), total / scale, 1)
                else:
                    level = where(size(total) > scale * slack, level, 0)
            store(out, cell, left, where(count > 1, level, np.nan))


@kernel
def tally(
    values: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    width: int,
    obs: np.ndarray,
    dry: Any,
    ratio: bool,
    first: int,
    levels: np.ndarray,
    slack: Any,
    worths: np.ndarray,
    out: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Add the ``worths`` of members below, on and above the observation to ``out[rows[t]:]``.

    Anomalies tie where they agree to the relative ``slack``, or are the same infinity.
    """
    below, equal, above = worths[0], worths[1], worths[2]
    for t in range(len(starts)):
        for begin in range(0, len(members), _ROWS_PER_PASS):
            for i in range(0, width, LANES):
                left = width - i
                observed, votes = load(obs, t * width + i, left), load(out, rows[t] + i, left)
                for j in range(begin, min(begin + _ROWS_PER_PASS, len(members))):
                    member = _wet(load(values, starts[t] + members[j] + i, left), dry)
                    level = load(levels, j * levels.shape[1] + first + i, left)
                    if ratio:
                        level = level * observed
                    else:
                        member = where(member == observed, values.dtype.type(0), member - observed)
                    low = high = level
                    if slack is not None:
                        margin = where(size(level) < np.inf, size(level) * slack, 0)
                        low, high = level - margin, level + margin
                    vote = where(member > high, above, where(member >= low, equal, 0))
                    votes = votes + where(member < low, below, vote)
                store(out, rows[t] + i, left, votes)


@kernel
def leave_one_out(
    values: np.ndarray,
    starts: np.ndarray,
    width: int,
    ratio: bool,
    first: int,
    counts: np.ndarray,
    sums: np.ndarray,
    out: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Each value less, or over, the mean of the other finite ones; NaN if there is none."""
    for t in range(len(starts)):
        for i in range(0, width, LANES):
            left = width - i
            value, total = double(load(values, starts[t] + i, left)), load(sums, first + i, left)
            count = double(load(counts, first + i, left))
            excess = value * count - total
            # A constant series must come out constant, or the rounding of its sum breaks ties.
            constant = size(excess) <= count * size(total) * 2.0**-52
            if ratio:
                share = value * (count - 1) / size(total - value)
                anomaly = where((value > 0) & (value < np.inf), where(constant, 1.0, share), value)
            else:
                anomaly = where(constant, 0.0, excess / (count - 1))
            store(out, rows[t] + i, left, where(count > 1, anomaly, np.nan))
