"""Let a task compute chunks of a dask array for itself, as often as it needs them.

Dask computes each chunk once and holds it until its last use. Between two passes over an
array, that would be all of it. So a pass takes *recipes* in place of chunks: the tasks that
one chunk alone needs, to run inside the task that wants it. Tasks that feed several chunks
stay tasks, under new keys for each pass. Values that exist already, such as persisted chunks,
are used as they are.
"""

import contextlib
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from graphlib import TopologicalSorter
from typing import Any

import numpy as np

from xr_rankhist._labelled.dask_internals import Graph, execute, has_p2p, optimised
from xr_rankhist._labelled.randomness import may_draw

# A task that feeds up to this many chunks may hold their values, so it runs only when all
# of them can go on. One that feeds more is a mask or the like, and holds nobody up.
_MOST_PIECES = 32
# An array that may be random is held up to this size. A larger one may well have a seed and not
# fit in memory, so it is computed twice, and the second pass checks it against the first.
_HELD_BYTES = 500 * 10**6


@dataclass(frozen=True)
class Recipe:
    """The tasks that give ``key``, once the values of the keys ``inputs`` are known.

    It makes its ``retries`` itself: those of the scheduler would be shared by all the chunks that
    one task reads.
    """

    tasks: Graph
    key: Hashable
    inputs: tuple[Hashable, ...]
    retries: int = 0

    def __call__(self, inputs: list[Any]) -> Any:
        known = dict(zip(self.inputs, inputs, strict=True))
        if not self.tasks:
            return known[self.key]
        for _ in range(self.retries):
            with contextlib.suppress(Exception):
                return execute(self.tasks, self.key, dict(known))
        return execute(self.tasks, self.key, known)


class Rereader:
    """The recipes of a dask array. ``shared`` says that each chunk feeds several tasks.

    A ``pinned`` array has none, so its own graph must go along with any that uses it.
    """

    def __init__(self, array: Any, shared: bool, pinned: bool = False) -> None:
        keys = [(array.name, *block) for block in np.ndindex(array.numblocks)]
        self.pinned = pinned or _must_run_once(array)
        graph, needs = ({}, {}) if self.pinned else optimised(array, keys)
        retries = 0 if self.pinned else max(annotated(array, "retries"), default=0)
        owners: dict[Hashable, set[Hashable]] = defaultdict(set, {key: {key} for key in keys})
        owned: dict[Hashable, Graph] = defaultdict(dict)
        within = {key: {need for need in own if need in needs} for key, own in needs.items()}
        for key in reversed(list(TopologicalSorter(within).static_order())):
            owner = next(iter(owners[key])) if len(owners[key]) == 1 else key
            owned[owner][key] = graph[key]
            for need in needs[key]:
                owners[need].add(owner)
        self._array, self._shared = array, shared
        self._values = {key: value for key, value in graph.items() if key not in needs}
        self._recipes: dict[Any, Recipe] = {}
        for key, tasks in owned.items():
            inputs = set().union(*map(needs.__getitem__, tasks)) - tasks.keys()
            self._recipes[key] = Recipe(tasks, key, tuple(inputs), retries)
        uses = Counter(key for recipe in self._recipes.values() for key in recipe.inputs)
        self._pieces = {key for key in owned if uses[key] <= _MOST_PIECES}
        self._numbers = {key: number for number, key in enumerate(sorted(owned, key=str))}

    @property
    def reads_alone(self) -> bool:
        """Whether each chunk comes from a file, say, and not from others in memory.

        The keys of chunks are tuples, and that of an open file is a string.
        """
        chunks = [recipe for key, recipe in self._recipes.items() if key[0] == self._array.name]
        inputs = {key for recipe in chunks for key in recipe.inputs}
        return len(chunks) == self._array.npartitions and all(
            key in self._values and isinstance(key, str) for key in inputs
        )

    def request(
        self, block: tuple[int, ...], graph: Graph, name: str, after: list[Hashable]
    ) -> tuple[Recipe, list[Any]]:
        """A block's recipe and references to its inputs, whose tasks go into ``graph``.

        New tasks are called ``name``, and those that hold values wait for the keys ``after``.
        The array is broadcast to the block.
        """
        from dask.task_spec import TaskRef

        sizes = zip(block, self._array.numblocks, strict=False)
        key: Any = (self._array.name, *(index if size > 1 else 0 for index, size in sizes))
        inline = key in self._recipes and not self._shared
        recipe = self._recipes[key] if inline else Recipe({}, key, (key,))

        def renamed(key: Hashable) -> Hashable:
            return (name, self._numbers[key]) if key in self._recipes else key

        def references(recipe: Recipe) -> list[Any]:
            return [TaskRef(renamed(key)) for key in recipe.inputs]

        waiting = list(recipe.inputs)
        while waiting:
            key = waiting.pop()
            if key in self._values:
                graph[key] = self._values[key]
            elif key in self._recipes and renamed(key) not in graph:
                own = self._recipes[key]
                graph[renamed(key)] = (partial(_follow, own), references(own), [])
                waiting += own.inputs
        for key in self._pieces.intersection(recipe.inputs):
            waits = graph[renamed(key)][-1]
            waits += [other for other in after if other not in waits]
        return recipe, references(recipe)


def annotated(array: Any, name: str) -> list[Any]:
    """The values that ``dask.annotate`` gave to the array's layers under this name."""
    layers = array.__dask_graph__().layers.values()
    return [each.annotations[name] for each in layers if name in (each.annotations or ())]


def _must_run_once(array: Any) -> bool:
    """Whether tasks need the scheduler's own care, or may give other values a second time."""
    placed = any(annotated(array, name) for name in ("workers", "resources", "executor"))
    by_key = any(map(callable, annotated(array, "retries") + annotated(array, "priority")))
    return placed or by_key or has_p2p(array) or (array.nbytes <= _HELD_BYTES and may_draw(array))


def _follow(recipe: Recipe, inputs: list[Any], _after: list[Any]) -> Any:
    return recipe(inputs)
