"""Run array code over labelled data: once in memory, or chunk by chunk on dask."""

import math
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

Chunks = dict[Hashable, tuple[int, ...]]

# Stands in for the dims of a single case, so that array code always has an axis.
_LONE = "__case__"
# Small chunks of a table are merged up to this size, and at most this many into one.
_MERGED_BYTES, _MOST_MERGED = 2**24, 18
# Whole series are gathered in chunks of about this size.
_CHUNK_BYTES = 2**26


@dataclass(frozen=True)
class Grid:
    """The axes that the arrays of one call share, and their chunks if any array is lazy."""

    sizes: dict[Hashable, int]
    chunks: Chunks | None
    # For dims whose cases are not in their own order, the position that each came from.
    order: dict[Hashable, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, sizes: Mapping[Hashable, int], *arrays: xr.Variable | None) -> Self:
        """Along each dim, the first lazy array that has it sets the chunks."""
        sizes = dict(sizes) or {_LONE: 1}
        lazy = [array for array in arrays if array is not None and array.chunks is not None]
        if not lazy:
            return cls(sizes, None)
        chunks: Chunks = {dim: (size,) for dim, size in sizes.items()}
        for array in reversed(lazy):
            chunks |= {dim: cuts for dim, cuts in array.chunksizes.items() if dim in sizes}
        return cls(sizes, chunks)

    @property
    def largest_block(self) -> dict[Hashable, int]:
        """The most that array code is given at once, along each dim."""
        return {dim: max(cuts) for dim, cuts in self.chunks.items()} if self.chunks else self.sizes

    def lay(self, array: xr.Variable | None, *, fill: bool = False, after: tuple = ()) -> Any:
        """The data of ``array`` on the grid's axes and chunks, followed by its ``after`` dims.

        A dim that it lacks gets length 1 or, with ``fill``, is broadcast to full length.
        """
        if array is None:
            return None
        array = array.isel(self.order, missing_dims="ignore") if self.order else array
        dims = (*self.sizes, *after)
        data = array.transpose(*(dim for dim in dims if dim in array.dims)).data
        if len(dims) > array.ndim:
            data = data[tuple(slice(None) if dim in array.dims else None for dim in dims)]
        shape = (*self.sizes.values(), *data.shape[len(self.sizes) :])
        if self.chunks is None:
            return np.broadcast_to(data, shape) if fill else np.asarray(data)

        import dask.array as da

        own = dict(array.chunksizes) | self.chunks
        chunks = tuple(own.get(dim, -1) if dim in array.dims else 1 for dim in dims)
        data = da.from_array(data, chunks) if array.chunks is None else data.rechunk(chunks)
        shared = any(len(cuts) > 1 and dim not in array.dims for dim, cuts in self.chunks.items())
        if shared and array.chunks is not None:
            data = read_once(data)
        if fill and data.shape != shape:
            full = (*self.chunks.values(), *data.chunks[len(self.sizes) :])
            data = da.broadcast_to(data, shape, full)
        return data

    def reordered(self, data: Any, dim: Hashable, order: list[int]) -> tuple[Self, Any]:
        """The grid and a dask array that fills it, with the chunks of ``dim`` in this order."""
        if order == sorted(order):
            return self, data
        axis = list(self.sizes).index(dim)
        pieces = np.split(np.arange(self.sizes[dim]), np.cumsum(data.chunks[axis])[:-1])
        positions = np.concatenate([pieces[chunk] for chunk in order])
        data = data.blocks[(*[slice(None)] * axis, order)]
        return replace(self._chunked_as(data), order={dim: positions}), data

    def merged(self, data: Any, dim: Hashable, count: int) -> tuple[Self, Any]:
        """The grid and a dask array that fills it, with ``count`` chunks of ``dim`` in each."""
        axis = list(self.sizes).index(dim)
        data = data.rechunk({axis: _merged(data.chunks[axis], count)}, method="tasks")
        return self._chunked_as(data), data

    def _chunked_as(self, data: Any) -> Self:
        return replace(self, chunks=dict(zip(self.sizes, data.chunks, strict=False)))

    def map(
        self,
        function: Callable[..., np.ndarray],
        arrays: Sequence[Any],
        dtype: np.typing.DTypeLike,
        *,
        pooled: Sequence[int] = (),
        new_axes: Sequence[int] = (),
        **options: Any,
    ) -> Any:
        """Call ``function(*blocks, threaded=..., **options)`` on arrays from ``lay``.

        The first array must fill the grid, and any further axes must be in one chunk. A result
        has the grid's axes, of length 1 where ``pooled``, and then axes of lengths ``new_axes``.
        """
        if self.chunks is None:
            return function(*arrays, threaded=True, **options)

        import dask.array as da

        ndim = len(self.sizes)
        # New axes take over the indices of further input axes, such as the members: dask fuses
        # the reading of a chunk into this step only if no index is lost.
        added = dict(enumerate(new_axes, ndim))
        widest = max(array.ndim for array in arrays if array is not None)
        reused = {axis: size for axis, size in added.items() if axis < widest}
        indexed: list[Any] = []
        for array in arrays:
            indexed += [array, None if array is None else tuple(range(array.ndim))]
        return da.blockwise(
            partial(_call, function, {**options, "threaded": False}),
            (*range(ndim), *added),
            *indexed,
            token=function.__name__,
            new_axes={axis: size for axis, size in added.items() if axis not in reused},
            adjust_chunks=dict.fromkeys(pooled, 1) | reused,
            align_arrays=False,
            meta=np.empty((0,) * (ndim + len(added)), dtype),
        )


