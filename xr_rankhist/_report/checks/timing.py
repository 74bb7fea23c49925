"""Observations that are one or two steps off.

A good forecast resembles the past, so it is not enough that it fits an earlier observation better
than its own. Across lead times, a crossed pair must beat both of the straight pairs that it is made
of. With one lead time, the shift must be the best of its neighbours, and suit the spread.
"""

from collections.abc import Iterator

import numpy as np

from xr_rankhist._cf.time.calendars import MEAN_MONTH, Length
from xr_rankhist._messages import Advice, Message, counted
from xr_rankhist._report.checks.sample import Cause, Sample
from xr_rankhist._stats import patterns

SHIFTS = (-3, -2, -1, 1, 2, 3)
_FARTHEST = 2
_LEVEL, _RATIO = 0.001, 0.9
# An ensemble that only repeats an earlier observation is far wider than its distance from that.
_WIDEST = 1.6

# The errors under a shift, and those of each pairing that it must beat.
Trial = tuple[np.ndarray, list[np.ndarray]]


def check(sample: Sample) -> Cause | None:
    """Name the shift that lowers the error of the ensemble mean most, if any does so clearly."""
    setting, found = sample.setting, []
    across = sample.obs.shape[1] > 1
    lead_steps = int(setting.lead_steps[: setting.even_leads].min())
    for steps, (errors, rivals) in (_across_leads if across else _along_inits)(sample):
        ratios = [_ratio(errors, rival, setting.places, lead_steps) for rival in rivals]
        if max(ratios) < _RATIO:
            found.append((ratios[0], steps))
    if not found:
        return None
    ratio, steps = min(found)
    shift = _in_words(abs(steps), np.nan if setting.step is None else setting.step.seconds)
    cause = (
        f"The forecast fits the observations of {shift} {'later' if steps > 0 else 'earlier'} "
        f"better than its own: the error of the ensemble mean falls by {1 - ratio:.0%}. The times "
        "of one side are probably off, and then no verdict holds."
    )
    if setting.step is None or steps not in setting.step.advice:
        return Cause(Message(cause, "Check how the observations were put on the forecast."), None)
    cure = Advice("Check the time stamps, or give {}.", obs_shift=setting.step.advice[steps])
    return Cause(Message(cause, cure), None)


def _across_leads(sample: Sample) -> Iterator[tuple[int, Trial]]:
    leads = sample.setting.even_leads
    mean, obs = sample.summary(sample.forecast[:, :leads]), sample.obs[:, :leads]
    straight = _errors(sample, mean, obs)
    for steps in (steps for steps in SHIFTS if abs(steps) <= min(_FARTHEST, leads - 1)):
        ours, theirs = slice(leads - abs(steps)), slice(abs(steps), None)
        ours, theirs = (ours, theirs) if steps > 0 else (theirs, ours)
        crossed = _errors(sample, mean[:, ours], obs[:, theirs])
        yield steps, (crossed, [straight[:, ours], straight[:, theirs]])


def _along_inits(sample: Sample) -> Iterator[tuple[int, Trial]]:
    shifted, mean = sample.shifted or _of_neighbours(sample), sample.summary(sample.forecast)
    if len(shifted) < len(SHIFTS):
        return
    straight = _errors(sample, mean, sample.obs)
    errors = {steps: _errors(sample, mean, obs) for steps, obs in shifted.items()}
    steps = min(errors, key=lambda steps: np.nan_to_num(patterns.mean(errors[steps]), nan=np.inf))
    if abs(steps) > _FARTHEST or (steps < 0 and _repeats_the_past(sample, mean, shifted[steps])):
        return
    yield steps, (errors[steps], [straight])


def _of_neighbours(sample: Sample) -> dict[int, np.ndarray]:
    """The observations of the initializations so many places on. A table has no one neighbour."""
    places, found = sample.setting.places, {}
    for steps in SHIFTS if np.diff(places).all() else ():
        at = np.searchsorted(places, places + steps).clip(max=places.size - 1)
        found[steps] = np.where(
            (places[at] == places + steps)[:, None, None], sample.obs[at], np.nan
        )
    return found


def _repeats_the_past(sample: Sample, mean: np.ndarray, past: np.ndarray) -> bool:
    """Whether the spread suits the observations as they are, or is far too wide for the past."""
    variance = patterns.mean(sample.summary(sample.forecast, spread=True) ** 2)
    noise = variance / sample.rules.members
    if patterns.mean(sample.centred(mean - sample.obs) ** 2) < 1.2 * (variance + noise):
        return True
    ours, theirs = sample.centred(mean + 0 * past), sample.centred(past + 0 * mean)
    explained = patterns.mean(ours * theirs) ** 2 / max(patterns.mean(ours**2) - noise, 0)
    return not _WIDEST**2 * (patterns.mean(theirs**2) - explained) > variance


def _errors(sample: Sample, mean: np.ndarray, obs: np.ndarray) -> np.ndarray:
    """Their sizes, less the bias."""
    return np.abs(sample.centred(mean - obs))


def _ratio(errors: np.ndarray, rival: np.ndarray, places: np.ndarray, lead_steps: int) -> float:
    """The mean error over that of the rival, or 1 if chance could explain the difference."""
    gain = (rival - errors).reshape(len(errors), -1)
    ratio = 1 - patterns.mean(gain) / patterns.mean(rival + 0 * errors)
    return (
        ratio if ratio < _RATIO and patterns.mean_test(gain, places, lead_steps)[1] < _LEVEL else 1
    )


def _in_words(steps: int, seconds: float) -> str:
    if np.isnan(seconds):
        return counted(steps, "step")
    months = round(seconds / MEAN_MONTH) if seconds > 0.9 * MEAN_MONTH else 0
    return str((Length(months=months) if months else Length(seconds=round(seconds))).times(steps))
