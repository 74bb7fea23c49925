"""Tallies of anomalies, and anomalies themselves, for a block or for a series of blocks.

A block that has all its starts goes through ``whole``. Otherwise ``collect`` sums the blocks
of a series, ``finish`` turns those totals into a climatology, and ``apply`` uses it.
"""

import abc
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from xr_rankhist._arrays.counting import narrowest_counter
from xr_rankhist._arrays.tallies import Rules, dried
from xr_rankhist._arrays.tiles import Patch, Tiling

KINDS = ("difference", "ratio")


class Totals(NamedTuple):
    """Sums for each (member, cell); a single row stands for every member."""

    counts: np.ndarray
    sums: np.ndarray
    scales: np.ndarray | None

    def plus(self, other: Self) -> "Totals":
        """The totals of the starts of both."""
        scales = None if self.scales is None else self.scales + other.scales
        return Totals(self.counts + other.counts, self.sums + other.sums, scales)

    def packed(self) -> "Totals":
        """The same totals, as small as they can travel."""

        def pack(rows: Any) -> Any:
            same = rows is not None and all((row == rows[0]).all() for row in rows[1:])
            return rows[:1].copy() if same else rows

        return Totals(pack(self.counts), self.sums, pack(self.scales))


@dataclass(frozen=True)
class Job(abc.ABC):
    """Work on blocks of ``ndim`` axes of cases, whose starts lie along ``axes``."""

    ndim: int
    axes: tuple[int, ...]
    ratio: bool
    starts: int
    # The dtype in which values are read.
    dtype: np.dtype

    def whole(self, codes: np.ndarray, values: np.ndarray, *obs: np.ndarray, threaded: bool) -> Any:
        """The result for a block that has all its starts, from one read of its memory."""
        tiling = Tiling.of(values, self.ndim, codes, self.axes, self.dtype, cells_as_stored=True)
        out = self._blank(values, tiling)

        tiling.run(lambda _, patches: self._series(tiling, patches, out, *obs), threaded)
        return out.reshape(out.shape + (1,) * (values.ndim - self.ndim))

    def collect(
        self, totals: dict[int, Totals], codes: np.ndarray, values: np.ndarray, *obs: np.ndarray
    ) -> None:
        """Add a block to the totals of each of its groups."""
        tiling = Tiling.of(values, self.ndim, codes, self.axes, self.dtype, cells_as_stored=False)
        for group in set(codes[codes >= 0].tolist()) - totals.keys():
            totals[group] = self._no_totals(tiling.members, math.prod(tiling.cells.shape))

        def work(group: int, patches: list[Patch]) -> None:
            for patch in patches:
                self._add(self._tile(tiling, patch, *obs), patch.first, totals[group])

        tiling.run(work, threaded=False)

    def apply(
        self, finished: Mapping[int, Any], codes: np.ndarray, values: np.ndarray, *obs: np.ndarray
    ) -> np.ndarray:
        """The result for a block, given the climatology of each of its groups."""
        tiling = Tiling.of(values, self.ndim, codes, self.axes, self.dtype, cells_as_stored=False)
        out = self._blank(values, tiling)

        def work(group: int, patches: list[Patch]) -> None:
            for patch in patches:
                tile = self._tile(tiling, patch, *obs)
                tiling.write(out, patch, partial(self._use, tile, patch.first, finished[group]))

        tiling.run(work, threaded=False)
        return out.reshape(out.shape + (1,) * (values.ndim - self.ndim))

    @property
    @abc.abstractmethod
    def nothing(self) -> np.generic:
        """The result for a start that is in no group, in the dtype of all results."""

    @abc.abstractmethod
    def finish(self, totals: Totals) -> Any:
        """The climatology, from the totals of all its starts."""

    @abc.abstractmethod
    def _tile(self, tiling: Tiling, patch: Patch, *obs: np.ndarray) -> tuple:
        """The kernels' first arguments, up to ``ratio``."""

    @abc.abstractmethod
    def _use(
        self, tile: tuple, first: int, climatology: Any, out: np.ndarray, rows: np.ndarray
    ) -> None:
        """Put the result of each start t at ``out[rows[t]:]``, which holds zeros."""

    @property
    def _needs_scales(self) -> bool:
        return False

    def _series(
        self, tiling: Tiling, patches: list[Patch], out: np.ndarray, *obs: np.ndarray
    ) -> None:
        """Fill in patches that together have all the starts of a group."""
        totals = self._no_totals(tiling.members, patches[0].width)
        for patch in patches:
            tile = self._tile(tiling, patch, *obs)
            self._add(tile, 0, totals)
        climatology = self.finish(totals)
        for patch in reversed(patches):
            if patch is not patches[-1]:
                tile = self._tile(tiling, patch, *obs)
            tiling.write(out, patch, partial(self._use, tile, 0, climatology))

    def _blank(self, values: np.ndarray, tiling: Tiling) -> np.ndarray:
        order = sorted(range(self.ndim), key=lambda axis: -abs(values.strides[axis]))
        out = np.zeros([values.shape[axis] for axis in order], self.nothing.dtype)
        out = out.transpose(np.argsort(order))
        out.transpose(tiling.axes)[tiling.codes < 0] = self.nothing
        return out

    def _no_totals(self, *shape: int) -> Totals:
        scales = np.zeros(shape) if self._needs_scales else None
        return Totals(np.zeros(shape, narrowest_counter(self.starts)), np.zeros(shape), scales)

    def _add(self, tile: tuple, first: int, totals: Totals) -> None:
        from xr_rankhist._kernels import climatology

        _refuse_if(climatology.add_totals(*tile, self.ratio, first, *totals))


