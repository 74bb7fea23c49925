"""Notice units that differ, and convert observations where the way is certain."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cf.bounds import kept_encoding
from xr_rankhist._cf.time.calendars import DAY, ONE_DAY, as_length
from xr_rankhist._cf.units import quantity
from xr_rankhist._cf.units.parse import Unit
from xr_rankhist._cf.units.quantity import (
    PINT_MONTH,
    description,
    is_difference,
    stated_units,
    with_period,
)
from xr_rankhist._messages import Match, UnitsWarning, warn

OBSERVATIONS = "the observations"

# What amounts usually cover.
_PERIODS = (*(3600 * hours for hours in (1, 3, 6, 12)), DAY, 7 * DAY, PINT_MONTH, 12 * PINT_MONTH)
_GRAVITY = 9.80665
# Attrs that hold values in the unit, or that the unit changes.
_STALE = ("valid_range", "valid_min", "valid_max", "actual_range", "GRIB_units", "accumulated_over")


def is_rate(data: xr.DataArray) -> bool:
    """Whether the units are per time, as those of rain rates and energy fluxes are."""
    (unit,) = quantity.units_of(data) if stated_units(data) else (None,)
    return unit is not None and with_period(unit, data)[0].time in (-1, -3)


def _read(forecast: xr.DataArray, other: xr.DataArray) -> tuple[Unit, Unit] | None:
    """Both units, with a mass of water as its depth; None if there is nothing to compare."""
    texts = stated_units(forecast), stated_units(other)
    if texts[0] == texts[1] or not all(texts):
        return None
    ours, theirs = quantity.units_of(forecast, other)
    return None if ours is None or theirs is None else (ours, theirs)


def _power_of_time(ours: Unit, theirs: Unit) -> float | None:
    """The power of time by which our unit exceeds theirs, if they differ in nothing else."""
    alike = (ours.length, ours.mass, ours.others) == (theirs.length, theirs.mass, theirs.others)
    return ours.time - theirs.time if alike else None


def warn_if_units_differ(
    forecast: xr.DataArray, other: xr.DataArray, name: str, anomalies: str | None = None
) -> None:
    """Warn if both sides state a known unit and the same number means two things.

    A "difference" has no offset, and a "ratio" no scale. An amount passes for its rate in
    the usual periods, since daily totals go by 'mm' as often as by 'mm/day'.
    """
    if anomalies != "ratio" and (reason := quantity.mismatch(forecast, other)):
        warn(
            UnitsWarning,
            f"The forecast and {name} measure different things: {reason} Values are used as they "
            "are. Convert one side by hand, and correct its attrs.",
        )
        return
    if (units := _read(forecast, other)) is None:
        return
    ours, theirs = units
    power, ratio = _power_of_time(ours, theirs), ours.scale / theirs.scale
    periods = _PERIODS if power in (1, -1) else ()
    same_scale = any(math.isclose(ratio, period ** (power or 0)) for period in periods)
    same_scale |= power == 0 and math.isclose(ratio, 1)
    same_scale |= anomalies == "ratio" and power in (0, 1, -1)
    same_zero = math.isclose(ours.offset, theirs.offset) or anomalies == "difference"
    same_zero |= is_difference(forecast, other) and is_difference(other, forecast)
    if not (same_scale and same_zero):
        warn(
            UnitsWarning,
            f"The units differ: {stated_units(forecast)!r} in the forecast, "
            f"{stated_units(other)!r} in {name}. Values are used as they are. "
            "Convert one side, or correct its units attr.",
            Match("{} converts them.", convert_units=True) if name == OBSERVATIONS else "",
        )


def warn_of_amount_against_rate(forecast: xr.DataArray, obs: xr.DataArray) -> None:
    """Warn of 'mm' against 'mm/day' once matching has shown that each value covers many days."""
    period, method = (obs.attrs.get(key) for key in ("matched_period", "matched_aggregate"))
    if (as_length(period) or ONE_DAY).about <= DAY or method in ("mean", "sum"):
        return
    if (units := _read(forecast, obs)) is None or (power := _power_of_time(*units)) not in (1, -1):
        return
    if math.isclose(units[0].scale / units[1].scale, DAY**power):
        amount = stated_units(forecast if power == 1 else obs)
        warn(
            UnitsWarning,
            f"The units differ: {stated_units(forecast)!r} in the forecast, "
            f"{stated_units(obs)!r} in the observations. Values are used as they are, which is "
            f"right if {amount!r} is a mean per day; say so in its units attribute.",
            Match(f"For a total ({period}), use {{}}.", convert_units=True),
        )


@dataclass(frozen=True)
class Conversion:
    """``scale * obs + offset`` is in the forecast's units.

    ``text`` says from what to what or, if the way is not ``certain``, why not.
    """

    text: str
    certain: bool = True
    scale: Any = 1.0
    offset: float = 0.0


def conversion(forecast: xr.DataArray, obs: xr.DataArray, period: Any = None) -> Conversion | None:
    """The way into the forecast's units; None if they are the same, unstated or unknown.

    ``period`` is the time that an amount covers, as timedelta64 or a Variable of them.
    """
    if reason := quantity.mismatch(forecast, obs):
        way = f"from {stated_units(obs)!r} to {stated_units(forecast)!r}"
        return Conversion(f"{way} is not certain: {reason} Convert one side by hand.", False)
    if (units := _read(forecast, obs)) is None:
        return None
    (ours, to), (theirs, source) = map(with_period, units, (forecast, obs))
    power = _power_of_time(ours, theirs)
    scale: Any = theirs.scale / ours.scale

    def unsure(reason: str) -> Conversion:
        return Conversion(f"from {source} to {to} is not certain: {reason}", certain=False)

    if power not in (0, 1, -1):
        gravity = _gravity(ours, theirs, forecast, obs)
        if gravity is None:
            return unsure("they measure different things. Convert one side by hand.")
        scale *= gravity
    elif power:
        amount, unit, text = (forecast, ours, to) if power > 0 else (obs, theirs, source)
        if period is None or quantity.may_be_daily_mean(amount, unit, period):
            return unsure(
                f"nothing says what period the amount in {text} covers. State it in the units "
                "attribute, as in 'm/day' for ECMWF's monthly means, 'mm/6h' or 'mm/month'."
            )
        scale = scale * (period / np.timedelta64(1, "s")) ** power
    if ours.per_month != theirs.per_month:
        if (seconds := quantity.month_of(obs)) is None:
            return unsure("months differ in length, and the observations do not say which.")
        scale = scale * (seconds / PINT_MONTH) ** (1 if ours.per_month else -1)
    offset = 0.0 if is_difference(obs, forecast) else (theirs.offset - ours.offset) / ours.scale
    if np.ndim(scale) == 0:
        scale = float(f"{float(scale):.15g}")  # 1000, not 999.9999999999999
        if scale == 1 and not offset:
            return None
    return Conversion(f"from {source} to {to}", scale=scale, offset=round(offset, 10))


def _gravity(ours: Unit, theirs: Unit, *sides: xr.DataArray) -> float | None:
    """The factor between a geopotential and its height, if that is what the two sides are."""
    shapes = [(unit.length, unit.mass, unit.time, len(unit.others)) for unit in (ours, theirs)]
    said = any("geopotential" in description(x) or stated_units(x) == "gpm" for x in sides)
    if not said or sorted(shapes) != [(1, 0, 0, 0), (2, 0, -2, 0)]:
        return None
    return _GRAVITY if ours.length == 2 else 1 / _GRAVITY


def convert(
    forecast: xr.DataArray, obs: xr.DataArray, period: Any = None, offset: bool = True
) -> xr.DataArray:
    """The observations in the forecast's units, or an error that says why they cannot be.

    Differences, such as a standard deviation, take no ``offset``.
    """
    texts = {"the forecast": stated_units(forecast), "the observations": stated_units(obs)}
    if len(set(texts.values())) == 1 and not quantity.mismatch(forecast, obs):
        return obs
    for (side, text), unit in zip(texts.items(), quantity.units_of(forecast, obs), strict=True):
        if unit is None:
            problem = f"{text!r} in {side} is unknown" if text else f"there are none in {side}"
            raise ValueError(
                f"The units cannot be converted: {problem}. "
                "Set the units attribute, as in 'K', 'mm/day' or 'kg m-2 s-1'."
            )
    way = conversion(forecast, obs, period)
    if way is not None and not way.certain:
        raise ValueError(f"Converting the observations {way.text}")
    result = obs.copy(deep=False)
    if way is not None:
        # In float64, and back: a float32 side is compared in float32, which keeps its ties.
        values = obs.variable.astype(np.float64) * way.scale + way.offset * offset
        dtype = np.float32 if obs.dtype == np.float32 else np.float64
        result = obs.copy(deep=False, data=values.transpose(*obs.dims).astype(dtype).data)
        result.attrs = {key: value for key, value in obs.attrs.items() if key not in _STALE}
        result.attrs["converted"] = way.text
        result.encoding = kept_encoding(obs)
    result.attrs["units"] = texts["the forecast"]
    if quantity.mismatch(forecast, result):  # only the old units said that this snow is water
        result.attrs["long_name"] = f"{obs.attrs.get('long_name', obs.name)} (water equivalent)"
    return result
