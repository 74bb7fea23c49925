"""Notice units that plainly differ."""

import re

import xarray as xr

from xr_rankhist._checks import warn

# Each row spells one unit, in lower case and without spaces. A unit in no row is never
# reported: a warning about two spellings of the same unit would teach users to ignore it.
_SPELLINGS = (
    "k kelvin degk degreek degreesk degreeskelvin",
    "c degc °c celsius degreec degreesc degreecelsius degreescelsius",
    "f degf °f fahrenheit degreef degreesf degreefahrenheit degreesfahrenheit",
    "m metre metres meter meters mofwaterequivalent gpm m/day mday-1 md-1",
    "cm",
    "km",
    "mm millimetre millimetres millimeter millimeters kgm-2 kg/m2 mm/day mmday-1 mmd-1 mm/d",
    "in inch inches",
    "kgm-2s-1 kg/m2/s mm/s mms-1",
    "m/s ms-1",
    "km/h kmh-1",
    "kt kn knot knots",
    "pa",
    "hpa mb mbar millibar millibars",
    "m2s-2 m2/s2",
    "% percent",
    "1 fraction (0-1)",
)
_UNIT = {spelling: row for row in _SPELLINGS for spelling in row.split()}


def warn_if_units_differ(forecast: xr.DataArray, other: xr.DataArray, name: str) -> None:
    """Warn if both sides state a known unit and the two are not the same."""
    units = [str(side.attrs.get("units", "")) for side in (forecast, other)]
    ours, theirs = (_UNIT.get(re.sub(r"[\s_*^.]", "", unit.lower())) for unit in units)
    if ours and theirs and ours != theirs:
        warn(
            f"The units differ: {units[0]!r} in the forecast, {units[1]!r} in {name}. "
            "Values are used as they are; convert one side, or correct its units attribute."
        )
