"""The starts along which histograms are pooled: their places in time, and their overlap."""

import contextlib
import math
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._align.space.labels import align_companion
from xr_rankhist._checks import listing, warn, whole_number
from xr_rankhist._grouping import overlap
from xr_rankhist._labelled.blocks import Grid
from xr_rankhist._labelled.dims import Dims, as_dims, bin_dim, known_dims, require_numbers
from xr_rankhist._labelled.labels import hollow
from xr_rankhist._labelled.options import LeadSteps
from xr_rankhist._operations import records
from xr_rankhist._stats import covariance, series
from xr_rankhist._stats.serial import check_lead_steps
from xr_rankhist._stats.timeline import Timeline

MAX_LEAD_STEPS = 10**9
# Whole series are gathered in chunks of about this size.
_CHUNK_BYTES = 2**26


@dataclass(frozen=True)
class Dependence:
    """What a user said of how cases depend on each other."""

    dim: Dims = None
    lead_steps: LeadSteps = "auto"
    independent: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.lead_steps, xr.DataArray):
            require_numbers(self.lead_steps, "lead_steps")
        elif isinstance(self.lead_steps, str):
            if self.lead_steps != "auto":
                raise ValueError(
                    "lead_steps must be 'auto', a whole number or a DataArray of them; "
                    f"got {self.lead_steps!r}."
                )
        else:
            whole_number(self.lead_steps, "lead_steps", high=MAX_LEAD_STEPS)
        if self.independent and self.says_overlap:
            raise ValueError(
                "independent=True says that no cases depend on each other, and lead_steps= that "
                "starts overlap. Give one of them."
            )

    @property
    def says_overlap(self) -> bool:
        """Whether ``lead_steps`` was given, as more than 1."""
        return isinstance(self.lead_steps, xr.DataArray) or self.lead_steps not in ("auto", 1)


@dataclass(frozen=True)
class Starts:
    """A dim of starts. Two overlap where their places differ by less than ``lead_steps``."""

    dim: Hashable
    timeline: Timeline
    lead_steps: xr.Variable

    @classmethod
    def of(
        cls, data: xr.DataArray, dim: Hashable, pooled: Collection[Hashable], said: Dependence
    ) -> Self:
        """The starts of cases or of counts. Of leads that are pooled, the longest counts."""
        if isinstance(said.lead_steps, xr.DataArray):
            steps = align_companion(data, said.lead_steps, "lead_steps")
            if steps.chunks is None:
                check_lead_steps(steps.values)
        elif said.lead_steps == "auto" and not said.independent:
            steps = overlap.lead_steps(data, dim)
        else:
            steps = xr.Variable((), 1 if said.independent else int(said.lead_steps))
        if along := [name for name in steps.dims if name in (dim, *pooled)]:
            steps = steps.max(along) if steps.size else xr.Variable((), 1)
        return cls(dim, Timeline(overlap.places(data, dim), _climatologies(data, dim)), steps)

    def overlaps(self, codes: xr.Variable | None = None) -> xr.Variable:
        """At which leads some starts overlap, within the strata that ``codes`` give."""
        return records.overlapping(self.lead_steps, self.dim, self.timeline.places, codes)


