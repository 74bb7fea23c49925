"""Serial Numba kernels on flat arrays. No other package imports Numba.

Callers write ``_kernels.binning.count``, which loads that module, and Numba, on first use.
Numba's disk cache misses edits to a helper in another file, so each module here
holds every jitted helper that it calls, apart from ``splitmix.mix``, which is frozen
because a seed must keep its draws, and the types and instructions in ``lanes``.
"""

import importlib.util
from typing import Any


def __getattr__(name: str) -> Any:
    if importlib.util.find_spec(f"{__name__}.{name}") is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")
