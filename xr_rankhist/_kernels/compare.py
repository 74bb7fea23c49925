"""Compare members with observations: the only pass over the forecast.

A *tally* packs three counts into one unsigned integer, ``bits`` bits each: members
below, equal to and above the observation. A NaN on either side counts in none, and
tallies of different members add. ``values`` is the forecast's memory as one flat
array, and ``rows`` holds the offset at which each run of ``width`` cases starts.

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

_CASE_LANES = 16
_MEMBER_LANES = 32
# This many members stream in at once: fewer leave the memory bus idle, and more evict
# one another from the first-level cache.
_MEMBERS_PER_PASS = 9
_PREFETCH_BYTES = 512

_I32 = ir.IntType(32)


@helper
def _vote(member: Any, obs: Any, bits: int) -> int:
    return int(member < obs) + (int(member == obs) << bits) + (int(member > obs) << 2 * bits)


@kernel
def tally_adjacent_cases(
    values: np.ndarray,
    rows: np.ndarray,
    width: int,
    members: np.ndarray,
    obs: np.ndarray,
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
                _add_votes(values, start + i, group, obs, bits, out, first + i)
        for i in range(whole, width):
            tally = 0
            for member in members:
                tally += _vote(values[start + i + member], obs[first + i], bits)
            out[first + i] += tally


@kernel
def tally_adjacent_members(
    values: np.ndarray,
    rows: np.ndarray,
    width: int,
    step: int,
    members: int,
    obs: np.ndarray,
    bits: int,
    out: np.ndarray,
) -> None:
    """Add to ``out`` where members are neighbours in memory and cases lie ``step`` apart."""
    last = (members - 1) // _MEMBER_LANES * _MEMBER_LANES
    last_lanes = (1 << members - last) - 1
    for row in range(len(rows)):
        first = rows[row]
        for i in range(width):
            case, start = np.uint64(row * width + i), first + i * step
            if start + last + _MEMBER_LANES <= len(values):
                below, equal, above = _count_lanes(values, start + last, obs[case], last_lanes)
                for j in range(0, last, _MEMBER_LANES):
                    more = _count_lanes(values, start + j, obs[case], (1 << _MEMBER_LANES) - 1)
                    below, equal, above = below + more[0], equal + more[1], above + more[2]
                out[case] += below | equal << bits | above << 2 * bits
            else:  # a full load would run past the end of the array
                for j in range(members):
                    out[case] += _vote(values[start + j], obs[case], bits)


@intrinsic
def _add_votes(
    _: Any, values: Any, start: Any, members: Any, obs: Any, bits: Any, out: Any, case: Any
) -> Any:
    """Add the votes of ``members`` to the ``_CASE_LANES`` tallies from ``out[case]`` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        forecast, offset, group, observed, shift, tallies, first = args
        group = context.make_array(members)(context, builder, group)
        target = _address(context, builder, out, tallies, first, _CASE_LANES)
        total = cgutils.alloca_once_value(builder, builder.load(target, align=1))
        right = builder.load(_address(context, builder, obs, observed, first, _CASE_LANES), align=1)
        shift = context.cast(builder, shift, bits, out.dtype)
        equal = builder.shl(shift.type(1), shift)
        worths = [shift.type(1), equal, builder.shl(equal, shift)]
        worths = [_splat(builder, worth, _CASE_LANES) for worth in worths]
        with cgutils.for_range(builder, group.nitems) as loop:
            at = builder.add(offset, builder.load(builder.gep(group.data, [loop.index])))
            left = _load_ahead(context, builder, values, forecast, at, _CASE_LANES)
            tally = builder.load(total)
            orders = _compare(builder, obs.dtype, left, right, ("<", "==", ">"))
            for flags, worth in zip(orders, worths, strict=True):
                tally = builder.select(flags, builder.add(tally, worth), tally)
            builder.store(tally, total)
        builder.store(builder.load(total), target, align=1)

    return types.void(values, start, members, obs, bits, out, case), generate


@intrinsic
def _count_lanes(_: Any, values: Any, start: Any, obs: Any, mask: Any) -> Any:
    """Count (below, equal, above) among the lanes of ``values[start:]`` set in ``mask``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        forecast, offset, observed, wanted = args
        left = _load_ahead(context, builder, values, forecast, offset, _MEMBER_LANES, reach=8)
        right = _splat(builder, observed, _MEMBER_LANES)
        words = []
        for flags in _compare(builder, obs, left, right, ("<=", ">=")):
            word = builder.zext(builder.bitcast(flags, ir.IntType(_MEMBER_LANES)), wanted.type)
            words.append(builder.and_(word, wanted))
        equal = builder.and_(*words)
        below, above = (builder.xor(word, equal) for word in words)
        counts = [builder.ctpop(word) for word in (below, equal, above)]
        return context.make_tuple(builder, signature.return_type, counts)

    return types.UniTuple(types.int64, 3)(values, start, obs, mask), generate


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int) -> Any:
    """A pointer to the vector that starts at ``array[index]``."""
    vector = ir.VectorType(context.get_value_type(kind.dtype), lanes)
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _load_ahead(
    context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int, reach: int = 1
) -> Any:
    """Load a vector and prefetch a later one. A prefetch beyond the array is harmless."""
    address = _address(context, builder, kind, array, index, lanes)
    byte = builder.bitcast(address, cgutils.voidptr_t)
    signature = ir.FunctionType(ir.VoidType(), [byte.type, _I32, _I32, _I32])
    prefetch = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    for line in range(0, lanes * kind.dtype.bitwidth // 8, 64):
        ahead = builder.gep(byte, [_I32(reach * _PREFETCH_BYTES + line)])
        builder.call(prefetch, [ahead, _I32(0), _I32(3), _I32(1)])  # read, keep close, data
    return builder.load(address, align=1)


def _splat(builder: Any, scalar: Any, lanes: int) -> Any:
    vector = ir.Constant(ir.VectorType(scalar.type, lanes), None)
    vector = builder.insert_element(vector, scalar, _I32(0))
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_I32, lanes), None))


def _compare(builder: Any, dtype: Any, left: Any, right: Any, operators: tuple[str, ...]) -> Any:
    """For each operator, the lanes where it holds. None holds for a NaN."""
    if isinstance(dtype, types.Float):
        compare = builder.fcmp_ordered
    else:
        compare = builder.icmp_signed if dtype.signed else builder.icmp_unsigned
    return [compare(operator, left, right) for operator in operators]
