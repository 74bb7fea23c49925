"""The calls of the library for one variable, all of them lazy."""

import argparse
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._align.pair import Pair, pair
from xr_rankhist._cf.axes import lead_dim, start_dim
from xr_rankhist._cf.horizontal import space_dims
from xr_rankhist._cf.members import member_candidates
from xr_rankhist._checks import listing, warn
from xr_rankhist._grouping import regions
from xr_rankhist._grouping.regions import cell_areas
from xr_rankhist._labelled.dims import Dims
from xr_rankhist._report.options import RANKING, TESTING, given
from xr_rankhist._report.treatment import Treatment, forgiven

# Packing and spectral ripples leave negative amounts of less than this share of the largest.
_RIPPLE = 0.05


@dataclass(frozen=True)
class Job:
    """What is to be computed, and what was understood on the way.

    ``results`` holds "cells", which is saved; "regional", pooled over space as well, if there is
    any; for the figure "by_start", the regional counts of each start; and "evidence" for doubts.
    """

    results: dict[str, Any]
    treatment: Treatment
    paired: Pair
    start: Hashable | None
    pooled: list[Hashable]
    space: list[Hashable]
    weighted: bool
    regions: regions.Regions | None


def plan(treatment: Treatment, mask: xr.Dataset | None, options: argparse.Namespace) -> Job:
    """Cell by cell, and area-weighted for each region."""
    forecast, obs = treatment.forecast, treatment.obs
    paired = pair(forecast, obs, options.member_dim, forgiven(treatment.keywords))
    start, pooled = _pooled(paired, options)
    space = [dim for dim in space_dims(paired.cases) if dim != start]
    weights = cell_areas(paired.cases) if space and start is not None else None
    found = regions.find(paired.cases, space, options.box, mask)

    ranking = given(options, RANKING) | treatment.keywords
    testing = given(options, TESTING) | ranking | {"init_dim": start}
    results = {"cells": forecast.rankhist.verify(obs, dim=pooled, **testing)}
    results["evidence"] = evidence(treatment, options.member_dim)
    within = [dim for dim in dict.fromkeys([*pooled, *space]) if dim != start]
    if space and (start is not None or found is not None or options.independent):
        dims = within if start is None else [start, *within]
        verify = forecast.rankhist.verify
        results["regional"] = _by_region(verify, obs, found, dim=dims, weights=weights, **testing)
    if not options.no_figure:
        if "anomalies" in ranking:  # histogram() has no other way to learn of unusual starts
            ranking.setdefault("climatology", results["cells"].attrs["climatology"])
        count = forecast.rankhist.histogram
        results["by_start"] = _by_region(count, obs, found, dim=within, weights=weights, **ranking)
    return Job(results, treatment, paired, start, pooled, space, weights is not None, found)


def _pooled(paired: Pair, options: argparse.Namespace) -> tuple[Hashable | None, list[Hashable]]:
    """The dim of the starts, and the dims to pool in each cell."""
    cases, asked = paired.cases, list(paired.case_dims(options.dim, "--dim"))
    start = start_dim(cases)
    if options.init_dim in cases.dims:
        start = options.init_dim
    elif start is None and len(rest := set(asked) - {*space_dims(cases), lead_dim(cases)}) == 1:
        (start,) = rest
    if not asked and start is None:
        raise ValueError(
            f"Cannot tell which of {listing(cases.dims)} holds the starts. Name it with "
            "--init-dim, or the dims to pool with --dim."
        )
    return start, asked or [start]


def _by_region(method: Any, obs: xr.DataArray, found: regions.Regions | None, **given: Any) -> Any:
    """The method's result, with a dim of the regions if there are any."""
    if found is None:
        return method(obs, **given)
    parts = [method(obs, by=layer.labels, groups=layer.numbers, **given) for layer in found.layers]
    whole = xr.concat(parts, found.dim, coords="minimal", compat="override", join="exact")
    return whole.sortby(found.dim).assign_coords({found.dim: np.array(found.names, object)})


def evidence(treatment: Treatment, member_dim: Dims) -> xr.Dataset:
    """A few lazy numbers, from the observations and from one member."""
    forecast = treatment.forecast
    found: dict[str, xr.Variable] = {}
    if treatment.conversion is not None:
        member = forecast.variable.isel(dict.fromkeys(member_candidates(forecast, member_dim), 0))
        raw, converted = (side.variable for side in treatment.conversion)
        found |= {"member": member.mean(), "raw": raw.mean(), "converted": converted.mean()}
    if treatment.keywords.get("wet_threshold") == 0:
        obs = treatment.obs.variable.fillna(0)
        found |= {"least": obs.min(), "most": obs.max()}
    return xr.Dataset(found)


def voice(treatment: Treatment, found: xr.Dataset) -> None:
    """Warn where the computed evidence speaks against the metadata."""
    name, at = treatment.forecast.name, {key: float(value) for key, value in found.items()}
    if "raw" in at and abs(at["member"] - at["raw"]) < abs(at["member"] - at["converted"]) / 2:
        warn(
            f"The observations of {name!r} average {at['raw']:.4g} as they are and "
            f"{at['converted']:.4g} once converted, and the forecast {at['member']:.4g}, so a "
            "units attribute looks out of date and this result wrong. Use --no-convert-units."
        )
    if "least" in at and -at["least"] > _RIPPLE * at["most"]:
        warn(
            f"The observations of {name!r} go down to {at['least']:.4g}, so they look like no "
            "amounts, but all negative values counted as 0. For anomalies of such values, use "
            "--anomaly-kind difference."
        )
