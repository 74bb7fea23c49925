"""One file's share of a Dataset, and the role that each of its coordinates plays."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from xr_rankhist._cf.axes import candidates, is_dated
from xr_rankhist._cf.members import member_candidates

Role = Literal["start", "member", "lead", "time", "level"]

_LEVEL_NAMES = ("level", "lev", "plev", "pressure_level", "height")
_GRIB_LEVEL = "original GRIB coordinate for key: level"


@dataclass(frozen=True, eq=False)
class Part:
    """Lazy data, with the file that they came from."""

    source: str
    data: xr.Dataset

    def named(self, wanted: Role, ndim: int | None = None) -> list[Hashable]:
        """The coordinates that play a role."""
        variables = self.data.variables
        return [
            name
            for name in self.data.coords
            if ndim in (None, variables[name].ndim) and role(name, variables[name]) == wanted
        ]


def role(name: Hashable, labels: xr.Variable) -> Role | None:
    """What a coordinate tells apart. Places, and anything unknown, have no role."""
    attrs = labels.attrs
    if labels.dtype.kind == "m":
        return "lead"
    if found := _role_by_name(name, str(attrs.get("standard_name"))):
        return found
    if labels.dtype.kind == "M" or (labels.dtype == object and labels.size and is_dated(labels)):
        return "time"
    is_level = "positive" in attrs or str(attrs.get("long_name")).startswith(_GRIB_LEVEL)
    return "level" if is_level or name in _LEVEL_NAMES else None


@functools.lru_cache(maxsize=1024)
def _role_by_name(name: Hashable, standard_name: str) -> Role | None:
    alone = xr.DataArray([0], {name: (name, [0], {"standard_name": standard_name})}, [name])
    if member_candidates(alone):
        return "member"
    if candidates(alone, "lead_dim", [name]):
        return "lead"
    is_time = candidates(alone, "time_dim", [name])
    if standard_name == "forecast_reference_time" or name in ("hdate", "reftime"):
        return "start"
    return "time" if is_time else "start" if candidates(alone, "init_dim", [name]) else None


def values_of(variable: xr.Variable) -> np.ndarray:
    """Read within a dask task. What ``preprocess`` made lazy must not wait for another worker."""
    return (variable.compute(scheduler="synchronous") if variable.chunks else variable).values


def bounds_names(data: xr.Dataset) -> set[Hashable]:
    """The variables that only describe others: bounds and grid mappings."""
    return {
        place[key]
        for variable in data.variables.values()
        for place in (variable.attrs, variable.encoding)
        for key in ("bounds", "climatology", "grid_mapping")
        if isinstance(place.get(key), str) and place[key] in data.variables
    }
