"""The initializations along which histograms are pooled: their places in time, and overlap."""

import contextlib
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from xr_rankhist._align.space.labels import align_companion
from xr_rankhist._cf.schema import Schema
from xr_rankhist._checks import whole_number
from xr_rankhist._grouping.climatology import of_description
from xr_rankhist._grouping.overlap import Initializations
from xr_rankhist._labelled.blocks import Grid, gathered
from xr_rankhist._labelled.dims import (
    Dims,
    LeadSteps,
    as_dims,
    bin_dim,
    known_dims,
    require_numbers,
)
from xr_rankhist._labelled.labels import hollow
from xr_rankhist._limits import MAX_LEAD_STEPS
from xr_rankhist._messages import (
    Advice,
    DependenceWarning,
    InputError,
    invalid,
    listing,
    warn,
)
from xr_rankhist._operations import records
from xr_rankhist._stats import covariance, series
from xr_rankhist._stats.covariance import Timeline
from xr_rankhist._stats.series import check_lead_steps


@dataclass(frozen=True)
class Dependence:
    """What a user said of how cases depend on each other."""

    dim: Dims = None
    lead_steps: LeadSteps = "auto"
    independent: bool = False

    def __post_init__(self) -> None:
        if isinstance(steps := self.lead_steps, xr.DataArray):
            require_numbers(steps, "lead_steps")
        elif not isinstance(steps, str):
            whole_number(steps, "lead_steps", high=MAX_LEAD_STEPS)
        elif steps != "auto":
            raise invalid("lead_steps", "'auto', a whole number or a DataArray of them", steps)
        if self.independent and self.says_overlap:
            raise InputError(
                Advice("{} says that no cases depend on each other,", independent=True),
                Advice("and {} that initializations overlap. Give one of them.", lead_steps=...),
            )

    @property
    def says_overlap(self) -> bool:
        """Whether ``lead_steps`` was given, as more than 1."""
        return isinstance(self.lead_steps, xr.DataArray) or self.lead_steps not in ("auto", 1)


@dataclass(frozen=True)
class Overlap:
    """Two initializations overlap where their places differ by less than ``lead_steps``."""

    inits: Initializations
    lead_steps: xr.Variable
    # The attrs that say whether the ranks are of anomalies, and by which climatology.
    ranking: Mapping[Any, Any]
    # Whether ``lead_steps`` was left to us, so that ranks which persist may lengthen it.
    automatic: bool = False

    @classmethod
    def of(
        cls,
        schema: Schema,
        dim: Hashable,
        pooled: Collection[Hashable],
        said: Dependence,
        ranking: Mapping[Any, Any],
    ) -> Self:
        """That of cases or of counts. Of lead times that are pooled, the longest counts."""
        inits = Initializations(schema, dim, said.independent)
        if not isinstance(said.lead_steps, str):
            steps = given_steps(schema.data, said.lead_steps)
        else:
            steps = xr.Variable((), 1) if said.independent else inits.lead_steps()
        if along := [name for name in steps.dims if name in (dim, *pooled)]:
            steps = steps.max(along) if steps.size else xr.Variable((), 1)
        return cls(inits, steps, ranking, isinstance(said.lead_steps, str) and not said.independent)

    @property
    def dim(self) -> Hashable:
        """The dim of the initializations."""
        return self.inits.dim

    @cached_property
    def timeline(self) -> Timeline:
        """The initializations, as the tests see them."""
        detrended = bool(self.ranking.get("detrend"))
        return Timeline(self.inits.places, self._climatologies(), detrended, self.may_persist())

    def _climatologies(self) -> np.ndarray | None:
        """For anomalies, that of each initialization; a single one, if the labels are lost."""
        if "anomalies" not in self.ranking:
            return None
        with contextlib.suppress(KeyError, ValueError):
            groups = of_description(self.inits.schema.data, self.ranking["climatology"])
            if groups.codes.dims == (self.dim,) and groups.description != self.dim:
                return self.inits.of_each(groups.codes.values)
        return np.zeros(self.inits.places.size, np.int64)

    def may_persist(self, codes: xr.Variable | None = None) -> bool:
        """Whether a series is long enough to be read, within the strata that ``codes`` give."""
        if not self.automatic:
            return False
        size = self.inits.schema.data.sizes[self.dim]
        if codes is not None and codes.dims == (self.dim,) and codes.chunks is None:
            size = np.bincount(codes.values[codes.values >= 0]).max(initial=0)
        return bool(size >= covariance.FEWEST_FOR_PERSISTENCE)

    def at_leads(self, codes: xr.Variable | None) -> xr.Variable:
        """At which lead times some cases overlap, within the strata that ``codes`` give."""
        return self.inits.overlap(self.lead_steps, codes)


