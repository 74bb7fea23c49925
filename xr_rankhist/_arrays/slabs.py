"""Cut a block of cases into slabs whose working arrays stay in the processor's cache."""

import collections
import itertools
import math
import os
import threading
from collections.abc import Callable, Collection, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Self, TypeVar

import numpy as np
from numpy.lib.stride_tricks import as_strided

from xr_rankhist._arrays.hashing import add_keys

Slab = tuple[slice, ...]
Task = TypeVar("Task")

_SLAB_CASES = 2**17
# Memory streams at full speed only in runs of about this many cases.
_RUN_CASES = 2**14
_FEWEST_SLAB_CASES = 2**14
_FEWEST_THREADED_CASES = 2**17

# The length of an axis, and the values from one element along it to the next.
Axis = tuple[int, int]


@dataclass(frozen=True)
class Layout:
    """The shape of a block, its axes from slowest to fastest in memory, and a slab size."""

    shape: tuple[int, ...]
    order: tuple[int, ...]
    limit: int
    _buffers: dict[Hashable, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, array: np.ndarray, ndim: int, limit: int = _SLAB_CASES, whole: bool = True) -> Self:
        """The layout of the first ``ndim`` axes of ``array``.

        Slabs are a small share of the ``whole`` input, to spare memory and give threads work.
        A dask chunk is such a share already.
        """

        def pace(axis: int) -> float:
            stride = abs(array.strides[axis])
            return stride if stride and array.shape[axis] > 1 else math.inf

        shape = array.shape[:ndim]
        small_share = max(_FEWEST_SLAB_CASES, math.prod(shape) // 14) if whole else limit
        order = tuple(sorted(range(ndim), key=pace, reverse=True))
        return cls(shape, order, max(1, min(limit, small_share, _SLAB_CASES)))

    def slabs(self, pooled: Collection[int] = ()) -> list[Slab]:
        """Slabs that cover the block: long runs first, then deep along ``pooled`` axes."""
        if 0 in self.shape:
            return []
        steps = [1] * len(self.shape)
        fastest_first = self.order[::-1]
        for axes, limit in (
            (fastest_first, min(_RUN_CASES, self.limit)),
            ([axis for axis in fastest_first if axis in pooled], self.limit),
            (fastest_first, self.limit),
        ):
            for axis in axes:
                room = limit // (math.prod(steps) // steps[axis])
                pieces = -(-self.shape[axis] // max(room, steps[axis]))
                steps[axis] = -(-self.shape[axis] // pieces)
        cuts = [
            [slice(start, min(start + step, size)) for start in range(0, size, step)]
            for size, step in zip(self.shape, steps, strict=True)
        ]
        return list(itertools.product(*cuts))

    def view(self, array: np.ndarray, slab: Slab) -> np.ndarray:
        """A slab of a possibly broadcast array, with the cases' axes in memory order."""
        sizes = zip(slab, array.shape, strict=False)
        piece = array[tuple(cut if size > 1 else slice(None) for cut, size in sizes)]
        return piece.transpose(*self.order, *range(len(slab), array.ndim))

    def sizes(self, slab: Slab) -> tuple[int, ...]:
        """The shape of a slab, in memory order."""
        return tuple(slab[axis].stop - slab[axis].start for axis in self.order)

    def buffer(
        self, purpose: Hashable, slab: Slab, dtype: np.typing.DTypeLike, depth: int = 1
    ) -> np.ndarray:
        """Flat room for ``depth`` values a case, which this thread's next slab takes over.

        Dask's workers hand freed memory back to the system, so that a new array for each
        slab would cost more in page faults than the kernels take.
        """
        key = purpose, np.dtype(dtype), threading.get_ident()
        size = depth * math.prod(self.sizes(slab))
        if key not in self._buffers or self._buffers[key].size < size:
            self._buffers[key] = np.empty(size, dtype)
        return self._buffers[key][:size]

    def flat(self, array: np.ndarray, slab: Slab, dtype: np.typing.DTypeLike) -> np.ndarray:
        """The array's value for each case of the slab, in memory order and in a buffer."""
        out = self.buffer(id(array), slab, dtype)
        with np.errstate(over="ignore"):
            out.reshape(self.sizes(slab))[...] = self.view(array, slab)
        return out

    def keys(self, terms: Sequence[np.ndarray], slab: Slab) -> np.ndarray:
        """The key of each case of the slab, in a buffer."""
        out = self.buffer("keys", slab, np.uint64)
        add_keys([self.view(term, slab) for term in terms], out.reshape(self.sizes(slab)))
        return out

    def fill(
        self, compute: Callable[[Slab], np.ndarray], dtype: np.typing.DTypeLike, threaded: bool
    ) -> np.ndarray:
        """An array with a value for each case, from the flat values of each slab."""
        out = np.empty([self.shape[axis] for axis in self.order], dtype)
        out = out.transpose(np.argsort(self.order))

        def store(slab: Slab) -> None:
            self.view(out, slab)[...] = compute(slab).reshape(self.sizes(slab))

        self.run(store, self.slabs(), threaded)
        return out

    def run(self, work: Callable[[Task], None], tasks: Sequence[Task], threaded: bool) -> None:
        """Do every task, on several threads where that is allowed and pays."""
        large = math.prod(self.shape) >= min(_FEWEST_THREADED_CASES, 4 * self.limit)
        workers = min(_thread_count(), len(tasks)) if threaded and large else 1
        if workers < 2:
            for task in tasks:
                work(task)
            return
        waiting = collections.deque(tasks)

        def drain() -> None:
            try:
                while True:
                    try:
                        task = waiting.popleft()
                    except IndexError:
                        return
                    work(task)
            finally:
                waiting.clear()  # after an error or an interrupt, the others stop too

        # A pool for each call leaves no threads behind for a later fork to lose.
        with ThreadPoolExecutor(workers - 1) as pool:
            helpers = [pool.submit(drain) for _ in range(workers - 1)]
            drain()
        for helper in helpers:
            helper.result()


def _thread_count() -> int:
    if threading.current_thread() is not threading.main_thread():
        return 1  # the caller has parallelism of its own
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    wanted = os.environ.get("NUMBA_NUM_THREADS", "")
    return min(cores, int(wanted)) if wanted.isdigit() else cores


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
