"""A U from biases that differ between places or seasons, and are pooled in one histogram."""

import numpy as np

from xr_rankhist._arrays.rows import by_value
from xr_rankhist._messages import Advice, Message
from xr_rankhist._report.checks.sample import Cause, Sample
from xr_rankhist._stats import patterns
from xr_rankhist._stats.covariance import contrasts
from xr_rankhist._stats.effects import Model

_LEVEL = 0.005
# The least variance of the biases, over that of the errors, and the least gain in the spread ratio.
_SHARE, _GAIN = 0.06, 0.03


def check(sample: Sample) -> Cause | None:
    """Name the anomalies that take the biases out, if the spread then looks wider."""
    seasons, used = sample.setting.seasons, sample.climatology
    if seasons is None or (used and used.description == seasons.description):
        return None
    if used and (used.times is not None or not _is_finer(seasons.codes.values, used.codes.values)):
        return None
    scores = patterns.slope(sample.ranks)
    for _, places in by_value(sample.setting.maps, least=0):
        scores[..., places] -= patterns.mean(scores[..., places], axis=(0, 2))[:, None]
    found = patterns.pattern_test(
        sample.tested(scores), seasons.codes.values, None, sample.setting.places, sample.lead_steps
    )
    if not (found.share > _SHARE and found.pvalue < _LEVEL):
        return None
    cured = sample.but(climatology=seasons) if used else sample.without_bias
    if cured is None:
        return None
    before, after = _spread_ratio(sample), _spread_ratio(cured)
    if not after > before + _GAIN:
        return None
    maps, by_season = sample.setting.maps, seasons.codes.values.max() > 0
    between = ["place"] * bool(maps.size > maps.max() + 1 and not used) + ["season"] * bool(
        by_season
    )
    cause = (
        f"The bias depends on the {' and the '.join(between) or 'case'}. Pooled biases look like "
        f"too little spread: the spread ratio is {before:.2f} with them and {after:.2f} without."
    )
    advice = {"climatology": seasons.description} if used else {"anomalies": sample.anomaly_advice}
    return Cause(Message(cause, Advice("To judge the spread alone, give {}.", **advice)), cured)


def _is_finer(seasons: np.ndarray, used: np.ndarray) -> bool:
    return np.unique(seasons).size > np.unique(used).size


def _spread_ratio(sample: Sample) -> float:
    """The geometric mean of those of each map and lead time."""
    k, ranks = sample.rules.members + 1, sample.ranks
    bins = np.nan_to_num(ranks * k).astype(int)
    scores = np.where(np.isnan(ranks), np.nan, contrasts(k)[:, bins])
    maps = by_value(sample.setting.maps, least=0)
    shapes = np.hstack([patterns.mean(scores[..., places], axis=(1, 3)) for _, places in maps])
    return float(np.exp(patterns.mean(np.log(Model(k, k - 1).estimate(*shapes)[1]))))
