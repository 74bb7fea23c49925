"""Sort cases into strata by their labels."""

import itertools
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from xarray.groupers import Grouper

from xr_rankhist._align.pair import Pair
from xr_rankhist._align.space.labels import align_companion, on_forecast_axes
from xr_rankhist._labelled.blocks import provided
from xr_rankhist._labelled.dims import By, Groups
from xr_rankhist._labelled.labels import in_memory, positions_among
from xr_rankhist._limits import MAX_STRATA
from xr_rankhist._messages import invalid, listing

# Fractional labels are classes if they are this few, or recur and are no more than this many.
_FEW_CLASSES, _MOST_CLASSES = 20, 100


@dataclass(frozen=True)
class Strata:
    """The strata's name and labels, and each case's position among them (-1: in none)."""

    name: Hashable
    labels: pd.Index
    codes: xr.Variable
    # Where strata overlap, the codes number their parts, and this says which each stratum holds.
    overlap: np.ndarray | None = None
    # The name of the ensemble's own property that chose them, if one did.
    of_ensemble: str | None = None
    # Whether they are the product of two sets, and so not what the user asked for.
    is_crossed: bool = False

    @classmethod
    def of_masks(cls, name: Hashable, masks: Iterable[tuple[Any, xr.Variable]]) -> Self:
        """From the label and the mask of each stratum, all on the same dims."""
        labels: list[Any] = []
        parts: list[tuple[int, ...]] = [()]
        codes = xr.Variable((), 0)
        for number, (label, inside) in enumerate(masks):
            codes = codes if labels else xr.Variable(inside.dims, np.zeros(inside.shape, np.int32))
            touched, new = np.unique(codes.values[inside.values], return_inverse=True)
            codes.values[inside.values] = len(parts) + new
            parts += [(*parts[old], number) for old in touched]
            labels.append(label)
        used = np.unique(np.append(codes.values, 0))[1:]
        table = np.zeros((len(labels), used.size), bool)
        for column, part in enumerate(used):
            table[list(parts[part]), column] = True
        apart = (table.sum(axis=0) == 1).all()
        numbers = np.full(len(parts), -1, np.int32)
        numbers[used] = table.argmax(axis=0) if apart and labels else np.arange(used.size)
        codes = xr.Variable(codes.dims, numbers[codes.values])
        return cls(name, pd.Index(labels), codes, None if apart else table)

    @property
    def count(self) -> int:
        """How many histograms the codes number."""
        return len(self.labels) if self.overlap is None else self.overlap.shape[1]

    def times(self, other: "Strata") -> "Strata":
        """Each of these within each of the others, numbered with the others changing fastest."""
        inside = (self.codes >= 0) & (other.codes >= 0)
        codes = (self.codes * other.count + other.codes).where(inside, -1).astype(np.int32)
        overlap = None
        if self.overlap is not None or other.overlap is not None:
            tables = [np.eye(s.count) if s.overlap is None else s.overlap for s in (self, other)]
            overlap = np.kron(*tables) > 0
        labels = pd.RangeIndex(len(self.labels) * len(other.labels))
        return Strata(
            f"{self.name} and {other.name}",
            labels,
            codes,
            overlap,
            self.of_ensemble or other.of_ensemble,
            is_crossed=True,
        )

    def only(self, groups: Groups) -> Self:
        """Those of these strata, which lie apart, that ``groups`` lists."""
        if groups is None:
            return self
        if not (wanted := _given_groups(groups)).isin(self.labels).all():
            raise invalid("groups", f"some of {listing(self.labels)}", list(wanted))
        numbers = np.append(wanted.get_indexer(self.labels), -1).astype(np.int32)
        codes = xr.apply_ufunc(numbers.take, self.codes, dask="parallelized", output_dtypes=["i4"])
        return replace(self, labels=wanted, codes=codes)

    def combined(self, counts: Any) -> Any:
        """Bare counts on (..., stratum, bin), from those of the parts."""
        if self.overlap is None:
            return counts
        add_up = partial(np.matmul, self.overlap.astype(counts.dtype))
        if isinstance(counts, np.ndarray):
            return add_up(counts)
        chunks = (*counts.chunks[:-2], (len(self.labels),), counts.chunks[-1])
        meta = np.empty((0,) * counts.ndim, counts.dtype)
        return counts.map_blocks(add_up, chunks=chunks, meta=meta, token="combine")

    def confirmed(self, result: Any) -> Any:
        """A bare ``result`` that fails when computed, if lazy labels leave every stratum empty.

        Only all the chunks together show that. To make the codes wait for the answer would keep
        every chunk of the input in memory, so the result waits.
        """
        if self.codes.chunks is None or not self.codes.size or self.of_ensemble:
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
    if isinstance(by, Mapping | Grouper):
        by = _masks_of_grouper(pair, by)
    named = by if isinstance(by, xr.DataArray) else _look_up(pair, by)
    if (along := _dim_of_masks(pair, named)) is not None:
        return _of_masks(pair, named, along, groups)
    return _of_labels(pair, named, groups)


