"""What a figure shows of counts: the pooled histogram, its band and its p-value."""

from functools import partial

import numpy as np
import xarray as xr

from xr_rankhist._checks import level
from xr_rankhist._labelled.blocks import map_rows
from xr_rankhist._labelled.dims import BAND, bin_dim
from xr_rankhist._labelled.labels import coords_without
from xr_rankhist._operations import records
from xr_rankhist._operations.dependence import Dependence, Received
from xr_rankhist._stats import summary

_KEEP_INITS = "keep the initializations and give dim="
# Why a histogram has no band, and what would give it one.
REASONS = {
    1: ("dependent cases", _KEEP_INITS),
    2: ("weighted counts", _KEEP_INITS),
    3: ("fractional counts", _KEEP_INITS),
    4: ("densities", "plot the counts"),
    5: ("too few initializations", "pool more of them"),
}
_DEPENDENT, _WEIGHTED, _FRACTIONAL, _DENSITIES, _TOO_FEW = REASONS


def summarize(
    counts: xr.DataArray,
    dependence: Dependence,
    *,
    alpha: float = 0.05,
    cumulative: bool = False,
    simultaneous: bool = True,
) -> xr.Dataset:
    """The pooled ``counts`` with their band from ``low`` to ``high``, lazily and in silence.

    A cumulative band is for the running sum at the right edge of each bin. The other variables
    are the ``FIELDS`` of ``_stats.summary``, and ``reason``, a key of ``REASONS`` or else 0.
    """
    kind = summary.BandKind(level(alpha), cumulative, simultaneous)
    normalized = bool(counts.attrs.get("normalized"))
    if normalized:
        dependence = Dependence(dependence.dim, independent=True)
        counts = counts.assign_attrs(weighted=0, randomize=1)
    received = Received.of(counts, dependence)
    counts, bins, cells = received.counts, bin_dim(counts), received.cells()
    k, fields = counts.sizes[bins], len(summary.FIELDS)

    reason = xr.Variable((), 0)
    if received.mistakes_dim:
        reason, received = reason + _DEPENDENT, received.pooled()
        counts = received.counts
    if received.overlap is not None:
        table = received.map(partial(summary.of_inits, kind=kind), fields + 3 * k)
    else:
        if normalized or counts.attrs.get("weighted"):
            reason = xr.Variable((), _DENSITIES if normalized else _WEIGHTED)
        elif not (received.independent or reason):
            reason = records.dependent(counts)[0] * _DEPENDENT
        sound = (reason == 0).set_dims({**cells.sizes, bins: 1})
        rows = xr.Variable.concat([counts.variable.transpose(..., bins), sound], bins)
        table = map_rows(partial(summary.of_cases, kind=kind), rows.data, fields + 3 * k)

    variables = {
        name: xr.Variable(cells.dims, table[..., column])
        for column, name in enumerate(summary.FIELDS)
    }
    for position, name in enumerate(("counts", "low", "high")):
        part = table[..., fields + position * k : fields + (position + 1) * k]
        variables[name] = xr.Variable((*cells.dims, bins), part)
    untested = np.isnan(variables["pvalue"]) & (variables["n"] > 0) & (reason == 0)
    variables["reason"] = untested * (_TOO_FEW if received.overlap else _FRACTIONAL) + reason
    return xr.Dataset(variables, coords_without(counts, received.used[1:]), counts.attrs)


def with_stored_band(found: xr.Dataset, result: xr.Dataset, prefix: str) -> xr.Dataset:
    """The summary of a region's pooled counts, with what ``verify`` knew of their dependence."""
    names = dict(zip(("low", "high"), BAND, strict=True))
    names |= {name: name for name in ("n_effective", "pvalue", "false_reject_probability")}
    stored = {name: result.variables[prefix + own] for name, own in names.items()}
    reason = (stored["pvalue"].isnull() & (found.variables["n"] > 0)) * _TOO_FEW
    return found.assign(stored).assign(reason=reason, clustered=1)
