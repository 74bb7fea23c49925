"""The three distances from uniformity, each declared once.

A distance adds one term for each bin and then scales the sum. The terms of L2 and L1
are whole numbers, so histograms that are equally far from flat get the very same float,
and rounding never decides whether D exceeds a threshold.
"""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from xr_rankhist._checks import choice

Formula = Callable[[np.ndarray, Any, int], np.ndarray]


@dataclass(frozen=True)
class Distance:
    """A distance of the heights h from 1, with the thresholds of Heinrich's Table 1."""

    name: str
    long_name: str
    thresholds: dict[str, float]
    term: Formula
    scale: Formula
    # The L2 distance below which this one cannot exceed a given value.
    as_l2: Callable[[float], float]
    # n D times this tends to chi-square with k - 1 degrees of freedom.
    chi_square_factor: float | None
    # Values closer than this, relatively, differ by rounding alone.
    tolerance: float = 0.0

    def of(self, counts: np.ndarray) -> np.ndarray:
        """D for float counts along the last axis; NaN for an empty histogram."""
        n, k = row_sums(counts), counts.shape[-1]
        n = np.where(n > 0, n, np.nan)
        return self.scale(row_sums(self.term(counts, n[..., None], k)), n, k)

    def threshold(self, threshold: Any) -> float:
        """A threshold given by name or as a number."""
        if isinstance(threshold, str):
            return self.thresholds[choice(threshold, "threshold", self.thresholds)]
        if getattr(threshold, "shape", None) == ():
            threshold = np.asarray(threshold).item()
        if not isinstance(threshold, numbers.Real) or not 0 <= float(threshold) < np.inf:
            raise ValueError(
                "threshold must be a finite number of at least 0, or one of 'pessimist', "
                f"'average', 'optimist'; got {threshold!r}."
            )
        return float(threshold)


def row_sums(values: np.ndarray) -> np.ndarray:
    """The sum along the last axis. For short rows, einsum is three times as fast as sum."""
    return np.einsum("...j->...", values)


def _l2_term(counts: np.ndarray, n: Any, k: int) -> np.ndarray:
    return np.square(counts - n // k)


def _l2_scale(total: np.ndarray, n: Any, k: int) -> np.ndarray:
    return np.maximum(k * total - (n % k) ** 2, 0) / np.square(n, dtype=np.float64)


def _l1_term(counts: np.ndarray, n: Any, k: int) -> np.ndarray:
    return np.abs(k * counts - n)


def _l1_scale(total: np.ndarray, n: Any, k: int) -> np.ndarray:
    return total / (n * float(k))


def _kl_term(counts: np.ndarray, n: Any, k: int) -> np.ndarray:
    """c log h, less an excess that sums to 0, so that no term is negative."""
    excess = k * counts - n
    logs = np.log1p(np.where(counts > 0, np.maximum(excess / n, 2.0**-53 - 1), 0))
    return np.maximum(counts * logs - excess / k, 0)


def _kl_scale(total: np.ndarray, n: Any, k: int) -> np.ndarray:
    return total / n


def _table_1(pessimist: float, average: float, optimist: float) -> dict[str, float]:
    return {"pessimist": pessimist, "average": average, "optimist": optimist}


L2 = Distance("l2", "L2 distance", _table_1(0.05, 0.1, 0.2), _l2_term, _l2_scale, float, 1.0)
L1 = Distance("l1", "L1 distance", _table_1(0.15, 0.25, 0.35), _l1_term, _l1_scale, np.square, None)
KL = Distance(
    "kl", "KL divergence", _table_1(0.02, 0.05, 0.09), _kl_term, _kl_scale, np.expm1, 2.0, 1e-10
)
DISTANCES = {distance.name: distance for distance in (L2, L1, KL)}


def named(name: Any) -> Distance:
    """The distance of that name."""
    return DISTANCES[choice(name, "distance", DISTANCES)]
