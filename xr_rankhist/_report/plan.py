"""What is done to one variable before ranking, and the lazy calls of the library for it."""

import argparse
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist import _messages
from xr_rankhist._align.pair import Pair, pair
from xr_rankhist._align.time.automatic import has_layout_of, needs_matching
from xr_rankhist._cf.describe import declare
from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.units.quantity import is_precipitation
from xr_rankhist._grouping import regions
from xr_rankhist._grouping.regions import cell_areas
from xr_rankhist._grouping.windows import running_means
from xr_rankhist._messages import Advice, InputError, listing, warn
from xr_rankhist._operations import records
from xr_rankhist._report.options import DECLARED, RANKING, TESTING, TIMING, given, in_flags

# Packing and spectral ripples leave negative amounts of less than this share of the largest.
_RIPPLE = 0.05


@dataclass(frozen=True)
class Treatment:
    """Both sides as they are ranked, and the keywords that adjust them there."""

    forecast: xr.DataArray
    obs: xr.DataArray
    keywords: dict[str, Any]
    # The observations before and after a conversion that nobody asked for.
    conversion: tuple[xr.DataArray, xr.DataArray] | None
    # In words: what became of the units, and an example of a window of lead times.
    units: str
    window: str | None


def treat(
    forecast: xr.DataArray, obs: xr.DataArray, options: argparse.Namespace, may_be_dried: bool
) -> Treatment:
    """``may_be_dried`` says whether --wet-threshold is meant for this variable."""
    keywords = _adjustments(is_wet(forecast, obs), may_be_dried, options)
    renamed = {"period": options.forecast_interval, "time_dim": options.valid_dim}
    forecast = declare(forecast, given(options, DECLARED) | renamed)
    obs = declare(obs, {"accumulated": options.obs_accumulated})
    matching = _matching(forecast, obs, options)
    plain = obs if matching is None else forecast.rankhist.match(obs, **matching)
    converted, units = _converted(forecast, obs, matching or {}, options)
    obs = plain if converted is None else converted
    unasked = "converted" in obs.attrs and options.convert_units is None
    conversion, window = (plain, obs) if unasked else None, None
    if options.window is not None:
        paired = pair(forecast, obs, None, forgiven(keywords))
        forecast, obs, window = running_means(paired.forecast, paired.obs, options.window)
    return Treatment(forecast, obs, keywords, conversion, units, window)


def is_wet(forecast: xr.DataArray, obs: xr.DataArray) -> bool:
    """Whether either side says that it is precipitation."""
    return is_precipitation(forecast) or is_precipitation(obs)


def forgiven(keywords: dict[str, Any]) -> str | None:
    """The kind of anomalies, if it makes up for an offset or a scale between the units."""
    return None if keywords.get("wet_threshold") else keywords.get("anomalies")


def _adjustments(wet: bool, may_be_dried: bool, options: argparse.Namespace) -> dict[str, Any]:
    keywords = given(options, ["climatology", *["wet_threshold"] * may_be_dried])
    if options.anomalies or options.anomaly_kind:
        keywords["anomalies"] = options.anomaly_kind or ("ratio" if wet else "difference")
    if wet and keywords.get("anomalies") == "ratio":
        keywords.setdefault("wet_threshold", 0)  # packing leaves tiny negative amounts
    return keywords


def _matching(
    forecast: xr.DataArray, obs: xr.DataArray, options: argparse.Namespace
) -> dict[str, Any] | None:
    """The keywords for ``match``; none if the two sides need no matching."""
    timing, places = given(options, TIMING), given(options, ["regrid"])
    # These only describe the forecast, which the overlap of initializations needs too.
    demands = [key for key in timing if key not in ("init_dim", "lead_dim", "lead_unit")]
    sides = Schema.of(forecast), Schema.of(obs, observed=True)
    if needs_matching(*sides) or (demands and not has_layout_of(*sides)):
        return timing | places
    if idle := {key: ... for key in demands if key != "first_lead"}:
        cause = "The observations lie on the forecast's lead times, so {} has no effect."
        warn(_messages.AlignmentWarning, Advice(cause, **idle))
    return places or None


def _converted(
    forecast: xr.DataArray, obs: xr.DataArray, matching: dict[str, Any], options: argparse.Namespace
) -> tuple[xr.DataArray | None, str]:
    """The matched observations in the forecast's units, if they need and allow that, and words."""
    ours, theirs = (side.attrs.get("units") for side in (forecast, obs))
    stated = " against ".join(repr(units) if units else "none stated" for units in (ours, theirs))
    unasked = options.convert_units is None
    if ours == theirs:
        return None, f"{ours!r} on both sides" if ours else "none stated"
    if options.convert_units is False or (unasked and not (ours and theirs)):
        return None, f"{stated}, not converted"
    try:
        converted = forecast.rankhist.match(obs, **matching, convert_units=True)
    except ValueError as error:
        if not unasked:
            raise
        return None, f"not converted. {in_flags(error)}"  # the ranking warns if it matters
    if "converted" not in converted.attrs:
        return converted, f"{stated}, which need no conversion"
    return converted, f"observations converted {converted.attrs['converted']}"


