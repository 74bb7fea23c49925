"""Sort cases into strata by their labels."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cases.alignment import align_companion
from xr_rankhist._cases.pairing import Pair
from xr_rankhist._checks import listing

By = Hashable | xr.DataArray | None
Groups = Iterable[Any] | None


@dataclass(frozen=True)
class Strata:
    """The strata's name and labels, and each case's position among them (-1: in none)."""

    name: Hashable
    labels: pd.Index
    codes: xr.Variable


def stratify(pair: Pair, by: By, groups: Groups) -> Strata | None:
    """The strata that ``by`` and ``groups`` ask for, if any."""
    if by is None:
        if groups is not None:
            raise ValueError("groups= lists the labels of by=, so give by= as well.")
        return None
    named = by if isinstance(by, xr.DataArray) else _look_up(pair, by)
    labels = align_companion(pair.cases, named, "by")
    if groups is not None:
        wanted = _given_groups(groups)
    elif labels.chunks is not None:
        raise ValueError(
            "The labels in by= are lazy, so the strata are not known without computing. "
            "List them with groups=[...], or load the labels."
        )
    else:
        wanted = pd.Index(np.ravel(labels.values)).unique().dropna()
        try:
            wanted = wanted.sort_values()
        except TypeError:
            raise TypeError("by= mixes labels of different types; use one type.") from None

    if labels.chunks is not None:
        meta = np.empty((0,) * labels.ndim, np.int32)
        codes = labels.data.map_blocks(_codes, groups=wanted, meta=meta)
    else:
        codes = _codes(labels.values, wanted)
        if labels.size and (codes < 0).all():
            found = pd.Index(np.ravel(labels.values)).unique()[:10]
            raise ValueError(
                f"No case is in any stratum: by= holds {listing(found)}"
                + (f" and groups= lists {listing(wanted)}." if len(wanted) else ".")
            )
    name = "group" if named.name is None else named.name
    return Strata(name, wanted, xr.Variable(labels.dims, codes))


def _look_up(pair: Pair, name: Any) -> xr.DataArray:
    if not isinstance(name, str):
        raise TypeError(
            f"by must be a coordinate name or a DataArray of labels, not {type(name).__name__}."
        )
    for side in (pair.cases, pair.obs):
        if name in side.coords or name.split(".")[0] in side.coords:
            try:
                return side[name]
            except (AttributeError, KeyError, TypeError):
                break
    raise ValueError(
        f"by={name!r} is no coordinate of the cases. Choose from {listing(pair.cases.coords)}, "
        "or a part of a date such as 'time.season', or pass a DataArray of labels."
    )


def _given_groups(groups: Any) -> pd.Index:
    if isinstance(groups, str) or not np.iterable(groups):
        raise TypeError(f"groups must be a list of labels; got {groups!r}.")
    wanted = pd.Index(groups.values if isinstance(groups, xr.DataArray) else list(groups))
    if wanted.empty or wanted.hasnans or not wanted.is_unique:
        raise ValueError(f"groups must list each label once, without NaN; got {list(wanted)}.")
    return wanted


def _codes(labels: np.ndarray, groups: pd.Index) -> np.ndarray:
    if labels.dtype.kind == "b" or groups.dtype.kind == "b":  # pandas tells True from 1
        labels, groups = labels.astype(np.float64), groups.astype(np.float64)
    elif labels.dtype == np.float32 and groups.dtype.kind == "f":
        groups = groups.astype(np.float32)
    return groups.get_indexer(np.ravel(labels)).astype(np.int32).reshape(labels.shape)
