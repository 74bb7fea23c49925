"""A U from biases that differ between places or seasons, and are pooled in one histogram."""

import numpy as np

from xr_rankhist._arrays.rows import by_value
from xr_rankhist._grouping.climatology import Climatology
from xr_rankhist._messages import Advice, Message
from xr_rankhist._report.checks.sample import Cause, Sample
from xr_rankhist._stats import patterns
from xr_rankhist._stats.covariance import contrasts
from xr_rankhist._stats.effects import Model

_LEVEL = 0.005
# The least variance of the biases, over that of the errors, and the least gain in the spread ratio.
_SHARE, _GAIN = 0.06, 1.03


def check(sample: Sample) -> Cause | None:
    """Name the anomalies that take the biases out, if the spread then looks wider."""
    setting, used, cured = sample.setting, sample.climatology, sample
    for groups in setting.seasons, setting.months:
        if (
            groups is not None
            and _is_finer(groups, cured.climatology)
            and _is_biased(cured, groups)
        ):
            unbiased = cured if cured.climatology else cured.without_bias
            cured = cured if unbiased is None else unbiased.but(climatology=groups)
    if cured is sample or (groups := cured.climatology) is None:
        return None
    before, after = _spread_ratio(sample), _spread_ratio(cured)
    if not after > max(before * _GAIN, before + 0.02):
        return None
    by_place, by_season = setting.maps.size > setting.maps.max() + 1, groups.codes.values.max() > 0
    between = ["place"] * bool(by_place and not used) + ["season"] * bool(by_season)
    cause = (
        f"The bias depends on the {' or the '.join(between) or 'case'}. Pooled biases look like "
        f"too little spread: {'over the whole field, ' * bool(by_place)}the spread ratio is "
        f"{before:.2f} with them and {after:.2f} without."
    )
    advice: dict[str, bool | str] = {} if used else {"anomalies": sample.anomaly_advice}
    if used or groups is setting.months:
        advice["climatology"] = groups.description
    return Cause(Message(cause, Advice("To judge the spread alone, give {}.", **advice)), cured)


def _is_finer(groups: Climatology, used: Climatology | None) -> bool:
    """Whether they are more than those in use, and take no trends away from those."""
    if used is None:
        return True
    return used.times is None and np.unique(groups.codes).size > np.unique(used.codes).size


def _is_biased(sample: Sample, groups: Climatology) -> bool:
    """Whether the places have mean ranks of their own in the groups, beside that of their map."""
    scores = patterns.slope(sample.ranks)
    for _, places in by_value(sample.setting.maps, least=0):
        scores[..., places] -= patterns.mean(scores[..., places], axis=(0, 2))[:, None]
    found = patterns.pattern_test(
        sample.tested(scores), groups.codes.values, None, sample.setting.places, sample.lead_steps
    )
    return found.share > _SHARE and found.pvalue < _LEVEL


def _spread_ratio(sample: Sample) -> float:
    """The geometric mean of those of each map and lead time."""
    k, ranks = sample.rules.members + 1, sample.ranks
    bins = np.nan_to_num(ranks * k).astype(int)
    scores = np.where(np.isnan(ranks), np.nan, contrasts(k)[:, bins])
    maps = by_value(sample.setting.maps, least=0)
    shapes = np.hstack([patterns.mean(scores[..., places], axis=(1, 3)) for _, places in maps])
    return float(np.exp(patterns.mean(np.log(Model(k, k - 1).estimate(*shapes)[1]))))
