"""Pick observations along their first axis, or aggregate runs of them, chunk by chunk."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

_COMBINE = {"mean": np.add, "sum": np.add, "max": np.maximum, "min": np.minimum}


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


def aggregate(obs: xr.Variable, runs: np.ndarray, method: str) -> Any:
    """One row for each (stop, start) of the sorted ``runs``; NaN where a value is missing.

    Each chunk is reduced where it lies, so the series is never gathered.
    """
    dtype = obs.dtype if obs.dtype.kind == "f" else np.dtype(np.float64)
    sizes = runs[:, 0] - runs[:, 1]
    divisors = sizes if method == "mean" else np.ones_like(sizes)
    if obs.chunks is not None and len(runs):
        return _aggregate_chunks(obs.data, runs, method, divisors, dtype)
    out = np.empty((len(runs), *obs.shape[1:]), dtype)
    for row, (stop, start) in enumerate(runs.tolist()):  # a file is read run by run
        out[row] = _reduce(obs[start:stop].values, method) / divisors[row]
    return out


def _aggregate_chunks(
    values: Any, runs: np.ndarray, method: str, divisors: np.ndarray, dtype: np.dtype
) -> Any:
    """Two layers of tasks: the piece of each run in each chunk, and the pieces combined."""
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    token = tokenize(values, runs, method, divisors)
    part, name = f"pieces-{token}", f"aggregate-{token}"
    edges = np.cumsum((0, *values.chunks[0]))
    spans: Any = np.searchsorted(edges, np.c_[runs[:, 1], runs[:, 0] - 1], side="right") - 1
    # For each chunk, its pieces; for each chunk in which runs end, where their pieces are.
    pieces: dict[int, dict[tuple[int, int], int]] = defaultdict(dict)
    groups: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
    edge = edges.tolist()
    for row, ((stop, start), (first, last)) in enumerate(
        zip(runs.tolist(), spans.tolist(), strict=True)
    ):
        for block in range(first, last + 1):
            cut = max(start, edge[block]) - edge[block], min(stop, edge[block + 1]) - edge[block]
            if cut[0] < cut[1]:
                groups[last].append((row, block, pieces[block].setdefault(cut, len(pieces[block]))))

    others = list(itertools.product(*map(range, values.numblocks[1:])))
    reducing, combining, rows = {}, {}, []
    for block, cuts in pieces.items():
        slices = np.array(list(cuts))
        for other in others:
            reducing[part, block, *other] = (_pieces, (values.name, block, *other), slices, method)
    meta = np.empty((0,) * values.ndim, dtype)
    for number, group in enumerate(groups.values()):
        plan = np.array(group)
        own, plan[:, 0] = np.unique(plan[:, 0], return_inverse=True)
        blocks, plan[:, 1] = np.unique(plan[:, 1], return_inverse=True)
        rows.append(own.size)
        for other in others:
            keys = [(part, block, *other) for block in blocks.tolist()]
            combining[name, number, *other] = (_combine, plan, divisors[own], method, meta, *keys)
    graph = HighLevelGraph.from_collections(name, reducing | combining, dependencies=[values])
    return da.Array(graph, name, (tuple(rows), *values.chunks[1:]), meta=meta)


def _reduce(values: np.ndarray, method: str) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return _COMBINE[method].reduce(values, axis=0, dtype=np.float64)


def _pieces(block: np.ndarray, slices: np.ndarray, method: str) -> np.ndarray:
    return np.stack([_reduce(np.asarray(block[start:stop]), method) for start, stop in slices])


def _combine(
    plan: np.ndarray, divisors: np.ndarray, method: str, meta: np.ndarray, *blocks: np.ndarray
) -> np.ndarray:
    out = np.empty((divisors.size, *blocks[0].shape[1:]), meta.dtype)
    for row, pieces in itertools.groupby(plan.tolist(), key=lambda piece: piece[0]):
        values = np.stack([blocks[block][piece] for _, block, piece in pieces])
        out[row] = _reduce(values, method) / divisors[row]
    return out
