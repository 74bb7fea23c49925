"""What is wrong with a histogram, if anything."""

import enum

import numpy as np

from xr_rankhist._stats.components import components
from xr_rankhist._stats.histograms import by_size, uniformity_tests
from xr_rankhist._stats.laws import Recipe


class Diagnosis(enum.IntEnum):
    """The CF flags of a diagnosis. Saved results hold these numbers."""

    no_data = 0
    consistent = 1
    forecast_too_low = 2
    forecast_too_high = 3
    underdispersed = 4
    overdispersed = 5
    other = 6


# `evidence` is the p-value of all tests together, and `fault` the flag if that is a discovery.
FIELDS = (
    "n", "statistic", "pvalue", "slope", "convexity", "false_reject_probability",
    "evidence", "fault",
)  # fmt: skip

# Bias alone piles the cases up at one end, which is convex too: up to sqrt(5 / 3) = 1.29
# times the slope score. Only more convexity than that, with a margin, speaks of the spread.
_CONVEXITY_OF_BIAS = 1.5


def flag_attrs() -> dict[str, object]:
    """The attrs that make an array of diagnoses a CF flag variable."""
    return {
        "flag_values": np.array(list(Diagnosis), np.int8),
        "flag_meanings": " ".join(flag.name for flag in Diagnosis),
    }


def examine(rows: np.ndarray, recipe: Recipe, alpha: float, display_k: int) -> np.ndarray:
    """The ``FIELDS`` of histograms of all ranks, as columns."""
    n, statistic, pvalue, _ = uniformity_tests(rows, recipe, None).T
    slope, convexity, slope_pvalue, convexity_pvalue = components(rows, "auto").T
    false_rejects = np.full(len(rows), np.nan)
    for size, cells in by_size(n):
        law = recipe.law(size, display_k)
        false_rejects[cells] = law.exceeds(recipe.distance.thresholds["average"])

    tests = 3 if rows.shape[1] > 2 else 2  # Bonferroni's factor; two bins have no convexity
    shape_pvalue = tests * np.fmin(slope_pvalue, convexity_pvalue)
    evidence = np.minimum(np.minimum(shape_pvalue, tests * pvalue), 1)
    fault = np.select(
        [
            shape_pvalue > alpha,
            convexity > _CONVEXITY_OF_BIAS * np.abs(slope),
            -convexity > np.abs(slope),
            slope > 0,
        ],
        [
            Diagnosis.other,
            Diagnosis.underdispersed,
            Diagnosis.overdispersed,
            Diagnosis.forecast_too_low,
        ],
        Diagnosis.forecast_too_high,
    )
    return np.array([n, statistic, pvalue, slope, convexity, false_rejects, evidence, fault]).T


def field(name: str, table: np.ndarray) -> np.ndarray:
    """One of the ``FIELDS``, which run along the last axis."""
    return table[..., FIELDS.index(name)]


def decide(table: np.ndarray, cutoff: float) -> np.ndarray:
    """The flag of each cell, from its ``FIELDS`` along the last axis."""
    evidence, fault = field("evidence", table), field("fault", table)
    innocent = np.where(np.isnan(evidence), Diagnosis.no_data, Diagnosis.consistent)
    return np.where(evidence <= cutoff, fault, innocent).astype(np.int8)
