"""One number for each member and for the observation, from their whole vectors."""

import math
from collections.abc import Callable

import numpy as np

from xr_rankhist import _kernels
from xr_rankhist._arrays.slabs import Layout, Slab
from xr_rankhist._arrays.tallies import comparison_dtype

METHODS = ("multivariate", "average", "band_depth", "mst")
Method = str | Callable[[np.ndarray], np.ndarray]

_SLAB_VALUES = 2**19


def prerank_block(
    values: np.ndarray, obs: np.ndarray, *, ndim: int, method: Method, threaded: bool
) -> np.ndarray:
    """Pre-ranks of the members, and last of the observation, on a new last axis.

    After the ``ndim`` axes of the cases come those of the components, then of the members.
    """
    components, members = math.prod(obs.shape[ndim:]), math.prod(values.shape[obs.ndim :])
    dtype = comparison_dtype(values.dtype, obs.dtype)
    dtype = dtype if dtype.kind == "f" else np.dtype(np.float64)
    layout = Layout.of(values, ndim, _SLAB_VALUES // ((members + 1) * max(components, members)))
    out = np.empty((*layout.shape, members + 1))

    def work(slab: Slab) -> None:
        sizes = layout.sizes(slab)
        pooled = np.empty((*sizes, members + 1, components), dtype)
        vectors = layout.view(values, slab).reshape(*sizes, components, members)
        observed = layout.view(obs, slab)
        with np.errstate(over="ignore"):
            pooled[..., :-1, :] = vectors.swapaxes(-1, -2)
            pooled[..., -1, :] = observed.reshape(*observed.shape[:ndim], components)
        found = _preranks(pooled.reshape(-1, members + 1, components), method)
        layout.view(out, slab)[...] = found.reshape(*sizes, members + 1)

    # A user's function need not be safe on several threads.
    layout.run(work, layout.slabs(), threaded and not callable(method))
    return out


def _preranks(pooled: np.ndarray, method: Method) -> np.ndarray:
    cases, vectors, components = pooled.shape
    present, sizes = np.ones((cases, vectors), bool), np.tile([vectors, components], (cases, 1))
    if np.isnan(pooled.min()):
        _kernels.preranks.compact(pooled, present, sizes)
        lost = (sizes[:, 0] < 2) | (sizes[:, 1] == 0)
        present[lost], sizes[lost] = False, 0

    packed = np.zeros((cases, vectors))
    if callable(method):
        for case, (rows, columns) in enumerate(sizes):
            if rows:
                packed[case, :rows] = _call(method, pooled[case, :rows, :columns])
    elif method == "mst":
        edges = np.zeros((cases, vectors, vectors - 2))
        _kernels.preranks.tree_edges(pooled, sizes, edges)
        packed = np.sort(edges).sum(axis=-1)  # in one order, so that equal trees tie
    else:
        getattr(_kernels.preranks, method)(pooled, sizes, packed)
    out = np.full((cases, vectors), np.nan)
    out[present] = packed[np.arange(vectors) < sizes[:, :1]]
    return out


def _call(function: Callable[[np.ndarray], np.ndarray], vectors: np.ndarray) -> np.ndarray:
    found = np.asarray(function(vectors), np.float64)
    if found.shape != vectors.shape[:1]:
        raise ValueError(
            f"method must turn an array of (vectors, components) = {vectors.shape} into one "
            f"number for each vector, but gave the shape {found.shape}. Reduce along axis 1."
        )
    return found
