"""Which coordinates tell the cases along a dim apart."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._align.space.lookup import Codes, read
from xr_rankhist._cf import horizontal

# These describe a case or the making of a file, and differ between sides that belong together.
_INCIDENTAL = re.compile(
    r"(^|_)(height|elev|alt(itude)?($|_)|orog|topo|area|weight|mask|lsm|land_|distance)"
    r"|^(z|expver|number|realization|member|ens|ensemble|ensemble_member|surface|meansea|band"
    r"|crs|spatial_ref|system|model|source|dataset|variable|quantile|version|origin|method)$"
    r"|^(member|source|experiment|institution|variable|table|activity)_id$",
    re.IGNORECASE,
)
_ID = re.compile(
    r"station|stn|site|gauge|location|point|region|basin|catchment|city|wmo|icao"
    r"|(^|_)(s?id|name|code)s?$",
    re.IGNORECASE,
)


def is_incidental(name: Hashable, coord: xr.Variable) -> bool:
    """Whether a coordinate may differ between a forecast and its true observation."""
    described = (str(name), str(coord.attrs.get("standard_name", "")))
    return "grid_mapping_name" in coord.attrs or any(map(_INCIDENTAL.search, described))


def is_id(name: Hashable, coord: xr.Variable) -> bool:
    """Whether a coordinate says that it names stations or the like."""
    if "cf_role" in coord.attrs:
        return True
    described = horizontal.axis_of(name, coord) or is_incidental(name, coord)
    return bool(_ID.search(str(name))) and not described and coord.dtype.kind not in "mMb"


@dataclass
class Link:
    """One coordinate as the cases have it, and as the other side does."""

    name: Hashable
    ours: xr.Variable
    theirs: xr.Variable
    declared: bool

    @cached_property
    def labels(self) -> tuple[np.ndarray, np.ndarray]:
        return np.ravel(read(self.ours)), np.ravel(read(self.theirs))

    @cached_property
    def axis(self) -> str | None:
        return horizontal.axis_of(self.name, self.ours) or horizontal.axis_of(
            self.name, self.theirs
        )

    @cached_property
    def codes(self) -> Codes:
        return Codes.of(*self.labels, self.axis)

    @cached_property
    def dated(self) -> bool:
        if self.ours.dtype != object:
            return self.ours.dtype.kind in "mM"
        return any(hasattr(label, "timetuple") for label in self.labels[0][:1])

    @property
    def lazy(self) -> bool:
        return self.ours.chunks is not None or self.theirs.chunks is not None

    @property
    def same(self) -> bool:
        """Whether the labels are equal one by one. Lazy ones of one origin are not read."""
        if self.ours.size != self.theirs.size:
            return False
        if self.ours.chunks and self.theirs.chunks and self.ours.data.name == self.theirs.data.name:
            return True
        left, right = self.labels
        if left.dtype != right.dtype or left.dtype == object:
            return pd.Index(left).equals(pd.Index(right))
        return left is right or np.array_equal(left, right, equal_nan=left.dtype.kind in "fmM")

    @property
    def counts(self) -> bool:
        """Whether a side merely numbers its cases, from 0 or 1."""
        return any(map(is_counter, self.labels))

    @property
    def names_cases(self) -> bool:
        """Whether these are ids: declared, or text or whole numbers that do not repeat."""
        if self.dated or self.axis or not (self.declared or self.ours.dtype.kind in "iuOSUT"):
            return False
        return all(pd.Index(side).is_unique for side in self.labels)


def is_counter(labels: np.ndarray) -> bool:
    """Whether the labels are 0, 1, 2, ... or 1, 2, 3, ..."""
    if labels.dtype.kind not in "iu" or not labels.size or labels[0] not in (0, 1):
        return False
    return int(labels[-1]) - int(labels[0]) == labels.size - 1 and (np.diff(labels) == 1).all()


def links(cases: xr.DataArray, other: xr.DataArray, dim: Hashable) -> list[Link]:
    """The coordinates along ``dim`` that both sides have, or that selection made scalar."""
    ours = _along(cases, (dim,) if dim in cases.dims else ())
    theirs = _along(other, (dim,))
    indexed = {*cases.xindexes, *other.xindexes}

    def link(name: Hashable, partner: Hashable) -> Link:
        named = is_id(name, ours[name]) or is_id(partner, theirs[partner])
        return Link(name, ours[name], theirs[partner], named or name in indexed)

    shared = [name for name in ours if name in theirs]
    found = [link(name, name) for name in shared if not is_incidental(name, ours[name])]
    # A height or a model's name tells only where the very same labels turn up on both sides.
    weak = (
        Link(name, ours[name], theirs[name], False)
        for name in shared
        if is_incidental(name, ours[name]) and dim in cases.dims
    )
    if not any(each.declared or each.axis for each in found):
        found += [each for each in weak if not each.lazy and (each.same or each.codes.share > 0.9)]
    if not any(each.declared for each in found):  # station here, and station_id there
        crossed = (link(a, b) for a in _ids(ours, theirs, dim) for b in _ids(theirs, ours, dim))
        found += [each for each in crossed if not each.counts and each.codes.share > 0.5]
    return found


def _along(data: xr.DataArray, dims: tuple[Hashable, ...]) -> dict[Hashable, xr.Variable]:
    multi = [dim for dim in dims if dim in data.xindexes and data.xindexes.is_multi(dim)]
    return {
        name: coord
        for name, coord in data.coords.variables.items()
        if coord.dims == dims and name not in multi and coord.dtype.kind != "b"
    }


def _ids(
    coords: dict[Hashable, xr.Variable], others: dict[Hashable, xr.Variable], dim: Hashable
) -> Iterator[Hashable]:
    for name, coord in coords.items():
        own_index = name == dim and coord.dtype.kind in "iuOSUT"
        if name not in others and (own_index or is_id(name, coord)):
            yield name


def key_of(shared: list[Link]) -> list[Link]:
    """The links to pair by: the surest id, or else all that hold mostly the same labels."""
    if any(link.name == "valid_time" for link in shared):  # runs differ, and their leads
        shared = [link for link in shared if link.name == "valid_time" or not link.dated]
    usable = [link for link in shared if link.codes.share > 0.5]
    ids = [link for link in shared if link.names_cases and link.codes.share > 0]
    ids = [link for link in ids if link.declared or link.codes.share > 0.5]
    if ids:
        return [min(ids, key=lambda link: (link.counts, not link.declared, -link.codes.share))]
    if len({link.axis for link in shared if link.axis}) > len({x.axis for x in usable if x.axis}):
        return [link for link in usable if not link.axis]  # half a position is none
    return usable
