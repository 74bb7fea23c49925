"""Hold what the command chose unasked against the values, in the same computation."""

import xarray as xr

from xr_rankhist._cf.members import member_candidates
from xr_rankhist._checks import warn
from xr_rankhist._cli.treatment import Treatment
from xr_rankhist._labelled.dims import Dims

# Packing and spectral ripples leave negative amounts of less than this share of the largest.
_RIPPLE = 0.05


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
