"""Cut a block into tiles: all members of a run of cells, at the initializations of one group.

A tile stays in the cache between being summed and being compared with its sums.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xr_rankhist import _kernels
from xr_rankhist._arrays.rows import batches, by_value
from xr_rankhist._arrays.slabs import Axis, Layout, Slab, flat_memory, is_dense, offsets, split_run

# Given (memory, rows), puts the results of initialization t at ``memory[rows[t]:]``.
Writer = Callable[[np.ndarray, np.ndarray], None]

_TILE_VALUES = 2**22
# Narrower tiles would not stream, so a long series takes several tiles of this width.
_FEWEST_CELLS, _MOST_CELLS = 2**10, 2**14
# Fewer members would leave most lanes of a vector idle.
_FEWEST_MEMBERS = 6


@dataclass(frozen=True)
class Patch:
    """Initializations of one group, as flat positions, and a run of cells from ``first`` on."""

    group: int
    inits: np.ndarray
    slab: Slab
    first: int
    width: int


@dataclass(frozen=True)
class Tiling:
    """A block's values on (*inits, *cells, *members), and each initialization's group and time."""

    values: np.ndarray
    dtype: np.dtype
    inits: np.ndarray
    axes: tuple[int, ...]
    cells: Layout
    groups: dict[int, np.ndarray]

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        ndim: int,
        inits: np.ndarray,
        init_axes: Sequence[int],
        dtype: np.dtype,
        cells_as_stored: bool,
    ) -> Self:
        """``inits`` lies along ``init_axes``, which are among the ``ndim`` axes of the cases.

        Cells are numbered in C order, or else in the faster order of the block's memory.
        """
        order = Layout.of(values, ndim).order if cells_as_stored else range(ndim)
        axes = (*init_axes, *(axis for axis in order if axis not in init_axes))
        shape = tuple(values.shape[axis] for axis in axes[inits.ndim :])
        groups = dict(by_value(inits["group"].ravel(), least=0))
        members = math.prod(values.shape[ndim:])
        depth = max(map(len, groups.values()), default=0) * members
        width = int(np.clip(_TILE_VALUES // max(depth, 1), _FEWEST_CELLS, _MOST_CELLS))
        width = min(width, max(1, _TILE_VALUES // max(members, 1)))
        cells = Layout(shape, tuple(range(len(shape))), width)
        values = values.transpose(*axes, *range(ndim, values.ndim))
        return cls(values, dtype, inits, axes, cells, groups)

    @property
    def members(self) -> int:
        """The members in the block."""
        return math.prod(self.values.shape[len(self.axes) :])

    def run(self, work: Callable[[list[Patch]], None], threaded: bool) -> None:
        """Call ``work`` with all the patches of each group, for each run of cells."""

        def over_groups(slab: Slab) -> None:
            for patches in self._series(slab):
                work(patches)

        self.cells.run(over_groups, self.cells.slabs(), threaded)

    def patches(self) -> list[Patch]:
        """All the patches, run of cells by run of cells."""
        return [each for slab in self.cells.slabs() for own in self._series(slab) for each in own]

    def tile(self, patch: Patch) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """Flat memory, the offsets in it of the patch's inits and members, and its width."""
        width, size, side = patch.width, len(patch.inits) * self.members, _kernels.transposing.SIDE
        if found := self._in_place(patch):
            memory, inits, members, step = found
            if step == 1:
                return memory, inits, members, width
            for outer, inner in (inits, members), (members, inits):
                if min(width, len(inner)) >= side and (np.diff(inner) == 1).all():
                    copy = self.cells.buffer("tile", patch.slab, self.dtype, size)
                    target = copy.reshape(len(outer), -1, width)
                    _kernels.transposing.transpose(memory, outer + inner[0], step, target)
                    rows = np.arange(size).reshape(len(outer), -1) * width
                    rows = rows if outer is inits else rows.T
                    return flat_memory(copy)[0], rows[:, 0].copy(), rows[0].copy(), width

        copy = self.cells.buffer("tile", patch.slab, self.dtype, size)
        chosen = self.values[self._index(patch)].reshape(-1, width, self.members)
        with np.errstate(over="ignore"):
            copy.reshape(-1, self.members, width)[...] = chosen.transpose(0, 2, 1)
        begins = np.arange(size) * width
        return flat_memory(copy)[0], begins[:: self.members].copy(), begins[: self.members], width

    def across_members(self, patch: Patch) -> tuple[np.ndarray, np.ndarray, int, int, int] | None:
        """Where members are adjacent: memory, inits, members, the step of cells, and width."""
        adjacent = split_run(flat_memory(self.values)[2][len(self.axes) :], 1)[1]
        if adjacent == self.members >= _FEWEST_MEMBERS and (found := self._in_place(patch)):
            memory, inits, _, step = found
            return memory, inits, self.members, step, patch.width
        return None

    def read(self, cases: np.ndarray, patch: Patch) -> np.ndarray:
        """A new (init, cell) array from one that has, or is broadcast to, each case's value."""
        full = np.broadcast_to(cases.transpose(self.axes), self.values.shape[: len(self.axes)])
        with np.errstate(over="ignore"):
            chosen = np.ascontiguousarray(full[self._index(patch)], self.dtype)
        return chosen.reshape(-1, patch.width)

    def times(self, patch: Patch) -> np.ndarray:
        """Those of the patch's initializations, in the dtype of the values."""
        return self.inits["time"].ravel()[patch.inits].astype(self.dtype)

    def write(self, cases: np.ndarray, patch: Patch, fill: Writer) -> None:
        """Let ``fill`` update a patch of an array with a value for each case."""
        piece = self._piece(cases.transpose(self.axes), patch)
        memory, rows, cells, _ = self._offsets(piece, patch, writeable=True)
        if split_run(cells, 1)[1] == patch.width:
            fill(memory, rows)
            return
        copy = self.cells.buffer("result", patch.slab, cases.dtype, len(rows))
        copy[...] = 0
        fill(copy, np.arange(len(rows)) * patch.width)
        sizes = self.cells.sizes(patch.slab)
        cases.transpose(self.axes)[self._index(patch)] = copy.reshape(-1, *sizes)

    def _in_place(self, patch: Patch) -> tuple[np.ndarray, np.ndarray, np.ndarray, int] | None:
        """Memory, inits, members and the step of the cells, if kernels can read those in place."""
        piece = self._piece(self.values, patch)
        if piece.dtype != self.dtype or not is_dense(piece):
            return None
        memory, inits, cells, members = self._offsets(piece, patch)
        step = cells[-1][1] if cells else 1
        return (memory, inits, members, step) if split_run(cells, step)[1] == patch.width else None

    def _piece(self, array: np.ndarray, patch: Patch) -> np.ndarray:
        index: Any = (*[slice(None)] * self.inits.ndim, *patch.slab, ...)
        return array[index]

    def _offsets(
        self, piece: np.ndarray, patch: Patch, writeable: bool = False
    ) -> tuple[np.ndarray, np.ndarray, list[Axis], np.ndarray]:
        """A piece's memory, the offsets of its inits, its cells' axes and its members' offsets."""
        inner, outer = self.inits.ndim, len(self.axes)
        memory, origin, axes = flat_memory(piece, writeable)
        places = np.unravel_index(patch.inits, self.inits.shape)
        inits = origin + np.dot([step for _, step in axes[:inner]], places)
        cells = [axis for axis in axes[inner:outer] if axis[0] > 1]
        return memory, inits, cells, offsets(axes[outer:])

    def _index(self, patch: Patch) -> tuple[Any, ...]:
        return (*np.unravel_index(patch.inits, self.inits.shape), *patch.slab)

    def _series(self, slab: Slab) -> Iterator[list[Patch]]:
        if not self.values.size:
            return
        corner = [cut.start for cut in slab]
        first = int(np.ravel_multi_index(corner, self.cells.shape)) if slab else 0
        width = math.prod(self.cells.sizes(slab))
        for group, inits in self.groups.items():
            cuts = batches(len(inits), width * self.members, _TILE_VALUES)
            yield [Patch(group, inits[cut], slab, first, width) for cut in cuts]