def gathered(array: xr.Variable, dims: Collection[Hashable]) -> xr.Variable:
    """With ``dims`` in one chunk, and the others cut finer where that makes chunks large."""
    if array.chunks is None:
        return array
    steps = {dim: max(cuts) for dim, cuts in array.chunksizes.items() if dim not in dims}
    size = array.dtype.itemsize * math.prod(array.sizes[dim] for dim in dims)
    chunks: dict[Hashable, Any] = dict.fromkeys(dims, -1)
    for dim, step in steps.items():
        pieces = min(step, -(-size * math.prod(steps.values()) // _CHUNK_BYTES))
        if pieces > 1:
            steps[dim] = part = -(-step // pieces)
            old = array.chunksizes[dim]
            chunks[dim] = tuple(min(part, cut - at) for cut in old for at in range(0, cut, part))
    return array.chunk(chunks)


def read_once(array: Any) -> Any:
    """A dask array whose chunks can be used by many tasks.

    Dask would fuse the reading of a broadcast chunk into each task that uses it.
    """
    return array.blocks[:] if array.ndim else array


def _call(function: Callable[..., np.ndarray], options: dict[str, Any], *blocks: Any) -> np.ndarray:
    """Blocks with axes beyond the grid's come wrapped in lists; to concatenate would copy them."""
    return function(*flatten(list(blocks)), **options)


def map_rows(function: Callable[[np.ndarray], np.ndarray], data: Any, width: int) -> Any:
    """Turn each vector along the last axis into ``width`` floats, by a function of 2-D arrays."""
    if not hasattr(data, "dask"):
        return _call_on_rows(function, width, np.asarray(data))
    data = data.rechunk({-1: -1})
    return data.map_blocks(
        partial(_call_on_rows, function, width),
        chunks=(*data.chunks[:-1], (width,)),
        token=getattr(function, "func", function).__name__,
        meta=np.empty((0,) * data.ndim),
    )


def _call_on_rows(
    function: Callable[[np.ndarray], np.ndarray], width: int, block: np.ndarray
) -> np.ndarray:
    rows = block.reshape(math.prod(block.shape[:-1]), block.shape[-1])
    return function(rows).reshape(*block.shape[:-1], width)


def in_fewer_chunks(table: Any) -> Any:
    """A table of many small chunks with neighbours merged, since each column costs a task each."""
    if not hasattr(table, "dask") or table.npartitions <= _MOST_MERGED:
        return table
    size = table.dtype.itemsize * math.prod(table.chunksize)
    room, chunks = min(_MERGED_BYTES // max(size, 1), _MOST_MERGED), {}
    for axis in reversed(range(table.ndim - 1)):
        count = max(min(room, table.numblocks[axis]), 1)
        chunks[axis], room = _merged(table.chunks[axis], count), room // count
    return table.rechunk(chunks, method="tasks")


def _merged(sizes: tuple[int, ...], count: int) -> tuple[int, ...]:
    return tuple(np.add.reduceat(sizes, range(0, len(sizes), count)).tolist())


def map_vectors(function: Callable[..., np.ndarray], data: Any, dtype: type, *scalars: Any) -> Any:
    """Reduce the last axis, which must be in one chunk, by ``function(block, *scalars)``.

    Unlike indexing, this fuses with the next step into one task.
    """
    if not hasattr(data, "dask"):
        return function(data, *scalars)

    import dask.array as da

    axes = tuple(range(data.ndim))
    return da.blockwise(
        partial(_call, function, {}),
        axes[:-1],
        *(data, axes, *(part for scalar in scalars for part in (scalar, ()))),
        token=getattr(function, "func", function).__name__,
        meta=np.empty((0,) * (data.ndim - 1), dtype),
    )


def tree_sum(array: Any, axes: Sequence[int]) -> Any:
    """Add up the chunks along ``axes``, where each has length 1, and drop those axes."""
    if not isinstance(array, np.ndarray) and any(array.numblocks[axis] > 1 for axis in axes):
        import dask.array as da

        array = da.reduction(
            array,
            _unchanged,
            _add_blocks,
            axis=tuple(axes),
            keepdims=True,
            dtype=array.dtype,
            concatenate=False,
            name="add_blocks",
            meta=np.empty((0,) * array.ndim, array.dtype),
        )
    return array.squeeze(tuple(axes)) if axes else array


def flatten(blocks: list | np.ndarray) -> list[np.ndarray]:
    """The blocks in the nested lists that a dask reduction hands over."""
    if not isinstance(blocks, list):
        return [blocks]
    return [block for nested in blocks for block in flatten(nested)]


def _unchanged(block: np.ndarray, **_: Any) -> np.ndarray:
    return block


def _add_blocks(blocks: list | np.ndarray, **_: Any) -> np.ndarray:
    """The sum of nested lists of blocks, without the copy that stacking them would make."""
    total, *others = flatten(blocks)
    for position, block in enumerate(others):
        total = np.add(total, block, out=total if position else None)
    return total


def provided(array: Any, condition: Any, message: str) -> Any:
    """A dask ``array`` that raises a ValueError when computed, unless the lazy scalar holds."""
    meta = np.empty((0,) * array.ndim, array.dtype)
    return array.map_blocks(_provided, condition, message=message, meta=meta)


def _provided(block: np.ndarray, condition: np.ndarray, message: str) -> np.ndarray:
    if not condition:
        raise ValueError(message)
    return block
