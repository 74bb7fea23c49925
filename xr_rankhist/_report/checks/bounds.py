"""Anomalies of values that pile up at a bound, as ice cover and humidity do.

Values that are equal on the bound get different anomalies, in the same order at each
initialization. Their ranks then repeat, and a place looks miscalibrated by chance.
"""

import numpy as np

from xr_rankhist._messages import Advice, Message
from xr_rankhist._report.checks.sample import Cause, Sample
from xr_rankhist._stats import patterns

# It matters where so many of a place's members tie with the observation, in so many of the places.
_TIED, _PLACES = 0.1, 0.02


def check(sample: Sample) -> Cause | None:
    """Name the bounds on which anomalies untie the two sides."""
    if sample.anomalies is None:
        return None
    low, high = sample.piles
    heeded = sample.rules.bounds or (-np.inf, np.inf)
    # Ratios leave 0 where it is.
    loose_low = (
        low is not None and low > heeded[0] and not (sample.anomalies == "ratio" and not low)
    )
    loose_high = high is not None and high < heeded[1]
    if not (loose_low or loose_high):
        return None
    observed = np.where(np.isfinite(sample.obs), sample.on_a_pile(sample.obs), np.nan)
    tied = patterns.mean(observed * sample.on_a_pile(sample.forecast).mean(axis=-1), axis=0)
    if ((tied > _TIED) & (tied < 1)).sum() < max(_PLACES * np.isfinite(tied).sum(), 1):
        return None
    given = [end if np.isfinite(end) else None for end in heeded]
    ends = tuple(
        own if own is not None else end for own, end in zip((low, high), given, strict=True)
    )
    where = " or ".join(sample.amount(end) for end in (low, high) if end is not None)
    cause = (
        f"{patterns.mean(observed):.0%} of the observations are exactly {where}, and many members "
        "too. Anomalies move those values apart, so that calibrated places get flagged."
    )
    cures = [Advice("Give {}.", bounds=ends)]
    if low == 0 and high is None:
        cures.append(Advice("For amounts such as rain, {} is better still.", anomalies="ratio"))
    return Cause(Message(cause, *cures), sample.within_piles())
