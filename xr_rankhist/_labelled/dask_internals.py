"""All that this package takes from dask beyond its documented interface.

``tests/labelled/test_dask_internals.py`` names each part that a release of dask takes away.
"""

from collections.abc import Hashable
from typing import Any

Graph = dict[Any, Any]


def execute(tasks: Graph, key: Hashable, known: Graph) -> Any:
    """The value of ``key``, in this thread. ``dask.get`` would call the user's progress bars."""
    from dask.core import get

    return get(tasks, [key], known)[0]


def optimised(array: Any, keys: list[Any]) -> tuple[Graph, dict[Hashable, set[Hashable]]]:
    """The array's graph, and what each of its keys needs, unless that holds a value."""
    from dask.core import get_dependencies, istask

    layers = array.__dask_graph__()
    tasks = dict(array.__dask_optimize__(layers, keys))
    # Futures are lost in optimising, and some were never keys of the graph.
    graph = {key: value for key, value in dict(layers).items() if not istask(value)} | tasks
    needs = {
        key: {*getattr(task, "dependencies", ()), *get_dependencies(graph, key)} - {key}
        for key, task in tasks.items()
    }
    return graph, {key: own for key, own in needs.items() if own or istask(tasks[key])}


def has_p2p(array: Any) -> bool:
    """Whether workers rechunk it among themselves, which only the names of its layers show."""
    return any("p2p" in str(name) for name in array.__dask_graph__().layers)