@dataclass(frozen=True)
class Received:
    """A user's counts. With ``starts`` they keep that dim, and else they are pooled already."""

    counts: xr.DataArray
    starts: Starts | None
    # Whether the user vouched for the cases.
    vouched: bool

    @classmethod
    def of(cls, counts: xr.DataArray, said: Dependence) -> Self:
        """Pool what ``said`` names, but for the starts where their scatter is needed."""
        bins = bin_dim(counts)
        if said.dim is not ... and not as_dims(said.dim):
            if said.says_overlap:
                raise ValueError(
                    "lead_steps= needs the histogram of each start. Keep the starts when "
                    "counting, and name their dim here with dim=."
                )
            return cls(counts, None, bool(said.independent))
        dims = known_dims(said.dim, [dim for dim in counts.dims if dim != bins])
        whole = not counts.attrs.get("weighted") and counts.attrs.get("randomize", True)
        if not dims or (said.independent and whole):
            return cls(_added(counts, dims), None, bool(said.independent))
        start = dims[0] if len(dims) == 1 else records.find_start(counts, dims)
        if start not in dims:
            raise ValueError(
                f"Found no dim of starts among {listing(dims)}. Name only the starts with dim=. "
                "Add up the others first, with .sum()."
            )
        starts = Starts.of(counts, start, dims, said)
        others = [dim for dim in dims if dim != start]
        return cls(_added(counts, others), starts, bool(said.independent))

    @property
    def used(self) -> list[Hashable]:
        """The dims that results lack."""
        return [bin_dim(self.counts), *(() if self.starts is None else (self.starts.dim,))]

    @property
    def mistakes_starts(self) -> bool:
        """Whether what was named as the starts is space or the leads."""
        if self.starts is None or self.vouched:
            return False
        return records.is_place_or_lead(self.counts, self.starts.dim)

    def pooled(self) -> Self:
        """The same with the starts added up."""
        return replace(self, counts=_added(self.counts, self.used[1:]), starts=None)

    def dependent(self, effect: str) -> xr.Variable:
        """Which histograms hold dependent cases that nothing allows for. Warns of the effect."""
        if self.starts is None:
            plain = xr.Variable((), False)
            return plain if self.vouched else records.warn_if_dependent(self.counts, effect)
        dim, size = self.starts.dim, len(self.starts.timeline.places)
        if self.mistakes_starts:
            warn(
                f"dim={dim!r} is taken for independent starts, but cases along it share their "
                f"weather, so {effect}. Keep the starts when counting, and name those with dim=. "
                "If the cases are independent, say independent=True."
            )
        elif size <= covariance.FEWEST_TESTED:
            warn(
                f"{dim!r} holds {size} starts, too few to show how their histograms scatter. "
                f"That takes {covariance.FEWEST_TESTED + 1}; with fewer, the uncertainty is NaN."
            )
        return xr.Variable((), False)

    def map(self, function: Callable[[covariance.Series], np.ndarray], width: int) -> Any:
        """``width`` floats for each series along the starts, as a bare array."""
        assert self.starts is not None
        return map_series(function, self.counts.variable, self.starts, self.used[0], width)

    def cells(self) -> xr.DataArray:
        """The cells of the results, without values."""
        return hollow(self.counts, self.used)


def map_series(
    function: Callable[[covariance.Series], np.ndarray],
    counts: xr.Variable,
    starts: Starts,
    bins: Hashable,
    width: int,
) -> Any:
    """``function`` of the series of histograms in each cell, on (*cells, ``width``)."""
    whole = (starts.dim, bins)
    counts = gathered(counts, whole)
    sizes = {dim: size for dim, size in counts.sizes.items() if dim not in whole}
    grid = Grid.of(sizes, counts, starts.lead_steps)
    arrays = [grid.lay(counts, after=whole), grid.lay(starts.lead_steps)]
    options: dict[str, Any] = {"examine": function, "width": width, "timeline": starts.timeline}
    table = grid.map(series.counts_block, arrays, np.float64, new_axes=(width,), **options)
    return table if sizes else table[0]


def gathered(array: xr.Variable, dims: Collection[Hashable]) -> xr.Variable:
    """With ``dims`` in one chunk, and the others cut finer where that makes chunks large."""
    if array.chunks is None:
        return array
    steps = {dim: max(cuts) for dim, cuts in array.chunksizes.items() if dim not in dims}
    size = array.dtype.itemsize * math.prod(array.sizes[dim] for dim in dims)
    chunks: dict[Hashable, Any] = dict.fromkeys(dims, -1)
    for dim, step in steps.items():
        pieces = min(step, -(-size * math.prod(steps.values()) // _CHUNK_BYTES))
        if pieces > 1:
            steps[dim] = part = -(-step // pieces)
            old = array.chunksizes[dim]
            chunks[dim] = tuple(min(part, cut - at) for cut in old for at in range(0, cut, part))
    return array.chunk(chunks)


def _climatologies(data: xr.DataArray, dim: Hashable) -> np.ndarray | None:
    """For anomalies, a number for each start's climatology; one for all, if labels are lost."""
    if "anomalies" not in data.attrs:
        return None
    with contextlib.suppress(AttributeError, KeyError, TypeError):
        labels = data[data.attrs["climatology"]]
        if labels.dims == (dim,) and labels.name != dim and labels.chunks is None:
            return pd.factorize(labels.values)[0]
    return np.zeros(data.sizes[dim], np.int64)


def _added(counts: xr.DataArray, dims: Collection[Hashable]) -> xr.DataArray:
    """The sum, in which a masked histogram is empty. Pooled leads stay on record."""
    if not dims:
        return counts
    masked = counts.isnull().all([bin_dim(counts)]) if counts.dtype.kind == "f" else None
    filled = counts if masked is None else counts.where(~masked, 0)
    return filled.sum(dims, skipna=False).assign_attrs(counts.attrs)
