"""What counts record of the cases that they pooled, and whether those were independent.

| attr | holds |
|---|---|
| ``pooled_dims``, ``pooled_size`` | the pooled dims longer than 1, and the cases in them |
| ``start_dim`` | the dim of the initializations, pooled or kept |
| ``overlap`` | 1 if initializations overlap |
| ``overlap_lead``, ``overlap_from`` | if only some lead times do, their dim and the least label |
| ``kept_coords`` | the other coordinates, whose loss shows that counts were added up |
| ``independent`` | 1 if the user said that the cases are independent |
| ``start_assumed`` | 1 if nothing says that the pooled ``start_dim`` holds initializations |
"""

import math
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cf.schema import Schema
from xr_rankhist._grouping import overlap
from xr_rankhist._labelled.dims import bin_dim
from xr_rankhist._messages import Advice, Declare, DependenceWarning, listing, warn

ATTRS = (
    "pooled_dims", "pooled_size", "start_dim", "overlap", "overlap_lead", "overlap_from",
    "kept_coords", "independent", "start_assumed",
)  # fmt: skip
IF_INDEPENDENT = Advice("If the cases are independent, say {}.", independent=True)


def record(
    schema: Schema, pooled: Collection[Hashable], init: Hashable | None, overlaps: xr.Variable
) -> dict[str, Any]:
    """The attrs for counts of cases, where ``overlaps`` says at which lead times forecasts do."""
    cases = schema.data
    kept = [name for name, coord in schema.coords.items() if not set(coord.dims) & set(pooled)]
    attrs = overlap.time_attrs(schema, pooled) | {
        "pooled_dims": _joined([dim for dim in pooled if cases.sizes[dim] > 1]),
        "pooled_size": float(math.prod(cases.sizes[dim] for dim in pooled)),
        "start_dim": "" if init is None else str(init),
        "kept_coords": _joined(kept),
    }
    if overlaps.values.any():
        attrs["overlap"] = 1
        lead = overlaps.dims[0] if overlaps.ndim == 1 else None
        if lead in kept and (labels := _numbers(cases[lead].variable)) is not None:
            least = labels.values[overlaps.values].min()
            if (labels < least).any():
                attrs |= {"overlap_lead": str(lead), "overlap_from": float(least)}
    return {name: value for name, value in attrs.items() if not isinstance(value, str) or value}


def dependent(counts: xr.DataArray) -> tuple[xr.Variable, str]:
    """Which histograms are known to hold dependent cases, and the cause in words."""
    attrs, init = counts.attrs, counts.attrs.get("start_dim")
    nothing, pooled = xr.Variable((), False), _names(counts, "pooled_dims")
    if attrs.get("independent"):
        return nothing, ""
    if others := [dim for dim in pooled if dim != init]:
        return ~nothing, f"pooled {listing(others)}"
    if others := [name for name in _added_up(counts) if name != init]:
        return ~nothing, f"were added up along {listing(others)}"
    if not attrs.get("overlap") or init not in (*pooled, *_lost(counts)):
        return nothing, ""
    lead = counts.coords.variables.get(attrs.get("overlap_lead"))
    labels = None if lead is None else _numbers(lead)
    flags = ~nothing if labels is None else labels >= attrs.get("overlap_from", -np.inf)
    return flags, f"pooled forecasts along {init!r} that overlap" if flags.any() else ""


def _lost(counts: xr.DataArray) -> list[str]:
    present = {str(name) for name in (*counts.dims, *counts.coords)}
    return [name for name in _names(counts, "kept_coords") if name not in present]


def _added_up(counts: xr.DataArray) -> list[str]:
    """The lost coordinates, if a sum lost them. Selecting never makes a histogram larger."""
    lost = _lost(counts)
    if counts.chunks is not None:
        return [name for name in lost if Schema.of(counts).shares_weather(name)]
    most = counts.attrs.get("pooled_size", np.inf)
    return lost if lost and (counts.variable.sum([bin_dim(counts)]) > most).any() else []


def warn_if_dependent(counts: xr.DataArray, effect: str) -> xr.Variable:
    """Warn of the ``effect`` if some histograms hold dependent cases, and say which."""
    (flags, cause), init = dependent(counts), counts.attrs.get("start_dim", ...)
    if cause:
        warn(
            DependenceWarning,
            f"These counts {cause}, so their cases depend on each other and {effect}.",
            Advice("Keep the initializations when counting, and pool them with {}.", dim=init),
            IF_INDEPENDENT,
        )
    elif counts.attrs.get("start_assumed") and not counts.attrs.get("independent"):
        warn_of_unknown_dims([init])
    return flags


def warn_of_unknown_dims(dims: Collection[Hashable]) -> None:
    """Say that cases along these dims are taken as independent, for want of evidence."""
    warn(
        DependenceWarning,
        f"Nothing says that the cases along {listing(dims)} are separate initializations, but they "
        "are taken as independent. If they share their weather, the p-values are too small.",
        Declare("Name the dim of the initializations with {},", init_dim=...),
        Declare("and places with {}.", space_dims=...),
        IF_INDEPENDENT,
    )


def _joined(names: Collection[Hashable]) -> str:
    return ", ".join(sorted(map(str, names)))


def _names(counts: xr.DataArray, attr: str) -> list[str]:
    return [name for name in str(counts.attrs.get(attr, "")).split(", ") if name]


def _numbers(labels: xr.Variable) -> xr.Variable | None:
    """Lead times as floats, with timedeltas in seconds."""
    if labels.chunks is not None or labels.dtype.kind not in "iufm":
        return None
    labels = labels.to_base_variable()
    return labels / np.timedelta64(1, "s") if labels.dtype.kind == "m" else labels.astype(float)
