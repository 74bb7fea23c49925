"""What counts record of the cases that they pooled, and whether those were independent.

| attr | holds |
|---|---|
| ``pooled_dims``, ``pooled_size`` | the pooled dims longer than 1, and the cases in them |
| ``start_dim`` | the dim of the starts, pooled or kept |
| ``overlap`` | 1 if starts overlap |
| ``overlap_lead``, ``overlap_from`` | if only some leads do, their dim and the least label |
| ``kept_coords`` | the other coordinates, whose loss shows that counts were added up |
| ``independent`` | 1 if the user vouched for the cases |
"""

import math
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cf import axes
from xr_rankhist._cf import horizontal as geography
from xr_rankhist._checks import listing, warn
from xr_rankhist._grouping import overlap
from xr_rankhist._labelled.dims import bin_dim

ATTRS = (
    "pooled_dims", "pooled_size", "start_dim", "overlap", "overlap_lead", "overlap_from",
    "kept_coords", "independent",
)  # fmt: skip

_STATIONS = ("station", "stations", "station_id", "site")
# Labels of strata beyond this number are not searched for starts that lie apart.
MOST_LABELS = 10**6


def find_start(data: xr.DataArray, pooled: Collection[Hashable]) -> Hashable | None:
    """The dim of the starts. A lone pooled dim that nothing speaks against is taken for it."""
    anywhere, among = axes.start_dim(data), axes.start_dim(data, list(pooled))
    # Beside a dim of starts, `time` is the valid time.
    if among is not None and (anywhere is None or among not in ("time", "valid_time")):
        return among
    long = [dim for dim in pooled if data.sizes[dim] != 1] or list(pooled)
    if anywhere is None and len(long) == 1 and not is_place_or_lead(data, long[0]):
        return long[0]
    return anywhere


def is_place_or_lead(data: xr.DataArray, name: Hashable) -> bool:
    """Whether cases along this dim surely share their weather."""
    in_space = geography.axis_of(name, data.coords.variables.get(name)) is not None
    is_lead = name == axes.lead_dim(data) or bool(axes.candidates(data, "lead_dim", [name]))
    return in_space or is_lead or str(name).lower() in _STATIONS


def record(
    cases: xr.DataArray,
    pooled: Collection[Hashable],
    start: Hashable | None,
    overlaps: xr.Variable,
) -> dict[str, Any]:
    """The attrs for counts of ``cases``, where ``overlaps`` says at which leads starts do."""
    kept = [name for name, coord in cases.coords.items() if not set(coord.dims) & set(pooled)]
    attrs = overlap.time_attrs(cases, pooled) | {
        "pooled_dims": _joined([dim for dim in pooled if cases.sizes[dim] > 1]),
        "pooled_size": float(math.prod(cases.sizes[dim] for dim in pooled)),
        "start_dim": "" if start is None else str(start),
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


def overlapping(
    lead_steps: xr.Variable, start: Hashable, places: np.ndarray, codes: xr.Variable | None
) -> xr.Variable:
    """For each of ``lead_steps``, whether two starts of one stratum overlap."""
    if lead_steps.chunks is not None:
        return xr.Variable((), True)
    if (lead_steps.values <= 1).all():
        return xr.Variable((), False)
    order = np.argsort(places)
    places, labels = places[order], np.zeros((len(places), 1), int)
    at_hand = codes is not None and codes.chunks is None and codes.size <= MOST_LABELS
    if codes is not None and at_hand and start in codes.dims and codes.size:
        labels = codes.transpose(start, ...).values.reshape(len(places), -1)[order]
    # Sorted by stratum, the neighbours within one follow each other.
    rows = np.argsort(labels, axis=0, kind="stable")
    labels = np.take_along_axis(labels, rows, axis=0)
    gaps = np.diff(places[rows], axis=0)[(labels[1:] == labels[:-1]) & (labels[1:] >= 0)]
    return lead_steps > (gaps.min() if gaps.size else np.inf)


def dependent(counts: xr.DataArray) -> tuple[xr.Variable, str]:
    """Which histograms are known to hold dependent cases, and the cause in words."""
    attrs, start = counts.attrs, counts.attrs.get("start_dim")
    nothing = xr.Variable((), False)
    if attrs.get("independent"):
        return nothing, ""
    pooled = _names(counts, "pooled_dims")
    if others := [dim for dim in pooled if dim != start]:
        return ~nothing, f"pooled {listing(others)}"

    present = {str(name) for name in (*counts.dims, *counts.coords)}
    lost = [name for name in _names(counts, "kept_coords") if name not in present]
    if counts.chunks is not None:
        lost = [name for name in lost if name == start or is_place_or_lead(counts, name)]
    if others := [name for name in lost if name != start]:
        # Selecting can drop a coordinate too, but never makes a histogram larger.
        totals = counts.variable.sum([bin_dim(counts)])
        if counts.chunks is not None or (totals > attrs.get("pooled_size", np.inf)).any():
            return ~nothing, f"were added up along {listing(others)}"

    if not attrs.get("overlap") or start not in (*pooled, *lost):
        return nothing, ""
    cause = f"pooled starts along {start!r} that overlap"
    lead = counts.coords.variables.get(attrs.get("overlap_lead"))
    labels = None if lead is None else _numbers(lead)
    flags = ~nothing if labels is None else labels >= attrs.get("overlap_from", -np.inf)
    return flags, cause if flags.any() else ""


def warn_if_dependent(counts: xr.DataArray, effect: str) -> xr.Variable:
    """Warn of the ``effect`` if some histograms hold dependent cases, and say which."""
    flags, cause = dependent(counts)
    if cause:
        start = counts.attrs.get("start_dim")
        keyword = "dim=" if start is None else f"dim={start!r}"
        warn(
            f"These counts {cause}, so their cases depend on each other and {effect}. "
            f"Keep the starts when counting, and pool them here with {keyword}. "
            "If the cases are independent, say independent=True."
        )
    return flags


def _joined(names: Collection[Hashable]) -> str:
    return ", ".join(sorted(map(str, names)))


def _names(counts: xr.DataArray, attr: str) -> list[str]:
    return [name for name in str(counts.attrs.get(attr, "")).split(", ") if name]


def _numbers(labels: xr.Variable) -> xr.Variable | None:
    """Leads as floats, with timedeltas in seconds."""
    if labels.chunks is not None or labels.dtype.kind not in "iufm":
        return None
    labels = labels.to_base_variable()
    return labels / np.timedelta64(1, "s") if labels.dtype.kind == "m" else labels.astype(float)
