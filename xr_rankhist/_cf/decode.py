"""Turn packed values and pint quantities into plain numbers that can be compared."""

from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cf import storage
from xr_rankhist._cf.units.conversion import convert, warn_if_units_differ
from xr_rankhist._labelled.xarray_internals import held_by
from xr_rankhist._messages import InPython, UnitsWarning, warn

_PACKING = {"scale_factor": 1, "add_offset": 0}
_FILLS = ("_FillValue", "missing_value")


def comparable(
    forecast: xr.DataArray, other: xr.DataArray, name: str, anomalies: str | None = None
) -> tuple[xr.DataArray, xr.DataArray]:
    """Both sides as plain numbers, with a warning if they are not on one scale."""
    quantities = _quantity(forecast) is not None and _quantity(other) is not None
    forecast, other = plain(forecast), plain(other)
    if quantities:  # unlike an attr, the unit of a quantity cannot be stale
        other = convert(forecast, other, offset=anomalies != "difference")
    warn_if_units_differ(forecast, other, name, anomalies)
    _warn_if_packed(forecast, other, name)
    return forecast, other


def plain(data: xr.DataArray) -> xr.DataArray:
    """``data`` unpacked and masked as its metadata say, and with any pint unit as an attr."""
    data = without_quantity(data)
    values = storage.masked(_decoded(data.variable), data.name)
    return storage.replaced(data, storage.with_exact_bounds(values, data.name))


def is_encoded(data: xr.Variable) -> bool:
    """Whether the attrs hold a packing or a fill value that has not been applied."""
    # Floats may have been unpacked by hand, and have kept the attrs.
    packed = data.dtype.kind in "iu" and (_packing(data) != _PACKING or "_Unsigned" in data.attrs)
    return data.dtype != bool and (packed or any(_is_number(data.attrs.get(k)) for k in _FILLS))


def _decoded(data: xr.Variable) -> xr.Variable:
    if not is_encoded(data):
        return data
    fills = [key for key in _FILLS if _is_number(data.attrs.get(key))]
    used = [*fills, *((*_PACKING, "_Unsigned") if data.dtype.kind in "iu" else ())]
    stored = data.to_base_variable().copy(deep=False)
    stored.attrs, stored.encoding = {key: data.attrs[key] for key in used if key in data.attrs}, {}
    decoded = xr.decode_cf(xr.Dataset({"values": stored})).variables["values"]
    decoded.attrs = {key: value for key, value in data.attrs.items() if key not in used}
    if data.dtype.kind == "f":  # which shows no more than before that they are as stored
        decoded.encoding.pop("dtype", None)
    decoded.encoding = {**data.encoding, **decoded.encoding}
    return decoded


def _is_number(value: Any) -> bool:
    values = np.asarray(value)
    return values.dtype.kind in "iuf" and not np.isnan(values).all()


def _packing(data: xr.DataArray | xr.Variable) -> dict[str, float]:
    return {
        key: float(np.ravel(data.attrs[key])[0]) if _is_number(data.attrs.get(key)) else neutral
        for key, neutral in _PACKING.items()
    }


def _warn_if_packed(forecast: xr.DataArray, other: xr.DataArray, name: str) -> None:
    ours, theirs = _packing(forecast), _packing(other)
    if ours != theirs or ours["scale_factor"] < 0:
        warn(
            UnitsWarning,
            f"The values may still be packed: the attrs give {ours} for the forecast and "
            f"{theirs} for {name}. They are used as they are.",
            InPython("Unpack them with xr.decode_cf, or drop those attrs if that is done."),
        )


def _quantity(data: xr.DataArray) -> Any:
    """The pint quantity that holds the values, if any."""
    held = held_by(data.variable)
    return held if hasattr(held, "magnitude") and hasattr(held, "units") else None


def without_quantity(data: xr.DataArray) -> xr.DataArray:
    """``data`` with the unit of its pint quantity, if it is one, as an attr."""
    if (held := _quantity(data)) is None:
        return data
    bare = data.copy(deep=False, data=held.magnitude)
    return bare.assign_attrs(units=f"{held.units:D}")
