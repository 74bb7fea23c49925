"""The values that the checks look at, and the ways of looking that several of them share."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from xr_rankhist._arrays import ensembles
from xr_rankhist._arrays.climatologies import AnomalyTallies
from xr_rankhist._arrays.hashing import grid_keys
from xr_rankhist._arrays.ranking import rank_block
from xr_rankhist._arrays.rows import by_value
from xr_rankhist._arrays.tallies import Rules
from xr_rankhist._grouping.climatology import FEWEST_YEARS, Climatology
from xr_rankhist._messages import Message, amount
from xr_rankhist._operations.options import Adjustments
from xr_rankhist._stats import patterns

# A lead time whose forecasts overlap leaves fewer independent initializations. With under this
# many it is left out, lest it weaken the tests of the others.
_FEWEST_SPANS = 12
# Values pile up at a bound if this share of them lies on it.
_PILE = 0.02
# Amounts that vary by more than this share of their mean are too skewed for differences.
_SKEWED = 0.4


class Step(NamedTuple):
    """From one lead time or observation to the next."""

    seconds: float
    # For each number of steps, the ``obs_shift`` that takes the observations so much later.
    advice: dict[int, int | str]


@dataclass(frozen=True)
class Setting:
    """What is known of a sample before its values are."""

    asked: Adjustments
    seed: int
    units: str
    is_precipitation: bool
    member_labels: list[str]
    # For each initialization its place and its time, in order, and the years that they span.
    places: np.ndarray
    times: np.ndarray
    years: float
    # The climatologies that anomalies have by default, if they can be taken.
    seasons: Climatology | None
    # Those split by month, if they are not yet and each month has enough initializations.
    months: Climatology | None
    # For each lead time, and for each place the map that it is part of.
    lead_steps: np.ndarray
    maps: np.ndarray
    # How many lead times follow each other evenly from the first.
    even_leads: int
    step: Step | None


@dataclass(frozen=True)
class Sample:
    """Floats on (init, lead, place), with the members last, and the options that rank them."""

    forecast: np.ndarray
    obs: np.ndarray
    # For a single lead time, the observations some steps later.
    shifted: dict[int, np.ndarray]
    setting: Setting
    rules: Rules
    anomalies: str | None
    climatology: Climatology | None

    def but(self, **changes: Any) -> Self:
        """The same values under other options, which may be those of the ``rules``."""
        own = {key: changes.pop(key) for key in vars(self.rules) if key in changes}
        return dataclasses.replace(self, rules=dataclasses.replace(self.rules, **own), **changes)

    @cached_property
    def has_cases(self) -> bool:
        """Whether any observation has a rank."""
        return bool(self.obs.size) and not np.isnan(self.ranks).all()

    @cached_property
    def ranks(self) -> np.ndarray:
        """The transformed rank of each case."""
        return self.ranks_among(self.forecast)

    def ranks_among(self, members: np.ndarray) -> np.ndarray:
        """The same among some of the members."""
        rules, source = dataclasses.replace(self.rules, members=members.shape[-1]), self.obs
        if self.climatology is not None:
            inits, ratio = self.climatology.inits, self.anomalies == "ratio"
            detrend = self.climatology.times is not None
            job = AnomalyTallies(3, (0,), ratio, inits.size, members.dtype, rules, detrend)
            members = job.whole(inits, members, source, threaded=False)[..., 0]
        cases = np.arange(source.size).reshape(source.shape)
        keys = grid_keys(self.setting.seed, "checks", case=cases)
        obs = source if self.climatology is None else None
        return rank_block(members, obs, keys, rules=rules, transformed=True, threaded=False)

    def summary(self, members: np.ndarray, spread: bool = False) -> np.ndarray:
        """The mean or the standard deviation of each case's members."""
        return ensembles.summary_block(members, ndim=3, spread=spread, threaded=False)

    @cached_property
    def lead_steps(self) -> int:
        """The overlap of the lead times that the tests use."""
        steps = self.setting.lead_steps
        return int(steps[steps <= max(steps.min(), len(self.obs) / _FEWEST_SPANS)].max())

    def tested(self, scores: np.ndarray) -> np.ndarray:
        """Those of the lead times that the tests use, on (init, case, ...)."""
        used = scores[:, self.setting.lead_steps <= self.lead_steps]
        return used.reshape(len(used), -1, *used.shape[3:])

    def mean_test(self, scores: np.ndarray) -> tuple[float, float]:
        """The mean of a score for each case, and the p-value of that being 0."""
        return patterns.mean_test(self.tested(scores), self.setting.places, self.lead_steps)

    @property
    def groups(self) -> np.ndarray:
        """The climatology of each initialization: that in use, or else the usual one."""
        groups = self.climatology or self.setting.seasons
        return np.zeros(len(self.obs), int) if groups is None else groups.codes.values

    def centred(self, values: np.ndarray) -> np.ndarray:
        """Less the mean of each place, lead time and climatology."""
        out = np.full(values.shape, np.nan)
        for _, inits in by_value(self.groups, least=0):
            out[inits] = (own := values[inits]) - patterns.mean(own, axis=0)
        return out

    @cached_property
    def piles(self) -> tuple[float | None, float | None]:
        """The least and the greatest observation, if both sides pile up there."""
        known = self.obs[np.isfinite(self.obs)]
        if not known.size or known.min() == known.max():
            return None, None

        def piled(end: int, bound: float) -> float | None:
            ends = (bound, None) if end == 0 else (None, bound)
            if self._on(known, ends).sum() < max(_PILE * known.size, 3):
                return None
            on, beyond = self._on(self.forecast, ends), self._on(self.forecast, ends, -1)
            piles = on.sum() - beyond.sum() >= max(_PILE * np.isfinite(self.forecast).sum(), 3)
            return bound if piles else None

        # By way of text, so that a float32 0.1 stays 0.1.
        return piled(0, float(str(known.min()))), piled(1, float(str(known.max())))

    def on_a_pile(self, values: np.ndarray) -> np.ndarray:
        """Whether values lie on one of the ``piles``, once they are rounded and dried."""
        return self._on(values, self.piles)

    def _on(self, values: np.ndarray, ends: tuple[Any, Any], side: int = 1) -> np.ndarray:
        """On or beyond the ends or, with ``side`` -1, beyond them in spite of rounding."""
        (low, high), found = ends, np.zeros(values.shape, bool)
        slack, dry = (self.rules.resolution or 0) / 2, self.rules.wet_threshold
        if low is not None and dry is not None and low <= dry:
            found |= side > 0 and values <= max(dry - slack, slack)
        elif low is not None:
            found |= values <= low + slack if side > 0 else values < low - slack
        if high is not None:
            found |= values >= high - slack if side > 0 else values > high + slack
        return found

    @cached_property
    def kind(self) -> str:
        """The kind of anomalies that suits the values."""
        if self.setting.is_precipitation:
            return "ratio"
        if self.rules.wet_threshold is None and ((self.obs < 0).any() or (self.forecast < 0).any()):
            return "difference"
        variation = np.sqrt(patterns.mean(self.centred(self.obs) ** 2)) / patterns.mean(self.obs)
        return "ratio" if variation > _SKEWED and self.piles[1] is None else "difference"

    @cached_property
    def without_bias(self) -> Self | None:
        """Under the anomalies that suit the values; None with too few years."""
        groups = self.climatology or self.setting.seasons
        if self.anomalies == self.kind or (groups is not None and groups.times is not None):
            return self
        if groups is None or groups.usual_size < FEWEST_YEARS:
            return None
        dry = self.rules.wet_threshold or (0 if self.kind == "ratio" else self.rules.wet_threshold)
        return self.but(anomalies=self.kind, climatology=groups, wet_threshold=dry).within_piles()

    def within_piles(self) -> Self:
        """With the ``piles`` as bounds, if there are any."""
        low, high = self.piles
        ends = -np.inf if low is None else low, np.inf if high is None else high
        return self if low is high is None else self.but(bounds=ends)

    @property
    def anomaly_advice(self) -> bool | str:
        """The value of ``anomalies`` that gives this ``kind`` in a report."""
        return (self.kind == "ratio") == self.setting.is_precipitation or self.kind

    @cached_property
    def thirds(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each third of the members in turn, with the observation's ranks among the others."""
        turns, size = [], self.rules.members
        for turn in range(min(3, size)):
            order = np.roll(np.arange(size), -turn)
            describing = self.forecast.take(order[ensembles.DESCRIBING], axis=-1)
            ranks = self.ranks_among(self.forecast.take(order[ensembles.ranking(size)], axis=-1))
            if any(end is not None for end in self.piles):  # ties would hide any shape
                ranks[self.on_a_pile(describing).any(axis=-1)] = np.nan
            turns.append((describing, ranks))
        return turns

    def amount(self, value: float) -> str:
        """A value with the forecast's units."""
        return amount(value, self.setting.units)


class Cause(NamedTuple):
    """What a check saw, and the sample without it; None if no later check would make sense."""

    message: Message
    cured: Sample | None
