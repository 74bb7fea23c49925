"""What is peculiar to each source of data. A new source is one more module in this folder.

A module defines any of four functions, and gives back unchanged what is not its own:
``decode(variable)`` for each variable before xarray decodes its dates, ``mend(data)`` for the
Dataset of one file, ``arrange(parts)`` for all the files together, and ``complete(data)`` for the
joined Dataset.
"""

import functools
import importlib
import pkgutil
from typing import Any


def apply(step: str, value: Any) -> Any:
    """Pass ``value`` through the function ``step`` of each source, in the order of their names."""
    for module in _modules(*__path__):
        if hasattr(module, step):
            value = getattr(module, step)(value)
    return value


@functools.cache
def _modules(*folders: str) -> list[Any]:
    names = sorted(module.name for module in pkgutil.iter_modules(folders))
    return [importlib.import_module(f"{__name__}.{name}") for name in names]
