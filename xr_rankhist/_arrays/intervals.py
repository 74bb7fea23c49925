"""The rules of forecasts without members, which give each case its interval of [0, 1] directly."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from xr_rankhist import _kernels
from xr_rankhist._arrays.ranking import float_dtype
from xr_rankhist._arrays.slabs import Layout, Slab, flat_memory, offsets, split_run
from xr_rankhist._arrays.tallies import Reader, Rules, float_comparison_dtype, slabs_of
from xr_rankhist._messages import InputError, InPython, RankHistWarning, warn

# The tests count in so many bins, whose edges suit the usual levels.
BINS = 20
# Levels cut [0, 1] evenly if no part is off by more than this share, as with 0.33 and 0.67.
EVEN = 0.05
# Probabilities that were rounded to two decimals add up to 1 within this, or this for each.
_SLACK, _SLACK_OF_EACH = 0.0201, 0.00501
# Single precision leaves a value that should be 0 or 1 within this of it.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Intervals(Rules):
    """What the kinds share. Their tallies are the intervals of ``_kernels.intervals``."""

    @property
    def ranks(self) -> int:
        """The number of bins in which the tests count."""
        return BINS

    @property
    def ensemble_size(self) -> None:
        """There are no members."""

    @property
    def dtype(self) -> np.dtype:
        """That of an interval."""
        return np.dtype(np.uint64)

    def transform(self, tallies: np.ndarray, keys: np.ndarray, out: np.ndarray) -> None:
        """Put the transformed ranks in ``out``."""
        _kernels.intervals.transform(_kernels.intervals.settled(tallies, keys), keys, out)

    def bin(
        self, tallies: np.ndarray, keys: Callable[[], np.ndarray], k: int, out: np.ndarray
    ) -> None:
        """No draw is made where each interval lies within a bin."""
        if _kernels.intervals.plain_bins(tallies, k, out):
            own = keys()
            _kernels.intervals.open_bins(_kernels.intervals.settled(tallies, own), own, k, out)

    def add_expected(self, tallies: np.ndarray, k: int, *rest: Any) -> None:
        """Add the expectation over the draws to the counts."""
        _kernels.intervals.count_expected(tallies, k, *rest)


@dataclass(frozen=True)
class Quantiles(Intervals):
    """Between the levels whose quantiles bracket the observation."""

    levels: tuple[float, ...] = ()
    # False if the caller counts the crossings itself.
    tells_of_crossings: bool = True

    @property
    def ranks(self) -> int:
        """One for each rank, if the levels cut [0, 1] evenly as members do."""
        return self.members + 1 if unevenness(np.array(self.levels)) <= EVEN else BINS

    @contextlib.contextmanager
    def reading(self, values: np.ndarray, obs: np.ndarray, whole: bool) -> Iterator[Reader]:
        """The layout, and a function that gives the flat intervals of a slab."""
        dtype = float_comparison_dtype(values.dtype, obs.dtype)
        layout, take = slabs_of(values, obs.ndim, dtype, whole)
        (order, levels), crossings = self._for_kernels(dtype), []

        def read(slab: Slab) -> np.ndarray:
            out = layout.buffer("tallies", slab, self.dtype)
            observed = self.observed(layout.flat(obs, slab, dtype))
            crossings.append(_bracket(take(slab), order, observed, levels, out))
            return out

        yield layout, read
        if self.tells_of_crossings:
            warn_of_crossings(sum(crossings), "" if whole else " of one chunk")

    def _for_kernels(self, dtype: np.dtype) -> tuple[np.ndarray, tuple]:
        """The positions of the levels that bound anything, as 0 and 1 do not, and their ends."""
        order, parts = np.argsort(self.levels), _kernels.intervals.PARTS
        levels = np.array(self.levels)[order]
        if unevenness(levels) < _ROUNDING * levels.size:
            levels = np.arange(1, levels.size + 1) / (levels.size + 1)
        inner = (levels > 0) & (levels < 1)
        above, below = (
            np.ceil(levels[inner] * parts),
            np.floor(np.append(levels[inner], 1) * parts) - 1,
        )
        ends = (end.clip(0, parts - 1).astype(np.uint32) for end in (above, below))
        return order[inner], (*ends, self.gauge(dtype), self.skipna, self.drop_all_tied)


def unevenness(levels: np.ndarray) -> float:
    """How far the most uneven part of [0, 1] between the levels is from its share."""
    return np.abs(np.diff(np.sort(levels), prepend=0, append=1) * (levels.size + 1) - 1).max()


def warn_of_crossings(cases: int, where: str = "") -> None:
    """Say in how many cases a higher level has a lower quantile, if any does."""
    if cases:
        cause = f"The quantiles cross in {cases:,} of the cases{where}, and were sorted there."
        warn(RankHistWarning, cause, "If that is most of them, check the labels of the levels.")


def _bracket(forecast: np.ndarray, order: np.ndarray, *rest: Any) -> int:
    """Describe the slab's memory to the kernel that suits it."""
    kernels, (memory, origin, axes) = _kernels.intervals, flat_memory(forecast)
    cases, (count, stride) = [axis for axis in axes[:-1] if axis[0] > 1], axes[-1]
    step = cases[-1][1] if cases else 1
    rows, width = split_run(cases, step)
    begins = offsets(rows) + origin
    if step == 1:
        return kernels.of_adjacent_cases(memory, begins, width, order * stride, *rest)
    if stride == 1 and min(count, width) >= _kernels.transposing.SIDE:
        return kernels.of_adjacent_quantiles(memory, begins, width, step, count, order, *rest)
    return _bracket(np.moveaxis(np.moveaxis(forecast, -1, 0).copy(), 0, -1), order, *rest)


