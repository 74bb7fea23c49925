"""Sum climatologies, and compare or adjust values by them.

The kernels read a *tile*: ``values[inits[t] + members[j]:]`` begins the run of ``width``
adjacent cells of initialization t and member j, and ``obs[t]`` holds their observations.
Totals and levels lie on (member, cell), and the tile's cells begin at ``first`` among theirs.

A member has its own *level* in each cell, over the initializations at which it and the
observation are finite: the mean of member less observation, or the ratio of their sums. Its anomaly
lies below that of the observation just where that difference or ratio lies below the level.
Given the ``times`` of the initializations, the level is the least-squares line of the differences.
"""

from typing import Any

import numpy as np

from xr_rankhist._kernels import lanes
from xr_rankhist._kernels.jit import helper, kernel
from xr_rankhist._kernels.lanes import (
    LANES,
    as_observed,
    flagged,
    load,
    ones,
    repeat,
    size,
    store,
    where,
)

# ``values``, ``inits``, ``members`` and ``width``.
Tile = tuple[np.ndarray, np.ndarray, np.ndarray, int]
# The ``gauge`` of ``as_observed``, ``ratio``, ``slack``, ``bounds``, and what a member below, on
# and above the observation is worth.
Rules = tuple[Any, bool, Any, Any, Any]

# This many rows stream in at once: fewer leave the memory bus idle, and more evict one
# another from the first-level cache.
_ROWS_PER_PASS = 10
_ALL_LANES = 2**LANES - 1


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
def _moments(member: Any, observed: Any, time: Any) -> Any:
    """What an initialization adds to the sums of t, of its square and of t times the difference."""
    both, gap, _, _ = _terms(member, observed, False)
    known = where(both, repeat(np.float64(time)), 0)
    return known, known * known, lanes.double(gap) * time


@helper
def _line(count: Any, total: Any, level: Any, times: Any, squares: Any, products: Any) -> Any:
    """The level at time 0, and its slope. Both are NaN below three initializations."""
    centre = times / count
    variation = squares - centre * times
    slope = where(variation > squares * 2.0**-40, (products - centre * total) / variation, 0)
    slope = where(count > 2, slope, np.nan)
    return level - slope * centre, slope


@helper
def _whole_sums(times: Any) -> tuple[float, float]:
    """The sums of t and of its square, where no initialization is missing."""
    first = second = 0.0
    if times is not None:
        for time in times:
            first, second = first + np.float64(time), second + np.float64(time) * time
    return first, second


@helper
def _with_time(sums: Any, terms: Any, time: Any) -> Any:
    """The three sums of ``_moments``. The first two start whole, and lose what is missing."""
    times, squares, products = sums
    if flagged(terms[0]) != _ALL_LANES:
        lost = where(terms[0], repeat(0.0), time)
        times, squares = times - lost, squares - lost * lost
    return times, squares, products + lanes.double(terms[1]) * time


@helper
def _beyond(values: Any, bounds: Any) -> Any:
    """Infinities for the values on a bound, which no climatology moves."""
    if bounds is None:
        return values
    low, high, infinity = bounds
    values = where(values >= high, repeat(infinity), values)
    return where(values <= low, repeat(-infinity), values)


@helper
def _orders(member: Any, observed: Any, level: Any, ratio: bool, slack: Any, bounds: Any) -> Any:
    """Where the member's anomaly is below, not below, and above that of the observation.

    Anomalies tie where they agree to the relative ``slack``, or are the same infinity.
    """
    member, observed = _beyond(member, bounds), _beyond(observed, bounds)
    if ratio:
        level = observed * level
    else:
        gap = member - observed
        member = where((member == observed) & (gap != 0), level, gap)
    low = high = level
    if slack is not None:
        margin = where(size(level) < np.inf, size(level) * slack, 0)
        low, high = level - margin, level + margin
    return member < low, member >= low, member > high


@kernel
def tally_adjacent_cells(
    tile: Tile, obs: np.ndarray, times: Any, rules: Rules, out: np.ndarray, rows: np.ndarray
) -> bool:
    """``add_totals``, ``levels`` and ``tally`` at once, for a tile that has all initializations."""
    values, inits, members, width = tile
    gauge, ratio, slack, bounds, (below, equal, above) = rules
    negative, whole, zero = 0, _whole_sums(times), repeat(obs.dtype.type(0))
    for offset in members:
        for i in range(0, width, LANES):
            left, count = width - i, repeat(np.float32(0))
            total = scale = repeat(0.0)
            sums = repeat(whole[0]), repeat(whole[1]), total
            for t in range(len(inits)):
                observed = load(obs, t * width + i, left)
                member = as_observed(load(values, inits[t] + offset + i, left), observed, gauge)
                more = _terms(member, observed, ratio)
                count, total, scale = count + more[0], total + more[1], scale + more[2]
                negative |= more[3]
                if times is not None:
                    sums = _with_time(sums, more, times[t])
            line = _level(count, total, scale, ratio, slack), total
            if times is not None:
                line = _line(count, total, line[0], sums[0], sums[1], sums[2])
            level, slope = zero + line[0], zero + line[1]
            for t in range(len(inits)):
                observed = load(obs, t * width + i, left)
                member = as_observed(load(values, inits[t] + offset + i, left), observed, gauge)
                now = level if times is None else level + slope * times[t]
                order = _orders(member, observed, now, ratio, slack, bounds)
                vote = where(order[0], below, where(order[2], above, where(order[1], equal, 0)))
                store(out, rows[t] + i, left, load(out, rows[t] + i, left) + vote)
    return negative != 0


