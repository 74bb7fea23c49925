"""Which coordinates tell the cases along a dim apart."""

import itertools
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._align.space.lookup import Codes, read
from xr_rankhist._cf.criteria import Role, geographic, is_dated, is_id, role_of, shows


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
    def axis(self) -> Role | None:
        return geographic(self.name, self.ours) or geographic(self.name, self.theirs)

    @cached_property
    def codes(self) -> Codes:
        return Codes.of(*self.labels, self.axis)

    @cached_property
    def dated(self) -> bool:
        return self.ours.dtype.kind == "m" or is_dated(self.ours)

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
    ours, theirs = _along(cases, (dim,) if dim in cases.dims else ()), _along(other, (dim,))
    indexed = {*cases.xindexes, *other.xindexes}

    def link(name: Hashable, partner: Hashable) -> Link:
        named = is_id(name, ours[name]) or is_id(partner, theirs[partner])
        return Link(name, ours[name], theirs[partner], named or name in indexed)

    shared = {name: shows(name, ours[name], Role.ANCILLARY) for name in ours if name in theirs}
    found = [link(name, name) for name, ancillary in shared.items() if not ancillary]
    if dim in cases.dims and not any(each.declared or each.axis for each in found):
        found += _telling(Link(n, ours[n], theirs[n], False) for n in shared if shared[n])
    if not any(each.declared for each in found):  # station here, and station_id there
        crossed = itertools.product(_ids(ours, theirs, dim), _ids(theirs, ours, dim))
        found += [
            x for x in itertools.starmap(link, crossed) if not x.counts and x.codes.share > 0.5
        ]
    return found


def _telling(ancillary: Iterable[Link]) -> list[Link]:
    """A height or a model's name tells only where the very same labels turn up on both sides."""
    return [each for each in ancillary if not each.lazy and (each.same or each.codes.share > 0.9)]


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
    if valid := [link for link in shared if role_of(link.name, None) is Role.VALID]:
        shared = [link for link in shared if link is valid[0] or not link.dated]  # runs differ
    if ids := [x for x in shared if x.names_cases and x.codes.share > (0 if x.declared else 0.5)]:
        return [min(ids, key=lambda link: (link.counts, not link.declared, -link.codes.share))]
    usable = [link for link in shared if link.codes.share > 0.5]
    whole = {link.axis for link in shared} - {link.axis for link in usable} <= {None}
    return [link for link in usable if whole or not link.axis]  # half a position is none


def ids_over_rows(cases: xr.DataArray, other: xr.DataArray, dim: Hashable) -> np.ndarray | None:
    """Where each case is in ``other`` by its id (-1: nowhere), if the index only numbers rows.

    None if there is no such id, or if it agrees with the index. An id that repeats, as a stand-in
    for a missing one does, identifies no station.
    """
    ours, theirs = _along(cases, (dim,)), _along(other, (dim,))
    names = [name for name in ours if name != dim and name in theirs and is_id(name, ours[name])]
    if not names or dim not in ours or dim not in theirs:
        return None
    index = Link(dim, ours[dim], theirs[dim], True)
    if not (index.counts or (str(dim).lower().endswith("index") and ours[dim].dtype.kind in "iu")):
        return None
    for link in (Link(name, ours[name], theirs[name], True) for name in names):
        if link.same or link.counts:
            continue
        single = ~(link.codes.repeated | pd.Index(link.labels[0]).duplicated(keep=False))
        found = np.where(single & ~pd.isna(link.labels[0]), link.codes.positions, -1)
        if ((found >= 0) & (found != index.codes.positions)).any():
            return found
    return None
