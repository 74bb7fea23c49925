"""A file for each gauge or station, as GloFAS extracts and single time series (CF H.2.3) are."""

import collections
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cf.criteria import GEOGRAPHIC, HORIZONTAL, Role, is_id, role_of
from xr_rankhist._io.combine.parts import STATION_NUMBER, Part

_DIM = "station"


def arrange(parts: list[Part]) -> list[Part]:
    """Number the stations by their id or else their position, where the files differ in it."""
    if len(parts) < 2:
        return parts
    points = []
    for part in parts:
        if (point := _as_point(part)) is None:
            return parts
        points.append(point)
    shared = [n for n in _marks(points[0].data) if all(n in p.data.coords for p in points)]
    differing = [name for name in shared if len({_label(p[name]) for p in points}) > 1]
    position = [name for name in differing if role_of(name, points[0][name]) in HORIZONTAL]
    ids = [name for name in differing if name not in position]
    if not differing:
        return parts
    # A name may be spelt differently from file to file, and two gauges may share one.
    codes = [name for name in ids if "name" not in str(name).lower()]
    keys = [tuple(_label(p[name]) for name in codes or [*position, *ids]) for p in points]
    _check_positions(points, keys, position)
    numbers = {key: at for at, key in enumerate(sorted(set(keys)))}
    return [
        Part(point.source, point.data.assign_coords({STATION_NUMBER: numbers[key]}))
        for point, key in zip(points, keys, strict=True)
    ]


def complete(data: xr.Dataset) -> xr.Dataset:
    """Without those numbers, so that the two sides pair by id or by position."""
    if STATION_NUMBER not in data.dims:
        return data
    data = data.drop_vars(STATION_NUMBER)
    if _DIM in data.variables and data[_DIM].dims == (STATION_NUMBER,):
        return data.swap_dims({STATION_NUMBER: _DIM})
    # One label for all, such as the row 0 of each file, labels no station.
    return data.drop_vars(_DIM, errors="ignore").rename_dims({STATION_NUMBER: _DIM})


def _marks(data: xr.Dataset) -> list[Hashable]:
    """The variables that say where values lie: a position, or the id of a station."""
    found: dict[Role | None, list[Hashable]] = collections.defaultdict(list)
    has_series = any(each.size > 1 for each in data.data_vars.variables.values())
    for name, each in data.variables.items():
        role = role_of(name, each)
        # Files often fail to list these as coordinates, but a station_pressure is a measurement.
        is_label = role in GEOGRAPHIC or (role is Role.PLACE and each.dtype.kind != "f")
        if name in data.coords or (is_label and has_series and each.size == 1):
            found[role].append(name)
    ids = [name for name in found[Role.PLACE] if is_id(name, data.variables[name])]
    return [*ids, *(name for role in HORIZONTAL for name in found[role])]


def _as_point(part: Part) -> Part | None:
    """The part with its place as scalar coordinates, if it has just one place."""
    marks = _marks(part.data)
    if not marks or any(part[name].size != 1 for name in marks):
        return None
    dims = {dim for name in marks for dim in part[name].dims}
    if not dims.isdisjoint([*part.named(Role.TIME), *part.named(Role.INIT)]):
        return None
    return Part(part.source, part.data.set_coords(marks).squeeze(list(dims)))


def _label(mark: xr.Variable) -> tuple[bool, Any]:
    """A key that sorts, and is the same in single and in double precision."""
    value = mark.values.item()
    if isinstance(value, float) and np.isfinite(value):
        return False, value if value.is_integer() else float(np.float32(value))
    if isinstance(value, int):
        return False, value
    return True, (
        value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    ).strip()


def _check_positions(points: list[Part], keys: list[Any], position: list[Hashable]) -> None:
    firsts: dict[Any, Part] = {}
    for point, key in zip(points, keys, strict=True):
        first = firsts.setdefault(key, point)
        for name in position:
            if _label(first[name]) != _label(point[name]):
                raise ValueError(
                    f"{first.source!r} and {point.source!r} hold one station, but differ in "
                    f"{name!r}. Give it one position, or two ids."
                )
