"""Ranks of observations among members, and their transform to [0, 1)."""

import math
import numbers
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np
import xarray as xr

from xr_rankhist._align.pair import Pair, pair
from xr_rankhist._align.space.labels import align_companion
from xr_rankhist._arrays.climatologies import AnomalyTallies
from xr_rankhist._arrays.intervals import Quantiles, randomize_block
from xr_rankhist._arrays.ranking import rank_block, transform_block
from xr_rankhist._arrays.tallies import Rules, float_comparison_dtype, tally_block
from xr_rankhist._cf import declarations
from xr_rankhist._cf.decode import plain
from xr_rankhist._cf.distributions import Kind
from xr_rankhist._cf.schema import Schema
from xr_rankhist._checks import whole_number
from xr_rankhist._grouping import thirds
from xr_rankhist._grouping.climatology import (
    Climatology,
    of_ranking,
    warn_of_differences,
    with_trends,
)
from xr_rankhist._grouping.overlap import time_attrs
from xr_rankhist._grouping.strata import Strata, stratify
from xr_rankhist._labelled import passes
from xr_rankhist._labelled.blocks import Grid, read_once, tree_sum
from xr_rankhist._labelled.dims import By, Groups, refuse_counts, require_numbers
from xr_rankhist._labelled.draws import case_keys, map_cases
from xr_rankhist._labelled.labels import label
from xr_rankhist._messages import Advice, Keyword
from xr_rankhist._operations import kinds
from xr_rankhist._operations.options import Adjustments

Result = TypeVar("Result")

# The attrs that say how values were read and adjusted, and that all results of ranks keep.
ADJUSTED = (
    "forecast_kind",
    "anomalies",
    "climatology",
    "wet_threshold",
    "resolution",
    "value_bounds",
    "detrend",
)
_PURPOSE = "rank"
_TRANSFORMED = "transformed rank of the observation"

# Fewer cases than this give a histogram that is several times the size of their tallies.
_FEWEST_CASES, _MERGED_CASES = 4, 16


@dataclass(frozen=True)
class Ranking:
    """A paired forecast with the checked options for ranking it."""

    pair: Pair
    rules: Rules
    seed: int
    # The kind of anomalies, if any, and then the initializations that share a climatology.
    anomalies: str | None
    climatology: Climatology | None
    # Whether other work in the same graph reads the forecast too.
    shared: bool = False

    @classmethod
    def of(
        cls, paired: Pair, asked: Adjustments, dim: Hashable | None, take: Callable[[str], Any]
    ) -> Self:
        """With the initializations along ``dim``. ``take`` gives the other options by name."""
        groups, of_members = None, asked.of_members
        if of_members is not None:
            paired.source.require_ensemble(Keyword(of_members))
        if asked.anomalies is not None:
            groups = of_ranking(paired.schema, asked.climatology, dim)
            groups = with_trends(paired.schema, groups) if asked.detrend else groups
        if asked.anomalies == "difference":
            warn_of_differences("anomalies", paired.forecast, paired.obs)
        if asked.anomalies == "ratio" and asked.wet_threshold is None:
            paired = paired.for_ratios()
        ranked = paired.members, bool(take("skipna")), bool(take("drop_all_tied"))
        rules = Rules(*ranked, asked.wet_threshold, asked.resolution, asked.bounds)
        rules = rules if of_members else kinds.rules_of(paired.source, rules)
        return cls(paired, rules, take("seed"), asked.anomalies, groups)

    def in_a_report(self) -> Self:
        """For work beside checks, which read the forecast too and count its crossing quantiles."""
        rules = self.rules
        rules = replace(rules, tells_of_crossings=False) if isinstance(rules, Quantiles) else rules
        return replace(self, shared=True, rules=rules)

    def stratified(
        self, by: By, groups: Groups, dim: Hashable | None
    ) -> tuple[Self, Strata | None]:
        """The strata that are asked for, and the ranking less any members that chose them."""
        if not thirds.is_asked_for(self.pair, by):
            return self, stratify(self.pair, by, groups)
        self.pair.source.require_ensemble(Advice("{}", by=by))
        seasons = None if self.climatology is None else self.climatology.codes
        rest, strata = thirds.split(self.pair, str(by), groups, dim, seasons)
        rules = replace(kinds.as_members(self.rules), members=rest.members)
        return replace(self, pair=rest, rules=rules, shared=True), strata

    @property
    def detrend(self) -> bool:
        """Whether the climatologies have trends."""
        return self.climatology is not None and self.climatology.times is not None

    @property
    def attrs(self) -> dict[str, Any]:
        """The options, in types that NetCDF can store."""
        attrs = {
            "ensemble_size": self.rules.ensemble_size,
            "forecast_kind": None if self.rules.ensemble_size else str(self.pair.source.kind),
            "skipna": int(self.rules.skipna),
            "drop_all_tied": int(self.rules.drop_all_tied),
            "seed": self.seed,
            "anomalies": self.anomalies,
            "climatology": self.climatology and self.climatology.description,
            "wet_threshold": self.rules.wet_threshold,
            "resolution": self.rules.resolution,
            "value_bounds": self.rules.bounds and "{:g} {:g}".format(*self.rules.bounds),
            "detrend": 1 if self.detrend else None,
        }
        attrs = {name: value for name, value in attrs.items() if value is not None}
        if self.pair.source.kind is Kind.PIT:  # stored transformed ranks say how they were made
            own = self.pair.forecast.attrs
            attrs = {
                name: own[name] for name in ("ensemble_size", *ADJUSTED) if name in own
            } | attrs
        return attrs

    def lay_out(
        self, *others: xr.Variable | None, summed: Collection[Hashable] = (), waits: bool = False
    ) -> tuple[Grid, list[Any], list[Any]]:
        """The grid, the (values, obs) that array code reads tallies from, and the key terms.

        Along ``summed``, where the caller only adds blocks up, the cases may change their order.
        The caller ``waits`` if a block can be used only when all the forecast has been read.
        """
        pair = self.pair
        keys = case_keys(pair.cases, self.seed, _PURPOSE)
        grid = Grid.of(pair.cases.sizes, pair.forecast.variable, pair.obs.variable, *others, *keys)
        grid, arrays = _source(grid, self, summed, waits)
        return grid, arrays, [grid.lay(term) for term in keys]


