"""Describe the memory of an array to kernels, which read it in place by offsets."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import as_strided

# The length of an axis, and the values from one element along it to the next.
Axis = tuple[int, int]


def is_dense(array: np.ndarray) -> bool:
    """Whether the array runs forwards through adjacent values along some axis."""
    strides = [step for size, step in zip(array.shape, array.strides, strict=True) if size > 1]
    whole = array.flags.aligned and all(step % array.itemsize == 0 for step in strides)
    return whole and (not strides or array.itemsize in strides)


def flat_memory(array: np.ndarray, writeable: bool = False) -> tuple[np.ndarray, int, list[Axis]]:
    """All the memory that the array spans, the offset of its first element, and its axes."""
    strides = [stride // array.itemsize for stride in array.strides]
    axes = list(zip(array.shape, strides, strict=True))
    lowest = array[tuple(slice(None, None, -1 if step < 0 else 1) for step in strides)]
    span = 1 + sum((size - 1) * abs(step) for size, step in axes)
    memory = as_strided(lowest, (span,), (array.itemsize,), writeable=writeable)
    return memory, sum((1 - size) * step for size, step in axes if step < 0), axes


def split_run(axes: list[Axis], step: int) -> tuple[list[Axis], int]:
    """Merge the last (size, step) axes into one even run; give the rest, and its length."""
    length = 1
    while axes and axes[-1][1] == length * step:
        length *= axes[-1][0]
        axes = axes[:-1]
    return axes, length


def offsets(axes: Sequence[Axis]) -> np.ndarray:
    """The memory offset of each element of a grid of (size, step) axes."""
    found = np.zeros(1, np.int64)
    for size, step in axes:
        found = np.add.outer(found, np.arange(size) * step).reshape(-1)
    return found
