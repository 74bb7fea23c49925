"""Name the causes of a bent histogram, and what a flat one hides.

Each check is a module with ``check(sample)``, which gives a ``Cause`` or None. A cause comes with
the sample as its cure leaves it. The later checks see that one, so that one fault gets one name.
"""

from collections.abc import Iterator

import numpy as np

from xr_rankhist._messages import Message
from xr_rankhist._report.checks import (
    bounds,
    local_bias,
    members,
    resolution,
    signal,
    spread_skill,
    timing,
    trend,
)
from xr_rankhist._report.checks.sample import Sample

CHECKS = {
    module.__name__.rpartition(".")[2]: module.check
    for module in (members, timing, resolution, bounds, local_bias, trend, signal, spread_skill)
}


def causes(sample: Sample) -> Iterator[tuple[str, Message]]:
    """The name and the message of each check that finds something."""
    for name, check in CHECKS.items():
        with np.errstate(all="ignore"):
            cause = check(sample) if sample.has_cases else None
        if cause is not None:
            yield name, cause.message
            if cause.cured is None:
                return
            sample = cause.cured
