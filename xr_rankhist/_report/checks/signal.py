"""An ensemble mean that varies too little or too much, which a flat histogram can hide."""

from xr_rankhist._messages import Look, Message
from xr_rankhist._report.checks import conditional
from xr_rankhist._report.checks.sample import Cause, Sample

# The least correlations that count. The second is larger, since the mean of few members also
# varies by chance, and an ensemble that is drawn in towards it keeps that.
_TOO_WEAK, _TOO_STRONG = 0.08, -0.2


def check(sample: Sample) -> Cause | None:
    """Say whether the observations go beyond the ensemble's high and low means, or fall short."""
    if sample.rules.members < 3:
        return None
    if (correlation := conditional.correlation(sample, False, (_TOO_STRONG, _TOO_WEAK))) is None:
        return None
    weak = correlation > 0
    cause = (
        f"The ensemble mean varies too {'little' if weak else 'much'}: the higher it is, the "
        f"{'higher' if weak else 'lower'} the observation ranks. Their correlation is "
        f"{correlation:+.2f} and should be 0. Correct the mean, and only then the spread."
    )
    return Cause(Message(cause, Look("To see it, give {}.", by="ensemble_mean")), sample)
