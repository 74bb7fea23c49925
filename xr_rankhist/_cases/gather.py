"""Pick observations by their position along the first axis, with NaN for position -1."""

import itertools
from typing import Any

import numpy as np


def gather(values: Any, positions: np.ndarray, chunks: tuple[Any, ...]) -> Any:
    """An array with the axes of ``positions``, in ``chunks`` if lazy, and then the others."""
    dtype = values.dtype if values.dtype.kind == "f" else np.dtype(np.float64)
    if not hasattr(values, "dask"):
        return _take(positions, np.asarray(values), dtype)
    meta = np.empty((0,) * (positions.ndim + values.ndim - 1), dtype)
    return _gather_chunks(values, positions, chunks, meta)


def _gather_chunks(values: Any, positions: np.ndarray, chunks: tuple, meta: np.ndarray) -> Any:
    """One task for each output chunk, which reads only the chunks of time that it needs.

    Fancy indexing and a reshape would cut the result into chunks unlike the forecast's.
    """
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    shape = (*positions.shape, *values.shape[1:])
    chunks = da.core.normalize_chunks((*chunks, *values.chunks[1:]), shape, dtype=meta.dtype)
    name = f"match-{tokenize(values, positions, chunks)}"
    starts = np.cumsum((0, *values.chunks[0]))
    others = list(itertools.product(*map(range, values.numblocks[1:])))
    front = chunks[: positions.ndim]
    indices = itertools.product(*(range(len(cuts)) for cuts in front))
    tasks = {}
    for index, cut in zip(indices, da.core.slices_from_chunks(front), strict=True):
        wanted = np.asarray(positions[cut])
        block = np.searchsorted(starts, wanted, side="right") - 1
        needed = np.unique(block[wanted >= 0]).tolist()
        source = np.where(wanted >= 0, np.searchsorted(needed, block), -1)
        plan = np.stack([source, wanted - starts[block]])
        for other in others:
            tail = np.array([cuts[i] for cuts, i in zip(values.chunks[1:], other, strict=True)])
            keys = [(values.name, number, *other) for number in needed]
            tasks[name, *index, *other] = (_take_from_blocks, plan, tail, meta, *keys)
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[values])
    return da.Array(graph, name, chunks, meta=meta)


def _take(positions: np.ndarray, values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    out = np.full((*positions.shape, *values.shape[1:]), np.nan, dtype)
    out[positions >= 0] = values[positions[positions >= 0]]
    return out


def _take_from_blocks(
    plan: np.ndarray, tail: np.ndarray, meta: np.ndarray, *blocks: np.ndarray
) -> np.ndarray:
    source, positions = plan[0, ...], plan[1, ...]
    out = np.full((*source.shape, *tail.tolist()), np.nan, meta.dtype)
    for number, block in enumerate(blocks):
        out[source == number] = np.asarray(block)[positions[source == number]]
    return out
