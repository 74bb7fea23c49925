"""Tallies of a block: how many members lie below, on and above each observation."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from xr_rankhist import _kernels
from xr_rankhist._arrays.slabs import Layout, Slab, flat_memory, is_dense, offsets, split_run
from xr_rankhist._limits import MAX_MEMBERS

# Forecast values in a slab that the kernels read in place, and in one that is copied.
_SLAB_VALUES = 2**23
_COPIED_SLAB_VALUES = 2**19
# Within this share of a step, a value lies on it. Packing and single precision move it by less.
_ON_STEP = 0.01
# Up to this many ranks, float32 finds the bin of a rank exactly.
_MOST_PLAIN = 2**11

Reader = tuple[Layout, Callable[[Slab], np.ndarray]]


@dataclass(frozen=True)
class Rules:
    """The size of the whole ensemble, which cases have a rank, and how values are read.

    With a ``resolution``, kernels compare in its steps, where rounded values are exact.
    A tally stands for the interval of [0, 1] that the case's ranks cover. Other kinds of forecast
    override how that is read and drawn from, and no later step knows of them.
    """

    members: int
    skipna: bool
    drop_all_tied: bool
    wet_threshold: float | None = None
    resolution: float | None = None
    # Only anomalies heed these.
    bounds: tuple[float, float] | None = None

    @property
    def ranks(self) -> int:
        """The number of bins in which the tests count."""
        return self.members + 1

    @property
    def ensemble_size(self) -> int | None:
        """The members; None for a forecast that has none."""
        return self.members

    @contextlib.contextmanager
    def reading(self, values: np.ndarray, obs: np.ndarray, whole: bool) -> Iterator[Reader]:
        """The layout of a forecast, and a function that gives the flat tallies of a slab."""
        common = float_comparison_dtype if self.changes_values else comparison_dtype
        dtype = common(values.dtype, obs.dtype)
        layout, take = slabs_of(values, obs.ndim, dtype, whole)

        def read(slab: Slab) -> np.ndarray:
            if dtype.kind == "f" and not self.changes_values:
                sides = layout.view(values, slab), layout.view(obs, slab)
                if any(map(_beyond_floats, sides)):
                    return _compare_exactly(*sides, self)
            out, forecast = layout.buffer("tallies", slab, self.dtype), take(slab)
            out[...] = 0
            if forecast.size:
                _compare(
                    forecast, self.observed(layout.flat(obs, slab, dtype)), obs.ndim, self, out
                )
            return out

        yield layout, read

    def transform(self, tallies: np.ndarray, keys: np.ndarray, out: np.ndarray) -> None:
        """Put the transformed ranks in ``out``."""
        _kernels.binning.rank(tallies, self.arguments, keys, True, out)

    def bin(
        self, tallies: np.ndarray, keys: Callable[[], np.ndarray], k: int, out: np.ndarray
    ) -> None:
        """Only the cases that need a draw get one, unless so many do that vectors are faster."""
        kernels, ranks, left = _kernels.binning, self.ranks, len(out)
        if k == ranks <= _MOST_PLAIN or 2 * k < ranks <= _MOST_PLAIN:
            left = kernels.plain_bins(tallies, self.bits, self.members, k, out)
        if left:
            draw = kernels.open_bins if 2 * left < len(out) else kernels.random_bins
            draw(tallies, self.arguments, keys(), k, out)

    def add_expected(self, tallies: np.ndarray, k: int, *rest: Any) -> None:
        """Add the expectation over the draws to the counts; see ``binning.count_expected``."""
        _kernels.binning.count_expected(tallies, self.arguments, k, *rest)

    @property
    def bits(self) -> int:
        """The width of each of a tally's three counts."""
        return 10 if self.members < 2**10 else MAX_MEMBERS.bit_length()

    @property
    def dtype(self) -> np.dtype:
        """The dtype of a tally."""
        return np.dtype(np.uint32 if self.bits == 10 else np.uint64)

    @property
    def arguments(self) -> tuple[int, int, bool]:
        """``bits``, ``fewest`` and ``drop_all_tied``, as the binning kernels take them."""
        return self.bits, 1 if self.skipna else max(self.members, 1), self.drop_all_tied

    @property
    def changes_values(self) -> bool:
        """Whether values are rounded or dried before they are compared."""
        return self.wet_threshold is not None or self.resolution is not None

    def gauge(self, dtype: np.dtype) -> tuple[Any, Any]:
        """``scale`` and ``dry`` in the dtype of the values, as the comparing kernels take them."""
        scale, dry = None, self.wet_threshold
        if self.resolution is not None:
            scale = dtype.type(1 / self.resolution)
            dry = dry and max(dry / self.resolution - _ON_STEP, 0)
        return scale, None if dry is None else dtype.type(dry)

    def limits(self, dtype: np.dtype) -> tuple[Any, Any, Any] | None:
        """The ``bounds`` on the scale of the ``gauge``, and infinity, all in one dtype."""
        if self.bounds is None:
            return None
        low, high = self.bounds
        if self.resolution is not None:
            low, high = low / self.resolution + _ON_STEP, high / self.resolution - _ON_STEP
        return dtype.type(low), dtype.type(high), dtype.type(np.inf)

    def observed(self, values: np.ndarray) -> np.ndarray:
        """Put a float buffer of observations on the scale of the ``gauge``."""
        scale, dry = self.gauge(values.dtype)
        if scale is not None:
            _kernels.compare.count_steps(values.reshape(-1), scale, values.dtype.type(_ON_STEP))
        if dry is not None:
            np.maximum(values, 0, out=values)
            values *= values >= dry  # no branch for each value, and NaN stays
        return values


