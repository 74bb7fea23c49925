"""Pieces of LLVM code for the intrinsics that spell out vector instructions."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

_PREFETCH_BYTES = 512
_I32 = ir.IntType(32)


def address(context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int) -> Any:
    """A pointer to the vector that starts at ``array[index]``."""
    vector = ir.VectorType(context.get_value_type(kind.dtype), lanes)
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def load_ahead(
    context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int, reach: int = 1
) -> Any:
    """Load a vector and prefetch a later one. A prefetch beyond the array is harmless."""
    place = address(context, builder, kind, array, index, lanes)
    byte = builder.bitcast(place, cgutils.voidptr_t)
    signature = ir.FunctionType(ir.VoidType(), [byte.type, _I32, _I32, _I32])
    prefetch = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    for line in range(0, lanes * kind.dtype.bitwidth // 8, 64):
        ahead = builder.gep(byte, [_I32(reach * _PREFETCH_BYTES + line)])
        builder.call(prefetch, [ahead, _I32(0), _I32(3), _I32(1)])  # read, keep close, data
    return builder.load(place, align=1)


def splat(builder: Any, scalar: Any, lanes: int) -> Any:
    vector = ir.Constant(ir.VectorType(scalar.type, lanes), None)
    vector = builder.insert_element(vector, scalar, _I32(0))
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_I32, lanes), None))
