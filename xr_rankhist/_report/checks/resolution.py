"""Observations in steps that are coarse beside the spread, and drizzle against dry gauges."""

import numpy as np

from xr_rankhist._messages import Advice, Message
from xr_rankhist._report.checks.sample import Cause, Sample
from xr_rankhist._stats import patterns

_LEVEL = 0.01
# The least change of the slope or the convexity that counts: a spread that is off by some 3%.
_BEND = 0.03
# The least excess of dry observations over dry members, and how much a threshold must explain.
_DRY_GAP, _EXPLAINED = 0.03, 0.6
# Drizzle is at most this share of the usual wet observation, or the second if none is smaller.
# A narrow ensemble is seldom dry either, but its light amounts are larger.
_DRIZZLE, _UNMEASURED = 0.1, 0.3


def check(sample: Sample) -> Cause | None:
    """Name the step, the threshold or both that make the members comparable to the observations."""
    causes, advice, step = [], {}, _step(sample.obs)
    if step is not None and step > 1.5 * (sample.rules.resolution or 0):
        rounded = sample.but(resolution=step)
        if _is_bent(sample, rounded):
            gaps = np.abs(sample.forecast - sample.obs[..., None])
            near = ((gaps > 0) & (gaps < step / 2)).sum() / np.isfinite(gaps).sum()
            causes.append(
                f"The observations come in steps of {sample.amount(step)}, but the members do "
                f"not. {near:.0%} of them differ from the observation by under half a step."
            )
            sample, advice["resolution"] = rounded, step
    if drizzle := _drizzle(sample):
        threshold, dry_obs, dry_members = drizzle
        causes.append(
            f"{dry_obs:.0%} of the observations are dry, but only {dry_members:.0%} of the members"
            f"{', even then' * bool(causes)}: they drizzle less than {sample.amount(threshold)}."
        )
        sample, advice["wet_threshold"] = sample.but(wet_threshold=threshold), threshold
    if not causes:
        return None
    cure = Advice("That bends the histogram whatever the spread. Give {}.", **advice)
    return Cause(Message(*causes, cure), sample)


def _step(obs: np.ndarray) -> float | None:
    """The step of which nearly all gaps between the values of a place are multiples."""
    ordered = np.sort(np.where(np.isfinite(obs), obs, np.nan).reshape(-1, obs.shape[-1]), axis=0)
    gaps = np.diff(ordered.astype(np.float64), axis=0)
    gaps = gaps[gaps > 16 * np.spacing(np.abs(ordered[1:]))]
    if gaps.size < 3:
        return None
    step = np.quantile(gaps, 0.1, method="lower")
    step = np.mean(gaps[(gaps >= step) & (gaps < 1.3 * step)])
    near = gaps[gaps < 10.5 * step] / step
    if (np.abs(near - near.round()) < 0.1).mean() < 0.9 or (near.round() == 1).sum() < 3:
        return None
    # The plainest number that fits.
    return next(
        x for digits in range(1, 7) if abs((x := float(f"{step:.{digits}g}")) / step - 1) < 2e-3
    )


def _is_bent(sample: Sample, rounded: Sample) -> bool:
    """Whether rounding clearly moves the slope or the convexity."""
    shapes = patterns.slope, patterns.convexity
    tests = (sample.mean_test(shape(sample.ranks) - shape(rounded.ranks)) for shape in shapes)
    return any(abs(change) > _BEND and pvalue < _LEVEL for change, pvalue in tests)


def _drizzle(sample: Sample) -> tuple[float, float, float] | None:
    """The least threshold that evens the dry shares out, and those shares without it."""
    known = np.isfinite(sample.obs) & np.isfinite(sample.forecast).any(axis=-1)
    obs, now = sample.obs[known], sample.rules.wet_threshold
    if not (obs > 0).any() or not (obs <= (now or 0)).any() or (now is None and obs.min() < 0):
        return None
    slack, members = (sample.rules.resolution or 0) / 2, np.isfinite(sample.forecast).sum(axis=-1)

    def excess(threshold: float) -> np.ndarray:
        """For each case, whether the observation is dry, less the share of members that are."""
        least = max(threshold * (1 - 1e-4), 1e-30)
        dry = (sample.forecast < max(least - slack, slack, 1e-30)).sum(axis=-1) / members
        return np.where(known, (sample.obs < least) - dry, np.nan)

    gap, pvalue = sample.mean_test(before := excess(now or 0))
    if gap < _DRY_GAP or pvalue > _LEVEL / 5:
        return None
    wet = obs[obs > 0].astype(np.float64)
    most = np.clip(1.001 * wet.min(), _DRIZZLE * wet.mean(), _UNMEASURED * wet.mean())
    powers = np.floor(np.log10(most)) + np.arange(-3, 1)
    sizes = [float(f"{digit}e{power:.0f}") for power in powers for digit in (1, 2, 5)]
    sizes = [size for size in sizes if max(now or 0, 2 * slack) < size <= most]
    left = [abs(sample.mean_test(excess(size))[0]) for size in sizes]
    if not left or gap - min(left) < max(_EXPLAINED * gap, _DRY_GAP * _EXPLAINED):
        return None
    threshold = next(size for size, own in zip(sizes, left, strict=True) if own < min(left) + 0.005)
    dry = (obs < max((now or 0) * (1 - 1e-4), 1e-30)).mean()
    return threshold, dry, dry - patterns.mean(before)
