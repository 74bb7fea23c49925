"""What the user has said of an array. It stays in attrs: a coordinate would change the draws."""

import contextlib
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cf.criteria import Role
from xr_rankhist._cf.time.calendars import as_period, as_seconds, as_unit
from xr_rankhist._checks import choice
from xr_rankhist._labelled.dims import as_dims
from xr_rankhist._messages import Advice, InputError, invalid, listing

ROLES = {
    "member_dim": Role.MEMBER,
    "quantile_dim": Role.QUANTILE,
    "category_dim": Role.CATEGORY,
    "init_dim": Role.INIT,
    "lead_dim": Role.LEAD,
    "time_dim": Role.VALID,
    "space_dims": Role.PLACE,
}
# The ways to say what the values of a forecast are. Each outdates the others.
KINDS = ("member_dim", "quantile_dim", "category_dim", "pit")
METHODS = ("mean", "sum", "max", "min")
STAMPS = ("start", "end")
RUNNING = ("from_init", "daily")

# The prefix of an array's own declarations, and that of those which `match` passes on.
OWN, PASSED_ON = "rankhist_", "rankhist_forecast_"
_KEYWORDS = (
    *ROLES,
    "pit",
    "lead_unit",
    "first_lead",
    "period",
    "stamp",
    "accumulated",
    "aggregate",
)


def read(attrs: Mapping[Any, Any], prefix: str = OWN) -> dict[str, Any]:
    """The declarations among the attrs, by keyword."""
    return {key: attrs[prefix + key] for key in _KEYWORDS if prefix + key in attrs}


def as_attrs(declared: Mapping[str, Any], prefix: str = OWN) -> dict[str, Any]:
    """The attrs that hold these declarations."""
    return {prefix + key: value for key, value in declared.items()}


def among(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Those of the attrs that hold declarations, the array's own or passed on."""
    return {key: value for key, value in attrs.items() if str(key).startswith(OWN)}


def updated(attrs: Mapping[Any, Any], said: Mapping[str, Any]) -> dict[Any, Any]:
    """The attrs with new declarations, less the earlier role of any name that gets another."""
    names = {said[key] for key in ROLES if key in said}
    stale = {OWN + key for key in ROLES if attrs.get(OWN + key) in names}
    stale |= {OWN + key for key in KINDS if said.keys() & {*KINDS}}
    return {key: value for key, value in attrs.items() if key not in stale} | as_attrs(said)


def received(forecast: xr.DataArray, obs: Any) -> xr.DataArray:
    """The forecast with what ``match`` was told about it, if ``obs`` came from there."""
    if said := read(getattr(obs, "attrs", {}), PASSED_ON):
        forecast = forecast.copy(deep=False)
        forecast.attrs = updated(forecast.attrs, said)
    return forecast


def checked(
    data: xr.DataArray | xr.Dataset, keywords: Mapping[str, Any], side: str = "data"
) -> dict[str, Any]:
    """The keywords that are not None, as text and numbers that any file can hold."""
    said = {key: value for key, value in keywords.items() if value is not None}
    if len(kinds := {key: said[key] for key in KINDS if key in said}) > 1:
        raise InputError(Advice("A forecast is of one kind; got {}. Give one of them.", **kinds))
    named: dict[Hashable, str] = {}
    for key in (key for key in ROLES if key in said):
        several = key in ("member_dim", "space_dims")
        names = as_dims(said[key]) if several else (said[key],)
        known = list(data.dims) if several or key in KINDS else [*data.dims, *data.coords]
        if not names or any(name not in known for name in names):
            problem = f"{{}} is not among the dims of the {side}: {listing(data.dims)}."
            raise InputError(Advice(problem, **{key: said[key]}))
        for name in names:
            if (other := named.setdefault(name, key)) != key:
                both = {other: said[other], key: keywords[key]}
                raise InputError(Advice(f"{name!r} can have only one role; got {{}}.", **both))
        said[key] = ", ".join(map(str, names))
    return {key: value if key in ROLES else _stored(key, value) for key, value in said.items()}


def _stored(key: str, value: Any) -> Any:
    if key == "lead_unit":
        as_unit(value, "the lead times")
    elif key == "period":
        as_period(value)
    elif key == "first_lead":
        label = np.asarray(value)
        if label.dtype.kind in "iuf" and not label.ndim and np.isfinite(label):
            return label.item()
        with contextlib.suppress(ValueError):
            return f"{as_seconds(value, key):.0f}s"
        raise invalid(key, "a number or a timedelta, as the lead times are", value)
    elif key in ("accumulated", "pit") and isinstance(value, bool | np.bool_):
        return int(value)
    else:
        choice(value, key, {"stamp": STAMPS, "accumulated": RUNNING, "aggregate": METHODS}[key])
    return str(value)


def names_in(declared: Any, among: list[Hashable]) -> list[Hashable]:
    """The dims or coordinates that a declaration names, as far as the array still has them."""
    names = (str(declared), *str(declared).split(", "))
    return [name for text in dict.fromkeys(names) for name in among if str(name) == text]
