"""Whether the ensemble's own mean or spread foretells the observation's rank, as it should not."""

import numpy as np
import pandas as pd

from xr_rankhist._arrays.rows import by_value
from xr_rankhist._report.checks.sample import Sample
from xr_rankhist._stats import patterns

_LEVEL, _SECOND_LEVEL = 0.01, 0.05


def correlation(sample: Sample, spread: bool, harmless: tuple[float, float]) -> float | None:
    """That of the mean with the slope, or of the spread with the convexity, if it counts.

    It must lie outside the ``harmless`` range, with and without the bias. A bias weighs more where
    the spread is small, and anomalies of the wrong kind leave one that follows the mean.
    """
    found, pvalue = _test(sample, spread)
    if pvalue > _LEVEL or harmless[0] < found < harmless[1]:
        return None
    if (unbiased := sample.without_bias) is None or unbiased is sample:
        return found
    again, pvalue = _test(unbiased, spread)
    confirmed = pvalue < _SECOND_LEVEL and again * found > 0
    return found if confirmed and not harmless[0] < again < harmless[1] else None


def _test(sample: Sample, spread: bool) -> tuple[float, float]:
    shape = patterns.convexity if spread else patterns.slope
    products = [
        _product(sample, sample.summary(members, spread), shape(ranks))
        for members, ranks in sample.thirds
    ]
    return sample.mean_test(patterns.mean(np.array(products), axis=0))


def _product(sample: Sample, summary: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The rank of a summary within its climatology, times the score, both standardised."""
    summary, order = np.where(np.isnan(scores), np.nan, summary), np.full(scores.shape, np.nan)
    for _, inits in by_value(sample.groups, least=0):
        own = pd.DataFrame(summary[inits].reshape(len(inits), -1)).rank(pct=True).to_numpy()
        order[inits] = own.reshape(-1, *scores.shape[1:])
    order, scores = sample.centred(order), sample.centred(scores + 0 * order)
    return order * scores / np.sqrt(patterns.mean(order**2) * patterns.mean(scores**2))