def _of_labels(pair: Pair, named: xr.DataArray, groups: Groups) -> Strata:
    labels = align_companion(pair.cases, named, "by")
    if groups is not None:
        wanted = _given_groups(groups)
    elif labels.chunks is not None:
        raise ValueError(
            "The labels in by= are lazy, so the strata are not known without computing. "
            "List them with groups=[...], or load the labels."
        )
    else:
        wanted = _distinct(labels, named.name in pair.cases.xindexes)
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
        codes = labels.data.map_blocks(positions_among, groups=wanted, meta=meta)
    else:
        codes = positions_among(labels.values, wanted)
        if labels.size and (codes < 0).all():
            found = pd.Index(np.ravel(labels.values)).unique()[:10]
            listed = f" and groups= lists {listing(wanted[:10])}" if len(wanted) else ""
            raise _no_stratum(f"by= holds {listing(found)}{listed}")
    name = "group" if named.name is None else named.name
    return Strata(name, wanted, xr.Variable(labels.dims, codes))


def _distinct(labels: xr.Variable, is_index: bool) -> pd.Index:
    """The labels that occur, in order. Measurements are none, but those of an index may be."""
    found = pd.Index(np.ravel(labels.values)).unique().dropna()
    most = np.clip(labels.size / 2, _FEW_CLASSES, _MOST_CLASSES)
    if found.dtype.kind == "f" and len(found) > most and not is_index and (found % 1 != 0).any():
        raise ValueError(
            f"by= holds {len(found):,} different fractional values, which look continuous and "
            "would each be a stratum. Sort them into a few classes first, with np.digitize or "
            "by={'name': xr.groupers.BinGrouper(edges)}, or list the labels with groups=."
        )
    try:
        return found.sort_values()
    except TypeError:
        raise TypeError("by= mixes labels of different types; use one type.") from None


def _dim_of_masks(pair: Pair, data: xr.DataArray) -> Hashable | None:
    """The dim that a boolean array has beyond those of the cases."""
    if data.dtype != bool:
        return None
    dims = on_forecast_axes(pair.schema, data).dims
    own = [dim for dim in dims if dim not in (*pair.cases.dims, *pair.cases.coords)]
    return own[0] if len(own) == 1 and own[0] not in pair.member_dims and len(dims) > 1 else None


def _of_masks(pair: Pair, masks: xr.DataArray, dim: Hashable, groups: Groups) -> Strata:
    """regionmask numbers its regions, and has their ``names`` beside the numbers."""
    names = masks.coords["names"] if "names" in masks.coords else masks[dim]
    labels = pd.Index(in_memory(names.variable).values)
    wanted = labels if groups is None else _given_groups(groups)
    if not labels.is_unique or not wanted.isin(labels).all() or wanted.empty:
        raise ValueError(
            f"The masks along {dim!r} are called {listing(labels[:10])}. Each needs a name of "
            "its own, and groups= may list only those."
        )
    masks = masks.copy(data=in_memory(masks.variable).values)
    parts = (masks.isel({dim: at}, drop=True) for at in labels.get_indexer(wanted))
    inside = (align_companion(pair.cases, part, "by") for part in parts)
    return Strata.of_masks(dim, zip(wanted, inside, strict=True))


def _masks_of_grouper(pair: Pair, by: Any) -> xr.DataArray:
    """As masks, since the groups of seasons may overlap. A bare one sorts the initializations."""
    if isinstance(by, Grouper):
        by = {pair.schema.dates_along(pair.schema.init_dim): by}
    name, grouper = next(iter(by.items())) if len(by) == 1 else (None, None)
    if name is None or not isinstance(grouper, Grouper):
        raise TypeError("Give by= one coordinate with its grouper, as in by={'lat': grouper}.")
    coord = in_memory(_look_up(pair, name).variable)
    along = name if coord.dims == (name,) else "__case__"
    rows = xr.DataArray(np.arange(coord.size), {name: (along, np.ravel(coord.values))}, [along])
    grouped = rows.groupby({name: grouper})
    (dim,) = grouped.first().dims
    dim = f"{dim}_group" if dim in (*pair.cases.dims, *pair.cases.coords) else dim
    masks = np.zeros((len(grouped.groups), coord.size), bool)
    for mask, positions in zip(masks, grouped.groups.values(), strict=True):
        mask[positions] = True
    labels = [str(label) if isinstance(label, pd.Interval) else label for label in grouped.groups]
    return xr.DataArray(masks.reshape(-1, *coord.shape), {dim: labels}, (dim, *coord.dims))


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
