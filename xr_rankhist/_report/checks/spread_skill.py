"""A spread that says too little, or too much, about the error, which a flat histogram can hide."""

from xr_rankhist._messages import Look, Message
from xr_rankhist._report.checks import conditional
from xr_rankhist._report.checks.sample import Cause, Sample

# The least correlation that counts.
_LEAST = 0.08


def check(sample: Sample) -> Cause | None:
    """Say whether the cases of small spread have another histogram than those of large spread."""
    if sample.rules.members < 4:
        return None
    if (correlation := conditional.correlation(sample, True, (-_LEAST, _LEAST))) is None:
        return None
    more, outer = ("more", "small") if correlation < 0 else ("less", "large")
    cause = (
        f"The spread varies {more} than the error does: the observation lies in the outer ranks "
        f"most often where the spread is {outer}. Their correlation is {correlation:+.2f} and "
        "should be 0, so one factor for the spread would not suit all cases."
    )
    return Cause(Message(cause, Look("To see it, give {}.", by="ensemble_spread")), sample)
