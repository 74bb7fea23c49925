"""Tallies of a block: how many members lie below, on and above each observation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided

from xr_rankhist._arrays.slabs import SLAB_CASES, Layout, Slab

MAX_MEMBERS = 2**21 - 1
# Forecast values in a slab that the kernels read in place, and in one that is copied.
_SLAB_VALUES = 2**23
_COPIED_SLAB_VALUES = 2**19


@dataclass(frozen=True)
class Rules:
    """The size of the whole ensemble, and which cases have a rank."""

    members: int
    skipna: bool
    drop_all_tied: bool

    @property
    def bits(self) -> int:
        """The width of each of a tally's three counts."""
        return 10 if self.members < 2**10 else 21

    @property
    def dtype(self) -> np.dtype:
        """The dtype of a tally."""
        return np.dtype(np.uint32 if self.bits == 10 else np.uint64)

    @property
    def arguments(self) -> tuple[int, int, bool]:
        """``bits``, ``fewest`` and ``drop_all_tied``, as the binning kernels take them."""
        return self.bits, 1 if self.skipna else max(self.members, 1), self.drop_all_tied


def comparison_dtype(forecast: np.dtype, obs: np.dtype) -> np.dtype:
    """Where the two sides meet: at the precision of the coarser float, so 0.1 ties with 0.1."""
    if any(side.kind == "f" and side.itemsize <= 4 for side in (forecast, obs)):
        return np.dtype(np.float32)
    common = np.result_type(forecast, obs)
    if common.kind in "iu" and common.itemsize == 8:
        return np.dtype(f"{common.kind}8")
    return np.dtype(np.float64 if common.itemsize > 2 else np.float32)


def read_tallies(
    values: np.ndarray, obs: np.ndarray | None, rules: Rules
) -> tuple[Layout, Callable[[Slab], np.ndarray]]:
    """The block's layout, and a function that gives the flat tallies of a slab.

    ``values`` is a forecast, or finished tallies if ``obs`` is None.
    """
    if obs is None:
        stored = Layout.of(values, values.ndim)
        return stored, lambda slab: stored.flat(values, slab, rules.dtype)

    ndim = obs.ndim
    dtype = comparison_dtype(values.dtype, obs.dtype)
    members = math.prod(values.shape[ndim:])
    in_place = values.dtype == dtype and _is_dense(values)
    budget = _SLAB_VALUES if in_place else _COPIED_SLAB_VALUES
    layout = Layout.of(values, ndim, min(SLAB_CASES, budget // max(members, 1)))
    axes = (*layout.order, *range(ndim, values.ndim))

    def read(slab: Slab) -> np.ndarray:
        forecast = values[slab].transpose(axes)
        if not in_place:
            with np.errstate(over="ignore"):
                forecast = forecast.astype(dtype, order="K")
        out = layout.buffer("tallies", slab, rules.dtype)
        out[...] = 0
        if forecast.size:
            _compare(forecast, layout.flat(obs, slab, dtype), ndim, rules, out)
        return out

    return layout, read


def tally_block(values: np.ndarray, obs: np.ndarray, *, rules: Rules) -> np.ndarray:
    """The tallies of some of the members, with the member axes kept at length 1."""
    layout, read = read_tallies(values, obs, rules)
    tallies = layout.fill(read, rules.dtype, threaded=False)
    return tallies.reshape(tallies.shape + (1,) * (values.ndim - obs.ndim))


def _is_dense(array: np.ndarray) -> bool:
    """Whether the array runs forwards through adjacent values along some axis."""
    strides = [step for size, step in zip(array.shape, array.strides, strict=True) if size > 1]
    whole = array.flags.aligned and all(step % array.itemsize == 0 for step in strides)
    return whole and (not strides or array.itemsize in strides)


def _compare(
    forecast: np.ndarray, obs: np.ndarray, ndim: int, rules: Rules, out: np.ndarray
) -> None:
    """Describe the slab's memory to the kernel that suits it, which adds tallies to ``out``."""
    from xr_rankhist._kernels import compare

    strides = [stride // forecast.itemsize for stride in forecast.strides]
    axes = list(zip(forecast.shape, strides, strict=True))
    cases = [(size, step) for size, step in axes[:ndim] if size > 1]
    members = sorted(((size, step) for size, step in axes[ndim:] if size > 1), key=lambda a: -a[1])

    lowest = forecast[tuple(slice(None, None, -1 if step < 0 else 1) for step in strides)]
    span = 1 + sum((size - 1) * abs(step) for size, step in axes)
    memory = as_strided(lowest, (span,), (forecast.itemsize,), writeable=False)
    origin = sum((1 - size) * step for size, step in axes if step < 0)

    other_members, adjacent = _split_run(members, 1)
    if adjacent > 1:
        step = cases[-1][1] if cases else 0
        rows, width = _split_run(cases, step)
        starts = _offsets(rows) + origin
        for offset in _offsets(other_members):
            compare.tally_adjacent_members(
                memory, starts + offset, width, step, adjacent, obs, rules.bits, out
            )
    else:
        rows, width = _split_run(cases, 1)
        compare.tally_adjacent_cases(
            memory, _offsets(rows) + origin, width, _offsets(members), obs, rules.bits, out
        )


def _split_run(axes: list[tuple[int, int]], step: int) -> tuple[list[tuple[int, int]], int]:
    """Merge the last (size, step) axes into one even run; give the rest, and its length."""
    length = 1
    while axes and axes[-1][1] == length * step:
        length *= axes[-1][0]
        axes = axes[:-1]
    return axes, length


def _offsets(axes: Sequence[tuple[int, int]]) -> np.ndarray:
    """The memory offset of each element of a grid of (size, step) axes."""
    offsets = np.zeros(1, np.int64)
    for size, step in axes:
        offsets = np.add.outer(offsets, np.arange(size) * step).reshape(-1)
    return offsets
