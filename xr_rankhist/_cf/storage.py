"""Undo what storage did to values, where xarray's decoding does not.

xarray leaves as numbers the values outside ``valid_range`` and those that were never written, and
it unpacks a zero to a number beside zero. A variable's encoding tells how it was stored. Arithmetic
drops the encoding and may keep the attrs, so a range without an encoding may be out of date.
"""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

from xr_rankhist._cf.bounds import is_unchanged
from xr_rankhist._cf.units.quantity import is_precipitation, trace_amount
from xr_rankhist._labelled.elementwise import elementwise
from xr_rankhist._messages import InPython, UnitsWarning, warn

RANGE_ATTRS = ("valid_range", "valid_min", "valid_max")
# What NetCDF holds where nothing was written. By its User's Guide, bytes have no such value.
_DEFAULT_FILLS = {
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
    "i2": -(2**15) + 1,
    "i4": -(2**31) + 1,
    "i8": -(2**63) + 2,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
}
_WHOLE = {1: re.compile(r"1|\(?0 ?- ?1\)?|fraction"), 100: re.compile(r"%|percent")}
# Marks of missing values are few. More distinct values than this are measurements.
_MOST_MARKS = 8
# The share of measurements that may lie outside a sound range.
_MOST_OUTSIDE = 0.05


@dataclass(frozen=True)
class _Packing:
    """A value is ``stored * scale + offset``, worked out in ``dtype``."""

    stored: np.dtype
    dtype: np.dtype
    scale: Any
    offset: Any

    @classmethod
    def of(cls, data: xr.Variable) -> Self:
        said = data.encoding
        stored = np.dtype(said.get("dtype", data.dtype))
        if stored.kind in "iu" and "_Unsigned" in said:
            sign = "u" if str(said["_Unsigned"]).lower() == "true" else "i"
            stored = np.dtype(f"{sign}{stored.itemsize}")
        scale, offset = said.get("scale_factor", 1), said.get("add_offset", 0)
        if data.dtype.kind != "f" or not (_numbers(scale).any() and _numbers(offset).size):
            scale, offset = 1, 0
        return cls(stored, data.dtype, scale, offset)

    @property
    def step(self) -> float:
        """The distance between two packed values; 0 where they are not packed into integers."""
        packed = self.stored.kind in "iu" and (self.scale != 1 or self.offset != 0)
        return abs(float(_numbers(self.scale)[0])) if packed else 0

    def unpack(self, stored: Any) -> Any:
        """The very number that xarray gives."""
        value = np.array([stored], self.dtype)
        if self.dtype.kind == "f":
            with np.errstate(over="ignore"):
                value *= self.scale
                value += self.offset
        return value[0]

    def pack(self, value: float) -> float:
        """What would be stored, before it is rounded."""
        return (value - float(_numbers(self.offset)[0])) / float(_numbers(self.scale)[0])


def _numbers(attr: Any) -> np.ndarray:
    values = np.ravel(attr)
    return values if values.dtype.kind in "iuf" and not np.isnan(values).any() else np.empty(0)


def is_as_stored(data: xr.Variable) -> bool:
    """Whether the values come from a file, with no arithmetic since."""
    return "dtype" in data.encoding and np.dtype(data.encoding["dtype"]).kind in "iuf"


def default_fill(data: xr.Variable) -> Any:
    """What the file holds where nothing was written, if xarray does not know it as missing."""
    said = data.encoding | data.attrs
    in_netcdf = is_as_stored(data) and not is_unchanged(data) and "chunks" not in data.encoding
    if not in_netcdf or said.get("_FillValue") is not None or "_Unsigned" in said:
        return None
    packing = _Packing.of(data)
    if (fill := _DEFAULT_FILLS.get(packing.stored.str[1:])) is None:
        return None
    # Packing into the whole of a type can put dry cases on this very number.
    is_zero = packing.step and abs(packing.pack(0) - fill) <= 0.5
    return None if is_zero else packing.stored.type(fill)


def masked(data: xr.Variable, name: Hashable) -> xr.Variable:
    """With NaN outside the valid range (CF 2.5.1), and where nothing was written."""
    if data.dtype.kind not in "iuf":
        return data
    packing, fill = _Packing.of(data), default_fill(data)
    limits = _valid_range(data, packing)
    if fill is None and limits is None:
        return data
    dtype = data.dtype if data.dtype.kind == "f" else np.dtype(np.float64)
    if fill is None and not is_as_stored(data):
        dtype = data.dtype
    unwritten = None if fill is None else packing.unpack(fill)
    mask = partial(_mask, fill=unwritten, limits=limits, certain=is_as_stored(data), name=name)
    result = elementwise(data, mask, dtype)
    result.attrs = {key: value for key, value in data.attrs.items() if key not in RANGE_ATTRS}
    if fill is not None and "missing_value" not in data.encoding:  # xarray cannot write both
        result.encoding = {**data.encoding, "_FillValue": fill}
    return result


