"""Copy a tile whose members are adjacent in memory into one whose cells are."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from xr_rankhist._kernels.jit import kernel
from xr_rankhist._kernels.lanes import address, load_ahead

SIDE = 8


@kernel
def transpose(values: np.ndarray, begins: np.ndarray, step: int, out: np.ndarray) -> None:
    """``out[t, j, i] = values[begins[t] + i * step + j]``, for at least ``SIDE`` j and i.

    The last square along each side overlaps the one before it.
    """
    _, members, width = out.shape
    for t in range(len(begins)):
        for cell in range(0, width, SIDE):
            i = min(cell, width - SIDE)
            for member in range(0, members, SIDE):
                j = min(member, members - SIDE)
                source, target = begins[t] + i * step + j, (t * members + j) * width + i
                transpose_square(values, source, step, out, target, width)


@intrinsic
def transpose_square(
    _: Any, values: Any, source: Any, step: Any, out: Any, target: Any, width: Any
) -> Any:
    """Swap the off-diagonal squares of side 1, then 2, then 4, all in registers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def at(first: Any, stride: Any, row: int) -> Any:
            return builder.add(first, builder.mul(stride, stride.type(row)))

        rows = [
            load_ahead(context, builder, values, args[0], at(args[1], args[2], row), SIDE, reach=8)
            for row in range(SIDE)
        ]
        for side in (1, 2, 4):
            upper = [SIDE + lane - side if lane & side else lane for lane in range(SIDE)]
            lower = [SIDE + lane if lane & side else lane + side for lane in range(SIDE)]
            rows = [
                builder.shuffle_vector(
                    rows[row & ~side],
                    rows[row | side],
                    ir.VectorType(ir.IntType(32), SIDE)(lower if row & side else upper),
                )
                for row in range(SIDE)
            ]
        for row, vector in enumerate(rows):
            place = address(context, builder, out, args[3], at(args[4], args[5], row), SIDE)
            builder.store(vector, place, align=1)

    return types.void(values, source, step, out, target, width), generate
