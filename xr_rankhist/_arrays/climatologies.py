"""Tallies of anomalies, and anomalies themselves, for a block or for a series of blocks.

A block that has all initializations goes through ``whole``. Otherwise ``collect`` sums the blocks
of a series, ``finish`` turns those totals into a climatology, and ``apply`` uses it.
"""

import abc
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from xr_rankhist import _kernels
from xr_rankhist._arrays.counting import narrowest_counter
from xr_rankhist._arrays.tallies import Rules
from xr_rankhist._arrays.tiles import Patch, Tiling, Writer
from xr_rankhist._messages import Advice, InputError

KINDS = ("difference", "ratio")
# What a job knows of each initialization: its group (-1: none), and its time within [-1, 1].
INITS = np.dtype([("group", np.intp), ("time", np.float64)])


class Totals(NamedTuple):
    """Sums for each (member, cell); a single row stands for every member."""

    counts: np.ndarray
    sums: np.ndarray
    scales: np.ndarray | None
    # For trends, three more sums along a first axis.
    moments: np.ndarray | None

    def plus(self, other: Self) -> "Totals":
        """The totals of the initializations of both."""
        sums: Any = (None if a is None else a + b for a, b in zip(self, other, strict=True))
        return Totals(*sums)

    def packed(self) -> "Totals":
        """The same totals, as small as they can travel."""

        def pack(rows: Any) -> Any:
            same = rows is not None and all((row == rows[0]).all() for row in rows[1:])
            return rows[:1].copy() if same else rows

        return self._replace(counts=pack(self.counts), scales=pack(self.scales))


@dataclass(frozen=True)
class Job(abc.ABC):
    """Work on blocks of ``ndim`` axes of cases, whose initializations lie along ``axes``."""

    ndim: int
    axes: tuple[int, ...]
    ratio: bool
    inits: int
    # The dtype in which values are read.
    dtype: np.dtype

    def whole(self, inits: np.ndarray, values: np.ndarray, *obs: np.ndarray, threaded: bool) -> Any:
        """The result for a block that has all initializations, from one read of its memory."""
        tiling = Tiling.of(values, self.ndim, inits, self.axes, self.dtype, cells_as_stored=True)
        out = self._blank(values, tiling)
        tiling.run(lambda patches: self._series(tiling, patches, out, *obs), threaded)
        return out.reshape(out.shape + (1,) * (values.ndim - self.ndim))

    def collect(
        self, totals: dict[int, Totals], inits: np.ndarray, values: np.ndarray, obs: Any = None
    ) -> None:
        """Add a block to the totals of each of its groups."""
        tiling = Tiling.of(values, self.ndim, inits, self.axes, self.dtype, cells_as_stored=False)
        for group in tiling.groups.keys() - totals.keys():
            totals[group] = self._no_totals(tiling.members, math.prod(tiling.cells.shape))
        for patch in tiling.patches():
            _add(self._read(tiling, patch, obs), patch.first, totals[patch.group])

    def apply(
        self, finished: Mapping[int, Any], inits: np.ndarray, values: np.ndarray, obs: Any = None
    ) -> np.ndarray:
        """The result for a block, given the climatology of each of its groups."""
        tiling = Tiling.of(values, self.ndim, inits, self.axes, self.dtype, cells_as_stored=False)
        out = self._blank(values, tiling)
        for patch in tiling.patches():
            read = self._read(tiling, patch, obs)
            tiling.write(out, patch, self._writer(read, patch.first, finished[patch.group]))
        return out.reshape(out.shape + (1,) * (values.ndim - self.ndim))

    @property
    @abc.abstractmethod
    def nothing(self) -> np.generic:
        """The result for an initialization that is in no group, in the dtype of all results."""

    def finish(self, totals: Totals) -> Any:
        """The climatology, from the totals of all its initializations; by default, those."""
        return totals

    @abc.abstractmethod
    def _writer(self, read: tuple, first: int, climatology: Any) -> Writer:
        """What puts the results of a patch in their place, which holds zeros."""

    @property
    def _rules(self) -> tuple:
        """``gauge``, ``ratio``, ``slack``, ``bounds`` and ``worths``, as the kernels take them."""
        return (None, None), self.ratio, None, None, None

    def _read(self, tiling: Tiling, patch: Patch, obs: Any, tile: Any = None) -> tuple:
        """The kernels' first arguments: the tile, its observations and times, and the rules."""
        return tiling.tile(patch), None, None, self._rules

    def _series(
        self, tiling: Tiling, patches: list[Patch], out: np.ndarray, obs: np.ndarray | None = None
    ) -> None:
        """Fill in patches that together have all the initializations of a group."""
        totals = self._no_totals(tiling.members, patches[0].width)
        for patch in patches:
            read = self._read(tiling, patch, obs)
            _add(read, 0, totals)
        climatology = self.finish(totals)
        for patch in reversed(patches):
            if patch is not patches[-1]:
                read = self._read(tiling, patch, obs)
            tiling.write(out, patch, self._writer(read, 0, climatology))

    def _blank(self, values: np.ndarray, tiling: Tiling) -> np.ndarray:
        order = sorted(range(self.ndim), key=lambda axis: -abs(values.strides[axis]))
        out = np.zeros([values.shape[axis] for axis in order], self.nothing.dtype)
        out = out.transpose(np.argsort(order))
        out.transpose(tiling.axes)[tiling.inits["group"] < 0] = self.nothing
        return out

    def _no_totals(self, *shape: int) -> Totals:
        scales = None if self._rules[2] is None else np.zeros(shape)
        return Totals(np.zeros(shape, narrowest_counter(self.inits)), np.zeros(shape), scales, None)


