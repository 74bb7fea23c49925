"""Serial Numba kernels on flat arrays. No other package imports Numba.

Callers write ``_kernels.binning.count``, which loads that module, and Numba, on first use.
The disk cache is keyed on all the files of this folder, so a kernel may use helpers and constants
from any of them, but from no other part of the package.
"""

import importlib.util
from typing import Any


def __getattr__(name: str) -> Any:
    if importlib.util.find_spec(f"{__name__}.{name}") is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")
