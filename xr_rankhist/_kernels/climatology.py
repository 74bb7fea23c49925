"""Sum climatologies, and compare or adjust values by them.

The kernels read a *tile*: ``values[inits[t] + members[j]:]`` begins the run of ``width``
adjacent cells of initialization t and member j, and ``obs[t]`` holds their observations.
Members below ``dry``, unless that is None, count as 0. Totals and levels lie on
(member, cell), and the tile's cells begin at ``first`` among theirs.

A member has its own *level* in each cell, over the initializations at which it and the
observation are finite: the mean of member less observation, or the ratio of their sums. Its anomaly
lies below that of the observation just where that difference or ratio lies below the level.
"""

from typing import Any

import numpy as np

from xr_rankhist._kernels import lanes
from xr_rankhist._kernels.jit import helper, kernel
from xr_rankhist._kernels.lanes import LANES, flagged, load, ones, repeat, size, store, wet, where

# ``values``, ``inits``, ``members`` and ``width``.
Tile = tuple[np.ndarray, np.ndarray, np.ndarray, int]
# ``dry``, ``ratio``, ``slack``, and what a member below, on and above the observation is worth.
Rules = tuple[Any, bool, Any, Any]

# This many rows stream in at once: fewer leave the memory bus idle, and more evict one
# another from the first-level cache.
_ROWS_PER_PASS = 10


@helper
def _terms(member: Any, observed: Any, ratio: bool) -> Any:
    """What an initialization adds to the count, the sum and the scale, and its negative lanes."""
    gap = member - observed
    both = size(gap) < np.inf
    if ratio:
        negative = flagged((member < 0) | (observed < 0))
        return both, where(both, member, 0), where(both, observed, 0), negative
    return both, where(both, gap, 0), where(both, size(gap), 0), 0


@helper
def _level(count: Any, total: Any, scale: Any, ratio: bool, slack: Any) -> Any:
    """NaN below two initializations.

    A side that is dry throughout stays 0 under any ratio, and a mean that is within ``slack``
    of cancelling is 0.
    """
    level = total / count
    if slack is not None:
        if ratio:
            level = where((total > 0) & (scale > 0), total / scale, 1)
        else:
            level = where(size(total) > scale * slack, level, 0)
    return where(count > 1, level, np.nan)


@helper
def _orders(member: Any, observed: Any, level: Any, ratio: bool, slack: Any) -> Any:
    """Where the member's anomaly is below, not below, and above that of the observation.

    Anomalies tie where they agree to the relative ``slack``, or are the same infinity.
    """
    if ratio:
        level = observed * level
    else:
        member = where(member != observed, member - observed, 0)
    low = high = level
    if slack is not None:
        margin = where(size(level) < np.inf, size(level) * slack, 0)
        low, high = level - margin, level + margin
    return member < low, member >= low, member > high


@kernel
def tally_adjacent_cells(
    tile: Tile, obs: np.ndarray, rules: Rules, out: np.ndarray, rows: np.ndarray
) -> bool:
    """``add_totals``, ``levels`` and ``tally`` at once, for a tile that has all initializations."""
    values, inits, members, width = tile
    dry, ratio, slack, (below, equal, above) = rules
    negative = 0
    for offset in members:
        for i in range(0, width, LANES):
            left, count = width - i, repeat(np.float32(0))
            total = scale = repeat(0.0)
            for t in range(len(inits)):
                member = wet(load(values, inits[t] + offset + i, left), dry)
                more = _terms(member, load(obs, t * width + i, left), ratio)
                count, total, scale = count + more[0], total + more[1], scale + more[2]
                negative |= more[3]
            level = repeat(obs.dtype.type(0)) + _level(count, total, scale, ratio, slack)
            for t in range(len(inits)):
                member = wet(load(values, inits[t] + offset + i, left), dry)
                order = _orders(member, load(obs, t * width + i, left), level, ratio, slack)
                vote = where(order[0], below, where(order[2], above, where(order[1], equal, 0)))
                store(out, rows[t] + i, left, load(out, rows[t] + i, left) + vote)
    return negative != 0


@kernel
def tally_adjacent_members(
    tile: tuple, obs: np.ndarray, rules: Rules, out: np.ndarray, rows: np.ndarray
) -> bool:
    """The same where the ``members`` are neighbours in memory, and cells lie ``step`` apart."""
    values, inits, members, step, width = tile
    dry, ratio, slack, worths = rules
    negative, below, equal, above = 0, np.int64(worths[0]), np.int64(worths[1]), np.int64(worths[2])
    for i in range(width):
        for j in range(0, members, LANES):
            own, count = (1 << min(members - j, LANES)) - 1, repeat(np.float32(0))
            total = scale = repeat(0.0)
            for t in range(len(inits)):
                at = inits[t] + i * step + j
                member = wet(load(values, at, len(values) - at), dry)
                more = _terms(member, repeat(obs[t, i]), ratio)
                count, total, scale = count + more[0], total + more[1], scale + more[2]
                negative |= more[3] & own
            level = repeat(obs.dtype.type(0)) + _level(count, total, scale, ratio, slack)
            for t in range(len(inits)):
                at = inits[t] + i * step + j
                member = wet(load(values, at, len(values) - at), dry)
                order = _orders(member, repeat(obs[t, i]), level, ratio, slack)
                less, rest = ones(flagged(order[0]) & own), ones(flagged(order[1]) & own)
                greater = ones(flagged(order[2]) & own)
                vote = less * below + (rest - greater) * equal + greater * above
                out[np.uint64(rows[t] + i)] += vote
    return negative != 0