@dataclass(frozen=True)
class Job:
    """What is to be computed, and what was understood on the way.

    ``results`` holds "cells", which is saved; "regional", pooled over space as well, if there is
    any; for the figure "by_start", the regional counts of each initialization; and "evidence".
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
    paired = pair(forecast, obs, None, forgiven(treatment.keywords))
    start, pooled = _pooled(paired, options)
    # One run of a field has effect sizes, though no test.
    timed = start is not None or not options.dim
    space = [dim for dim in paired.schema.space_dims if dim != start]
    weights = cell_areas(paired.schema) if space and timed else None
    found = regions.find(paired.cases, space, options.box, mask)

    ranking = given(options, RANKING) | treatment.keywords
    testing = given(options, TESTING) | ranking | {"init_dim": start}
    results = {"cells": forecast.rankhist.verify(obs, dim=pooled, **testing)}
    results["evidence"] = evidence(treatment)
    within = [dim for dim in dict.fromkeys([*pooled, *space]) if dim != start]
    if space and (timed or found is not None or options.independent):
        dims = within if start is None else [start, *within]
        verify = forecast.rankhist.verify
        results["regional"] = _by_region(verify, obs, found, dim=dims, weights=weights, **testing)
    if not options.no_figure:
        if "anomalies" in ranking:  # histogram() has no other way to learn of an unusual dim
            ranking.setdefault("climatology", results["cells"].attrs["climatology"])
        count = forecast.rankhist.histogram
        results["by_start"] = _by_region(count, obs, found, dim=within, weights=weights, **ranking)
    return Job(results, treatment, paired, start, pooled, space, weights is not None, found)


def _pooled(paired: Pair, options: argparse.Namespace) -> tuple[Hashable | None, list[Hashable]]:
    """The dim of the initializations, and the dims to pool in each cell."""
    schema, asked = paired.schema, list(paired.case_dims(options.dim, "dim"))
    start, rest = schema.init_dim, [dim for dim in asked if not schema.shares_weather(dim)]
    if start is None and len(rest) == 1:
        (start,) = rest
        if schema.is_assumed(start) and not options.independent:
            records.warn_of_unknown_dims(rest)
    if start is not None or asked or schema.is_one_run:
        return start, asked or [start][: start is not None]
    raise InputError(
        f"Cannot tell which of {listing(paired.cases.dims)} holds the initializations.",
        Advice("Name it with {},", init_dim=...),
        Advice("or the dims to pool with {}.", dim=...),
    )


def _by_region(method: Any, obs: xr.DataArray, found: regions.Regions | None, **given: Any) -> Any:
    """The method's result, with a dim of the regions if there are any."""
    if found is None:
        return method(obs, **given)
    parts = [method(obs, by=layer.labels, groups=layer.numbers, **given) for layer in found.layers]
    whole = xr.concat(parts, found.dim, coords="minimal", compat="override", join="exact")
    return whole.sortby(found.dim).assign_coords({found.dim: np.array(found.names, object)})


def evidence(treatment: Treatment) -> xr.Dataset:
    """A few lazy numbers, from the observations and from one member."""
    forecast = treatment.forecast
    found: dict[str, xr.Variable] = {}
    if treatment.conversion is not None:
        member = forecast.variable.isel(dict.fromkeys(Schema.of(forecast).members, 0))
        raw, converted = (side.variable for side in treatment.conversion)
        found |= {"member": member.mean(), "raw": raw.mean(), "converted": converted.mean()}
    if treatment.keywords.get("wet_threshold") == 0:
        obs = treatment.obs.variable.fillna(0)
        found |= {"least": obs.min(), "most": obs.max()}
    return xr.Dataset(found)


def check_evidence(treatment: Treatment, found: xr.Dataset) -> None:
    """Warn where the computed evidence speaks against the metadata."""
    name, at = treatment.forecast.name, {key: float(value) for key, value in found.items()}
    if "raw" in at and abs(at["member"] - at["raw"]) < abs(at["member"] - at["converted"]) / 2:
        warn(
            _messages.UnitsWarning,
            f"The observations of {name!r} average {at['raw']:.4g} as they are and "
            f"{at['converted']:.4g} once converted, and the forecast {at['member']:.4g}, so a "
            "units attribute looks out of date and this result wrong.",
            Advice("Use {}.", convert_units=False),
        )
    if "least" in at and -at["least"] > _RIPPLE * at["most"]:
        warn(
            _messages.RankHistWarning,
            f"The observations of {name!r} go down to {at['least']:.4g}, so they look like no "
            "amounts, but all negative values counted as 0.",
            Advice("For anomalies of such values, use {}.", anomalies="difference"),
        )