def comparison_dtype(forecast: np.dtype, obs: np.dtype) -> np.dtype:
    """The dtype in which two sides are compared: the coarser float, so 0.1 ties with 0.1.

    Integers are exact, and so never rounded to a float32 on the other side.
    """
    if forecast.kind == obs.kind == "f" and min(forecast.itemsize, obs.itemsize) <= 4:
        return np.dtype(np.float32)
    common = np.result_type(forecast, obs)
    if common.kind in "iu" and common.itemsize == 8:
        return np.dtype(f"{common.kind}8")
    return np.result_type(common, np.float32)


def float_comparison_dtype(forecast: np.dtype, obs: np.dtype) -> np.dtype:
    """The dtype in which two sides are compared if they are adjusted first."""
    return np.result_type(comparison_dtype(forecast, obs), np.float32)


@contextlib.contextmanager
def read_tallies(
    values: np.ndarray, obs: np.ndarray | None, rules: Rules, whole: bool
) -> Iterator[Reader]:
    """The block's layout, and a function that gives the flat tallies of a slab.

    ``values`` is a forecast, or finished tallies if ``obs`` is None. A dask chunk is not ``whole``.
    """
    if obs is None:
        stored = Layout.of(values, values.ndim, whole=whole)
        yield stored, lambda slab: stored.flat(values, slab, rules.dtype)
        return
    with rules.reading(values, obs, whole) as found:
        yield found


def slabs_of(values: np.ndarray, ndim: int, dtype: np.dtype, whole: bool) -> Reader:
    """The layout, and a function that gives a slab in ``dtype``, with its cases in memory order."""
    in_place = values.dtype == dtype and is_dense(values)
    budget = _SLAB_VALUES if in_place else _COPIED_SLAB_VALUES
    layout = Layout.of(values, ndim, budget // max(math.prod(values.shape[ndim:]), 1), whole)

    def take(slab: Slab) -> np.ndarray:
        with np.errstate(over="ignore"):
            piece = values[slab].transpose(*layout.order, *range(ndim, values.ndim))
            return piece if in_place else piece.astype(dtype, order="K")

    return layout, take


def tally_block(values: np.ndarray, obs: np.ndarray, *, rules: Rules) -> np.ndarray:
    """The tallies of some of the members, with the member axes kept at length 1."""
    with read_tallies(values, obs, rules, whole=False) as (layout, read):
        tallies = layout.fill(read, rules.dtype, threaded=False)
    return tallies.reshape(tallies.shape + (1,) * (values.ndim - obs.ndim))


def _beyond_floats(values: np.ndarray) -> bool:
    """Whether these are integers that float64 would round."""
    wide = values.dtype.kind in "iu" and values.itemsize == 8 and values.size > 0
    return wide and max(-int(values.min()), int(values.max())) > 2**53


def _compare_exactly(forecast: np.ndarray, obs: np.ndarray, rules: Rules) -> np.ndarray:
    """Flat tallies by way of Python's numbers, which are slow but never round."""
    members = forecast.reshape(*forecast.shape[: obs.ndim], -1).astype(object)
    observed = obs.astype(object)[..., None]
    with np.errstate(invalid="ignore"):
        orders = members < observed, members == observed, members > observed
    tallies = sum(order.sum(-1) << place * rules.bits for place, order in enumerate(orders))
    return np.ravel(tallies).astype(rules.dtype)


def _compare(
    forecast: np.ndarray, obs: np.ndarray, ndim: int, rules: Rules, out: np.ndarray
) -> None:
    """Describe the slab's memory to the kernel that suits it, which adds tallies to ``out``."""
    memory, origin, axes = flat_memory(forecast)
    cases = [(size, step) for size, step in axes[:ndim] if size > 1]
    members = sorted(((size, step) for size, step in axes[ndim:] if size > 1), key=lambda a: -a[1])
    rest = obs, rules.gauge(obs.dtype), rules.bits, out

    other_members, adjacent = split_run(members, 1)
    if adjacent > 1:
        step = cases[-1][1] if cases else 0
        rows, width = split_run(cases, step)
        tally, begins = _kernels.compare.tally_adjacent_members, offsets(rows) + origin
        for offset in offsets(other_members):
            tally(memory, begins + offset, width, step, adjacent, *rest)
    else:
        rows, width = split_run(cases, 1)
        begins = offsets(rows) + origin
        _kernels.compare.tally_adjacent_cases(memory, begins, width, offsets(members), *rest)