@dataclass(frozen=True)
class Received:
    """A user's counts. They keep their initializations if there is an ``overlap``."""

    counts: xr.DataArray
    overlap: Overlap | None
    # Whether the user said that the cases are independent.
    independent: bool

    @classmethod
    def of(cls, counts: xr.DataArray, said: Dependence) -> Self:
        """Pool what ``said`` names, but for the initializations if their covariance is needed."""
        bins = bin_dim(counts)
        if said.dim is not ... and not as_dims(said.dim):
            if said.says_overlap:
                raise ValueError(
                    "lead_steps= needs the histogram of each initialization. Keep those when "
                    "counting, and name their dim here with dim=."
                )
            return cls(counts, None, bool(said.independent))
        dims = known_dims(said.dim, [dim for dim in counts.dims if dim != bins])
        whole = not counts.attrs.get("weighted") and counts.attrs.get("randomize", True)
        if not dims or (said.independent and whole):
            return cls(_added(counts, dims), None, bool(said.independent))
        schema = Schema.of(counts)
        init = dims[0] if len(dims) == 1 else schema.init_dim_among(dims)
        if init not in dims:
            raise ValueError(
                f"Found no dim of initializations among {listing(dims)}. Name only that one with "
                "dim=. Add up the others first, with .sum()."
            )
        overlap = Overlap.of(schema, init, dims, said, counts.attrs)
        counts = _added(counts, [dim for dim in dims if dim != init])
        if overlap.inits.rows is not None:
            counts = _added(counts, [init], overlap.inits.rows)
        return cls(counts, overlap, bool(said.independent))

    @property
    def used(self) -> list[Hashable]:
        """The dims that results lack."""
        return [bin_dim(self.counts), *(() if self.overlap is None else (self.overlap.dim,))]

    @property
    def mistakes_dim(self) -> bool:
        """Whether what was named as the initializations is space or the lead time."""
        if self.overlap is None or self.independent:
            return False
        return self.overlap.inits.schema.shares_weather(self.overlap.dim)

    def pooled(self) -> Self:
        """The same with the initializations added up."""
        return replace(self, counts=_added(self.counts, self.used[1:]), overlap=None)

    def dependent(self, effect: str) -> xr.Variable:
        """Which histograms hold dependent cases that nothing allows for. Warns of the effect."""
        if self.overlap is None:
            plain = xr.Variable((), False)
            return plain if self.independent else records.warn_if_dependent(self.counts, effect)
        dim, size = self.overlap.dim, len(self.overlap.timeline.places)
        if self.mistakes_dim:
            warn(
                DependenceWarning,
                f"{dim!r} is taken for independent initializations, but cases along it share "
                f"their weather, so {effect}.",
                Advice("Keep the initializations when counting, and name those with {}.", dim=...),
                records.IF_INDEPENDENT,
            )
        elif size <= covariance.FEWEST_TESTED:
            warn(
                DependenceWarning,
                f"{dim!r} holds {size} initializations, too few to show how their histograms vary. "
                f"That takes {covariance.FEWEST_TESTED + 1}; with fewer, the uncertainty is NaN.",
            )
        return xr.Variable((), False)

    def map(self, function: Callable[[covariance.Series], np.ndarray], width: int) -> Any:
        """``width`` floats for each series along the initializations, as a bare array."""
        assert self.overlap is not None
        return map_series(function, self.counts.variable, self.overlap, self.used[0], width)

    def cells(self) -> xr.DataArray:
        """The cells of the results, without values."""
        return hollow(self.counts, self.used)


def given_steps(cases: xr.DataArray, lead_steps: int | xr.DataArray) -> xr.Variable:
    """A user's ``lead_steps`` at the labels of the cases."""
    if not isinstance(lead_steps, xr.DataArray):
        return xr.Variable((), int(lead_steps))
    require_numbers(lead_steps, "lead_steps")
    if (steps := align_companion(cases, lead_steps, "lead_steps")).chunks is None:
        check_lead_steps(steps.values)
    return steps


def map_series(
    function: Callable[[covariance.Series], np.ndarray],
    counts: xr.Variable,
    overlap: Overlap,
    bins: Hashable,
    width: int,
) -> Any:
    """``function`` of the series of histograms in each cell, on (*cells, ``width``)."""
    whole = (overlap.dim, bins)
    counts = gathered(counts, whole)
    sizes = {dim: size for dim, size in counts.sizes.items() if dim not in whole}
    grid = Grid.of(sizes, counts, overlap.lead_steps)
    arrays = [grid.lay(counts, after=whole), grid.lay(overlap.lead_steps)]
    options: dict[str, Any] = {"examine": function, "width": width, "timeline": overlap.timeline}
    table = grid.map(series.counts_block, arrays, np.float64, new_axes=(width,), **options)
    return table if sizes else table[0]


def _added(
    counts: xr.DataArray, dims: Collection[Hashable], rows: np.ndarray | None = None
) -> xr.DataArray:
    """The sum, in which a masked histogram is empty; with ``rows``, for each initialization."""
    if not dims:
        return counts
    masked = counts.isnull().all([bin_dim(counts)]) if counts.dtype.kind == "f" else None
    filled = counts if masked is None else counts.where(~masked, 0)
    if rows is None:
        return filled.sum(dims, skipna=False).assign_attrs(counts.attrs)
    (dim,) = dims
    filled = filled.drop_vars([name for name in filled.coords if dim in filled[name].dims])
    summed = filled.groupby(xr.DataArray(rows, dims=[dim], name="__init__")).sum(skipna=False)
    return summed.drop_vars("__init__").rename(__init__=dim).assign_attrs(counts.attrs)
