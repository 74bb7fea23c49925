"""Labelled histograms of ranks, and of values in [0, 1]."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import xarray as xr

from xr_rankhist._align.space.labels import align_companion
from xr_rankhist._cf.schema import Schema
from xr_rankhist._checks import bin_number
from xr_rankhist._grouping.overlap import MOST_LABELS
from xr_rankhist._grouping.strata import Strata, stratify
from xr_rankhist._labelled.dims import Dims, known_dims, require_numbers
from xr_rankhist._labelled.labels import label_counts
from xr_rankhist._labelled.options import BinNumber, By, Groups
from xr_rankhist._messages import InputError, Keyword
from xr_rankhist._operations import records
from xr_rankhist._operations.dependence import Dependence, Overlap
from xr_rankhist._operations.pooling import check_free_names, count_ranks, count_values
from xr_rankhist._operations.ranks import Ranking
from xr_rankhist._stats.bin_numbers import automatic_k

_OF_RANKS = ("seed", "ensemble_size", "anomalies", "climatology", "wet_threshold")


def histogram(
    ranking: Ranking,
    k: BinNumber,
    *,
    dim: Dims,
    weights: xr.DataArray | None,
    randomize: bool,
    by: By,
    groups: Groups,
) -> xr.DataArray:
    """Rank histograms with ``k`` bins, pooled over ``dim``."""
    cases = ranking.pair.cases
    pooled = ranking.pair.case_dims(dim)
    k = choose_k(k, ranking, pooled)
    strata = stratify(ranking.pair, by, groups)
    weight = case_weights(cases, weights)
    check_free_names(cases, pooled, strata)
    data = count_ranks(ranking, (k,), pooled, weight, bool(randomize), strata)
    attrs = rank_count_attrs(ranking, weighted=is_weighted(weights), randomize=randomize)
    attrs |= _record(ranking.pair.schema, pooled, selection(weight, strata))
    labels = None if strata is None else (strata.name, strata.labels)
    return label_counts(data, cases, pooled, attrs, labels)


def bin_values(
    values: xr.DataArray, k: int, *, dim: Dims, weights: xr.DataArray | None
) -> xr.DataArray:
    """Histograms of values in [0, 1]."""
    require_numbers(values, "Values to bin")
    k, pooled = bin_number(k), known_dims(dim, values.dims)
    weight = case_weights(values, weights)
    data = count_values(values, k, pooled, weight)
    attrs = {"long_name": "histogram", "weighted": int(is_weighted(weights))}
    attrs |= {name: values.attrs[name] for name in _OF_RANKS if name in values.attrs}
    attrs |= _record(Schema.of(values), pooled, selection(weight, None))
    return label_counts(data, values, pooled, attrs)


def choose_k(k: BinNumber, ranking: Ranking, pooled: Sequence[Hashable]) -> int:
    """The number of bins that ``k`` stands for."""
    if k is None:
        return bin_number(ranking.rules.members + 1)
    if not isinstance(k, str):
        return bin_number(k)
    if k != "auto":
        raise InputError(Keyword("k"), f"must be a whole number, None or 'auto'; got {k!r}.")
    return automatic_k(math.prod(ranking.pair.cases.sizes[dim] for dim in pooled))


def ranking_attrs(ranking: Ranking) -> dict[str, Any]:
    """The options of a ranking. Two sides that are anomalies already count as that option."""
    forecast, obs = ranking.pair.forecast.attrs, ranking.pair.obs.attrs
    if "anomaly_dim" not in forecast or "anomaly_dim" not in obs:
        return ranking.attrs
    made = {name: forecast[name] for name in ("anomalies", "climatology") if name in forecast}
    return {"anomalies": "difference", **made, **ranking.attrs}


def rank_count_attrs(ranking: Ranking, *, weighted: bool, randomize: bool) -> dict[str, Any]:
    """The attrs of a rank histogram."""
    options = {"weighted": int(weighted), "randomize": int(bool(randomize))}
    return {"long_name": "rank histogram", **ranking_attrs(ranking), **options}


def case_weights(cases: xr.DataArray, weights: xr.DataArray | None) -> xr.Variable | None:
    """The weights at the labels of the cases."""
    if weights is None:
        return None
    require_numbers(weights, "weights")
    return align_companion(cases, weights, "weights")


def is_weighted(weights: xr.DataArray | None) -> bool:
    """Boolean weights only select cases, so their counts are still whole cases."""
    return weights is not None and weights.dtype != bool


def selection(weight: xr.Variable | None, strata: Strata | None) -> xr.Variable | None:
    """Each case's stratum or else whether it counts at all, with -1 for none."""
    if strata is not None:
        return strata.codes
    return None if weight is None or weight.size > MOST_LABELS else (weight > 0) - 1


def _record(
    schema: Schema, pooled: Sequence[Hashable], codes: xr.Variable | None
) -> dict[str, Any]:
    if (start := schema.init_dim_among(pooled)) is None:
        return records.record(schema, pooled, start, xr.Variable((), False))
    overlaps = Overlap.of(schema, start, pooled, Dependence(), {}).at_leads(codes)
    assumed = {"start_assumed": 1} if start in pooled and records.is_assumed(schema, start) else {}
    return records.record(schema, pooled, start, overlaps) | assumed
