"""The interval of [0, 1] that a forecast without members gives each case, and its bins.

An interval is one uint64: the first and then the last of the 2^32 equal parts of [0, 1] that lie
within it. ``NONE`` is no case. The transformed rank is a uniform draw from the interval, by the
same half of the case's hash that places a rank within its own share of [0, 1].

An observation that equals a quantile, as counts often do, is as likely to lie below its level as
above it, however wide the two sides are. Its interval is split: bit 31 is set and bit 63 is not, so
the first part follows the last, and the other bits hold the two ends and the level in millionths.
"""

from typing import Any

import numpy as np

from xr_rankhist._kernels.jit import helper, kernel
from xr_rankhist._kernels.lanes import (
    LANES,
    as_observed,
    flagged,
    load,
    ones,
    repeat,
    store,
    stream,
    where,
)
from xr_rankhist._kernels.sampling import mix
from xr_rankhist._kernels.transposing import SIDE, transpose_square

PARTS = 2**32
NONE = np.uint64(1)
_WHOLE = np.uint64((PARTS - 1) << 32)
_ALL_LANES = 2**LANES - 1
_OPEN = -2
_MILLION, _SPLIT, _FIELD = 10**6, 2**31, 2**20 - 1
# So many cases are turned at once where their quantiles are neighbours in memory.
_RUN = 128
_LEVEL_LANES = 32

# For each level from the lowest up, the first part above it, and the last part below it or below 1;
# then the ``gauge`` of ``as_observed``, ``skipna`` and ``drop_all_tied``.
Levels = tuple[np.ndarray, np.ndarray, Any, bool, bool]


@helper
def _packed(first: int, last: int) -> np.uint64:
    return np.uint64(first) | np.uint64(last) << np.uint64(32)


@helper
def _ends(interval: np.uint64) -> tuple[np.uint64, np.uint64]:
    return interval & np.uint64(PARTS - 1), interval >> np.uint64(32)