def with_ranking(
    operation: Callable[..., Result], forecast: xr.DataArray, obs: xr.DataArray, **options: Any
) -> Result:
    """Pair the two sides by the options that all rankings share, and pass the others on."""
    take = options.pop
    del options["quantile_dim"], options["category_dim"]  # the forecast has them as declarations
    asked = Adjustments.of(take)
    paired = pair(forecast, obs, take("member_dim"), asked.forgiven)
    dim = _init_dim(paired, options)
    ranking = Ranking.of(paired, asked, dim, take)
    if "by" in options:
        ranking, options["strata"] = ranking.stratified(take("by"), take("groups"), dim)
    return operation(ranking, **options)


def _init_dim(paired: Pair, options: dict[str, Any]) -> Hashable | None:
    """The dim of the initializations: as named, as the labels show, or else the only one pooled."""
    dims = paired.case_dims(options.get("dim"))
    found = options.get("init_dim"), paired.schema.init_dim, dims[0] if len(dims) == 1 else None
    return next((dim for dim in found if dim is not None), None)


def ranks(ranking: Ranking, *, transformed: bool) -> xr.DataArray:
    """The rank, or transformed rank, of each case."""
    if not transformed and ranking.rules.ensemble_size is None:
        ranking = replace(ranking, rules=kinds.for_whole_ranks(ranking.pair.source, ranking.rules))
    grid, source, keys = ranking.lay_out()
    options: dict[str, Any] = {"rules": ranking.rules, "transformed": transformed}
    data = grid.map(rank_block, [*source, *keys], np.float64, **options)
    long_name = _TRANSFORMED if transformed else "rank of the observation"
    attrs = {"long_name": long_name, **ranking.attrs, **time_attrs(ranking.pair.schema)}
    return label(data, ranking.pair.cases, attrs)


