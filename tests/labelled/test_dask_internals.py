"""Each undocumented part of dask that we use still exists, and does what we use it for."""

import operator

import dask.array as da
import dask.core
import numpy as np
import pytest
from dask.callbacks import Callback

from xr_rankhist._labelled import dask_internals


@pytest.mark.parametrize("name", ["get", "get_dependencies", "istask"])
def test_dask_core_has(name):
    assert callable(getattr(dask.core, name, None)), f"dask.core.{name} is gone"


def test_dask_core_get_takes_known_values_and_calls_no_callback():
    with Callback(start=lambda _: pytest.fail("A progress bar would start anew.")):
        assert dask_internals.execute({"sum": (operator.add, "known", 2)}, "sum", {"known": 1}) == 3


def test_an_optimised_graph_tells_the_dependencies_of_its_tasks():
    array = da.from_array(np.arange(4), 2).map_blocks(np.negative).rechunk(4)
    key = (array.name, 0)
    graph, needs = dask_internals.optimised(array, [key])
    assert len(needs[key]) == 2
    assert needs[key] <= graph.keys()
    assert dask_internals.execute(graph, key, {}).tolist() == [0, -1, -2, -3]


def test_the_layers_of_a_p2p_rechunking_have_p2p_in_their_names():
    array = da.zeros((4, 4), chunks=(1, 4))
    assert dask_internals.has_p2p(array.rechunk((4, 1), method="p2p"))
    assert not dask_internals.has_p2p(array.rechunk((4, 1), method="tasks"))
