"""What is peculiar to each source of data. A new source is one more module in this folder.

A module defines either or both of two functions, and gives back unchanged what is not its own:
``mend(data)`` for the Dataset of one file, and ``arrange(parts)`` for all the files together.
"""

import functools
import importlib
import pkgutil
from typing import Any


def apply(step: str, value: Any) -> Any:
    """Pass ``value`` through the function ``step`` of each source, in the order of their names."""
    return functools.reduce(lambda done, function: function(done), _functions(step), value)


@functools.cache
def _functions(step: str) -> list[Any]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    modules = (importlib.import_module(f"{__name__}.{name}") for name in names)
    return [getattr(module, step) for module in modules if hasattr(module, step)]
