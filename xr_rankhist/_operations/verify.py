"""Histogram, tests and diagnosis of every cell or region, from one pass over the forecast."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._checks import fits_in_memory, level, listing, warn
from xr_rankhist._grouping.strata import Strata, stratify
from xr_rankhist._labelled.blocks import Grid, in_fewer_chunks, map_rows, map_vectors
from xr_rankhist._labelled.dims import BIN, Dims
from xr_rankhist._labelled.labels import collect, hollow, label_counts
from xr_rankhist._labelled.options import BinNumber, By, Groups, LeadSteps
from xr_rankhist._operations import histogram, records
from xr_rankhist._operations.dependence import Dependence, Starts, gathered, map_series
from xr_rankhist._operations.false_discovery import cutoff
from xr_rankhist._operations.flatness import LONG_NAMES
from xr_rankhist._operations.pooling import bin_ranks, check_free_names, count_ranks
from xr_rankhist._operations.ranks import Ranking
from xr_rankhist._stats import diagnosis, series
from xr_rankhist._stats.flags import flag_attrs
from xr_rankhist._stats.timeline import Timeline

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

# Up to this many cases of a start and stratum are held as they are, and more as a histogram.
_FEW_CASES, _MOST_CASES = 32, 256
_STRATUM, _ONE_START = "__stratum__", "__start__"


def verify(
    ranking: Ranking,
    *,
    dim: Dims,
    k: BinNumber,
    alpha: float,
    weights: xr.DataArray | None,
    by: By,
    groups: Groups,
    init_dim: Hashable | None,
    lead_steps: LeadSteps,
    independent: bool,
) -> xr.Dataset:
    """Everything that a map of calibration needs."""
    alpha, said = level(alpha), Dependence(init_dim, lead_steps, independent)
    cases, pooled = histogram.timed_cases(ranking), ranking.pair.case_dims(dim)
    k, ranks = (histogram.choose_k(number, ranking, pooled) for number in (k, None))
    strata, weight = stratify(ranking.pair, by, groups), histogram.case_weights(cases, weights)
    check_free_names(cases, pooled, strata)
    exam = diagnosis.Exam(ranks, k, alpha, tests_slope="anomalies" not in cases.attrs)
    job, weighted = _Job(ranking, exam, pooled, weight, strata), histogram.is_weighted(weights)

    start = records.find_start(cases, pooled)
    if init_dim is not None:
        (start,) = ranking.pair.case_dims([init_dim], "init_dim")
    starts = None if start is None else Starts.of(cases, start, pooled, said)
    codes = histogram.selection(weight, strata)
    overlaps = xr.Variable((), False) if starts is None else starts.overlaps(codes)
    if starts is None or start not in pooled:
        table = _without_starts(job, start, said, weighted)
    elif weighted or overlaps.values.any() or not (independent or job.cases_of(start) == 1):
        table = job.along(starts)
    else:
        table = job.exactly()

    shared = histogram.ranking_attrs(ranking)
    attrs = histogram.rank_count_attrs(ranking, weighted=weighted, randomize=True)
    attrs |= records.record(cases, pooled, start, overlaps)
    attrs |= {"independent": 1} if independent else {}
    return collect(job.labelled(table, attrs), shared | {"alpha": alpha, "k": k})


@dataclass(frozen=True)
class _Job:
    """The ways to a bare table (*kept dims, [stratum,] column) of the exam."""

    ranking: Ranking
    exam: diagnosis.Exam
    pooled: tuple[Hashable, ...]
    weight: xr.Variable | None
    strata: Strata | None

    def cases_of(self, start: Hashable | None) -> int:
        """How many cases one start gives to a histogram, at most."""
        return math.prod(self.ranking.pair.cases.sizes[d] for d in self.pooled if d != start)

    def exactly(self) -> Any:
        """From the pooled counts, for independent cases."""
        counts = count_ranks(
            self.ranking, self.exam.ks, self.pooled, self.weight, True, self.strata
        )
        return map_rows(self.exam.of_counts, counts, self.exam.width)

    def along(self, starts: Starts) -> Any:
        """From each start's cases or each start's histogram, whichever is the smaller."""
        strata = 1 if self.strata is None else len(self.strata.labels)
        few = self.cases_of(starts.dim) <= min(_FEW_CASES * strata, _MOST_CASES)
        if few and starts.dim in self.pooled and self.ranking.pair.cases.size:
            return self._from_cases(starts, strata)
        within = tuple(dim for dim in self.pooled if dim != starts.dim)
        weight, ks = self.weight, self.exam.ks
        data = count_ranks(self.ranking, ks, within, weight, True, self.strata, weight is not None)
        dims = [dim for dim in self.ranking.pair.cases.dims if dim not in within]
        counts = xr.Variable((*dims, *[_STRATUM][: self.strata is not None], BIN), data)
        if starts.dim not in dims:
            counts = counts.set_dims((starts.dim, *counts.dims))
        return map_series(self.exam.of_starts, counts, starts, BIN, self.exam.width)

    def _from_cases(self, starts: Starts, strata: int) -> Any:
        within = (starts.dim, *(dim for dim in self.pooled if dim != starts.dim))
        bins = gathered(bin_ranks(self.ranking, self.exam.ks), (*within, BIN))
        weight, codes = (
            array if array is None else gathered(array, [d for d in within if d in array.dims])
            for array in (self.weight, None if self.strata is None else self.strata.codes)
        )
        sizes = hollow(self.ranking.pair.cases, within).sizes
        grid = Grid.of(sizes, bins, weight, codes, starts.lead_steps)
        fits_in_memory(
            8 * math.prod(grid.largest_block.values()) * strata * self.exam.width,
            "The output",
            "Use a smaller k, pool over more dims, or use smaller dask chunks.",
        )
        arrays = [grid.lay(bins, after=(*within, BIN))]
        arrays += [grid.lay(array, after=within) for array in (weight, codes)]
        table = grid.map(
            series.cases_block,
            [*arrays, grid.lay(starts.lead_steps)],
            np.float64,
            new_axes=(strata, self.exam.width),
            examine=self.exam.of_cases,
            width=self.exam.width,
            timeline=starts.timeline,
            strata=strata,
            most_bins=max(self.exam.ks),
        )
        table = table if sizes else table[0]
        return table[..., 0, :] if self.strata is None else self.strata.confirmed(table)

    def labelled(self, table: Any, attrs: dict[str, Any]) -> dict[str, Any]:
        """The variables of the result, with these ``attrs`` on the counts."""
        table = in_fewer_chunks(table)
        shown = table[..., len(diagnosis.FIELDS) :]
        shown = shown.astype(np.int64) if self.weight is None else shown
        strata = None if self.strata is None else (self.strata.name, self.strata.labels)
        counts = label_counts(shown, self.ranking.pair.cases, self.pooled, attrs, strata)
        results: dict[str, Any] = {"counts": counts}
        for name, long_name in _LONG_NAMES.items():
            data = map_vectors(partial(diagnosis.field, name), table, np.float64)
            if name == "bias" and not self.exam.tests_slope:
                long_name = _BIAS_OF_ANOMALIES
            data = data.astype(np.int64) if name == "n" else data
            results[name] = xr.Variable(counts.dims[:-1], data, {"long_name": long_name})
        limit = cutoff(map_vectors(diagnosis.evidence, table, np.float64), self.exam.alpha)
        flags = map_vectors(diagnosis.decide, table, np.int8, limit)
        meanings = {"long_name": "diagnosis", **flag_attrs()}
        return results | {"diagnosis": xr.Variable(counts.dims[:-1], flags, meanings)}


def _without_starts(job: _Job, start: Hashable | None, said: Dependence, weighted: bool) -> Any:
    """The table where the pooled dims hold no starts, or none that can be told."""
    cases = job.ranking.pair.cases
    long = [dim for dim in job.pooled if cases.sizes[dim] > 1 and cases.size]
    cure = (
        "Name the dim of the starts with init_dim=."
        if start is None
        else f"Pool the starts too, with dim={[start, *job.pooled]}."
    )
    one_start = Starts(_ONE_START, Timeline(np.zeros(1, np.int64)), xr.Variable((), 1))
    if not long:
        return job.along(one_start) if weighted else job.exactly()
    if said.independent and not weighted:
        return job.exactly()
    if weighted or (said.says_overlap and start is None):
        raise ValueError(
            f"{'Weights' if weighted else 'Overlapping starts'} can be allowed for only along "
            f"the starts, and none of {listing(long)} is known to hold them. {cure}"
        )
    vouch = "If the cases are independent, say independent=True."
    if all(records.is_place_or_lead(cases, dim) for dim in long):
        warn(
            f"Cases along {listing(long)} share their weather, and one start cannot show how "
            f"much, so nothing is tested. {cure} {vouch}"
        )
        return job.along(one_start)
    warn(
        f"None of {listing(long)} is known to hold the starts, so the cases are taken as "
        f"independent. If they are not, the p-values are too small. {cure} {vouch}"
    )
    return job.exactly()
