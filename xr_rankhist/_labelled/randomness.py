"""Tell whether the tasks of a dask array may give other values each time that they run."""

import gc
import random
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_NAMES = {"random", "default_rng", "RandomState", "rvs", "urandom", "secrets"}
# Their functions draw only from a seed or from a generator that they are given.
_LIBRARIES = {"dask", "distributed", "numpy", "pandas", "scipy", "toolz", "xarray", "xr_rankhist"}


def may_draw(array: Any) -> bool:
    """Whether a task holds a random generator, or a function of the user's that names one.

    This cannot see whether the generator has a seed, nor draws within compiled code.
    """
    generators = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
    waiting, seen = list(array.__dask_graph__().layers.values()), {}
    while waiting:
        each = waiting.pop()
        if isinstance(each, str | int | type | ModuleType) or id(each) in seen:
            continue
        seen[id(each)] = each
        if isinstance(each, generators):
            return True
        if isinstance(each, FunctionType):
            is_users = _package(each.__globals__.get("__name__")) not in _LIBRARIES
            names = set(_names(each.__code__)) if is_users else set()
            if names & _NAMES:
                return True
            waiting += [each.__defaults__, each.__kwdefaults__]
            waiting += gc.get_referents(*each.__closure__ or ())
            waiting += [each.__globals__.get(name) for name in names]
        elif isinstance(each, tuple | list | dict) or _package(type(each).__module__) == "dask":
            waiting += gc.get_referents(each)
        elif callable(each):  # a partial, a method, or an object of the user's
            waiting += [*gc.get_referents(each), type(each).__call__]
    return False


def _package(module: object) -> str:
    return str(module).partition(".")[0]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
