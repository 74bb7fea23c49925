"""Errors that drift over the years, so that early and late ranks lie at opposite ends."""

from dataclasses import replace

import numpy as np

from xr_rankhist._grouping.climatology import FEWEST_FOR_TREND
from xr_rankhist._messages import Advice, Message
from xr_rankhist._report.checks.sample import Cause, Sample
from xr_rankhist._stats import patterns

_LEVEL = 0.005
# The least variance of the trends over that of the errors: a drift of 0.85 standard deviations.
_SHARE = 0.06


def check(sample: Sample) -> Cause | None:
    """Name the drift of the ranks in time, which each place may have in its own direction."""
    setting = sample.setting
    if setting.asked.detrend or setting.years < FEWEST_FOR_TREND - 1.1:
        return None
    own = sample if sample.anomalies else sample.without_bias
    if own is None or own.climatology is None or own.climatology.usual_size < FEWEST_FOR_TREND:
        return None
    scores = own.tested(patterns.slope(own.ranks))
    found = patterns.pattern_test(scores, own.groups, setting.times, setting.places, own.lead_steps)
    if not (found.share > _SHARE and found.pvalue < _LEVEL):
        return None
    how = "drift away from"
    if abs(found.agreement) > 0.7:
        how = "rise against" if found.agreement > 0 else "fall against"
    span = "the initializations" if np.isnan(setting.years) else f"{setting.years + 1:.0f} years"
    drift = (12 * found.share) ** 0.5
    cause = (
        f"Over {span}, the observations {how} the forecast by about {drift:.1f} "
        "standard deviations of the error. That looks like too little spread."
    )
    if own.anomalies == "ratio":
        return Cause(Message(cause, "Verify the early and the late years apart."), None)
    advice = {} if setting.asked.anomalies else {"anomalies": own.anomaly_advice}
    cure = Advice("To judge the spread alone, give {}.", **advice, detrend=True)
    cured = own.but(climatology=replace(own.climatology, times=setting.times))
    return Cause(Message(cause, cure), cured)
