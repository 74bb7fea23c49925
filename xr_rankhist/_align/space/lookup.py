"""Find labels among other labels that may be rounded, padded or a whole turn away."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf.criteria import Role
from xr_rankhist._labelled.labels import in_memory

_SINGLE, _DOUBLE = float(np.finfo(np.float32).eps), float(np.finfo(np.float64).eps)
_TEXT = {"string", "bytes"}
_IDS = {*_TEXT, "integer"}


def read(labels: xr.Variable) -> np.ndarray:
    """The values of a coordinate. Lazy ones are read in this thread, as an index is."""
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
