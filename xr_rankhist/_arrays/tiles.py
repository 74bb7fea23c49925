"""Cut a block into tiles: all members of a run of cells, at the starts of one climatology.

A tile stays in the cache between being summed and being compared with its sums.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xr_rankhist._arrays.slabs import Axis, Layout, Slab, flat_memory, is_dense, offsets, split_run

_TILE_VALUES = 2**22
# Narrower tiles would not stream, so a long series takes several tiles of this width.
_FEWEST_CELLS, _MOST_CELLS = 2**10, 2**14
# Fewer members would leave most lanes of a vector idle.
_FEWEST_MEMBERS = 6


@dataclass(frozen=True)
class Patch:
    """Some starts, as flat positions, and a run of cells that begins at flat cell ``first``."""

    starts: np.ndarray
    slab: Slab
    first: int
    width: int


@dataclass(frozen=True)
class Tiling:
    """A block's values on (*starts, *cells, *members), and the group of each start."""

    values: np.ndarray
    dtype: np.dtype
    codes: np.ndarray
    axes: tuple[int, ...]
    cells: Layout

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        ndim: int,
        codes: np.ndarray,
        start_axes: Sequence[int],
        dtype: np.dtype,
        cells_as_stored: bool,
    ) -> Self:
        """``codes`` lies along ``start_axes``, which are among the ``ndim`` axes of the cases.

        Cells are numbered in C order, or else in the faster order of the block's memory.
        """
        order = Layout.of(values, ndim).order if cells_as_stored else range(ndim)
        axes = (*start_axes, *(axis for axis in order if axis not in start_axes))
        shape = tuple(values.shape[axis] for axis in axes[codes.ndim :])
        depth = np.bincount(codes[codes >= 0], minlength=1).max() * math.prod(values.shape[ndim:])
        width = int(np.clip(_TILE_VALUES // max(depth, 1), _FEWEST_CELLS, _MOST_CELLS))
        width = min(width, max(1, _TILE_VALUES // max(math.prod(values.shape[ndim:]), 1)))
        cells = Layout(shape, tuple(range(len(shape))), width)
        return cls(values.transpose(*axes, *range(ndim, values.ndim)), dtype, codes, axes, cells)

    @property
    def members(self) -> int:
        """The members in the block."""
        return math.prod(self.values.shape[len(self.axes) :])

    def run(self, work: Callable[[int, list[Patch]], None], threaded: bool) -> None:
        """Call ``work(group, patches)`` with all starts of each group, for each run of cells."""
        if not self.values.size:
            return
        groups = list(self._groups())

        def over_groups(slab: Slab) -> None:
            corner = [cut.start for cut in slab]
            first = int(np.ravel_multi_index(corner, self.cells.shape)) if slab else 0
            width = math.prod(self.cells.sizes(slab))
            step = max(1, _TILE_VALUES // (width * self.members))
            for group, starts in groups:
                cuts = range(0, len(starts), step)
                work(group, [Patch(starts[i : i + step], slab, first, width) for i in cuts])

        self.cells.run(over_groups, self.cells.slabs(), threaded)

    def tile(self, patch: Patch) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """Flat memory, the offsets in it of the patch's starts and members, and its width."""
        from xr_rankhist._kernels.transposing import SIDE, transpose

        width, size = patch.width, len(patch.starts) * self.members
        piece = self._piece(self.values, patch)
        if piece.dtype == self.dtype and is_dense(piece):
            memory, starts, cells, members = self._offsets(piece, patch)
            if split_run(cells, 1)[1] == width:
                return memory, starts, members, width
            step = cells[-1][1]
            if split_run(cells, step)[1] == width >= SIDE:
                for outer, inner in (starts, members), (members, starts):
                    if len(inner) >= SIDE and (np.diff(inner) == 1).all():
                        copy = self._buffer("tile", patch, self.dtype, size)
                        transpose(
                            memory, outer + inner[0], step, copy.reshape(len(outer), -1, width)
                        )
                        rows = np.arange(size).reshape(len(outer), -1) * width
                        rows = rows if outer is starts else rows.T
                        return flat_memory(copy)[0], rows[:, 0].copy(), rows[0].copy(), width

        copy = self._buffer("tile", patch, self.dtype, size).reshape(-1, self.members, width)
        chosen = self.values[self._index(patch)].reshape(-1, width, self.members)
        with np.errstate(over="ignore"):
            copy[...] = chosen.transpose(0, 2, 1)
        begins = np.arange(size) * width
        return flat_memory(copy)[0], begins[:: self.members].copy(), begins[: self.members], width

    def across_members(self, patch: Patch) -> tuple[np.ndarray, np.ndarray, int, int, int] | None:
        """Where members are adjacent: memory, starts, members, the step of cells, and width."""
        piece = self._piece(self.values, patch)
        if self.members < _FEWEST_MEMBERS or piece.dtype != self.dtype or not is_dense(piece):
            return None
        if split_run(flat_memory(piece)[2][len(self.axes) :], 1)[1] < self.members:
            return None
        memory, starts, cells, _ = self._offsets(piece, patch)
        step = cells[-1][1] if cells else 0
        even = split_run(cells, step)[1] == patch.width
        return (memory, starts, self.members, step, patch.width) if even else None

    def read(self, cases: np.ndarray, patch: Patch) -> np.ndarray:
        """A new (start, cell) array from one that has, or is broadcast to, each case's value."""
        full = np.broadcast_to(cases.transpose(self.axes), self.values.shape[: len(self.axes)])
        with np.errstate(over="ignore"):
            chosen = np.ascontiguousarray(full[self._index(patch)], self.dtype)
        return chosen.reshape(-1, patch.width)

    def write(
        self, cases: np.ndarray, patch: Patch, fill: Callable[[np.ndarray, np.ndarray], None]
    ) -> None:
        """Let ``fill(memory, rows)`` update a patch of an array with a value for each case."""
        piece = self._piece(cases.transpose(self.axes), patch)
        memory, rows, cells, _ = self._offsets(piece, patch, writeable=True)
        if split_run(cells, 1)[1] == patch.width:
            fill(memory, rows)
            return
        copy = self._buffer("result", patch, cases.dtype, len(rows))
        copy[...] = 0
        fill(copy, np.arange(len(rows)) * patch.width)
        sizes = self.cells.sizes(patch.slab)
        cases.transpose(self.axes)[self._index(patch)] = copy.reshape(-1, *sizes)

    def _piece(self, array: np.ndarray, patch: Patch) -> np.ndarray:
        index: Any = (*[slice(None)] * self.codes.ndim, *patch.slab, ...)
        return array[index]

    def _offsets(
        self, piece: np.ndarray, patch: Patch, writeable: bool = False
    ) -> tuple[np.ndarray, np.ndarray, list[Axis], np.ndarray]:
        """A piece's memory, the offsets of its starts, its cells' axes and its members' offsets."""
        inner, outer = self.codes.ndim, len(self.axes)
        memory, origin, axes = flat_memory(piece, writeable)
        places = np.unravel_index(patch.starts, self.codes.shape)
        starts = origin + np.dot([step for _, step in axes[:inner]], places)
        cells = [axis for axis in axes[inner:outer] if axis[0] > 1]
        return memory, starts, cells, offsets(axes[outer:])

    def _buffer(self, purpose: str, patch: Patch, dtype: Any, rows: int) -> np.ndarray:
        return self.cells.buffer(purpose, patch.slab, dtype, rows)

    def _index(self, patch: Patch) -> tuple[Any, ...]:
        return (*np.unravel_index(patch.starts, self.codes.shape), *patch.slab)

    def _groups(self) -> Iterator[tuple[int, np.ndarray]]:
        codes = self.codes.ravel()
        order = np.argsort(codes, kind="stable")
        for starts in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            if codes[starts[0]] >= 0:
                yield int(codes[starts[0]]), starts
