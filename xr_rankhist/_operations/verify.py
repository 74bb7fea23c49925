"""Histogram, tests and diagnosis of every cell or region, from one pass over the forecast."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf import declarations
from xr_rankhist._cf.schema import Schema
from xr_rankhist._checks import at_most, fits_in_memory, level
from xr_rankhist._grouping import thirds
from xr_rankhist._grouping.overlap import Initializations
from xr_rankhist._grouping.strata import Strata
from xr_rankhist._labelled.blocks import Grid, gathered, in_fewer_chunks, map_rows, map_vectors
from xr_rankhist._labelled.dims import BAND, BIN, BinNumber, Dims, LeadSteps, Weights
from xr_rankhist._labelled.labels import collect, hollow, label_counts
from xr_rankhist._limits import MAX_VERIFIED_BINS, MAX_VERIFIED_STRATA
from xr_rankhist._messages import Advice, DependenceWarning, InputError, listing, warn
from xr_rankhist._operations import histogram, records
from xr_rankhist._operations.dependence import Dependence, Overlap, map_series
from xr_rankhist._operations.false_discovery import cutoff
from xr_rankhist._operations.flatness import LONG_NAMES
from xr_rankhist._operations.histogram import bin_ranks, check_free_names, count_ranks
from xr_rankhist._operations.ranks import Ranking
from xr_rankhist._stats import diagnosis, series, summary
from xr_rankhist._stats.flags import flag_attrs

_LONG_NAMES = {
    "n": "number of cases",
    "n_effective": LONG_NAMES["n_effective"],
    "statistic": "L2 distance of the histogram of all ranks",
    "pvalue": "p-value of uniformity, not adjusted",
    "slope": "slope score: positive where the forecast is too low",
    "convexity": "convexity score: positive where the ensemble is too narrow",
    "false_reject_probability": "chance that a calibrated forecast's counts look wrong",
    "bias": LONG_NAMES["bias"],
    "spread_ratio": LONG_NAMES["spread_ratio"],
    "diagnosis_pvalue": "p-value of the diagnosis, not adjusted for the other cells",
}
_BIAS_OF_ANOMALIES = "bias that the anomalies leave, near 0 whatever the forecast's own"

# So many cases of an initialization and stratum are held as they are, and more as a histogram.
_FEW_CASES, _MOST_CASES = 32, 256
_STRATUM, _ONE_INIT = "__stratum__", "__init__"
# The declarations that maps and tables of the result need.
_ROLES = ("lead_dim", "space_dims")


def verify(
    ranking: Ranking,
    *,
    dim: Dims,
    k: BinNumber,
    alpha: float,
    weights: Weights,
    strata: Strata | None,
    init_dim: Hashable | None,
    lead_steps: LeadSteps,
    independent: bool,
) -> xr.Dataset:
    """Everything that a map of calibration needs."""
    alpha, said = level(alpha), Dependence(init_dim, lead_steps, independent)
    shared, pooled = histogram.ranking_attrs(ranking), ranking.pair.case_dims(dim)
    schema, cases = ranking.pair.schema, ranking.pair.cases
    k, ranks = (histogram.choose_k(number, ranking, pooled) for number in (k, None))
    _require_few(k, ranks, strata, cases.size)
    weight, weighted = histogram.case_weights(schema, weights)
    check_free_names(cases, pooled, strata)
    # Anomalies remove the slope of the whole, but not that of the high and of the low forecasts.
    tests_slope = "anomalies" not in shared or bool(strata and strata.of_ensemble == thirds.MEAN)
    tests = diagnosis.CalibrationTests(ranks, k, alpha, tests_slope, shared.get("ensemble_size"))
    job, band = _Job(ranking, tests, pooled, weight, strata), None

    init = schema.init_dim_among(pooled)
    if init_dim is not None:
        (init,) = ranking.pair.case_dims([init_dim], "init_dim")
    elif init in pooled and not (independent or said.says_overlap) and schema.is_assumed(init):
        records.warn_of_unknown_dims([init])
    overlap = None if init is None else Overlap.of(schema, init, pooled, said, shared)
    codes = histogram.selection(weight, strata)
    overlaps = xr.Variable((), False) if overlap is None else overlap.at_leads(codes)
    if overlap is None or init not in pooled:
        table = _without_inits(job, init, said, weighted)
    elif (
        weighted
        or overlaps.values.any()
        or overlap.may_persist(codes)
        or not (independent or job.cases_of(init) == 1)
    ):
        table, band = job.along(overlap)
    else:
        table = job.exactly()

    attrs = histogram.rank_count_attrs(ranking, weighted=weighted, randomize=True)
    attrs |= records.record(schema, pooled, init, overlaps)
    attrs |= {"independent": 1} if independent else {}
    roles = declarations.as_attrs({k: v for k, v in schema.declared.items() if k in _ROLES})
    return collect(job.labelled(table, band, attrs), shared | roles | {"alpha": alpha, "k": k})


def _require_few(k: int, ranks: int, strata: Strata | None, cases: int) -> None:
    """Refuse great numbers of bins or strata, unless there are as many ranks or cases."""
    at_most(k, max(MAX_VERIFIED_BINS, ranks), "bins to verify", Advice("Give a smaller {}.", k=...))
    if strata is not None and not strata.is_crossed:
        cure = Advice("Give fewer classes to {}.", by=...)
        at_most(len(strata.labels), max(MAX_VERIFIED_STRATA, cases), "strata to verify", cure)


@dataclass(frozen=True)
class _Job:
    """The ways to a bare table (*kept dims, [stratum,] column) of the tests."""

    ranking: Ranking
    tests: diagnosis.CalibrationTests
    pooled: tuple[Hashable, ...]
    weight: xr.Variable | None
    strata: Strata | None

    def cases_of(self, init: Hashable | None) -> int:
        """How many cases one initialization gives to a histogram, at most."""
        return math.prod(self.ranking.pair.cases.sizes[d] for d in self.pooled if d != init)

    def exactly(self) -> Any:
        """From the pooled counts, for independent cases."""
        counts = self._count(self.pooled, self.strata, narrow=True)
        return map_rows(self.tests.of_counts, counts, self.tests.width)

    def along(self, overlap: Overlap) -> tuple[Any, Any]:
        """The table and, where space is pooled, the low and high limits of the counts.

        The table is from the cases of each initialization or its histogram, whichever is smaller.
        """
        pair, strata = self.ranking.pair, 1 if self.strata is None else self.strata.count
        apart = overlap.inits.rows is None and (self.strata is None or self.strata.overlap is None)
        few = self.cases_of(overlap.dim) <= min(_FEW_CASES * strata, _MOST_CASES)
        by_cases = apart and few and pair.cases.size
        table = self._from_cases(overlap, strata) if by_cases else None
        regional = any(dim in pair.schema.space_dims for dim in self.pooled if dim != overlap.dim)
        if table is not None and not regional:
            return table, None
        counts, k = self._of_each_init(overlap), self.tests.k
        if table is None:
            table = map_series(self.tests.of_inits, counts, overlap, BIN, self.tests.width)
        limits = partial(summary.limits, alpha=self.tests.alpha)
        shown = counts.isel({BIN: slice(k)})
        return table, map_series(limits, shown, overlap, BIN, 2 * k) if regional else None

    def as_one(self) -> Any:
        """With all the pooled cases as those of one initialization."""
        counts = self._counts(self.pooled, self.strata)
        schema = Schema.of(xr.DataArray([0], dims=_ONE_INIT))
        overlap = Overlap(Initializations(schema, _ONE_INIT), xr.Variable((), 1), {})
        counts = counts.set_dims((_ONE_INIT, *counts.dims))
        return map_series(self.tests.of_inits, counts, overlap, BIN, self.tests.width)

    def _count(self, pooled: tuple[Hashable, ...], strata: Strata | None, **options: bool) -> Any:
        ks = self.tests.ks
        return count_ranks(self.ranking, ks, pooled, self.weight, True, strata, **options)

    def _counts(self, pooled: tuple[Hashable, ...], strata: Strata | None) -> xr.Variable:
        data = self._count(pooled, strata, with_cases=self.weight is not None)
        dims = [dim for dim in self.ranking.pair.cases.dims if dim not in pooled]
        return xr.Variable((*dims, *[_STRATUM][: strata is not None], BIN), data)

    def _of_each_init(self, overlap: Overlap) -> xr.Variable:
        """In a table, the rows of each initialization are counted as a stratum of their own."""
        dim, rows = overlap.dim, overlap.inits.rows
        if rows is None:
            return self._counts(tuple(each for each in self.pooled if each != dim), self.strata)
        inits = Strata(dim, pd.RangeIndex(rows.max() + 1), xr.Variable(dim, rows.astype(np.int32)))
        counts = self._counts(self.pooled, self.strata.times(inits) if self.strata else inits)
        *cells, _, width = counts.shape
        strata = {_STRATUM: len(self.strata.labels)} if self.strata else {}
        data = counts.data.reshape(*cells, *strata.values(), inits.count, width)
        return xr.Variable((*counts.dims[:-2], *strata, dim, BIN), data)

    def _from_cases(self, overlap: Overlap, strata: int) -> Any:
        within = (overlap.dim, *(dim for dim in self.pooled if dim != overlap.dim))
        bins = gathered(bin_ranks(self.ranking, self.tests.ks), (*within, BIN))
        weight, codes = (
            array if array is None else gathered(array, [d for d in within if d in array.dims])
            for array in (self.weight, None if self.strata is None else self.strata.codes)
        )
        sizes = hollow(self.ranking.pair.cases, within).sizes
        grid = Grid.of(sizes, bins, weight, codes, overlap.lead_steps)
        fits_in_memory(
            8 * math.prod(grid.largest_block.values()) * strata * self.tests.width,
            "The output",
            "Use a smaller k, pool over more dims, or use smaller dask chunks.",
        )
        arrays = [grid.lay(bins, after=(*within, BIN))]
        arrays += [grid.lay(array, after=within) for array in (weight, codes)]
        table = grid.map(
            series.cases_block,
            [*arrays, grid.lay(overlap.lead_steps)],
            np.float64,
            new_axes=(strata, self.tests.width),
            examine=self.tests.of_cases,
            width=self.tests.width,
            timeline=overlap.timeline,
            strata=strata,
            most_bins=max(self.tests.ks),
        )
        table = table if sizes else table[0]
        return table[..., 0, :] if self.strata is None else self.strata.confirmed(table)

    def labelled(self, table: Any, band: Any, attrs: dict[str, Any]) -> dict[str, Any]:
        """The variables of the result, with these ``attrs`` on the counts."""
        table = in_fewer_chunks(table)
        shown = table[..., len(diagnosis.FIELDS) :]
        shown = shown.astype(np.int64) if self.weight is None else shown
        strata = None if self.strata is None else (self.strata.name, self.strata.labels)
        counts = label_counts(shown, self.ranking.pair.cases, self.pooled, attrs, strata)
        results: dict[str, Any] = {"counts": counts}
        for name, long_name in _LONG_NAMES.items():
            data = map_vectors(partial(diagnosis.field, name), table, np.float64)
            if name == "bias" and not self.tests.tests_slope:
                long_name = _BIAS_OF_ANOMALIES
            data = data.astype(np.int64) if name == "n" else data
            results[name] = xr.Variable(counts.dims[:-1], data, {"long_name": long_name})
        for at, name in enumerate(() if band is None else BAND):
            half = band[..., at * self.tests.k : (at + 1) * self.tests.k]
            long_name = f"{name.removeprefix('band_')} limit of the counts of a calibrated forecast"
            results[name] = xr.Variable(counts.dims, half, {"long_name": long_name})
        limit = cutoff(map_vectors(diagnosis.evidence, table, np.float64), self.tests.alpha)
        flags = map_vectors(diagnosis.decide, table, np.int8, limit)
        meanings = {"long_name": "diagnosis", **flag_attrs()}
        return results | {"diagnosis": xr.Variable(counts.dims[:-1], flags, meanings)}


def _without_inits(job: _Job, init: Hashable | None, said: Dependence, weighted: bool) -> Any:
    """The table where the pooled dims hold no initializations, or none that can be told."""
    schema, cases = job.ranking.pair.schema, job.ranking.pair.cases
    long = [dim for dim in job.pooled if cases.sizes[dim] > 1 and cases.size]
    if not long or (said.independent and not weighted):
        return job.as_one() if weighted else job.exactly()
    cure = Advice("Name the dim of the initializations with {}.", init_dim=...)
    if init is not None:
        cure = Advice("Pool the initializations too, with {}.", dim=[init, *job.pooled])
    shared = all(map(schema.shares_weather, long))
    if (weighted and not (schema.is_one_run and shared)) or (said.says_overlap and init is None):
        raise InputError(
            f"{'Weights' if weighted else 'Overlapping forecasts'} can be allowed for only along "
            f"the initializations, and none of {listing(long)} is known to hold them.",
            cure,
        )
    if not shared:
        records.warn_of_unknown_dims(long)
        return job.exactly()
    warn(
        DependenceWarning,
        f"Cases along {listing(long)} share their weather, and one initialization cannot show how "
        "much, so nothing is tested.",
        "Give more initializations." if schema.is_one_run else cure,
        records.IF_INDEPENDENT,
    )
    return job.as_one()
