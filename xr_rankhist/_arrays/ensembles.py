"""The mean or the spread of each case's members, and the third of its series that it lies in."""

import math

import numpy as np

from xr_rankhist import _kernels
from xr_rankhist._arrays.ranking import float_dtype
from xr_rankhist._arrays.rows import by_value
from xr_rankhist._arrays.slabs import Layout, Slab

# These members describe a case, and the others rank its observation. Members that did both would
# bend the histogram: where they lie close by chance, the observation lies outside.
DESCRIBING = slice(0, None, 3)
_SLAB_VALUES = 2**18


def ranking(members: int) -> np.ndarray:
    """The positions of the members that are not ``DESCRIBING``."""
    return np.delete(np.arange(members), DESCRIBING)


def summary_block(values: np.ndarray, *, ndim: int, spread: bool, threaded: bool) -> np.ndarray:
    """The mean or the standard deviation over the axes from ``ndim`` on."""
    members, dtype = math.prod(values.shape[ndim:]), float_dtype(values.dtype)
    layout = Layout.of(values, ndim, _SLAB_VALUES // members)

    def compute(slab: Slab) -> np.ndarray:
        piece = np.moveaxis(layout.view(values, slab), range(ndim), range(-ndim, 0))
        rows = layout.buffer("members", slab, dtype, members)
        rows.reshape(piece.shape)[...] = piece
        out = layout.buffer("summary", slab, np.float64)
        _kernels.ensemble.summarize(rows.reshape(members, -1), spread, out)
        return out

    return layout.fill(compute, np.float64, threaded)


def thirds_block(values: np.ndarray, *, groups: np.ndarray, threaded: bool) -> np.ndarray:
    """0, 1 or 2 along the last axis, within each of its ``groups``, and -1 for NaN.

    Equal values share the lowest third that they reach.
    """
    out = np.full(values.shape, -1, np.int32)
    for _, inits in by_value(groups, least=0):
        own = values[..., inits]
        ordered, known = np.sort(own), ~np.isnan(own)
        last = -(-known.sum(axis=-1, keepdims=True) * np.array([1, 2]) // 3) - 1
        edges = np.take_along_axis(ordered, last, axis=-1)
        out[..., inits] = (own > edges[..., :1]).astype(np.int32) + (own > edges[..., 1:]) - ~known
    return out
