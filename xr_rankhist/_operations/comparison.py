"""Whether one system is better calibrated than another, from the cases that both have."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf.schema import Schema
from xr_rankhist._checks import level
from xr_rankhist._labelled.dims import BIN, BIN_DIMS, Dims, as_dims, bin_dim, in_bin_order
from xr_rankhist._labelled.labels import collect, label_cells
from xr_rankhist._messages import Advice, InputError, InputTypeError, InPython, listing
from xr_rankhist._operations.dependence import Dependence, Overlap, Received
from xr_rankhist._operations.flatness import model_of, refuse_densities
from xr_rankhist._stats import comparison

Sides = tuple[xr.DataArray, xr.DataArray]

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
    if not isinstance(other, xr.DataArray):
        raise InputTypeError(
            f"other must be the counts of the other system, not {type(other).__name__}.",
            InPython("Give the DataArray from forecast.rankhist.histogram(obs, dim=[])."),
        )
    sides = [_unlabelled(side) for side in (counts, other)]
    sides[1] = _named_as(*sides)
    asked = _init_dim(counts) if said.dim is None else said.dim
    dims = sides[0].dims[:-1] if asked is ... else as_dims(asked)
    for side, name in zip(sides, ("These counts", "The other counts"), strict=True):
        if not dims or not set(dims) <= {*side.dims} - {BIN}:
            raise InputError(
                f"{name} must keep their initializations, by which the two systems are paired, but "
                f"have only {listing(side.dims)}.",
                InPython("Count with histogram(obs, dim=[]), or pool only the places, and", "Else"),
                Advice("name the dim of the initializations with {}.", dim=...),
            )
    ours, theirs = sides
    for dim in (dim for dim in sides[0].dims[:-1] if dim in sides[1].dims):
        ours, theirs = _same_rows(*_same_precision(ours, theirs, dim), dim)
    try:
        ours, theirs = xr.align(ours, theirs, join="inner", exclude=[BIN], copy=False)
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
    present = (ours.variable.sum([BIN]) != 0) & (theirs.variable.sum([BIN]) != 0)
    both = xr.Variable.concat([side.variable.where(present, 0) for side in (ours, theirs)], BIN)
    attrs: dict[Any, Any] = {key: value for key, value in counts.attrs.items() if key != "k"}
    joined = xr.DataArray(both, ours.coords, name=counts.name)
    received = Received.of(joined.assign_attrs(attrs), replace(said, dim=dims))
    if (overlap := received.overlap) is not None and overlap.automatic:
        # The longer of the two forecasts says how far the initializations overlap.
        own = Overlap.of(Schema.of(theirs), overlap.dim, dims, said, other.attrs).lead_steps
        steps = overlap.lead_steps + (own - overlap.lead_steps).clip(0)
        received = replace(received, overlap=replace(overlap, lead_steps=steps))
    received.dependent("the p-values are too small")
    return received


def _named_as(ours: xr.DataArray, theirs: xr.DataArray) -> xr.DataArray:
    """The other counts, with our names for the dims of initializations and of lead times."""
    own, other = ((_init_dim(side), Schema.of(side).lead_dim) for side in (ours, theirs))
    taken = {*theirs.dims, *theirs.coords}
    names = {
        old: new
        for old, new in zip(other, own, strict=True)
        if old in theirs.dims and old not in ours.dims and new in ours.dims and new not in taken
    }
    return theirs.rename(names) if names else theirs


def _same_precision(ours: xr.DataArray, theirs: xr.DataArray, dim: Hashable) -> Sides:
    """A latitude of 40.1 is the same label in single and in double precision."""
    own, other = ours[dim].variable, theirs[dim].variable
    if own.dtype.kind != "f" or other.dtype.kind != "f" or own.dtype == other.dtype:
        return ours, theirs
    known = dict(zip(own.values.astype(np.float32), own.values, strict=True))
    labels = [known.get(np.float32(label), label) for label in other.values]
    return ours, theirs.assign_coords({dim: (dim, np.array(labels, own.dtype), other.attrs)})


def _same_rows(ours: xr.DataArray, theirs: xr.DataArray, dim: Hashable) -> Sides:
    """The rows of two tables pair by their dates and places, and not by their numbers."""
    sides = ours, theirs
    names = [
        name
        for name in ours.coords
        if name != dim and all(name in s.coords and s[name].dims == (dim,) for s in sides)
    ]
    is_table = all(np.array_equal(side[dim].values, np.arange(side.sizes[dim])) for side in sides)
    if not names or not is_table or Schema.of(ours).init_dim != dim:
        return sides
    own, other = (pd.MultiIndex.from_arrays([s[name].values for name in names]) for s in sides)
    if own.equals(other):
        return sides
    if not (own.is_unique and other.is_unique):
        raise InputError(
            f"The two systems have different rows along {dim!r}, and {listing(names)} do not tell "
            "which belong together. Give both the same rows, or a coordinate for the place."
        )
    at = other.get_indexer(own)
    ours, theirs = ours.isel({dim: at >= 0}), theirs.isel({dim: at[at >= 0]})
    return ours.drop_vars([dim], errors="ignore"), theirs.drop_vars([dim], errors="ignore")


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
