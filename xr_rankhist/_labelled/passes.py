"""Run a job that needs climatologies: in one pass if each block has whole series, else in two.

The first of two passes sums batches of chunks, and the second reads each chunk anew. No task
holds more than a few chunks, however many initializations there are. A few values of each chunk
go along with its climatology, by which the second pass knows that it has the same data.
"""

import itertools
import operator
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from xr_rankhist._arrays.climatologies import Job, Totals
from xr_rankhist._labelled.dask_internals import Graph
from xr_rankhist._labelled.rereading import Recipe, Rereader, annotated
from xr_rankhist._messages import InputError, InPython

Block = tuple[int, ...]
# For each chunk of initializations, some values of each side.
Samples = dict[Block, list[np.ndarray]]

# Totals take twice the room of an initialization, so a task sums many chunks before it sends them:
# at least this many if it reads them one by one, and just that many if it must hold them.
_READ_CHUNKS, _HELD_CHUNKS = 8, 4
_MOST_BATCHES = 16
_SAMPLED = 64


def run(job: Job, inits: np.ndarray, values: Any, *obs: Any, shared: bool = False) -> Any:
    """The job's result on the blocks of ``values``, with any member axes at length 1.

    ``inits`` has the group and the time of each initialization, along the job's axes. If other work
    reads the arrays too, the first pass can be ``shared`` with it.
    """
    if isinstance(values, np.ndarray):
        return job.whole(inits, values, *obs, threaded=True)

    import dask.array as da

    pieces = dict(_pieces(inits, [values.chunks[axis] for axis in job.axes]))
    groups = {place: _groups(piece) for place, piece in pieces.items()}
    members = range(job.ndim, values.ndim)
    meta = np.empty((0,) * values.ndim, job.nothing.dtype)
    if sum(map(len, groups.values())) > len(_groups(inits)):
        chunks = (*values.chunks[: job.ndim], *((1,) * values.numblocks[axis] for axis in members))
        return da.Array(
            *_two_passes(job, pieces, groups, [values, *obs], shared), chunks, meta=meta
        )
    laid = da.from_array(inits, [values.chunks[axis] for axis in job.axes])
    return da.blockwise(
        partial(job.whole, threaded=False),
        tuple(range(values.ndim)),
        *(laid, job.axes),
        *(part for array in (values, *obs) for part in (array, tuple(range(array.ndim)))),
        token="anomalies",
        adjust_chunks=dict.fromkeys(members, 1),
        align_arrays=False,
        meta=meta,
    )


def by_group(inits: np.ndarray, chunks: tuple[int, ...]) -> list[int]:
    """The chunks along the initializations, with those that share climatologies together."""
    groups = [_groups(piece) for _, piece in _pieces(inits, [chunks])]
    return sorted(range(len(chunks)), key=groups.__getitem__)


def _groups(inits: np.ndarray) -> tuple[int, ...]:
    return tuple(group for group in np.unique(inits["group"]).tolist() if group >= 0)


def _pieces(
    inits: np.ndarray, chunks: Sequence[tuple[int, ...]]
) -> Iterator[tuple[Block, np.ndarray]]:
    edges = [np.cumsum([0, *sizes]) for sizes in chunks]
    for place in np.ndindex(*map(len, chunks)):
        yield place, inits[tuple(slice(*e[i : i + 2]) for e, i in zip(edges, place, strict=True))]


def _two_passes(
    job: Job,
    pieces: dict[Block, np.ndarray],
    groups: dict[Block, tuple[int, ...]],
    arrays: list[Any],
    shared: bool,
) -> tuple[Any, str]:
    """The graph, and the name of its result."""
    import dask
    from dask.highlevelgraph import HighLevelGraph
    from dask.tokenize import tokenize

    token = tokenize(job, shared, list(pieces.values()), *(array.name for array in arrays))
    readers = [Rereader(array, array.npartitions < arrays[0].npartitions) for array in arrays]
    first = [Rereader(array, True, pinned=True) for array in arrays] if shared else readers
    name = f"anomalies-{token}"
    graph: Graph = {}
    numbers = itertools.count()

    def add(step: str, *task: Any) -> Hashable:
        graph[key := (f"{step}-{token}", next(numbers))] = task
        return key

    def request(block: Block, step: str, after: list[Hashable]) -> tuple[tuple, list]:
        names = (f"{step}_{side}-{token}" for side in ("values", "obs"))
        own = first if step == "read" else readers
        found = [r.request(block, graph, n, after) for r, n in zip(own, names, strict=False)]
        return tuple(recipe for recipe, _ in found), [keys for _, keys in found]

    batches = _batches(groups, first[0].reads_alone)
    for blocks in _columns(arrays[0].numblocks, job.axes, list(pieces)):
        totals = defaultdict(list)
        for batch in batches:
            recipes, inputs = zip(*(request(blocks[p], "read", []) for p in batch), strict=True)
            collect = partial(_collect, job, {place: pieces[place] for place in batch}, recipes)
            collected = add("totals", collect, list(inputs))
            for group in groups[batch[0]]:
                totals[group].append(add("pick", operator.itemgetter(group), collected))
        finished, done = {}, {}
        for group, keys in totals.items():
            while len(keys) > 1:
                pairs = zip(keys[::2], keys[1::2], strict=False)
                keys = [add("add_totals", _plus, *p) for p in pairs] + keys[len(keys) & ~1 :]
            finished[group] = add("climatology", partial(_finish, job), keys[0])
            done[group] = add("ready", partial(operator.is_, None), finished[group])
        for place, block in blocks.items():
            own = groups[place]
            chunk, keys = request(block, "reread", [done[group] for group in own])
            apply = partial(_apply, job, place, pieces[place], own, chunk)
            graph[(name, *block)] = (apply, [finished[g] for g in own], keys)
    pinned = [array for array, reader in zip(arrays, first, strict=True) if reader.pinned]
    priorities = [p for array in arrays for p in annotated(array, "priority") if not callable(p)]
    with dask.annotate(**{"priority": max(priorities)} if priorities else {}):
        return HighLevelGraph.from_collections(name, graph, pinned), name


