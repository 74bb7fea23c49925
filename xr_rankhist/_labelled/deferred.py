"""Checks of lazy values, which wait until the result is computed."""

from typing import Any

import numpy as np


def provided(array: Any, condition: Any, message: str) -> Any:
    """A dask ``array`` that raises a ValueError when computed, unless the lazy scalar holds."""
    return array.map_blocks(_provided, condition, message=message, meta=array._meta)


def _provided(block: np.ndarray, condition: np.ndarray, message: str) -> np.ndarray:
    if not condition:
        raise ValueError(message)
    return block