@kernel
def tally_adjacent_members(
    tile: tuple, obs: np.ndarray, times: Any, rules: Rules, out: np.ndarray, rows: np.ndarray
) -> bool:
    """The same where the ``members`` are neighbours in memory, and cells lie ``step`` apart."""
    values, inits, members, step, width = tile
    gauge, ratio, slack, bounds, worths = rules
    negative, below, equal, above = 0, np.int64(worths[0]), np.int64(worths[1]), np.int64(worths[2])
    whole, zero = _whole_sums(times), repeat(obs.dtype.type(0))
    for i in range(width):
        for j in range(0, members, LANES):
            own, count = (1 << min(members - j, LANES)) - 1, repeat(np.float32(0))
            total = scale = repeat(0.0)
            sums = repeat(whole[0]), repeat(whole[1]), total
            for t in range(len(inits)):
                at, observed = inits[t] + i * step + j, repeat(obs[t, i])
                member = as_observed(load(values, at, len(values) - at), observed, gauge)
                more = _terms(member, observed, ratio)
                count, total, scale = count + more[0], total + more[1], scale + more[2]
                negative |= more[3] & own
                if times is not None:
                    sums = _with_time(sums, more, times[t])
            line = _level(count, total, scale, ratio, slack), total
            if times is not None:
                line = _line(count, total, line[0], sums[0], sums[1], sums[2])
            level, slope = zero + line[0], zero + line[1]
            for t in range(len(inits)):
                at, observed = inits[t] + i * step + j, repeat(obs[t, i])
                member = as_observed(load(values, at, len(values) - at), observed, gauge)
                now = level if times is None else level + slope * times[t]
                order = _orders(member, observed, now, ratio, slack, bounds)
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
    gauge, ratio, _, _, _ = rules
    negative = 0
    for j in range(len(members)):
        for begin in range(0, len(inits), _ROWS_PER_PASS):
            for i in range(0, width, LANES):
                cell, left = j * sums.shape[1] + first + i, width - i
                count, total = load(counts, cell, left), load(sums, cell, left)
                if scales is not None:
                    scale = load(scales, cell, left)
                for t in range(begin, min(begin + _ROWS_PER_PASS, len(inits))):
                    member = load(values, inits[t] + members[j] + i, left)
                    observed = repeat(values.dtype.type(0))
                    if obs is not None:
                        observed = load(obs, t * width + i, left)
                    more = _terms(as_observed(member, observed, gauge), observed, ratio)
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
def add_moments(
    tile: Tile, obs: np.ndarray, times: np.ndarray, rules: Rules, first: int, moments: np.ndarray
) -> None:
    """Add the tile to the three sums of ``_moments``, which lie along the first axis."""
    values, inits, members, width = tile
    for j in range(len(members)):
        for begin in range(0, len(inits), _ROWS_PER_PASS):
            for i in range(0, width, LANES):
                cell, left = j * moments.shape[2] + first + i, width - i
                sums = repeat(0.0), repeat(0.0), repeat(0.0)
                for t in range(begin, min(begin + _ROWS_PER_PASS, len(inits))):
                    observed = load(obs, t * width + i, left)
                    member = load(values, inits[t] + members[j] + i, left)
                    more = _moments(as_observed(member, observed, rules[0]), observed, times[t])
                    sums = sums[0] + more[0], sums[1] + more[1], sums[2] + more[2]
                for n in range(3):
                    at = n * moments[0].size + cell
                    store(moments, at, left, load(moments, at, left) + sums[n])


@kernel
def levels(
    counts: np.ndarray,
    sums: np.ndarray,
    scales: np.ndarray | None,
    moments: np.ndarray | None,
    rules: Rules,
    out: np.ndarray,
) -> None:
    """On (level or slope, member, cell). Totals with one row hold for every member."""
    _, members, width = out.shape
    _, ratio, slack, _, _ = rules
    for j in range(members):
        counted, scaled = j % len(counts) * width, 0 if scales is None else j % len(scales) * width
        for i in range(0, width, LANES):
            cell, left = j * width + i, width - i
            count, total = lanes.double(load(counts, counted + i, left)), load(sums, cell, left)
            scale = total if scales is None else load(scales, scaled + i, left)
            level = _level(count, total, scale, ratio, slack)
            if moments is not None:
                times, squares = load(moments, cell, left), load(moments, sums.size + cell, left)
                products = load(moments, 2 * sums.size + cell, left)
                level, slope = _line(count, total, level, times, squares, products)
                store(out, sums.size + cell, left, slope)
            store(out, cell, left, level)


@kernel
def tally(
    tile: Tile,
    obs: np.ndarray,
    times: Any,
    rules: Rules,
    first: int,
    levels: np.ndarray,
    out: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Add the worth of each member to the tallies at ``out[rows[t]:]``."""
    values, inits, members, width = tile
    gauge, ratio, slack, bounds, (below, equal, above) = rules
    for t in range(len(inits)):
        for begin in range(0, len(members), _ROWS_PER_PASS):
            for i in range(0, width, LANES):
                left = width - i
                observed, votes = load(obs, t * width + i, left), load(out, rows[t] + i, left)
                for j in range(begin, min(begin + _ROWS_PER_PASS, len(members))):
                    member = load(values, inits[t] + members[j] + i, left)
                    cell = j * levels.shape[2] + first + i
                    level = load(levels, cell, left)
                    if times is not None:
                        slope = load(levels, len(members) * levels.shape[2] + cell, left)
                        level = level + slope * times[t]
                    member = as_observed(member, observed, gauge)
                    order = _orders(member, observed, level, ratio, slack, bounds)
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
