"""Compare members with observations: the only pass over the forecast.

A *tally* packs three counts into one unsigned integer, ``bits`` bits each: members
below, equal to and above the observation. A NaN on either side counts in none, and
tallies of different members add. ``values`` is the forecast's memory as one flat
array, and ``rows`` holds the offset at which each run of ``width`` cases begins.
``gauge`` says how the members are rounded and dried first; see ``lanes.as_observed``.
"""

from typing import Any

import numpy as np

from xr_rankhist._kernels.jit import helper, kernel
from xr_rankhist._kernels.lanes import (
    LANES,
    as_observed,
    flagged,
    in_steps,
    nearest,
    ones,
    store,
    stream,
    where,
)

_MEMBER_LANES = 32
# This many members stream in at once: fewer leave the memory bus idle, and more evict
# one another from the first-level cache.
_MEMBERS_PER_PASS = 9


@helper
def _vote(member: Any, obs: Any, scale: Any, dry: Any, bits: int) -> int:
    member = in_steps(member, obs, scale)
    if dry is not None and member < dry:
        return int(obs > 0) + (int(obs == 0) << bits)
    return int(member < obs) + (int(member == obs) << bits) + (int(member > obs) << 2 * bits)


@helper
def _count(members: Any, obs: Any, gauge: Any, wanted: int) -> tuple[int, int, int]:
    """How many are below, equal and above, among the lanes whose bits are set in ``wanted``."""
    members = as_observed(members, obs, gauge)
    at_most, at_least = flagged(members <= obs) & wanted, flagged(members >= obs) & wanted
    equal = at_most & at_least
    return ones(at_most ^ equal), ones(equal), ones(at_least ^ equal)


@kernel
def tally_adjacent_cases(
    values: np.ndarray,
    rows: np.ndarray,
    width: int,
    members: np.ndarray,
    obs: np.ndarray,
    gauge: Any,
    bits: int,
    out: np.ndarray,
) -> None:
    """Add to ``out`` where cases are neighbours in memory; ``members`` holds offsets."""
    passes = -(-len(members) // _MEMBERS_PER_PASS)
    whole = width - width % LANES
    for row in range(len(rows)):
        begin, first = rows[row], row * width
        for turn in range(passes):
            group = members[turn * len(members) // passes : (turn + 1) * len(members) // passes]
            for i in range(0, whole, LANES):
                observed, votes = stream(obs, first + i, LANES, 0), stream(out, first + i, LANES, 0)
                for j in range(len(group)):
                    member = stream(values, begin + i + group[j], LANES, 1)
                    member = as_observed(member, observed, gauge)
                    votes = where(member < observed, votes + 1, votes)
                    votes = where(member == observed, votes + (1 << bits), votes)
                    votes = where(member > observed, votes + (1 << 2 * bits), votes)
                store(out, first + i, LANES, votes)
        for i in range(whole, width):
            tally = 0
            for offset in members:
                tally += _vote(values[begin + i + offset], obs[first + i], gauge[0], gauge[1], bits)
            out[first + i] += tally


@kernel
def tally_adjacent_members(
    values: np.ndarray,
    rows: np.ndarray,
    width: int,
    step: int,
    members: int,
    obs: np.ndarray,
    gauge: Any,
    bits: int,
    out: np.ndarray,
) -> None:
    """Add to ``out`` where members are neighbours in memory and cases lie ``step`` apart."""
    last = (members - 1) // _MEMBER_LANES * _MEMBER_LANES
    last_lanes, all_lanes = (1 << members - last) - 1, (1 << _MEMBER_LANES) - 1
    for row in range(len(rows)):
        first = rows[row]
        for i in range(width):
            case, begin = np.uint64(row * width + i), first + i * step
            if begin + last + _MEMBER_LANES <= len(values):
                vector = stream(values, begin + last, _MEMBER_LANES, 8)
                below, equal, above = _count(vector, obs[case], gauge, last_lanes)
                for j in range(0, last, _MEMBER_LANES):
                    vector = stream(values, begin + j, _MEMBER_LANES, 8)
                    more = _count(vector, obs[case], gauge, all_lanes)
                    below, equal, above = below + more[0], equal + more[1], above + more[2]
                out[case] += below | equal << bits | above << 2 * bits
            else:  # a full load would run past the end of the array
                for j in range(members):
                    out[case] += _vote(values[begin + j], obs[case], gauge[0], gauge[1], bits)


@kernel
def count_steps(obs: np.ndarray, scale: Any, slack: Any) -> None:
    """Multiply by ``scale``, and round what is then within ``slack`` of a whole number."""
    for i in range(len(obs)):
        steps = obs[i] * scale
        obs[i] = nearest(steps) if abs(steps - nearest(steps)) <= slack else steps
