"""Whether one system is better calibrated than another, from the cases that both have."""

from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from xr_rankhist._cf.schema import Schema
from xr_rankhist._checks import level
from xr_rankhist._labelled.dims import BIN, BIN_DIMS, Dims, as_dims, bin_dim, in_bin_order
from xr_rankhist._labelled.labels import collect, label_cells
from xr_rankhist._messages import Advice, InputError, InPython, listing
from xr_rankhist._operations.dependence import Dependence, Received
from xr_rankhist._operations.flatness import model_of, refuse_densities
from xr_rankhist._stats import comparison

_LONG_NAMES = {
    "bias_difference": "bias less that of the other system, in standard deviations of the error",
    "spread_ratio_quotient": "spread ratio over that of the other system",
    "n_inits": "number of initializations that both systems have",
}


def compare(
    counts: xr.DataArray, said: Dependence, other: xr.DataArray, alpha: float
) -> xr.Dataset:
    """The differences of the effect sizes, with their intervals and p-values."""
    alpha, received = level(alpha), paired(counts, other, said)
    examine = partial(
        comparison.of_effects, models=(model_of(counts), model_of(other)), alpha=alpha
    )
    table, results = received.map(examine, len(comparison.FIELDS)), {}
    for column, name in enumerate(comparison.FIELDS):
        effect, _, end = name.rpartition("_")
        part = "p-value" if end == "pvalue" else f"{end} end of the {100 * (1 - alpha):g}% interval"
        data = table[..., column].astype(int) if name == "n_inits" else table[..., column]
        attrs = {"long_name": _LONG_NAMES.get(name, f"{part} of {effect}")}
        results[name] = label_cells(data, received.counts, received.used, attrs)
    return collect(results, {"alpha": alpha})


def paired(counts: xr.DataArray, other: xr.DataArray, said: Dependence) -> Received:
    """The bins of both systems side by side, and empty wherever either has no case."""
    sides = [_unlabelled(side) for side in (counts, other)]
    dims = as_dims(_init_dim(counts) if said.dim is None else said.dim)
    for side, name in zip(sides, ("These counts", "The other counts"), strict=True):
        if not dims or not set(dims) <= {*side.dims} - {BIN}:
            raise InputError(
                f"{name} must keep their initializations, by which the two systems are paired, but "
                f"have only {listing(side.dims)}.",
                InPython("Count with histogram(obs, dim=[]), or pool only the places, and", "Else"),
                Advice("name the dim of the initializations with {}.", dim=...),
            )
    try:
        ours, theirs = xr.align(*sides, join="inner", exclude=[BIN], copy=False)
    except ValueError as error:
        raise InputError(f"The counts of the two systems do not pair by label: {error}") from None
    for dim in (dim for dim in ours.dims if not ours.sizes[dim] and sides[0].sizes[dim]):
        raise InputError(f"The two systems share no label along {dim!r}, so no case is in both.")
    # One system that was selected from several is compared with each of those.
    ours, theirs = (
        side.drop_vars([dim for dim in beside.dims if dim not in side.dims], errors="ignore")
        for side, beside in ((ours, theirs), (theirs, ours))
    )
    ours, theirs = xr.broadcast(ours, theirs, exclude=[BIN])
    present = (ours.variable.sum([BIN]) > 0) & (theirs.variable.sum([BIN]) > 0)
    both = xr.Variable.concat([side.variable.where(present, 0) for side in (ours, theirs)], BIN)
    attrs: dict[Any, Any] = {key: value for key, value in counts.attrs.items() if key != "k"}
    joined = xr.DataArray(both, ours.coords, name=counts.name)
    received = Received.of(joined.assign_attrs(attrs), replace(said, dim=dims))
    received.dependent("the p-values are too small")
    return received


def _unlabelled(counts: xr.DataArray) -> xr.DataArray:
    """With the bins last and in order, along ``BIN``."""
    counts = in_bin_order(counts)
    refuse_densities(counts)
    dim = bin_dim(counts)
    counts = counts.drop_vars([name for name in counts.coords if dim in counts[name].dims])
    return counts.transpose(..., dim).rename({dim: BIN} if dim != BIN else {})


def _init_dim(counts: xr.DataArray) -> Dims:
    dims = [dim for dim in counts.dims if dim not in BIN_DIMS]
    return Schema.of(counts).init_dim_among(dims)
