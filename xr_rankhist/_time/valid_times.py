"""The time that each start and lead of a forecast is valid for."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._time import axes, periods

_VALID_NAMES = ("valid_time", "verifying_time")
_MONTHLY_GRIB_TYPES = ("fcmean", "fcmax", "fcmin", "fcstdev", "hcmean")
_DAY = 86_400


@dataclass(frozen=True)
class ValidTimes:
    """Valid times along the start and lead dims, and what is known of the forecast's period."""

    times: xr.Variable
    lead: Hashable
    period: str | None
    # "end" if the times close their period, and "unsure" if they may.
    stamp: str
    overshoot: xr.Variable | None

    def within(self, period: str) -> xr.Variable:
        """The times at which to look up observations that each stand for ``period``."""
        if self.overshoot is None or period == "instant":
            return self.times
        return _apply(periods.add_seconds, self.times, -self.overshoot)


def valid_times(
    forecast: xr.DataArray,
    init_dim: Hashable | None,
    lead_dim: Hashable | None,
    lead_unit: str | None,
) -> ValidTimes:
    """From the ``valid_time`` coordinate if there is one, or else from start plus lead."""
    if lead_unit is not None:
        axes.as_unit(lead_unit, "lead_unit")
    lead = axes.find(forecast, "lead_dim", lead_dim, init_dim)
    init = axes.find(forecast, "init_dim", init_dim, lead)
    sizes = {dim: forecast.sizes[dim] for dim in (init, lead) if dim in forecast.dims}
    given = _given(forecast, init)
    if given is None:
        starts = axes.times_of(forecast, init)
        leads = axes.Leads.of(forecast, lead, lead_unit, yearly=not axes.is_dated(starts))
        times = _add(forecast, starts, lead, leads)
        period, overshoot = leads.period, leads.overshoot
    else:
        times, period, overshoot = axes.times_of(forecast, given), None, None
    times = times.set_dims(sizes | dict(times.sizes))

    stamp = "start"
    if _is_monthly_step(forecast, lead) and given != "verifying_time":
        monthly_mean = forecast.attrs.get("GRIB_dataType") in _MONTHLY_GRIB_TYPES
        if monthly_mean or forecast.attrs.get("GRIB_stepType") == "avg":
            stamp, period = "end", "month"
        else:
            stamp = "unsure"
    return ValidTimes(times, lead, period, stamp, overshoot)


def _given(forecast: xr.DataArray, init: Hashable) -> Hashable | None:
    for name, coord in forecast.coords.items():
        by_cf = coord.attrs.get("standard_name") == "time" and coord.ndim > 1
        if name != init and (name in _VALID_NAMES or by_cf):
            return name
    return None


def _is_monthly_step(forecast: xr.DataArray, lead: Hashable) -> bool:
    """Whether the leads are durations of four weeks or more, as GRIB gives a monthly mean."""
    try:
        leads = axes.Leads.of(forecast, lead, None, yearly=False)
    except (TypeError, ValueError):
        return False
    if leads.period:
        return False
    if leads.amounts.chunks is not None:  # a selected lead, which only the attrs can judge
        return "GRIB_dataType" in forecast.attrs
    return bool((leads.amounts.values >= 28 * _DAY).all())


def _add(
    forecast: xr.DataArray, starts: xr.Variable, lead: Hashable, leads: axes.Leads
) -> xr.Variable:
    if not axes.is_dated(starts):
        if leads.period != "year":
            raise ValueError(
                "The starts are plain year numbers, so the leads must be in years. "
                "Turn the starts into dates to use shorter leads."
            )
        return starts.astype(np.float64) // 1 + leads.amounts / 12
    if leads.period is None:
        return _apply(periods.add_seconds, starts, leads.amounts)
    from_grib = any(str(key).startswith("GRIB_") for key in forecast.attrs)
    lagged = from_grib and axes.is_forecast_month(lead)
    return _apply(_add_whole_months if lagged else periods.add_months, starts, leads.amounts)


def _add_whole_months(starts: np.ndarray, months: np.ndarray) -> np.ndarray:
    """In GRIB, the first month of a start after the 1st is the next whole one."""
    return periods.add_months(starts, months + (periods.Dates.of(starts).day > 1))


def _apply(add: Callable[..., np.ndarray], starts: xr.Variable, amounts: xr.Variable) -> Any:
    if starts.dtype.kind == "M":
        starts = starts.astype("M8[s]")  # nanoseconds would overflow after 2262
    return xr.apply_ufunc(
        _on_flat, starts, amounts, kwargs={"add": add}, dask="parallelized",
        output_dtypes=[starts.dtype], keep_attrs=False,
    )  # fmt: skip


def _on_flat(starts: np.ndarray, amounts: np.ndarray, add: Callable[..., np.ndarray]) -> np.ndarray:
    starts, amounts = np.broadcast_arrays(starts, amounts)
    return add(starts.ravel(), amounts.ravel()).reshape(starts.shape)
