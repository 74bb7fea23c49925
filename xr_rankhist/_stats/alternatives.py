"""Distributions of the transformed rank under which the power of a test is asked for."""

from collections.abc import Callable
from typing import Any

import numpy as np

from xr_rankhist._checks import choice

Cdf = Callable[[Any], Any]

_SLACK = 1e-9


def _uniform(x: np.ndarray) -> np.ndarray:
    return x


def _sloped(x: np.ndarray) -> np.ndarray:
    """The density rises from 2/3 to 4/3."""
    return x * (2 + x) / 3


def _u_shaped(x: np.ndarray) -> np.ndarray:
    """The density is 3 (x - 1/2)^2 + 3/4."""
    return (x - 0.5) ** 3 + 0.75 * x + 0.125


_NAMED = {"uniform": _uniform, "sloped": _sloped, "u-shaped": _u_shaped}


def as_cdf(alternative: Any) -> Cdf:
    """The CDF that a name, a function or a SciPy distribution stands for."""
    cdf = getattr(alternative, "cdf", alternative)
    return cdf if callable(cdf) else _NAMED[choice(alternative, "alternative", _NAMED)]


def bin_probabilities(cdf: Cdf, k: int) -> np.ndarray | None:
    """The probability of each of k bins, or None if all are equal."""
    edges = np.arange(k + 1) / k
    try:
        levels = np.asarray(cdf(edges), np.float64).reshape(k + 1)
    except (TypeError, ValueError):  # a function of one number
        levels = np.array([float(cdf(edge)) for edge in edges.tolist()])
    shares = np.diff(levels)
    if not (abs(levels[0]) < _SLACK and abs(levels[-1] - 1) < _SLACK and shares.min() > -_SLACK):
        raise ValueError(
            "alternative must be a CDF on [0, 1], which rises from 0 to 1 and never falls; at the "
            f"bin edges it gives {np.array2string(levels, precision=3, threshold=13)}. "
            "If it is a density, integrate it."
        )
    return None if np.abs(shares * k - 1).max() < _SLACK else shares.clip(0)