def _valid_range(data: xr.Variable, packing: _Packing) -> tuple[float, float] | None:
    """The least and the greatest valid value, unpacked."""
    both, low, high = (_numbers(data.attrs.get(key)) for key in RANGE_ATTRS)
    ends = (both[:1], both[1:]) if both.size == 2 else (low, high)
    if not (given := [end for end in ends if end.size == 1]):
        return None
    # CF wants the range in the packed type. Floats beside packed integers are unpacked already.
    unpacked = packing.step and any(end.dtype.kind == "f" for end in given)

    def limit(end: np.ndarray, unbounded: float) -> float:
        value = end.item() if end.size == 1 else unbounded
        if end.dtype.kind == "i" and value < 0 and "_Unsigned" in data.encoding:
            value += 2 ** (8 * packing.stored.itemsize) * (packing.stored.kind == "u")
        if unpacked or data.dtype.kind != "f":
            return float(value)
        with np.errstate(over="ignore"):
            return float(packing.unpack(value))

    least, most = sorted(map(limit, ends, (-np.inf, np.inf)))
    return least - packing.step / 2, most + packing.step / 2


def _mask(
    values: np.ndarray, fill: Any, limits: tuple[float, float] | None, certain: bool, name: Hashable
) -> np.ndarray:
    """The values themselves if none is missing, so that sound data are not copied."""
    if not values.size:
        return values
    if fill is not None:
        # Floats are filled with a number above all others, which a maximum finds without a copy.
        above_all = values.dtype.kind == "f" and fill > 1e30
        if not above_all or np.fmax.reduce(values, None) >= fill:
            values = _without(values, values == fill)
    if limits is None:
        return values
    low, high = limits
    with np.errstate(over="ignore"):
        if not (np.fmin.reduce(values, None) < low or np.fmax.reduce(values, None) > high):
            return values
        outside, inside = (values < low) | (values > high), (values >= low) & (values <= high)
    measured = np.unique(values[outside][:10_000]).size > _MOST_MARKS
    on_other_scale = measured and not inside.any()
    applies = certain and not on_other_scale
    if certain:
        doubtful = measured and outside.sum() > _MOST_OUTSIDE * inside.sum()
    else:
        doubtful = not on_other_scale
    if doubtful:
        _warn_of_range(name, limits, applies)
    return _without(values, outside) if applies else values


def _without(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    return np.where(missing, np.nan, values) if missing.any() else values


def _warn_of_range(name: Hashable, limits: tuple[float, float], applied: bool) -> None:
    warn(
        UnitsWarning,
        f"Values of {'the data' if name is None else repr(name)} lie outside their valid range, "
        f"{limits[0]:g} to {limits[1]:g}, which may be out of date.",
        "They count as missing." if applied else "They are used as they are.",
        "If they are sound, drop the attrs valid_range, valid_min and valid_max.",
        "" if applied else InPython("Otherwise mask them with where()."),
    )


def with_exact_bounds(data: xr.Variable, name: Hashable) -> xr.Variable:
    """With 0, and the whole of a fraction, in place of the numbers that they unpack to.

    Many cases lie on these bounds, and must tie with those of the other side.
    """
    if data.dtype.kind != "f" or not (packing := _Packing.of(data)).step:
        return data
    units, codes = str(data.attrs.get("units", "")).strip().lower(), np.iinfo(packing.stored)
    # Files that xarray joined show only the packing of the first, but are all off by this little.
    rounding = 8 * np.finfo(np.float64).eps * abs(float(_numbers(packing.offset)[0]))
    for bound in (0, *(whole for whole, pattern in _WHOLE.items() if pattern.fullmatch(units))):
        code = packing.pack(bound)
        if not codes.min - 0.5 <= code <= codes.max + 0.5:
            continue
        nearest = packing.unpack(round(code))
        at_an_end = min(code - codes.min, codes.max - code) < 3
        is_bound = (
            bound or at_an_end or is_precipitation(xr.DataArray(0, None, (), name, data.attrs))
        )
        meant = is_bound or abs(code - round(code)) < 0.01
        if meant and (nearest != bound or (is_bound and rounding)):
            snap = partial(_snap, bound=bound, nearest=nearest, rounding=rounding)
            data = elementwise(data, snap, data.dtype)
    return data


def _snap(values: np.ndarray, bound: int, nearest: Any, rounding: float) -> np.ndarray:
    beside = (values >= bound - rounding) & (values <= bound + rounding)
    beside = (beside | (values == nearest)) & (values != bound)
    return np.where(beside, bound, values) if beside.any() else values


def without_negative_traces(data: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    """Precipitation with 0 for the tiny negative amounts that packing and differencing leave.

    It is enough that one side, ``data`` or ``like``, says what it is.
    """
    if data.dtype.kind != "f" or not (is_precipitation(data) or is_precipitation(like)):
        return data
    units = str(data.attrs.get("units") or like.attrs.get("units", ""))
    return replaced(data, elementwise(data.variable, partial(_dry, units=units), data.dtype))


def _dry(values: np.ndarray, units: str) -> np.ndarray:
    if not values.size or not np.fmin.reduce(values, None) < 0:
        return values
    return np.where((values < 0) & (values >= -trace_amount(units)), 0, values)


def replaced(data: xr.DataArray, values: xr.Variable) -> xr.DataArray:
    """``values`` with their own attrs and encoding, under the name and labels of ``data``."""
    if values is data.variable:
        return data
    result = xr.DataArray(values, data.coords)
    result.name, result.encoding = data.name, values.encoding
    return result
