"""One file's share of a Dataset, and the role that each of its coordinates plays."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_rankhist._cf.criteria import OF_TIME, Role, role_of, shows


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
    """What a coordinate tells apart among files. Places, and anything unknown, have no such role."""
    found = role_of(name, labels)
    if found in (Role.MEMBER, *OF_TIME):
        return Role.TIME if found is Role.VALID else found
    return Role.VERTICAL if shows(name, labels, Role.VERTICAL) else None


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
