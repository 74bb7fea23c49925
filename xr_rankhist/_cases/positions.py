"""Find the cases along one dim among the labels of the other side."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cases import identifiers, places
from xr_rankhist._cases.disagreement import warn_of_disagreement
from xr_rankhist._cases.identifiers import Link
from xr_rankhist._cases.lookup import Codes
from xr_rankhist._checks import listing


def locate(
    cases: xr.DataArray, other: xr.DataArray, dim: Hashable, name: str
) -> tuple[np.ndarray | None, list[Link] | None]:
    """Where each case is in ``other`` (-1: nowhere; None: they line up), and by which links.

    The links are empty where the dim's own index served, and None where position did.
    """
    if dim in cases.xindexes and dim in other.xindexes:
        return by_index(cases, other, dim, name), []
    shared = identifiers.links(cases, other, dim)
    if shared and all(link.same for link in shared):
        return None, shared
    key = identifiers.key_of(shared)
    equally_long = cases.sizes[dim] == other.sizes[dim]
    if key:
        codes = Codes.joint([link.codes for link in key])
        # Labels that many cases share, such as a country, tell none apart.
        coarse = codes.offered.max() + 1 <= codes.offered.size / 2 and codes.repeated.any()
        declared = any(link.declared for link in key)
        # Shifted dates may be starts against valid times, which were lined up by hand.
        shifted = equally_long and not declared and key[0].dated and codes.wanted.min() < 0
        if (declared and not equally_long) or not (coarse or shifted):
            return by_key(key, dim, name), key
    if not equally_long:
        if ids := [link for link in shared if link.declared and link.names_cases]:
            return ids[0].codes.positions, ids[:1]
        raise ValueError(
            f"Dim {dim!r} has length {cases.sizes[dim]}, but {other.sizes[dim]} in {name}, "
            "and no labels to pair by. Give both sides the same coordinate, or equal lengths."
        )
    return None, None


def by_index(
    cases: xr.DataArray, other: xr.DataArray, dim: Hashable, name: str
) -> np.ndarray | None:
    wanted, offered = cases.get_index(dim), other.get_index(dim)
    if isinstance(wanted, pd.MultiIndex) and set(wanted.names) == set(offered.names):
        if wanted.equals(offered.reorder_levels(wanted.names)):
            return None
        names = list(wanted.names)
    elif wanted.equals(offered):
        return None
    else:
        names = [dim]
    parts = []
    for level in names:
        axes = [places.axis_of(level, side.coords.variables[level]) for side in (cases, other)]
        labels = (x if level == dim else x.get_level_values(level) for x in (wanted, offered))
        left, right = (x.to_flat_index() for x in labels)
        parts.append(Codes.of(left, right, axes[0] or axes[1]))
    return _unambiguous(Codes.joint(parts), wanted, dim, name)


def by_key(key: list[Link], dim: Hashable, name: str) -> np.ndarray | None:
    return _unambiguous(Codes.joint([link.codes for link in key]), key[0].labels[0], dim, name)


def _unambiguous(
    codes: Codes, labels: pd.Index | np.ndarray, dim: Hashable, name: str
) -> np.ndarray | None:
    if codes.in_order:
        return None
    if codes.repeated.any():
        raise ValueError(
            f"The label {labels[codes.repeated][0]} is repeated along {dim!r} in "
            f"{name}, so its pairing is ambiguous. Use drop_duplicates({dim!r}), or give both "
            "sides the same labels in the same order."
        )
    return codes.positions


def cross_check(
    cases: xr.DataArray, other: xr.DataArray, dim: Hashable, key: list[Link] | None, name: str
) -> None:
    """Hold a pairing against the coordinates that had no say in it."""
    used = [link.name for link in key] if key else []
    if key == []:
        index = cases.get_index(dim)
        if index.dtype.kind in "mM" or isinstance(index, xr.CFTimeIndex):
            return
        used = [dim, *index.names]
    if not any(c.dims == (dim,) and n not in used for n, c in cases.coords.variables.items()):
        return
    shared = [link for link in identifiers.links(cases, other, dim) if link.name not in used]
    if key:
        vouched = not any(link.counts or link.dated for link in key)
    else:
        vouched = key is not None and not identifiers.is_counter(np.asarray(cases.get_index(dim)))
    shared = [link for link in shared if not (vouched and link.lazy)]
    shared = [link for link in shared if key is None or not link.dated]
    if all(link.same for link in shared):
        return
    how = "position" if key is None else listing(used[: len(key) or 1])
    warn_of_disagreement(shared, dim, name, how, vouched)
