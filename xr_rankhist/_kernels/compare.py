"""Compare members with observations: the only pass over the forecast.

A *tally* packs three counts into one unsigned integer, ``bits`` bits each: members
below, equal to and above the observation. A NaN on either side counts in none, and
tallies of different members add. ``values`` is the forecast's memory as one flat
array, and ``rows`` holds the offset at which each run of ``width`` cases starts.
Members below ``dry``, unless that is None, count as 0.

The two intrinsics spell out vector instructions, which LLVM maps to whatever the
processor has. Its own vectoriser neither prefetches nor suits a loop as short as an
ensemble.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from xr_rankhist._kernels.jit import helper, kernel
from xr_rankhist._kernels.lanes import address, load_ahead, splat

_CASE_LANES = 16
_MEMBER_LANES = 32
# This many members stream in at once: fewer leave the memory bus idle, and more evict
# one another from the first-level cache.
_MEMBERS_PER_PASS = 9


@helper
def _vote(member: Any, obs: Any, dry: Any, bits: int) -> int:
    if dry is not None and member < dry:
        return int(obs > 0) + (int(obs == 0) << bits)
    return int(member < obs) + (int(member == obs) << bits) + (int(member > obs) << 2 * bits)


@kernel
def tally_adjacent_cases(
    values: np.ndarray,
    rows: np.ndarray,
    width: int,
    members: np.ndarray,
    obs: np.ndarray,
    dry: Any,
    bits: int,
    out: np.ndarray,
) -> None:
    """Add to ``out`` where cases are neighbours in memory; ``members`` holds offsets."""
    passes = -(-len(members) // _MEMBERS_PER_PASS)
    whole = width - width % _CASE_LANES
    for row in range(len(rows)):
        start, first = rows[row], row * width
        for turn in range(passes):
            group = members[turn * len(members) // passes : (turn + 1) * len(members) // passes]
            for i in range(0, whole, _CASE_LANES):
                _add_votes(values, start + i, group, obs, dry, bits, out, first + i)
        for i in range(whole, width):
            tally = 0
            for member in members:
                tally += _vote(values[start + i + member], obs[first + i], dry, bits)
            out[first + i] += tally


@kernel
def tally_adjacent_members(
    values: np.ndarray,
    rows: np.ndarray,
    width: int,
    step: int,
    members: int,
    obs: np.ndarray,
    dry: Any,
    bits: int,
    out: np.ndarray,
) -> None:
    """Add to ``out`` where members are neighbours in memory and cases lie ``step`` apart."""
    last = (members - 1) // _MEMBER_LANES * _MEMBER_LANES
    last_lanes, all_lanes = (1 << members - last) - 1, (1 << _MEMBER_LANES) - 1
    for row in range(len(rows)):
        first = rows[row]
        for i in range(width):
            case, start = np.uint64(row * width + i), first + i * step
            if start + last + _MEMBER_LANES <= len(values):
                below, equal, above = _count_lanes(values, start + last, obs[case], dry, last_lanes)
                for j in range(0, last, _MEMBER_LANES):
                    more = _count_lanes(values, start + j, obs[case], dry, all_lanes)
                    below, equal, above = below + more[0], equal + more[1], above + more[2]
                out[case] += below | equal << bits | above << 2 * bits
            else:  # a full load would run past the end of the array
                for j in range(members):
                    out[case] += _vote(values[start + j], obs[case], dry, bits)


@intrinsic
def _add_votes(
    _: Any,
    values: Any,
    start: Any,
    members: Any,
    obs: Any,
    dry: Any,
    bits: Any,
    out: Any,
    case: Any,
) -> Any:
    """Add the votes of ``members`` to the ``_CASE_LANES`` tallies from ``out[case]`` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        forecast, offset, group, observed, floor, shift, tallies, first = args
        group = context.make_array(members)(context, builder, group)
        target = address(context, builder, out, tallies, first, _CASE_LANES)
        total = cgutils.alloca_once_value(builder, builder.load(target, align=1))
        right = builder.load(address(context, builder, obs, observed, first, _CASE_LANES), align=1)
        shift = context.cast(builder, shift, bits, out.dtype)
        equal = builder.shl(shift.type(1), shift)
        worths = [shift.type(1), equal, builder.shl(equal, shift)]
        worths = [splat(builder, worth, _CASE_LANES) for worth in worths]
        with cgutils.for_range(builder, group.nitems) as loop:
            at = builder.add(offset, builder.load(builder.gep(group.data, [loop.index])))
            left = load_ahead(context, builder, values, forecast, at, _CASE_LANES)
            left = _dried(builder, left, dry, floor)
            tally = builder.load(total)
            orders = _compare(builder, obs.dtype, left, right, ("<", "==", ">"))
            for flags, worth in zip(orders, worths, strict=True):
                tally = builder.select(flags, builder.add(tally, worth), tally)
            builder.store(tally, total)
        builder.store(builder.load(total), target, align=1)

    return types.void(values, start, members, obs, dry, bits, out, case), generate


@intrinsic
def _count_lanes(_: Any, values: Any, start: Any, obs: Any, dry: Any, mask: Any) -> Any:
    """Count (below, equal, above) among the lanes of ``values[start:]`` set in ``mask``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        forecast, offset, observed, floor, wanted = args
        left = load_ahead(context, builder, values, forecast, offset, _MEMBER_LANES, reach=8)
        left = _dried(builder, left, dry, floor)
        right = splat(builder, observed, _MEMBER_LANES)
        words = []
        for flags in _compare(builder, obs, left, right, ("<=", ">=")):
            word = builder.zext(builder.bitcast(flags, ir.IntType(_MEMBER_LANES)), wanted.type)
            words.append(builder.and_(word, wanted))
        equal = builder.and_(*words)
        below, above = (builder.xor(word, equal) for word in words)
        counts = [builder.ctpop(word) for word in (below, equal, above)]
        return context.make_tuple(builder, signature.return_type, counts)

    return types.UniTuple(types.int64, 3)(values, start, obs, dry, mask), generate


def _dried(builder: Any, vector: Any, kind: Any, floor: Any) -> Any:
    """The floats of ``vector``, with 0 for those below ``floor``, if there is one."""
    if isinstance(kind, types.NoneType):
        return vector
    below = builder.fcmp_ordered("<", vector, splat(builder, floor, vector.type.count))
    return builder.select(below, ir.Constant(vector.type, None), vector)


def _compare(builder: Any, dtype: Any, left: Any, right: Any, operators: tuple[str, ...]) -> Any:
    """For each operator, the lanes where it holds. None holds for a NaN."""
    if isinstance(dtype, types.Float):
        compare = builder.fcmp_ordered
    else:
        compare = builder.icmp_signed if dtype.signed else builder.icmp_unsigned
    return [compare(operator, left, right) for operator in operators]
