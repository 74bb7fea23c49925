"""Make one value of each run of observations along the first axis."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

_COMBINE = {"mean": np.add, "sum": np.add, "max": np.maximum, "min": np.minimum}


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
