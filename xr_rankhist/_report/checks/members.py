"""Members that are not interchangeable: a repeated one, a control, or lagged ones."""

import itertools

import numpy as np
import pandas as pd
import scipy

from xr_rankhist._messages import Message
from xr_rankhist._report.checks.sample import Cause, Sample
from xr_rankhist._stats import patterns
from xr_rankhist._stats.covariance import Window

_LEVEL = 0.001
# The least slope or convexity of a member's ranks among the others that counts.
_UNLIKE = 0.2
# Two members are one if they agree in this share of at least so many cases that could differ.
_SAME, _FEWEST_CASES = 0.9, 10
_VALUES, _MOST_NAMED = 2**15, 3


def check(sample: Sample) -> Cause | None:
    """Name the members that repeat another, or else those that rank unlike the rest."""
    members, labels = sample.tested(sample.forecast), sample.setting.member_labels
    inits, cases, size = members.shape
    if size < 3:
        return None
    members = members[:, :: -(-inits * cases * size // _VALUES)]
    ranks = pd.DataFrame(members.reshape(-1, size)).rank(axis=1).to_numpy()
    # Cases in which most members tie, such as dry days, tell little.
    distinct = (np.diff(np.sort(ranks), axis=1) > 0).sum(axis=1)
    ranks = np.where(distinct[:, None] > distinct.max() / 3, ranks, np.nan)
    if repeats := _repeats(ranks[distinct > distinct.max() / 2][:200]):
        pairs = _some([f"{labels[later]} repeats {labels[first]}" for first, later in repeats])
        cause = f"Among the {size} members, {pairs}. A repeat leaves a gap in the histogram."
        return Cause(Message(cause, "Keep each member once."), None)

    shares = ((ranks - 0.5) / np.isfinite(ranks).sum(axis=1, keepdims=True)).reshape(members.shape)
    window = Window(sample.setting.places, sample.lead_steps)
    slope, convexity = (
        _unlike(shape(shares), window) for shape in (patterns.slope, patterns.convexity)
    )
    biased = np.abs(slope).max() > np.abs(convexity).max() / 1.3
    if not (slope.any() or convexity.any()) or (biased and sample.anomalies is not None):
        return None  # anomalies give each member its own climatology
    scores = slope if biased else convexity
    # Of two groups, the smaller lies farther from the whole.
    sides = [np.flatnonzero(sign * scores > 0) for sign in (-1, 1)]
    odd = max(sides, key=lambda side: np.abs(scores[side]).mean() if side.size else 0)
    high = scores[odd[0]] > 0
    half = (("middle", "outer"), ("lower", "upper"))[bool(biased)][bool(high)]
    far = shares - 0.5 if biased else np.abs(shares - 0.5) - 0.25
    inside = (1 + np.sign(far if high else -far)) / 2
    ours, theirs = map(patterns.mean, (inside[..., odd], np.delete(inside, odd, axis=-1)))
    who = f"{_some([labels[at] for at in odd])} {'lie' if odd.size > 1 else 'lies'}"
    cause = (
        f"Among the {size} members, {who} in the {half} half of the ensemble in {ours:.0%} of the "
        f"cases, and the others in {theirs:.0%}. A control or lagged members do that, but a rank "
        "histogram takes the members as interchangeable."
    )
    cure = "Verify the like members alone to see how much it matters."
    return Cause(Message(cause, cure), sample)


def _repeats(ranks: np.ndarray) -> list[tuple[int, int]]:
    """Each member that equals an earlier one, after that one."""
    # Copies have the same ranks, and so lie side by side in the order of any weighted mean of them.
    own = np.argsort(patterns.mean(ranks * np.arange(len(ranks))[:, None], axis=0), kind="stable")
    found = []
    for first, later in itertools.pairwise(own):
        gaps = ranks[:, first] - ranks[:, later]
        known = np.isfinite(gaps).sum()
        if known >= _FEWEST_CASES and (gaps == 0).sum() >= _SAME * known:
            found.append((int(min(first, later)), int(max(first, later))))
    return sorted(found)


def _unlike(scores: np.ndarray, window: Window) -> np.ndarray:
    """Each member's mean score on (init, case, member), or 0 where that is small or by chance.

    Interchangeable members vary alike, so all of them together give the variance.
    """
    scores = scores - patterns.mean(scores, axis=2)[..., None]
    known = np.isfinite(scores)
    sums, cases = np.where(known, scores, 0).sum(axis=1).T, known.sum(axis=1).T
    means = sums.sum(axis=1) / cases.sum(axis=1)
    rest, weights = np.nan_to_num(sums - means[:, None] * cases), cases.astype(float)
    overlap = (weights * window.around(weights)).sum(axis=1) / cases.sum(axis=1) ** 2
    # The members of a model run keep their places among each other from one date to the next.
    reach = patterns.persistence(rest.T, 1, len(rest) - 1)
    overlap = np.maximum(overlap, min(reach / rest.shape[1], 1))
    products = np.maximum(reach * (rest * rest).sum(), (rest * window.around(rest)).sum())
    each = products / (cases.sum(axis=1) * np.nan_to_num(1 - overlap)).sum()
    dof = (len(means) - 1) * (1 / patterns.mean(overlap) - 1)
    least = scipy.special.stdtrit(dof, 1 - _LEVEL / 4 / len(means)) * np.sqrt(
        each / cases.sum(axis=1)
    )
    return np.where(np.abs(means) > np.maximum(least, _UNLIKE), means, 0)


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
