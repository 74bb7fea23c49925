"""Describe a parameter in one docstring, and show that in every function that has it."""

import inspect
import re
from collections import ChainMap
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_HEADING = "Parameters\n----------\n"


def inherits_parameters(*sources: Callable[..., Any]) -> Callable[[Function], Function]:
    """Complete the section Parameters from those of ``sources``, in the order of the signature.

    A function's own entry outranks theirs, and an earlier source outranks a later one. The
    docstring must have a section Returns, before which the parameters go.
    """

    def decorate(function: Function) -> Function:
        if function.__doc__ is None:  # python -OO
            return function
        before, own, after = _parts(function)
        known = ChainMap(own, *(_parts(source)[1] for source in sources))
        names = dict.fromkeys([*inspect.signature(function).parameters, *own])
        entries = "".join(known.get(name, "") for name in names)
        function.__doc__ = f"{before}{_HEADING}{entries}\n{after}"
        return function

    return decorate


def _parts(function: Callable[..., Any]) -> tuple[str, dict[str, str], str]:
    """The text before the parameters, the entry of each by its name, and the text after them."""
    text = inspect.cleandoc(function.__doc__ or "")
    end = text.index("Returns\n-------\n")
    before, _, section = text[:end].partition(_HEADING)
    entries = re.finditer(r"^\**(\w+).*\n(?:\n* .*\n)*", section, re.MULTILINE)
    return before, {entry[1]: entry[0] for entry in entries}, text[end:]
