"""Find labels among other labels, and the coordinates that tell the cases along a dim apart."""

import itertools
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf.criteria import Role, geographic, is_dated, is_id, role_of, shows
from xr_rankhist._labelled.labels import as_array, in_memory

_SINGLE, _DOUBLE = float(np.finfo(np.float32).eps), float(np.finfo(np.float64).eps)
_TEXT = {"string", "bytes"}
_IDS = {*_TEXT, "integer"}


def read(labels: xr.Variable) -> np.ndarray:
    """The values of a coordinate. Lazy ones are read in this thread, as an index is."""
    if isinstance(labels.dtype, pd.DatetimeTZDtype):
        return as_array(pd.DatetimeIndex(labels.data))
    return np.asarray(in_memory(labels).values)


@dataclass(frozen=True)
class Codes:
    """Both sides' labels as numbers, equal where the labels are; -1 is not on offer."""

    wanted: np.ndarray
    offered: np.ndarray

    @classmethod
    def of(cls, wanted: Any, offered: Any, axis: Role | None = None) -> Self:
        """The codes of two lists of labels, which may be latitudes or longitudes."""
        codes, distinct = _as_index(offered).factorize(use_na_sentinel=False)
        return cls(_find(_as_index(wanted), distinct, axis), codes)

    @classmethod
    def joint(cls, parts: Sequence[Self]) -> Self:
        """The codes of labels that have several parts."""
        whole = parts[0]
        for part in parts[1:]:
            base = part.offered.max(initial=0) + 1
            known = (whole.wanted >= 0) & (part.wanted >= 0)
            wanted = np.where(known, whole.wanted * base + part.wanted, -1)
            whole = cls.of(wanted, whole.offered * base + part.offered)
        return whole

    @property
    def share(self) -> float:
        """The share of the shorter side's distinct labels that the other side has."""
        lost = int((self.wanted < 0).sum())
        found = int(np.count_nonzero(np.bincount(self.wanted[self.wanted >= 0])))
        return found / max(1, min(found + lost, int(self.offered.max(initial=-1)) + 1))

    @property
    def in_order(self) -> bool:
        """Whether both sides have the same labels at the same positions."""
        return np.array_equal(self.wanted, self.offered)

    @property
    def repeated(self) -> np.ndarray:
        """Which wanted labels are on offer more than once."""
        return np.append(np.bincount(self.offered) > 1, False)[self.wanted]

    @property
    def positions(self) -> np.ndarray:
        """Where each wanted label is on offer (-1: nowhere)."""
        where = np.full(self.offered.max(initial=-1) + 2, -1)
        where[self.offered] = np.arange(self.offered.size)
        return where[self.wanted]


def _as_index(labels: Any) -> pd.Index:
    if not isinstance(labels, pd.Index):
        labels = pd.Index(labels.astype(np.float32) if labels.dtype == np.float16 else labels)
    return pd.DatetimeIndex(labels) if labels.inferred_type == "date" else labels


def _find(wanted: pd.Index, distinct: pd.Index, axis: Role | None) -> np.ndarray:
    try:
        found = distinct.get_indexer(wanted)
    except TypeError:  # dates of different calendars
        return np.full(len(wanted), -1)
    if found.min(initial=0) >= 0 or distinct.empty:
        return found
    kinds = {wanted.dtype.kind, distinct.dtype.kind}
    if kinds <= set("fiu") and (axis or "f" in kinds):
        left, right = (side.to_numpy(np.float64, na_value=np.nan) for side in (wanted, distinct))
        for turn in (0, 360, -360) if axis is Role.LONGITUDE else (0,):
            if found.min() < 0:
                found = np.where(found < 0, _nearly_equal(left + turn, right, bool(axis)), found)
    elif (types := {wanted.inferred_type, distinct.inferred_type}) & _TEXT and types <= _IDS:
        left, right = (side.map(as_plain_text) for side in (wanted, distinct))
        if "integer" in types:  # station 1001 is written 01001
            left, right = left.str.lstrip("0"), right.str.lstrip("0")
        if right.is_unique:
            found = np.where(found < 0, right.get_indexer(left), found)
    return found


def as_plain_text(label: Any) -> str:
    """A label without the bytes and the padding of NetCDF's character arrays."""
    return (label.decode("utf-8", "replace") if isinstance(label, bytes) else str(label)).strip()


def _nearly_equal(left: np.ndarray, right: np.ndarray, degrees: bool) -> np.ndarray:
    """Positions of labels equal to float32 precision, and far closer than their neighbours."""
    order = np.flatnonzero(np.isfinite(right))
    order = order[np.argsort(right[order])]
    ours = np.unique(left[np.isfinite(left)])
    if not (order.size and ours.size):
        return np.full(left.size, -1)
    theirs = right[order]
    closest = np.searchsorted((theirs[1:] + theirs[:-1]) / 2, left)
    partner = theirs[closest]
    own = np.searchsorted(ours, left).clip(max=ours.size - 1)
    room = np.minimum(_room(ours)[own], _room(theirs)[closest])
    size = np.maximum(np.abs(partner), 360 if degrees else _origin_size(theirs))
    near = np.abs(left - partner) <= np.minimum(_SINGLE * size, room / 10)
    # Whole numbers are names: one stands for another only as its float32.
    with np.errstate(over="ignore"):
        rounded = (left.astype(np.float32) == partner) | (partner.astype(np.float32) == left)
    named = (left == np.floor(left)) & (partner == np.floor(partner)) & (left != partner)
    return np.where(near & (rounded | ~named), order[closest], -1)


def _room(labels: np.ndarray) -> np.ndarray:
    """How far each of the sorted labels is from the next one on either side."""
    gaps = np.concatenate([[np.inf], np.diff(labels), [np.inf]])
    return np.minimum(gaps[1:], gaps[:-1])


def _origin_size(labels: np.ndarray) -> float:
    """The size of the sums behind the labels: start + i * step errs near 0 as at its ends."""
    gaps = np.diff(labels)
    even = gaps.size > 1 and gaps.max() < 1.01 * gaps.min()
    return float(np.abs(labels).max()) * (1 if even else 4 * _DOUBLE / _SINGLE)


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
        tried = itertools.starmap(link, crossed)
        found += [each for each in tried if not each.counts and each.codes.share > 0.5]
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
    if not (index.counts or shows(dim, ours[dim], Role.ROW)):
        return None
    for link in (Link(name, ours[name], theirs[name], True) for name in names):
        if link.same or link.counts:
            continue
        single = ~(link.codes.repeated | pd.Index(link.labels[0]).duplicated(keep=False))
        found = np.where(single & ~pd.isna(link.labels[0]), link.codes.positions, -1)
        if ((found >= 0) & (found != index.codes.positions)).any():
            return found
    return None