def transform(stored: xr.DataArray, ensemble_size: int | xr.DataArray, seed: int) -> xr.DataArray:
    """Transformed ranks from stored ones, with the draws that ``ranks`` would use."""
    require_numbers(stored, "Ranks")
    refuse_counts(stored, "transform() works on ranks. Call forecast.rankhist.ranks(obs) first")
    attrs: dict[str, Any] = {"long_name": _TRANSFORMED, "seed": seed}
    attrs |= time_attrs(Schema.of(stored))
    if isinstance(ensemble_size, xr.DataArray):
        require_numbers(ensemble_size, "ensemble_size")
        sizes = align_companion(stored, ensemble_size, "ensemble_size")
    else:
        attrs["ensemble_size"] = whole_number(ensemble_size, "ensemble_size")
        sizes = xr.Variable((), attrs["ensemble_size"])
    return label(map_cases(transform_block, stored, sizes, seed, _PURPOSE), stored, attrs)


def randomize_pit(upper: xr.DataArray, lower: float | xr.DataArray, seed: int) -> xr.DataArray:
    """A draw between two PIT values, as ``transformed_ranks`` would make it."""
    require_numbers(upper, "PIT values")
    given: Any = xr.DataArray(lower) if isinstance(lower, numbers.Real) else lower
    require_numbers(given, "lower")
    upper, ends = plain(upper), align_companion(upper, plain(given), "lower")
    attrs = {"long_name": "randomized PIT", "seed": seed} | time_attrs(Schema.of(upper))
    attrs |= declarations.among(upper.attrs)
    return label(map_cases(randomize_block, upper, ends, seed, _PURPOSE), upper, attrs)


def _source(
    grid: Grid, ranking: Ranking, summed: Collection[Hashable], waits: bool
) -> tuple[Grid, list[Any]]:
    """The (values, obs) that array code reads tallies from, and the grid that they lie on.

    Anomalies, members in several chunks and thin chunks of a ``summed`` dim are tallied first.
    Then only the tallies go on, so the ensemble is never copied or gathered.
    """
    pair, rules, climatology = ranking.pair, ranking.rules, ranking.climatology
    values = grid.lay(pair.forecast.variable, fill=True, after=pair.member_dims)
    obs = grid.lay(pair.obs.variable)
    if grid.chunks and rules.ensemble_size is None:  # only the tallies of members add up
        values = values.rechunk(dict.fromkeys(range(obs.ndim, values.ndim), -1))
    members = range(obs.ndim, values.ndim)
    cut = [dim for dim, cuts in (grid.chunks or {}).items() if dim in summed and len(cuts) > 1]
    cases = math.prod(grid.largest_block[dim] for dim in summed)
    thin = cut[0] if cut and cases < _FEWEST_CASES else None
    if climatology is not None:
        codes, inits, ratio = climatology.codes, climatology.inits, ranking.anomalies == "ratio"
        axes = pair.cases.get_axis_num(codes.dims)
        dtype = float_comparison_dtype(values.dtype, obs.dtype)
        job = AnomalyTallies(obs.ndim, axes, ratio, codes.size, dtype, rules, ranking.detrend)
        tallies = tree_sum(passes.run(job, inits, values, obs, shared=ranking.shared), members)
        if codes.dims[0] in cut:
            # Taken month by month, the runs need only one climatology in memory at a time.
            order = passes.by_group(inits, values.chunks[axes[0]])
            grid, tallies = grid.reordered(tallies, codes.dims[0], order)
    elif grid.chunks and (waits or max(values.numblocks[obs.ndim :], default=1) > 1):
        tallies = tree_sum(_tally_chunks(values, obs, rules), members)
    elif thin is not None:
        tallies = _tally_chunks(values, obs, rules)
    else:
        return grid, [values, obs]
    if thin is not None:
        grid, tallies = grid.merged(tallies, thin, _MERGED_CASES // cases)
        # Member axes that are left go now, when that takes a task for few chunks.
        tallies = tree_sum(tallies, range(obs.ndim, tallies.ndim))
    return grid, [tallies, None]


def _tally_chunks(values: Any, obs: Any, rules: Rules) -> Any:
    import dask.array as da

    axes = tuple(range(values.ndim))
    shared = max(values.numblocks[obs.ndim :], default=1) > 1
    return da.blockwise(
        tally_block,
        axes,
        *(values, axes, read_once(obs) if shared else obs, axes[: obs.ndim]),
        rules=rules,
        adjust_chunks=dict.fromkeys(axes[obs.ndim :], 1),
        align_arrays=False,
        meta=np.empty((0,) * len(axes), rules.dtype),
    )
