"""Whether the ensemble's own mean or spread foretells the observation's rank, as it should not."""

import numpy as np
import pandas as pd

from xr_rankhist._arrays.rows import by_value
from xr_rankhist._report.checks.sample import Sample
from xr_rankhist._stats import patterns

_LEVEL, _SECOND_LEVEL = 0.007, 0.05
# A weak signal is the usual fault of a seasonal forecast, and the hardest to see.
_LEVEL_OF_WEAK_SIGNAL = 0.02
# The share of the observations on a bound from which it bends their ranks.
_ON_A_BOUND = 0.1
# With fewer cases off the bounds, the t-test does not hold its level.
_FEWEST_CASES = 20


def correlation(sample: Sample, spread: bool, harmless: tuple[float, float]) -> float | None:
    """That of the mean with the slope, or of the spread with the convexity, if it counts.

    It must lie outside the ``harmless`` range, with and without the bias. A bias weighs more where
    the spread is small, and anomalies of the wrong kind leave one that follows the mean.
    """
    if _misses_a_bound(sample):
        return None
    found, pvalue = _test(sample, spread)
    level = _LEVEL_OF_WEAK_SIGNAL if found > 0 and not spread else _LEVEL
    if pvalue > level or harmless[0] < found < harmless[1]:
        return None
    # A forecast follows the errors before it. Means over all initializations then lend it a
    # negative correlation with its own, which matters in a short series of persistent values.
    unbiased, in_turn = sample.without_bias or sample, found < 0 and not spread
    if unbiased is sample and not in_turn:
        return found
    again, pvalue = _test(unbiased, spread, in_turn)
    confirmed = pvalue < _SECOND_LEVEL and again * found > 0
    return found if confirmed and not harmless[0] < again < harmless[1] else None


def _misses_a_bound(sample: Sample) -> bool:
    """Whether many observations lie on a bound that the members seldom reach.

    They then rank outside whenever the forecast is near it, be the spread merely too small.
    """
    known = np.isfinite(sample.obs)
    if not known.any():
        return False
    obs, members = sample.obs[known], sample.forecast[known]
    low, high = max(obs.min(), sample.rules.wet_threshold or -np.inf), obs.max()
    slack = (sample.rules.resolution or 0) / 2
    shares = (
        (np.mean(obs <= low), np.mean(members <= low + slack)),
        (np.mean(obs >= high), np.mean(members >= high - slack)),
    )
    return any(theirs > max(_ON_A_BOUND, 3 / obs.size, 2 * ours) for theirs, ours in shares)


def _test(sample: Sample, spread: bool, in_turn: bool = False) -> tuple[float, float]:
    shape = patterns.convexity if spread else patterns.slope
    products = [
        _product(sample, sample.summary(members, spread), shape(ranks), in_turn)
        for members, ranks in sample.thirds
    ]
    # Whether a third describes a case depends on members that rank it in the other turns. So the
    # turns are summed, since their mean in each case would weigh the ranks by their own values.
    turns = np.isfinite(products).sum(axis=0)
    if turns.sum() < _FEWEST_CASES * len(products):
        return 0.0, 1.0
    turns = np.where(turns > 0, turns, np.nan)
    return sample.mean_test((np.nansum(products, axis=0) + 0 * turns) / patterns.mean(turns))


def _product(sample: Sample, summary: np.ndarray, scores: np.ndarray, in_turn: bool) -> np.ndarray:
    """The rank of a summary within its climatology, times the score, both standardised.

    ``in_turn`` centres the rank on those before it, and the score on those after it.
    """
    summary, order = np.where(np.isnan(scores), np.nan, summary), np.full(scores.shape, np.nan)
    for _, inits in by_value(sample.groups, least=0):
        own = pd.DataFrame(summary[inits].reshape(len(inits), -1)).rank(pct=True).to_numpy()
        order[inits] = own.reshape(-1, *scores.shape[1:])
    # To centre both in each place would make the products of a short series depend on each other.
    order = sample.centred(order)
    scores = scores + 0 * order - patterns.mean(scores, axis=(0, 2))[:, None]
    scale = np.sqrt(patterns.mean(order**2) * patterns.mean(scores**2))
    for _, inits in by_value(sample.groups, least=0) if in_turn else ():
        order[inits] = _less_those_before(order[inits])
        scores[inits[::-1]] = _less_those_before(scores[inits[::-1]])
    return order * scores / scale


def _less_those_before(values: np.ndarray) -> np.ndarray:
    known, own = np.isfinite(values), np.nan_to_num(values)
    before = known.cumsum(axis=0) - known
    return values - (own.cumsum(axis=0) - own) / np.where(before > 0, before, np.nan)