def _add(read: tuple, first: int, totals: Totals) -> None:
    tile, obs, _, rules = read
    _refuse_if(_kernels.climatology.add_totals(tile, obs, rules, first, *totals[:3]))
    if totals.moments is not None:
        _kernels.climatology.add_moments(*read, first, totals.moments)


def _refuse_if(negative: bool) -> None:
    if negative:
        raise InputError(
            "Ratios to the climatology need values of at least 0, but some are negative.",
            Advice("If those are rounding errors in rain, give {}.", wet_threshold=0),
            "Otherwise take differences.",
        )


@dataclass(frozen=True)
class AnomalyTallies(Job):
    """How many members' anomalies lie below, on and above that of the observation."""

    rules: Rules
    detrend: bool

    @property
    def nothing(self) -> np.generic:
        """A tally of no members."""
        return self.rules.dtype.type(0)

    def finish(self, totals: Totals) -> np.ndarray:
        """The level of each (member, cell) and then any slopes, along a first axis."""
        out = np.empty((1 + self.detrend, *totals.sums.shape), self.dtype)
        _kernels.climatology.levels(*totals, self._rules, out)
        return out

    @property
    def _rules(self) -> tuple:
        """``slack`` is the rounding within which anomalies tie, so that no order of a sum decides.

        Differences of float32 need none: their sums in float64 are as good as exact.
        """
        single = np.float32(2.0**-22) if self.ratio else None
        slack = np.float64(2.0**-36) if self.dtype == np.float64 else single
        worths = np.array([1 << place * self.rules.bits for place in range(3)], self.rules.dtype)
        gauge, bounds = self.rules.gauge(self.dtype), self.rules.limits(self.dtype)
        return gauge, self.ratio, slack, bounds, worths

    def _read(self, tiling: Tiling, patch: Patch, obs: Any, tile: Any = None) -> tuple:
        observed = self.rules.observed(tiling.read(obs, patch))
        times = tiling.times(patch) if self.detrend else None
        return tile or tiling.tile(patch), observed, times, self._rules

    def _no_totals(self, *shape: int) -> Totals:
        moments = np.zeros((3, *shape)) if self.detrend else None
        return super()._no_totals(*shape)._replace(moments=moments)

    def _series(
        self, tiling: Tiling, patches: list[Patch], out: np.ndarray, obs: np.ndarray | None = None
    ) -> None:
        if len(patches) > 1:
            super()._series(tiling, patches, out, obs)
            return
        (patch,), kernels = patches, _kernels.climatology
        across = tiling.across_members(patch)
        tally = kernels.tally_adjacent_members if across else kernels.tally_adjacent_cells
        read = self._read(tiling, patch, obs, across)
        tiling.write(out, patch, lambda memory, rows: _refuse_if(tally(*read, memory, rows)))

    def _writer(self, read: tuple, first: int, climatology: np.ndarray) -> Writer:
        return partial(_kernels.climatology.tally, *read, first, climatology)


@dataclass(frozen=True)
class Anomalies(Job):
    """Each value against the mean of the others in its group, which it leaves out of the totals."""

    @property
    def nothing(self) -> np.generic:
        """NaN."""
        return self.dtype.type(np.nan)

    def _writer(self, read: tuple, first: int, climatology: Totals) -> Writer:
        counts, sums, _, _ = climatology
        return partial(_kernels.climatology.leave_one_out, read[0], self.ratio, first, counts, sums)
