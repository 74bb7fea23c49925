"""Sort cases into strata by their labels."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._align.pair import Pair
from xr_rankhist._align.space.labels import align_companion
from xr_rankhist._labelled.blocks import provided
from xr_rankhist._labelled.dims import By, Groups
from xr_rankhist._messages import listing

MAX_STRATA = 10**6


@dataclass(frozen=True)
class Strata:
    """The strata's name and labels, and each case's position among them (-1: in none)."""

    name: Hashable
    labels: pd.Index
    codes: xr.Variable

    def confirmed(self, result: Any) -> Any:
        """A bare ``result`` that fails when computed, if lazy labels leave every stratum empty.

        Only all the chunks together show that. To make the codes wait for the answer would keep
        every chunk of the input in memory, so the result waits.
        """
        if self.codes.chunks is None or not self.codes.size:
            return result
        matched = (self.codes.data >= 0).any()
        cause = f"groups= lists {listing(self.labels[:10])}, and by= holds none of them"
        return provided(result, matched, str(_no_stratum(cause)))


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
    if len(wanted) > MAX_STRATA:
        raise ValueError(
            f"There are more than {MAX_STRATA:,} strata. by= takes a label for each case, so "
            "sort continuous values into a few classes first."
        )

    if labels.chunks is not None:
        if labels.dtype.kind in "biuf" and wanted.inferred_type == "string":
            raise _no_stratum(
                f"by= holds labels of dtype {labels.dtype} and groups= lists {listing(wanted[:10])}"
            )
        meta = np.empty((0,) * labels.ndim, np.int32)
        codes = labels.data.map_blocks(_codes, groups=wanted, meta=meta)
    else:
        codes = _codes(labels.values, wanted)
        if labels.size and (codes < 0).all():
            found = pd.Index(np.ravel(labels.values)).unique()[:10]
            listed = f" and groups= lists {listing(wanted[:10])}" if len(wanted) else ""
            raise _no_stratum(f"by= holds {listing(found)}{listed}")
    name = "group" if named.name is None else named.name
    return Strata(name, wanted, xr.Variable(labels.dims, codes))


def _no_stratum(cause: str) -> ValueError:
    return ValueError(
        f"No case is in any stratum: {cause}. List labels that occur, in their own type."
    )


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
    if isinstance(groups, xr.DataArray):
        wanted = pd.Index(groups.values)
    else:
        wanted = pd.Index(list(itertools.islice(groups, MAX_STRATA + 1)))
    if wanted.empty or wanted.hasnans or not wanted.is_unique:
        raise ValueError(f"groups must list each label once, without NaN; got {list(wanted[:20])}.")
    return wanted


def _codes(labels: np.ndarray, groups: pd.Index) -> np.ndarray:
    if labels.dtype.kind == "b" or groups.dtype.kind == "b":  # pandas tells True from 1
        labels, groups = labels.astype(np.float64), groups.astype(np.float64)
    elif labels.dtype == np.float32 and groups.dtype.kind == "f":
        groups = groups.astype(np.float32)
    return groups.get_indexer(np.ravel(labels)).astype(np.int32).reshape(labels.shape)
