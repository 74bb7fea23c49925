"""From tallies to ranks, bins and counts, one case at a time.

A case has a rank if it has at least ``fewest`` members and, with ``drop_all_tied``,
one that differs from the observation. Its one hash has two uses: the high
half breaks ties and the low half is the U of the transform.
"""

import numpy as np

from xr_rankhist._kernels.jit import helper, kernel
from xr_rankhist._kernels.lanes import flagged, ones, stream
from xr_rankhist._kernels.sampling import mix

# The ``bits`` of each of a tally's counts, ``fewest`` and ``drop_all_tied``.
Rules = tuple[int, int, bool]

_RUN = 128
_OPEN = -2


@helper
def _unpack(tally: int, bits: int) -> tuple[np.int32, np.int32, np.int32]:
    """Members below the observation, equal to it, and in all."""
    mask = (1 << bits) - 1
    word = np.int64(tally)
    below, equal = np.int32(word & mask), np.int32((word >> bits) & mask)
    return below, equal, np.int32(below + equal + (word >> 2 * bits))


@helper
def _has_rank(equal: int, members: int, rules: Rules) -> bool:
    _, fewest, drop_all_tied = rules
    return (members >= fewest) & ((equal < members) | (not drop_all_tied))


@helper
def _place(below: int, equal: int, draw: np.uint64) -> np.int32:
    """The rank less one."""
    return np.int32(below + np.int32((draw >> np.uint64(32)) * np.uint64(equal + 1) >> 32))


@helper
def _transformed(place: float, members: float, draw: np.uint64) -> float:
    return (place + (np.uint32(draw) + 0.5) * 2.0**-32) / (members + 1.0)


@kernel
def rank(
    tallies: np.ndarray, rules: Rules, keys: np.ndarray, transformed: bool, out: np.ndarray
) -> None:
    """Ranks or transformed ranks; NaN for none."""
    for i in range(len(tallies)):
        below, equal, members = _unpack(tallies[i], rules[0])
        draw = mix(keys[i])
        place = _place(below, equal, draw)
        value = _transformed(place, members, draw) if transformed else place + 1.0
        out[i] = value if _has_rank(equal, members, rules) else np.nan


@kernel
def transform(ranks: np.ndarray, members: np.ndarray, keys: np.ndarray, out: np.ndarray) -> None:
    """Transformed ranks from stored ones."""
    for i in range(len(ranks)):
        out[i] = _transformed(ranks[i] - 1.0, members[i], mix(keys[i]))


@helper
def _random_bin(tally: int, rules: Rules, key: np.uint64, k: int) -> np.int32:
    below, equal, members = _unpack(tally, rules[0])
    draw = mix(key)
    value = _transformed(_place(below, equal, draw), members, draw)
    found = min(np.int32(value * k), np.int32(k - 1))
    return found if _has_rank(equal, members, rules) else np.int32(-1)


@kernel
def plain_bins(tallies: np.ndarray, bits: int, members: int, k: int, out: np.ndarray) -> int:
    """The bins that need no draw, with -1 for none. It returns how many are left ``_OPEN``.

    A draw is needed for ties, missing members, and a rank that reaches into two bins.
    """
    # Whole numbers below 2**24 are exact as float32, and its vectors are the widest.
    bins, ranks = np.float32(k), np.float32(members + 1)
    mask, shift, full = np.uint32((1 << bits) - 1), np.uint32(2 * bits), np.uint32(members)
    left = np.int32(0)
    for i in range(len(tallies)):
        tally = tallies[i]
        below = np.int32(tally & mask)
        begin = np.float32(below) * bins
        found = np.int32(begin / ranks)
        within = begin + bins <= np.float32(np.int32(found + 1)) * ranks
        plain = within & (np.uint32(below + np.int32(tally >> shift)) == full)
        out[i] = -1 if tally == 0 else found if plain else _OPEN
        left = np.int32(left + ((tally != 0) & (not plain)))
    return int(left)


@kernel
def open_bins(tallies: np.ndarray, rules: Rules, keys: np.ndarray, k: int, out: np.ndarray) -> None:
    """Draw the bins that ``plain_bins`` left open."""
    whole = len(out) - len(out) % 32
    for first in range(0, whole, 32):
        flags = flagged(stream(out, first, 32, 0) == _OPEN)
        while flags:
            i = np.uint64(first + ones((flags & -flags) - 1))
            out[i] = _random_bin(tallies[i], rules, keys[i], k)
            flags &= flags - 1
    for j in range(whole, len(out)):
        out[j] = _random_bin(tallies[j], rules, keys[j], k)


@kernel
def random_bins(
    tallies: np.ndarray, rules: Rules, keys: np.ndarray, k: int, out: np.ndarray
) -> None:
    """The bin, from 0, of each transformed rank; -1 for none."""
    for i in range(len(tallies)):
        out[i] = _random_bin(tallies[i], rules, keys[i], k)


@kernel
def count(cells: np.ndarray, bins: np.ndarray, weights: np.ndarray | None, out: np.ndarray) -> None:
    """Add each case, or its weight, to its bin of the histogram at offset ``cells[i]``."""
    for i in range(len(bins)):
        if bins[i] >= 0 and cells[i] >= 0:
            at = np.uint64(cells[i] + bins[i])
            if weights is None:
                out[at] += 1
            elif weights[i] > 0:
                out[at] += weights[i]


@kernel
def count_cases(cells: np.ndarray, bins: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Add 1 at the offset ``cells[i]`` for each case that ``count`` gives any weight."""
    # Most runs of cases lie in one cell, and are counted without a branch.
    for first in range(0, len(bins), _RUN):
        run = range(np.uint64(first), np.uint64(min(first + _RUN, len(bins))))
        cell, found, mixed = cells[first], 0, False
        for i in run:
            found += (bins[i] >= 0) & (weights[i] > 0)
            mixed |= cells[i] != cell
        if mixed:
            for i in run:
                if cells[i] >= 0:
                    out[np.uint64(cells[i])] += (bins[i] >= 0) & (weights[i] > 0)
        elif cell >= 0:
            out[cell] += found


@kernel
def count_expected(
    tallies: np.ndarray,
    rules: Rules,
    k: int,
    cells: np.ndarray,
    weights: np.ndarray | None,
    out: np.ndarray,
) -> None:
    """Spread each case evenly over the stretch of [0, 1] that its possible ranks cover.

    Positions are whole numbers in units of 1 / (k (m + 1)), so overlaps are exact.
    """
    for i in range(len(tallies)):
        below, equal, members = _unpack(tallies[i], rules[0])
        weight = 1.0 if weights is None else weights[i]
        if _has_rank(equal, members, rules) and cells[i] >= 0 and weight > 0:
            begin, stop, width = below * k, (below + equal + 1) * k, members + 1
            for j in range(begin // width, (stop - 1) // width + 1):
                overlap = min(stop, (j + 1) * width) - max(begin, j * width)
                out[cells[i] + j] += weight * (overlap / (stop - begin))
