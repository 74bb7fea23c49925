"""The cells along one axis of a grid, which may wrap around and have holes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr


@dataclass(frozen=True)
class Axis:
    """Rising labels of a source axis, and where each is in the data.

    Position -1 is a guard just beyond an edge or inside a hole, which stands for no data.
    """

    labels: np.ndarray
    positions: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray, wanted: np.ndarray, cyclic: bool) -> Self:
        """The axis for these ``wanted`` labels; longitudes repeat for as many turns as needed."""
        distinct, positions = np.unique(labels % 360 if cyclic else labels, return_index=True)
        if distinct.size < 2 or not np.isfinite(distinct).all():
            raise ValueError(
                "regrid= needs observations on two or more latitudes and longitudes, none missing."
            )
        if cyclic:
            known = np.append(wanted[np.isfinite(wanted)], 0)
            turns = np.arange(known.min() // 360 - 1, known.max() // 360 + 2)
            distinct = (distinct + 360 * turns[:, None]).ravel()
            positions = np.tile(positions, turns.size)
        gaps = np.diff(distinct)
        steps = np.pad(gaps, 1, mode="reflect" if gaps.size > 1 else "edge")
        usual = np.maximum(steps[:-2], steps[2:])
        holes = np.flatnonzero(gaps > 1.5 * usual)
        reach = np.minimum(usual, 0.499 * gaps)[holes]
        ends = np.array([distinct[0] - gaps[0], distinct[-1] + gaps[-1]])
        filling = np.array([-1, -1])
        if not cyclic:  # the outermost rows of a global grid reach the poles
            filling = np.where(np.abs(ends) >= 90, positions[[0, -1]], -1)
        guards = np.concatenate([distinct[holes] + reach, distinct[holes + 1] - reach])
        every = np.concatenate([distinct, ends, guards])
        order = np.argsort(every)
        return cls(
            every[order], np.concatenate([positions, filling, np.full(guards.size, -1)])[order]
        )

    def nearest(self, wanted: xr.Variable) -> xr.Variable:
        """The position of the cell that holds each label (-1: none)."""
        edges = (self.labels[1:] + self.labels[:-1]) / 2
        below, above = (
            self.positions[np.searchsorted(edges, wanted.values, side)]
            for side in ("left", "right")
        )
        found = np.where(below < 0, above, below)
        return xr.Variable(wanted.dims, np.where(np.isfinite(wanted.values), found, -1))

    def around(self, wanted: np.ndarray, margin: float) -> Self:
        """The part that these labels can touch."""
        known = wanted[np.isfinite(wanted)] if np.isfinite(wanted).any() else self.labels[:1]
        low, high = np.searchsorted(self.labels, [known.min() - margin, known.max() + margin])
        part = slice(max(low - 2, 0), high + 2)
        return type(self)(self.labels[part], self.positions[part])
