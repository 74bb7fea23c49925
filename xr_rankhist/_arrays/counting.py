"""Histograms of a block, filled slab by slab."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xr_rankhist import _kernels
from xr_rankhist._arrays.ranking import unit_bins
from xr_rankhist._arrays.slabs import Layout, Slab
from xr_rankhist._arrays.tallies import Rules, read_tallies
from xr_rankhist._messages import InputError, InPython

# Adds a slab's cases, given each one's histogram offset and weight, to flat counts.
_Add = Callable[[Slab, np.ndarray, np.ndarray | None, np.ndarray], None]

# Few histograms are filled in about this many parts, so that threads have work to share.
# It does not depend on the threads, so neither does the rounding of weighted sums.
_PARTS = 16


@dataclass(frozen=True)
class Pooling:
    """What to count: the pooled axes, the bin numbers laid side by side, and the strata."""

    axes: tuple[int, ...]
    ks: tuple[int, ...]
    strata: int
    dtype: np.dtype
    # Whether a last column counts the cases that have any weight.
    with_cases: bool = False

    @property
    def width(self) -> int:
        """The columns of one histogram."""
        return sum(self.ks) + self.with_cases


def count_ranks_block(
    values: np.ndarray,
    obs: np.ndarray | None,
    weights: np.ndarray | None,
    codes: np.ndarray | None,
    *keys: np.ndarray,
    rules: Rules,
    randomize: bool,
    pooling: Pooling,
    threaded: bool,
) -> np.ndarray:
    """Rank histograms, from a forecast or from its tallies."""

    def add(slab: Slab, cells: np.ndarray, weight: np.ndarray | None, out: np.ndarray) -> None:
        tallies = read(slab)
        bins = layout.buffer("bins", slab, np.int32)
        draws = functools.cache(functools.partial(layout.keys, keys, slab))
        for k in pooling.ks:
            if randomize:
                rules.bin(tallies, draws, k, bins)
                _kernels.binning.count(cells, bins, weight, out)
            else:
                rules.add_expected(tallies, k, cells, weight, out)
            out = out[k:]
        if pooling.with_cases:
            _kernels.binning.count_cases(cells, bins, weight, out)

    with read_tallies(values, obs, rules, whole=threaded) as (layout, read):
        return _accumulate(layout, add, weights, codes, pooling, threaded)


def bin_ranks_block(
    values: np.ndarray,
    obs: np.ndarray | None,
    *keys: np.ndarray,
    rules: Rules,
    ks: tuple[int, ...],
    threaded: bool,
) -> np.ndarray:
    """Each case's bin for each of the ``ks``, along a last axis; -1 for none."""

    def store(slab: Slab) -> None:
        tallies, bins = read(slab), layout.buffer("bins", slab, np.int32)
        draws = functools.cache(functools.partial(layout.keys, keys, slab))
        for k, part in zip(ks, out, strict=True):
            rules.bin(tallies, draws, k, bins)
            layout.view(part, slab)[...] = bins.reshape(layout.sizes(slab))

    with read_tallies(values, obs, rules, whole=threaded) as (layout, read):
        out = np.empty((len(ks), *(layout.shape[axis] for axis in layout.order)), bin_dtype(ks))
        out = out.transpose(0, *(1 + np.argsort(layout.order)))
        layout.run(store, layout.slabs(), threaded)
    return np.moveaxis(out, 0, -1)


def bin_dtype(ks: tuple[int, ...]) -> np.dtype:
    """The narrowest type for bins."""
    return np.min_scalar_type(-max(ks))


def count_values_block(
    values: np.ndarray,
    weights: np.ndarray | None,
    codes: np.ndarray | None,
    *,
    pooling: Pooling,
    threaded: bool,
) -> np.ndarray:
    """Histograms of values in [0, 1]."""
    layout = Layout.of(values, values.ndim)
    dtype = np.float32 if values.dtype.itemsize <= 4 else np.float64

    def add(slab: Slab, cells: np.ndarray, weight: np.ndarray | None, out: np.ndarray) -> None:
        _kernels.binning.count(
            cells, unit_bins(layout.flat(values, slab, dtype), *pooling.ks), weight, out
        )

    return _accumulate(layout, add, weights, codes, pooling, threaded)


def _accumulate(
    layout: Layout,
    add: _Add,
    weights: np.ndarray | None,
    codes: np.ndarray | None,
    pooling: Pooling,
    threaded: bool,
) -> np.ndarray:
    """Counts of shape (*cases, stratum, bin), with the pooled axes at length 1.

    Slabs over the same cells fill one scratch array, narrow enough to stay in the cache.
    """
    if weights is not None:
        check_weights(weights)
    tail = (pooling.strata, pooling.width)
    cell_shape = [1 if axis in pooling.axes else size for axis, size in enumerate(layout.shape)]
    regions = defaultdict(list)
    for slab in layout.slabs(pooling.axes):
        corner = tuple(cut.start for axis, cut in enumerate(slab) if axis not in pooling.axes)
        regions[corner].append(slab)
    affordable = math.prod(layout.shape) // (16 * max(math.prod((*cell_shape, *tail)), 1))
    parts = max(1, min(_PARTS // max(len(regions), 1), affordable))
    # Each task clears its own region, so that threads share that work too.
    counts = (np.empty if regions else np.zeros)((parts, *cell_shape, *tail), pooling.dtype)
    n = math.prod(layout.shape[axis] for axis in pooling.axes)
    narrow = pooling.dtype if pooling.dtype.kind == "f" else narrowest_counter(n)
    offsets: dict[tuple[int, ...], np.ndarray] = {}

    def work(task: tuple[list[Slab], int]) -> None:
        slabs, part = task
        region = layout.view(counts[part], slabs[0])
        in_place = region.dtype == narrow and region.flags.c_contiguous
        scratch = region if in_place else np.empty(region.shape, narrow)
        scratch[...] = 0
        for slab in slabs[part::parts]:
            sizes = layout.sizes(slab)
            if sizes not in offsets:
                offsets[sizes] = _cell_offsets(scratch.shape, sizes)
            cells = offsets[sizes]
            if codes is not None:
                code = layout.flat(codes, slab, cells.dtype)
                cells = np.where(code < 0, -1, cells + code * tail[1])
            weight = None if weights is None else layout.flat(weights, slab, np.float64)
            add(slab, cells, weight, scratch.reshape(-1))
        if not in_place:
            region[...] = scratch

    layout.run(work, list(itertools.product(regions.values(), range(parts))), threaded)
    return counts[0] if parts == 1 else counts.sum(axis=0, dtype=pooling.dtype)


def narrowest_counter(n: int) -> np.dtype:
    """A small integer type that can count to ``n``."""
    return np.min_scalar_type(n) if n < 2**16 else np.dtype(np.int64)


def _cell_offsets(counts_shape: tuple[int, ...], sizes: tuple[int, ...]) -> np.ndarray:
    """For each case of a slab, where its histogram begins in the flat counts."""
    size = math.prod(counts_shape)
    dtype = np.dtype(np.int32 if size < 2**31 else np.int64)
    begins = np.arange(0, size, math.prod(counts_shape[-2:]), dtype=dtype)
    return np.broadcast_to(begins.reshape(counts_shape[:-2]), sizes).flatten()


def check_weights(weights: np.ndarray) -> None:
    """Refuse negative and infinite weights."""
    bad = (weights < 0) | np.isinf(weights)
    if bad.any():
        cure = InPython("Use weights.clip(min=0), or NaN to drop a case.")
        found = f"found {weights[bad][0]:g}."
        raise InputError("weights must be finite and not negative;", found, cure)
