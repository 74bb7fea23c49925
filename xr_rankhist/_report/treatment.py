"""What is done to one variable before ranking: matching, units, windows, bias and drizzle."""

import argparse
from dataclasses import dataclass
from typing import Any

import xarray as xr

from xr_rankhist._align.pair import pair
from xr_rankhist._align.time.automatic import has_layout_of, needs_matching
from xr_rankhist._cf.axes import of_forecast
from xr_rankhist._cf.units.quantity import is_precipitation
from xr_rankhist._checks import listing, warn
from xr_rankhist._grouping.windows import running_means
from xr_rankhist._report.options import TIMING, flag, given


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
    forecast = _labelled(forecast, options)
    matching = _matching(forecast, obs, options)
    plain = forecast.rankhist.match(obs, **matching) if matching else obs
    converted, units = _converted(forecast, obs, matching, options)
    obs = plain if converted is None else converted
    unasked = "converted" in obs.attrs and options.convert_units is None
    conversion, window = (plain, obs) if unasked else None, None
    if options.window is not None:
        paired = pair(forecast, obs, options.member_dim, forgiven(keywords))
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


def _labelled(forecast: xr.DataArray, options: argparse.Namespace) -> xr.DataArray:
    """What the flags say of starts and leads, as attrs, which every later step reads."""
    forecast = forecast.copy(deep=False)
    for keyword, meaning in (("init_dim", "reference_time"), ("lead_dim", "period")):
        name = getattr(options, keyword)
        if name is not None and name not in (*forecast.dims, *forecast.coords):
            raise ValueError(
                f"{flag(keyword)} {name!r} is not among the forecast's dims: "
                f"{listing(forecast.dims)}."
            )
        for other, coord in forecast.coords.variables.items() if name is not None else ():
            if other == name:
                coord.attrs = {**coord.attrs, "standard_name": f"forecast_{meaning}"}
            elif coord.attrs.get("standard_name") == f"forecast_{meaning}":
                coord.attrs = {k: v for k, v in coord.attrs.items() if k != "standard_name"}
    if options.lead_unit is not None or options.first_lead is not None:
        lead = forecast.coords.variables.get(of_forecast(forecast).lead)
        if lead is not None and lead.dtype.kind != "m":
            said = {"units": options.lead_unit, "first_lead": options.first_lead}
            lead.attrs = {**lead.attrs, **{k: v for k, v in said.items() if v is not None}}
    return forecast


def _matching(
    forecast: xr.DataArray, obs: xr.DataArray, options: argparse.Namespace
) -> dict[str, Any]:
    """The keywords for ``match``; none if the two sides need no matching."""
    timing, places = given(options, TIMING), given(options, ["regrid"])
    # These only describe the forecast, which serves the overlap of starts too.
    demands = [key for key in timing if key not in ("init_dim", "lead_dim", "lead_unit")]
    if needs_matching(forecast, obs) or (demands and not has_layout_of(forecast, obs)):
        return timing | places | {"member_dim": options.member_dim}
    if idle := [flag(key) for key in demands if key != "first_lead"]:
        warn(f"The observations lie on the forecast's leads, so {', '.join(idle)} has no effect.")
    return places and places | {"member_dim": options.member_dim}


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
        keywords = matching | {"member_dim": options.member_dim, "convert_units": True}
        converted = forecast.rankhist.match(obs, **keywords)
    except ValueError as error:
        if not unasked:
            raise
        return None, f"not converted. {error}"  # the ranking warns if it matters
    if "converted" not in converted.attrs:
        return converted, f"{stated}, which need no conversion"
    return converted, f"observations converted {converted.attrs['converted']}"
