"""One array whose values lie in many files, so that each chunk is one read."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xr_rankhist._io import damage
from xr_rankhist._labelled.labels import in_memory

EMPTY = -1


class Tile(NamedTuple):
    """A file's lazy variable, and where its labels stand along each joined dim."""

    source: str
    variable: xr.Variable
    places: Mapping[Hashable, np.ndarray]


class TiledArray:
    """Tiles on a common grid, and NaN between them. Slicing reads only what it selects.

    ``owners`` has the joined dims, and gives the tile that holds each place, or ``EMPTY``.
    """

    def __init__(
        self, tiles: Sequence[Tile], sizes: Mapping[Hashable, int], owners: xr.Variable
    ) -> None:
        self.tiles, self.owners = tiles, owners
        self.dims, self.shape, self.ndim = tuple(sizes), tuple(sizes.values()), len(sizes)
        self.dtype = np.result_type(*{tile.variable.dtype for tile in tiles})
        if (owners.values == EMPTY).any() and self.dtype.kind not in "mM":  # room for NaN
            is_number = self.dtype.kind in "biufc"
            self.dtype = np.promote_types(self.dtype, np.float32) if is_number else np.dtype(object)

    def __getitem__(self, key: Any) -> np.ndarray:
        key = key if isinstance(key, tuple) else (key,)
        key += (slice(None),) * (self.ndim - len(key))
        wanted = {
            dim: np.atleast_1d(np.arange(size)[part])
            for dim, size, part in zip(self.dims, self.shape, key, strict=True)
        }
        block = self._read(wanted)
        return block[(*(slice(None) if isinstance(part, slice) else 0 for part in key), ...)]

    def _read(self, wanted: dict[Hashable, np.ndarray]) -> np.ndarray:
        shape = tuple(map(len, wanted.values()))
        if 0 in shape:
            return np.empty(shape, self.dtype)
        owners = self.owners.values[np.ix_(*(wanted[dim] for dim in self.owners.dims))]
        numbers = np.unique(owners)
        if len(numbers) == 1 and numbers[0] != EMPTY:
            return self._share(self.tiles[numbers[0]], wanted)[1].astype(self.dtype, copy=False)
        block = np.empty(shape, self.dtype)
        if numbers[0] == EMPTY:
            block[...] = "NaT" if self.dtype.kind in "mM" else np.nan
        for number in numbers[numbers != EMPTY]:
            targets, values = self._share(self.tiles[number], wanted)
            slices = tuple(map(_as_slice, targets))
            is_box = all(isinstance(each, slice) for each in slices)
            block[slices if is_box else np.ix_(*targets)] = values
        return block

    def _share(
        self, tile: Tile, wanted: dict[Hashable, np.ndarray]
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Where a tile's values go in a block, and those values."""
        targets, sources = [], {}
        for (dim, positions), size in zip(wanted.items(), self.shape, strict=True):
            if dim in tile.places:
                within = np.full(size, EMPTY)
                within[tile.places[dim]] = np.arange(len(tile.places[dim]))
                positions = within[positions]
            targets.append(np.flatnonzero(positions != EMPTY))
            if dim in tile.variable.dims:
                sources[dim] = _as_slice(positions[targets[-1]])
        with damage.reading(tile.source):
            read = in_memory(tile.variable.isel(sources))
            values = read.values
        order = [read.dims.index(dim) for dim in self.dims if dim in read.dims]
        return targets, values.transpose(order).reshape([len(t) for t in targets])

    def chunked(self, chunks: Any, outer: Sequence[Hashable], name: str) -> Any:
        """As a dask array. ``outer`` gives the dims to split first."""
        import dask.array

        own = self._own_chunks(outer)
        if isinstance(chunks, Mapping):
            chunks = tuple(chunks.get(dim, own[dim]) for dim in self.dims)
        elif chunks is None or chunks == "auto":
            chunks = tuple(own.values())
        meta = np.empty((0,) * self.ndim, self.dtype)
        return dask.array.from_array(self, chunks, name, asarray=False, fancy=False, meta=meta)

    def _own_chunks(self, outer: Sequence[Hashable]) -> dict[Hashable, tuple[int, ...]]:
        import dask
        import dask.utils

        stored = self.tiles[0].variable.encoding.get("preferred_chunks", {})
        spans = {dim: [size] for dim, size in zip(self.dims, self.shape, strict=True)}
        if len(self.tiles) == 1 and "chunks" in self.tiles[0].variable.encoding:  # Zarr
            return {dim: _cut(spans[dim], stored.get(dim)) for dim in self.dims}
        order = [dim for dim in dict.fromkeys([*outer, *self.dims]) if dim in self.dims]
        if order and order[0] in self.owners.dims:
            spans[order[0]] = self._files_along(order[0])
        largest = {dim: max(sizes) for dim, sizes in spans.items()}
        room = dask.utils.parse_bytes(dask.config.get("array.chunk-size")) // self.dtype.itemsize
        for keep in (True, False):  # cut across the file's own chunks only as a last resort
            for dim in order:
                if (size := math.prod(largest.values())) > room:
                    unit = min(stored.get(dim, 1), largest[dim]) if keep else 1
                    largest[dim] = max(largest[dim] * room // size // unit, 1) * unit
        return {dim: _cut(spans[dim], largest[dim]) for dim in self.dims}

    def _files_along(self, dim: Hashable) -> list[int]:
        """The lengths of the stretches that come from the same files."""
        rows = self.owners.transpose(dim, ...).values.reshape(self.owners.sizes[dim], -1)
        changes = np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1)) + 1
        return np.diff([0, *changes, len(rows)]).tolist()


def _cut(spans: list[int], most: int | None) -> tuple[int, ...]:
    most = most or max(*spans, 1)
    return tuple(min(most, span - at) for span in spans for at in range(0, max(span, 1), most))


def _as_slice(positions: np.ndarray) -> slice | np.ndarray:
    if (np.diff(positions) == 1).all():
        return slice(int(positions[0]), int(positions[-1]) + 1)
    return positions