@helper
def _split(first: int, level: int, last: int) -> np.uint64:
    fields = np.int64(0)
    for end in (np.int64(last), np.int64(level), np.int64(first)):
        fields = fields << 20 | (end * _MILLION + PARTS // 2) >> 32
    return _packed(int(fields % _SPLIT + _SPLIT), int(fields // _SPLIT))


@helper
def _is_split(interval: np.uint64) -> bool:
    first, last = _ends(interval)
    return (first > last) & (interval != NONE)


@helper
def _side(interval: np.uint64, upper: int) -> np.uint64:
    """The interval below the level of a split one, or with an ``upper`` of 1 that above it."""
    first, last = _ends(interval)
    fields = (np.int64(last) * _SPLIT + np.int64(first) - _SPLIT) >> 20 * upper
    return _between((fields & _FIELD) / _MILLION, (fields >> 20 & _FIELD) / _MILLION)


@helper
def _bracket(
    values: np.ndarray, begin: int, offsets: np.ndarray, left: int, observed: Any, levels: Levels
) -> Any:
    """A vector's ends, any level that splits them, and the lanes that are complete and in order.

    A quantile that equals a neighbour, or 0, may lie on a point mass. The chance of an observation
    below it is then not its level, so it bounds nothing.
    """
    above, below, gauge, _, _ = levels
    first, last = repeat(np.uint32(0)), repeat(np.uint32(PARTS - 1))
    level = repeat(np.uint32(0))
    now = as_observed(load(values, begin + offsets[0], left), observed, gauge)
    apart, ordered = now != 0, now == now
    for j in range(len(offsets)):
        later = now + np.nan
        if j + 1 < len(offsets):
            later = as_observed(load(values, begin + offsets[j + 1], left), observed, gauge)
            ordered = ordered & (now <= later)
        differs = now != later
        apart = apart & differs
        first = where(apart & (now < observed), above[j], first)
        last = where(apart & (now > observed) & (last == PARTS - 1), below[j], last)
        level = where(apart & (now == observed), above[j], level)
        now, apart = later, differs & (later != 0)
    return first, level, last, flagged(ordered)


@helper
def _bracket_rising(
    values: np.ndarray, begin: int, offsets: np.ndarray, observed: Any, levels: Levels
) -> Any:
    """The same in half the time, and the lanes for which it holds: those with no tie and no 0."""
    above, below, gauge, _, _ = levels
    first, last = repeat(np.uint32(0)), repeat(below[0])
    earlier, rising = repeat(values.dtype.type(-np.inf)), repeat(np.uint32(1))
    for j in range(np.uint64(len(offsets))):
        now = as_observed(stream(values, begin + offsets[j], LANES, 1), observed, gauge)
        first = where(now < observed, above[j], first)
        last = where(now <= observed, below[j + np.uint64(1)], last)
        rising, earlier = where((now > earlier) & (now != 0) & (now != observed), rising, 0), now
    return first, last, flagged(rising == 1)


@helper
def _mend(column: np.ndarray) -> tuple[int, bool]:
    """Sort the quantiles that are there among their places; how many are, and if they crossed.

    A missing one between two that are equal can only have their value, which shows that they tie.
    """
    present, crossed = 0, False
    for j in range(len(column)):
        if column[j] == column[j]:
            present, at = present + 1, j
            for earlier in range(j - 1, -1, -1):
                if column[earlier] <= column[at]:
                    break
                if column[earlier] > column[at]:
                    column[earlier], column[at], at = column[at], column[earlier], earlier
                    crossed = True
    known = 0
    for j in range(1, len(column)):
        if column[j] == column[j]:
            if column[j] == column[known]:
                for between in range(known + 1, j):
                    column[between] = column[j]
            known = j
    return present, crossed


@helper
def _split_lanes(ends: np.ndarray, cases: int, out: np.ndarray) -> None:
    for lane in range(len(out)):
        if cases >> lane & 1 and ends[2 * LANES + lane]:
            out[lane] = _split(ends[lane], ends[2 * LANES + lane], ends[LANES + lane])


@helper
def _run(
    values: np.ndarray,
    begin: int,
    offsets: np.ndarray,
    obs: np.ndarray,
    levels: Levels,
    room: tuple[np.ndarray, np.ndarray, np.ndarray],
    out: np.ndarray,
) -> int:
    """Fill ``out`` for cases that are neighbours in memory, and count those that cross."""
    (ends, copy, rows), crossings, skipna, drop = room, 0, levels[3], levels[4]
    untied = True
    for i in range(0, len(out), LANES):
        left = min(len(out) - i, LANES)
        observed = load(obs, i, left)
        cases = flagged(observed == observed) & np.int64((1 << left) - 1)
        first = level = last = repeat(np.uint32(0))
        ordered = 0
        # Ties come in patches, so after one the short way is tried only now and then.
        if left == LANES and (untied or i % (8 * LANES) == 0):
            first, last, ordered = _bracket_rising(values, begin + i, offsets, observed, levels)
            untied = not cases & ~ordered
        if cases & ~ordered:
            first, level, last, ordered = _bracket(
                values, begin + i, offsets, left, observed, levels
            )
        odd = cases & ~ordered
        if odd:
            for j in range(len(offsets)):
                store(copy, j * LANES, LANES, load(values, begin + i + offsets[j], left))
            for lane in range(left):
                if odd >> lane & 1:
                    present, crossed = _mend(copy[:, lane])
                    crossings += crossed
                    cases ^= int(present < (1 if skipna else len(offsets))) << lane
            first, level, last, _ = _bracket(copy.reshape(-1), 0, rows, LANES, observed, levels)
        store(ends, 0, LANES, first)
        store(ends, LANES, LANES, last)
        if cases == _ALL_LANES and not drop:
            for lane in range(LANES):
                out[np.uint64(i + lane)] = _packed(ends[lane], ends[LANES + lane])
        else:
            for lane in range(left):
                found = _packed(ends[lane], ends[LANES + lane])
                out[i + lane] = (
                    found if cases >> lane & 1 and not (drop and found == _WHOLE) else NONE
                )
        if flagged(level != 0):
            store(ends, 2 * LANES, LANES, level)
            _split_lanes(ends, cases, out[i : i + left])
    return crossings


@helper
def _room(values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    copy = np.empty((count, LANES), values.dtype)
    return np.empty(3 * LANES, np.uint32), copy, np.arange(count) * LANES


@kernel
def of_adjacent_cases(
    values: np.ndarray,
    rows: np.ndarray,
    width: int,
    offsets: np.ndarray,
    obs: np.ndarray,
    levels: Levels,
    out: np.ndarray,
) -> int:
    """From quantiles at ``offsets``, in runs of ``width`` cases. It gives how many cases cross."""
    room, crossings = _room(values, len(offsets)), 0
    for row in range(len(rows)):
        run = slice(row * width, (row + 1) * width)
        crossings += _run(values, rows[row], offsets, obs[run], levels, room, out[run])
    return crossings


@helper
def _across_levels(
    values: np.ndarray, begin: int, step: int, obs: np.ndarray, levels: Levels, out: np.ndarray
) -> bool:
    """The short way where a case's quantiles fit one vector. It gives up unless they all rise."""
    above, below, gauge, _, _ = levels
    own = np.int64((1 << len(above)) - 1)
    if begin + len(out) * step + _LEVEL_LANES >= len(values):
        return False
    for i in range(np.uint64(len(out))):
        at, observed = begin + np.int64(i) * step, obs[i]
        now = as_observed(stream(values, at, _LEVEL_LANES, 8), observed, gauge)
        later = as_observed(stream(values, at + 1, _LEVEL_LANES, 0), observed, gauge)
        lower = np.uint64(ones(flagged(now < observed) & own))
        odd = flagged((now == 0) | (now == observed)) & own | ~flagged(now < later) & own >> 1
        if odd and observed == observed:
            return False
        found = _packed(above[lower - np.uint64(1)] if lower else 0, below[lower])
        out[i] = found if observed == observed else NONE
    return True


@kernel
def of_adjacent_quantiles(
    values: np.ndarray,
    rows: np.ndarray,
    width: int,
    step: int,
    count: int,
    order: np.ndarray,
    obs: np.ndarray,
    levels: Levels,
    out: np.ndarray,
) -> int:
    """The same where cases lie ``step`` apart, and each has a ``count`` of at least ``SIDE``."""
    crossings, offsets = 0, order * (_RUN + SIDE)
    room, turned = _room(values, len(order)), np.empty(count * (_RUN + SIDE), values.dtype)
    in_order = 1 < len(order) <= _LEVEL_LANES
    for j in range(len(order)):
        in_order &= order[j] == order[0] + j
    for row in range(len(rows)):
        first = 0
        while first < width:
            size = _RUN if width - first >= _RUN + SIDE else width - first
            run = slice(row * width + first, row * width + first + size)
            begin, first = rows[row] + first * step, first + size
            if in_order and _across_levels(
                values, begin + order[0], step, obs[run], levels, out[run]
            ):
                continue
            for case in range(0, size, SIDE):
                i = min(case, size - SIDE)
                for level in range(0, count, SIDE):
                    j = min(level, count - SIDE)
                    source = begin + i * step + j
                    transpose_square(
                        values, source, step, turned, j * (_RUN + SIDE) + i, _RUN + SIDE
                    )
            crossings += _run(turned, 0, offsets, obs[run], levels, room, out[run])
    return crossings


@helper
def _between(low: float, high: float) -> np.uint64:
    first = min(np.ceil(low * PARTS), PARTS - 1)
    stop: float = min(np.floor(high * PARTS), PARTS)
    return _packed(first, max(stop - 1, first))


@kernel
def of_categories(
    chances: np.ndarray, obs: np.ndarray, slack: float, drop: bool, out: np.ndarray
) -> int:
    """From (category, case). It gives the first case that is not sound, or -1 if all are.

    A case's chances must add up to 1 or to 100, within the relative ``slack``.
    """
    for i in range(len(out)):
        total = before = own = least = 0.0
        for j in range(len(chances)):
            chance = np.float64(chances[j, i])
            total, least = total + chance, min(least, chance)
            before += max(chance, 0) if j < obs[i] else 0
            own += max(chance, 0) if j == obs[i] else 0
        if np.isnan(total) or np.isnan(obs[i]):
            out[i] = NONE
            continue
        if min(abs(total - 1), abs(total / 100 - 1)) > slack or least < -1e-6 * total or obs[i] % 1:
            return i
        found = _between(before / total, (before + own) / total)
        out[i] = NONE if drop and found == _WHOLE else found
    return -1


@kernel
def of_values(values: np.ndarray, rounding: float, out: np.ndarray) -> None:
    """From PIT values. Each moves up by its ``rounding``, so that a stored 0.7 opens a tenth."""
    for i in range(len(out)):
        value = np.float64(values[i]) * (1 + rounding)
        out[i] = _between(value, value) if value == value else NONE


@helper
def _drawn(first: float, stop: float, key: np.uint64) -> float:
    return first + (np.uint32(mix(key)) + 0.5) * 2.0**-32 * (stop - first)


@kernel
def draw_between(low: np.ndarray, high: np.ndarray, keys: np.ndarray, out: np.ndarray) -> None:
    """The transformed rank, from the ends of the interval as floats."""
    for i in range(len(out)):
        out[i] = _drawn(low[i], high[i], keys[i])


@kernel
def settled(intervals: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """With one side of each split interval, drawn by the half of the hash that breaks ties."""
    splits = 0
    for i in range(len(intervals)):
        splits += _is_split(intervals[i])
    if not splits:
        return intervals
    out = intervals.copy()
    for i in range(len(out)):
        if _is_split(out[i]):
            out[i] = _side(out[i], np.int64(mix(keys[i]) >> np.uint64(63)))
    return out


@kernel
def transform(intervals: np.ndarray, keys: np.ndarray, out: np.ndarray) -> None:
    """Transformed ranks; NaN for none."""
    for i in range(len(out)):
        first, last = _ends(intervals[i])
        out[i] = _drawn(first, last + 1.0, keys[i]) / PARTS if first <= last else np.nan


@kernel
def plain_bins(intervals: np.ndarray, k: int, out: np.ndarray) -> int:
    """The bins that need no draw, with -1 for none. It returns how many are left open."""
    left, bins = 0, np.uint64(np.uint32(k))
    for i in range(len(out)):
        first, last = _ends(intervals[i])
        low, high = np.int32(first * bins >> np.uint64(32)), np.int32(last * bins >> np.uint64(32))
        unsure = (low != high) | _is_split(intervals[i])
        out[i] = -1 if intervals[i] == NONE else _OPEN if unsure else low
        left += unsure
    return left


@kernel
def open_bins(intervals: np.ndarray, keys: np.ndarray, k: int, out: np.ndarray) -> None:
    """Draw the bins that ``plain_bins`` left open."""
    for i in range(len(out)):
        first, last = _ends(intervals[i])
        drawn = np.int32(_drawn(np.int64(first), np.int64(last) + 1.0, keys[i]) * (k / PARTS))
        out[i] = min(drawn, np.int32(k - 1)) if out[i] == _OPEN else out[i]


@helper
def _spread(interval: np.uint64, k: int, weight: float, out: np.ndarray) -> None:
    """In whole units of 1 / (k ``PARTS``)."""
    first, last = _ends(interval)
    begin, stop = int(np.int64(first)) * k, int(np.int64(last)) * k + (k if first < last else 1)
    for j in range(begin // PARTS, (stop - 1) // PARTS + 1):
        overlap = min(stop, (j + 1) * PARTS) - max(begin, j * PARTS)
        out[j] += weight * (overlap / (stop - begin))


@kernel
def count_expected(
    intervals: np.ndarray, k: int, cells: np.ndarray, weights: np.ndarray | None, out: np.ndarray
) -> None:
    """Spread each case evenly over its interval, or half of it over each side of a split one."""
    for i in range(len(intervals)):
        weight = 1.0 if weights is None else weights[i]
        if intervals[i] != NONE and cells[i] >= 0 and weight > 0:
            if _is_split(intervals[i]):
                for upper in range(2):
                    _spread(_side(intervals[i], upper), k, weight / 2, out[cells[i] :])
            else:
                _spread(intervals[i], k, weight, out[cells[i] :])