@kernel
def add_totals(
    tile: Tile,
    obs: np.ndarray | None,
    rules: Rules,
    first: int,
    counts: np.ndarray,
    sums: np.ndarray,
    scales: np.ndarray | None,
) -> bool:
    """Add the tile to the totals; tell if a ratio has a negative value.

    ``sums`` takes the differences and ``scales`` their sizes, or for a ratio, the members
    and the observations. Without observations, ``sums`` takes the members.
    """
    values, inits, members, width = tile
    dry, ratio, _, _ = rules
    negative = 0
    for j in range(len(members)):
        for begin in range(0, len(inits), _ROWS_PER_PASS):
            for i in range(0, width, LANES):
                cell, left = j * sums.shape[1] + first + i, width - i
                count, total = load(counts, cell, left), load(sums, cell, left)
                if scales is not None:
                    scale = load(scales, cell, left)
                for t in range(begin, min(begin + _ROWS_PER_PASS, len(inits))):
                    member = wet(load(values, inits[t] + members[j] + i, left), dry)
                    observed = repeat(values.dtype.type(0))
                    if obs is not None:
                        observed = load(obs, t * width + i, left)
                    more = _terms(member, observed, ratio)
                    count, total = count + more[0], total + more[1]
                    negative |= more[3]
                    if scales is not None:
                        scale = scale + more[2]
                store(counts, cell, left, count)
                store(sums, cell, left, total)
                if scales is not None:
                    store(scales, cell, left, scale)
    return negative != 0


@kernel
def levels(
    counts: np.ndarray, sums: np.ndarray, scales: np.ndarray | None, rules: Rules, out: np.ndarray
) -> None:
    """The level of each member and cell. Totals with one row hold for every member."""
    members, width = out.shape
    _, ratio, slack, _ = rules
    for j in range(members):
        counted, scaled = j % len(counts) * width, 0 if scales is None else j % len(scales) * width
        for i in range(0, width, LANES):
            cell, left = j * width + i, width - i
            count, total = lanes.double(load(counts, counted + i, left)), load(sums, cell, left)
            scale = total if scales is None else load(scales, scaled + i, left)
            store(out, cell, left, _level(count, total, scale, ratio, slack))


@kernel
def tally(
    tile: Tile,
    obs: np.ndarray,
    rules: Rules,
    first: int,
    levels: np.ndarray,
    out: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Add the worth of each member to the tallies at ``out[rows[t]:]``."""
    values, inits, members, width = tile
    dry, ratio, slack, (below, equal, above) = rules
    for t in range(len(inits)):
        for begin in range(0, len(members), _ROWS_PER_PASS):
            for i in range(0, width, LANES):
                left = width - i
                observed, votes = load(obs, t * width + i, left), load(out, rows[t] + i, left)
                for j in range(begin, min(begin + _ROWS_PER_PASS, len(members))):
                    member = wet(load(values, inits[t] + members[j] + i, left), dry)
                    level = load(levels, j * levels.shape[1] + first + i, left)
                    order = _orders(member, observed, level, ratio, slack)
                    vote = where(order[0], below, where(order[2], above, where(order[1], equal, 0)))
                    votes = votes + vote
                store(out, rows[t] + i, left, votes)


@kernel
def leave_one_out(
    tile: Tile,
    ratio: bool,
    first: int,
    counts: np.ndarray,
    sums: np.ndarray,
    out: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Each value less, or over, the mean of the other finite ones; NaN if there is none."""
    values, inits, _, width = tile
    for t in range(len(inits)):
        for i in range(0, width, LANES):
            left = width - i
            value, total = (
                lanes.double(load(values, inits[t] + i, left)),
                load(sums, first + i, left),
            )
            count = lanes.double(load(counts, first + i, left))
            excess = value * count - total
            # A constant series must come out constant, or the rounding of its sum breaks ties.
            constant = size(excess) <= count * size(total) * 2.0**-52
            if ratio:
                share = value * (count - 1) / size(total - value)
                anomaly = where((value > 0) & (value < np.inf), where(constant, 1.0, share), value)
            else:
                anomaly = where(constant, 0.0, excess / (count - 1))
            store(out, rows[t] + i, left, where(count > 1, anomaly, np.nan))