def _refuse_if(negative: bool) -> None:
    if negative:
        raise ValueError(
            "Ratios to the climatology need values of at least 0, but some are negative. If those "
            "are rounding errors in rain, give wet_threshold=0. Otherwise take differences."
        )


@dataclass(frozen=True)
class AnomalyTallies(Job):
    """How many members' anomalies lie below, on and above that of the observation."""

    rules: Rules

    @property
    def nothing(self) -> np.generic:
        """A tally of no members."""
        return self.rules.dtype.type(0)

    def finish(self, totals: Totals) -> np.ndarray:
        """The level of each (member, cell)."""
        from xr_rankhist._kernels import climatology

        out = np.empty(totals.sums.shape, self.dtype)
        climatology.levels(*totals, self.ratio, self._slack, out)
        return out

    @property
    def _slack(self) -> Any:
        """The rounding within which anomalies tie, so that the order of a sum never decides.

        Differences of float32 need none: their sums in float64 are as good as exact.
        """
        if self.dtype == np.float64:
            return np.float64(2.0**-36)
        return np.float32(2.0**-22) if self.ratio else None

    @property
    def _needs_scales(self) -> bool:
        return self._slack is not None

    @property
    def _worths(self) -> np.ndarray:
        return np.array([1 << place * self.rules.bits for place in range(3)], self.rules.dtype)

    def _series(
        self, tiling: Tiling, patches: list[Patch], out: np.ndarray, *obs: np.ndarray
    ) -> None:
        from xr_rankhist._kernels.climatology import tally_adjacent_cells, tally_adjacent_members

        if len(patches) > 1:
            super()._series(tiling, patches, out, *obs)
            return
        (patch,) = patches
        across = tiling.across_members(patch)
        tally = partial(
            tally_adjacent_members if across else tally_adjacent_cells,
            *(across or tiling.tile(patch)),
            *self._observed(tiling, patch, *obs),
            *(self.ratio, self._slack, self._worths),
        )
        tiling.write(out, patch, lambda memory, rows: _refuse_if(tally(memory, rows)))

    def _tile(self, tiling: Tiling, patch: Patch, *obs: np.ndarray) -> tuple:
        return *tiling.tile(patch), *self._observed(tiling, patch, *obs)

    def _observed(self, tiling: Tiling, patch: Patch, obs: np.ndarray) -> tuple[np.ndarray, Any]:
        threshold = self.rules.wet_threshold
        dry = None if threshold is None else self.dtype.type(threshold)
        return dried(tiling.read(obs, patch), threshold), dry

    def _use(
        self, tile: tuple, first: int, climatology: np.ndarray, out: np.ndarray, rows: np.ndarray
    ) -> None:
        from xr_rankhist._kernels.climatology import tally

        tally(*tile, self.ratio, first, climatology, self._slack, self._worths, out, rows)


@dataclass(frozen=True)
class Anomalies(Job):
    """Each value against the mean of the others in its group."""

    @property
    def nothing(self) -> np.generic:
        """NaN."""
        return self.dtype.type(np.nan)

    def finish(self, totals: Totals) -> Totals:
        """The totals themselves, from which each value is left out in turn."""
        return totals

    def _tile(self, tiling: Tiling, patch: Patch, *obs: np.ndarray) -> tuple:
        return *tiling.tile(patch), None, None

    def _use(
        self, tile: tuple, first: int, climatology: Totals, out: np.ndarray, rows: np.ndarray
    ) -> None:
        from xr_rankhist._kernels.climatology import leave_one_out

        memory, starts, _, width, *_ = tile
        leave_one_out(memory, starts, width, self.ratio, first, *climatology[:2], out, rows)