def _batches(groups: dict[Block, tuple[int, ...]], read: bool) -> list[list[Block]]:
    """The chunks of initializations that each task sums, all with the same groups."""
    alike = defaultdict(list)
    for place, own in groups.items():
        if own:
            alike[own].append(place)
    size = max(_READ_CHUNKS, -(-len(groups) // _MOST_BATCHES)) if read else _HELD_CHUNKS
    return [places[i : i + size] for places in alike.values() for i in range(0, len(places), size)]


def _columns(
    numblocks: Block, axes: tuple[int, ...], places: list[Block]
) -> Iterator[dict[Block, Block]]:
    """For each chunk of cells and members, its block at each chunk of initializations."""
    for corner in np.ndindex(*(1 if a in axes else size for a, size in enumerate(numblocks))):
        yield {
            place: tuple(place[axes.index(a)] if a in axes else i for a, i in enumerate(corner))
            for place in places
        }


def _read(recipes: tuple[Recipe, ...], inputs: list[list[Any]]) -> list[np.ndarray]:
    return [np.asarray(recipe(own)) for recipe, own in zip(recipes, inputs, strict=True)]


def _sample(chunk: np.ndarray) -> np.ndarray:
    """Values from all over it, at steps of the golden ratio, which fall in with no axis."""
    shares = np.arange(min(_SAMPLED, chunk.size)) * (np.sqrt(5) - 1) / 2 % 1
    return chunk[np.unravel_index((shares * chunk.size).astype(np.intp), chunk.shape)]


def _collect(
    job: Job, inits: dict[Block, np.ndarray], recipes: tuple[tuple[Recipe, ...], ...], inputs: list
) -> dict[int, tuple[Totals, Samples]]:
    totals: dict[int, Totals] = {}
    samples: Samples = {}
    for (place, piece), chunk, own in zip(inits.items(), recipes, inputs, strict=True):
        sides = _read(chunk, own)
        job.collect(totals, piece, *sides)
        samples[place] = [_sample(side) for side in sides]
        del sides  # before the next are read
    return {group: (each.packed(), samples) for group, each in totals.items()}


def _plus(one: tuple[Totals, Samples], other: tuple[Totals, Samples]) -> tuple[Totals, Samples]:
    return one[0].plus(other[0]), one[1] | other[1]


def _finish(job: Job, summed: tuple[Totals, Samples]) -> tuple[Any, Samples]:
    return job.finish(summed[0]), summed[1]


def _apply(
    job: Job,
    place: Block,
    inits: np.ndarray,
    groups: tuple[int, ...],
    recipes: tuple[Recipe, ...],
    finished: list[tuple[Any, Samples]],
    inputs: list[list[Any]],
) -> np.ndarray:
    sides = _read(recipes, inputs)
    for side, first in zip(sides, finished[0][1][place] if finished else (), strict=False):
        _require_same(first, _sample(side))
    climatologies = {group: own for group, (own, _) in zip(groups, finished, strict=True)}
    return job.apply(climatologies, inits, *sides)


def _require_same(first: np.ndarray, second: np.ndarray) -> None:
    """Up to rounding, in which the workers of a cluster may differ."""
    if np.array_equal(first, second, equal_nan=True):
        return
    size = np.abs(first[np.isfinite(first)]).max(initial=0)
    rounding = 16 * np.finfo(first.dtype).eps * size if first.dtype.kind == "f" else 0
    if not np.allclose(first, second, rtol=0, atol=rounding, equal_nan=True):
        raise InputError(
            "The data changed between the two readings that anomalies need.",
            InPython(
                "If a lazy step draws random numbers, give it a seed, or call .persist() first.",
                "Try again when nothing is writing to the files.",
            ),
        )
