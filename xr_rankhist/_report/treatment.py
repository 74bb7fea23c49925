"""What is done to one variable before ranking: matching, units, windows, bias and drizzle."""

import argparse
from dataclasses import dataclass
from typing import Any

import xarray as xr

from xr_rankhist._align.pair import pair
from xr_rankhist._align.time.automatic import has_layout_of, needs_matching
from xr_rankhist._cf.describe import declare
from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.units.quantity import is_precipitation
from xr_rankhist._grouping.windows import running_means
from xr_rankhist._messages import Advice, AlignmentWarning, warn
from xr_rankhist._report.options import DECLARED, TIMING, given, in_flags


@dataclass(frozen=True)
class Treatment:
    """Both sides as they are ranked, and the keywords that adjust them there."""

    forecast: xr.DataArray
    obs: xr.DataArray
    keywords: dict[str, Any]
    # The observations before and after a conversion that nobody asked for.
    conversion: tuple[xr.DataArray, xr.DataArray] | None
    # In words: what became of the units, and an example of a window of leads.
    units: str
    window: str | None


def treat(
    forecast: xr.DataArray, obs: xr.DataArray, options: argparse.Namespace, may_be_dried: bool
) -> Treatment:
    """``may_be_dried`` says whether --wet-threshold is meant for this variable."""
    keywords = _adjustments(is_wet(forecast, obs), may_be_dried, options)
    forecast = declare(forecast, given(options, DECLARED))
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
    # These only describe the forecast, which serves the overlap of starts too.
    demands = [key for key in timing if key not in ("init_dim", "lead_dim", "lead_unit")]
    sides = Schema.of(forecast), Schema.of(obs, observed=True)
    if needs_matching(*sides) or (demands and not has_layout_of(*sides)):
        return timing | places
    if idle := {key: ... for key in demands if key != "first_lead"}:
        cause = "The observations lie on the forecast's lead times, so {} has no effect."
        warn(AlignmentWarning, Advice(cause, **idle))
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