@dataclass(frozen=True)
class Categories(Intervals):
    """Between the cumulative probabilities before and after the observed category."""

    @contextlib.contextmanager
    def reading(self, values: np.ndarray, obs: np.ndarray, whole: bool) -> Iterator[Reader]:
        """The layout, and a function that gives the flat intervals of a slab."""
        layout, take = slabs_of(values, obs.ndim, float_dtype(values.dtype), whole)
        slack = min(max(_SLACK, _SLACK_OF_EACH * self.members), 0.1)

        def read(slab: Slab) -> np.ndarray:
            out, places = layout.buffer("tallies", slab, self.dtype), layout.flat(obs, slab, float)
            chances = np.ascontiguousarray(np.moveaxis(take(slab), -1, 0)).reshape(self.members, -1)
            bad = _kernels.intervals.of_categories(chances, places, slack, self.drop_all_tied, out)
            if bad >= 0:
                raise _no_probabilities(chances[:, bad], places[bad])
            return out

        yield layout, read


def _no_probabilities(chances: np.ndarray, place: float) -> InputError:
    if place % 1:
        return InputError(
            "Observed categories were averaged, in time or in space. Give the observations the "
            "forecast's own times and places before you sort them into categories."
        )
    shown = ", ".join(f"{chance:g}" for chance in chances[:8])
    cause = f"These are no probabilities of categories: one case has {shown},"
    if chances.min() < 0:
        return InputError(cause, "and none may be negative.")
    rises = (np.diff(chances) >= 0).all() or (np.diff(chances) <= 0).all()
    cure = "If they are cumulative, take their differences." * bool(rises and chances.any())
    total = f"which add up to {chances.sum():g} and not to 1 or 100. Missing cases must be NaN."
    return InputError(cause, total, cure)


@dataclass(frozen=True)
class PitValues(Intervals):
    """The value itself."""

    @contextlib.contextmanager
    def reading(self, values: np.ndarray, obs: np.ndarray, whole: bool) -> Iterator[Reader]:
        """The layout, and a function that gives the flat intervals of a slab."""
        layout, dtype = Layout.of(values, values.ndim, whole=whole), float_dtype(values.dtype)

        def read(slab: Slab) -> np.ndarray:
            out, own = layout.buffer("tallies", slab, self.dtype), layout.flat(values, slab, dtype)
            _kernels.intervals.of_values(_within_unit(own), float(np.finfo(dtype).epsneg), out)
            return out

        yield layout, read


def _within_unit(values: np.ndarray) -> np.ndarray:
    """A sum, such as the distribution function of a mixture, may pass 1 in its last digit."""
    if np.fmin.reduce(values, initial=0) >= 0 and np.fmax.reduce(values, initial=0) <= 1:
        return values
    rounding = 2 * np.finfo(values.dtype).eps
    if (found := values[(values < -rounding) | (values > 1 + rounding)]).size:
        raise InputError(
            f"PIT values must lie in [0, 1]; found {found[0]!s}. Give the forecast's cumulative "
            "probability of each observation, as a fraction. A forecast needs its observations."
        )
    return values.clip(0, 1)


def randomize_block(
    upper: np.ndarray, lower: np.ndarray, *keys: np.ndarray, threaded: bool
) -> np.ndarray:
    """A uniform draw between the two PIT values of each case."""
    layout = Layout.of(upper, upper.ndim)

    def compute(slab: Slab) -> np.ndarray:
        low, high = (_within_unit(layout.flat(side, slab, np.float64)) for side in (lower, upper))
        if (swapped := low > high + _ROUNDING).any():
            raise InputError(
                f"lower must not exceed the PIT values; found {low[swapped][0]:g} against "
                f"{high[swapped][0]:g}.",
                InPython("Call upper.rankhist.randomize_pit(lower), with P(X <= obs) as upper."),
            )
        out = layout.buffer("ranks", slab, np.float64)
        _kernels.intervals.draw_between(low, high, layout.keys(keys, slab), out)
        return out

    return layout.fill(compute, np.float64, threaded)
