"""Find the cases along one dim on the other side, and check that against other coordinates."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._align.space import identifiers
from xr_rankhist._align.space.identifiers import Link
from xr_rankhist._align.space.lookup import Codes
from xr_rankhist._cf import horizontal
from xr_rankhist._checks import listing, warn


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
        axes = [horizontal.axis_of(level, side.coords.variables[level]) for side in (cases, other)]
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


def warn_of_disagreement(
    shared: list[Link], dim: Hashable, name: str, how: str, vouched: bool
) -> None:
    """Warn if coordinates show that cases meet the wrong partners.

    Where ids have ``vouched`` for the pairing, others may be spelt or measured differently,
    and only labels that turn up at another position count against it.
    """
    differing = [link for link in shared if not link.same and not link.codes.in_order]
    vouched = vouched or any(
        not any(link is each for each in differing) and link.names_cases and not link.counts
        for link in (shared if differing else ())
    )
    wrong = [link for link in differing if _is_moved(link) or (link.declared and not vouched)]
    position = [link for axis in (horizontal.LATITUDE, horizontal.LONGITUDE) for link in shared
                if link.axis == axis]  # fmt: skip
    if len(position) == 2 and not vouched and any(link.axis for link in differing):
        wrong = [link for link in wrong if not link.axis] + position * _lie_apart(*position)
    elif not vouched:
        wrong += [link for link in differing if link.axis and _drifts(link) and not _is_moved(link)]
    if wrong:
        first = next(link for link in wrong if not link.codes.in_order)
        at = int(np.argmax(first.codes.wanted != first.codes.offered))
        warn(
            f"Along {dim!r} the forecast and {name} are paired by {how}, but disagree on "
            f"{listing([link.name for link in wrong])}: {first.labels[0][at]} meets "
            f"{first.labels[1][at]}. Give both sides the same ids as the index of {dim!r}, as "
            "swap_dims does, or drop the coordinate from one side if the pairing is right."
        )


def _is_moved(link: Link) -> bool:
    """Whether labels that tell most cases apart are there on both sides, but elsewhere."""
    codes = link.codes
    moved = (codes.wanted >= 0) & (codes.wanted != codes.offered)
    telling = codes.offered.max(initial=0) + 1 > codes.offered.size / 2
    return bool(telling and codes.share > 0.5 and moved.sum() > (codes.wanted < 0).sum())


def _drifts(link: Link) -> bool:
    """Whether a lone latitude or longitude is off by more than a grid cell would explain."""
    offsets = (link.labels[0].astype(float) - link.labels[1] + 180) % 360 - 180
    return bool((np.abs(offsets) > horizontal.WIDEST_CELL).any())


def _lie_apart(latitude: Link, longitude: Link) -> bool:
    """Whether points fail to meet their nearest forecast, as stations meet their grid point."""
    ours, theirs = (horizontal.on_sphere(latitude.labels[i], longitude.labels[i]) for i in (0, 1))
    apart = np.linalg.norm(ours - theirs, axis=-1)
    closest, _ = horizontal.nearest(theirs, ours)
    misplaced = (apart > 3 * closest + 0.01) | (apart > horizontal.WIDEST_CELL)
    return bool(misplaced.mean() > 0.02)


def warn_of_other_mesh(cases: xr.DataArray, other: xr.DataArray, name: str) -> None:
    """Warn if both sides place their cells by 2-D coordinates, over half a cell apart."""
    names = [horizontal.find(cases, axis) for axis in (horizontal.LATITUDE, horizontal.LONGITUDE)]
    ours, theirs = ([side.coords.variables.get(n) for n in names] for side in (cases, other))
    mesh: list[Link] = []
    for key, left, right in zip(names, ours, theirs, strict=True):
        if left is None or right is None or left.ndim != 2 or left.sizes != right.sizes:
            return
        dims = mesh[0].ours.dims if mesh else left.dims
        if set(dims) != set(left.dims):
            return
        mesh.append(Link(key, left.transpose(*dims), right.transpose(*dims), True))
    if all(link.same for link in mesh):
        return
    shape = (*mesh[0].ours.shape, 3)
    here, there = (
        horizontal.on_sphere(*(x.labels[i] for x in mesh)).reshape(shape) for i in (0, 1)
    )
    steps = np.concatenate([np.linalg.norm(np.diff(here, axis=a), axis=-1).ravel() for a in (0, 1)])
    steps = steps[np.isfinite(steps)]
    cell = np.median(steps) if steps.size else horizontal.WIDEST_CELL
    if (np.linalg.norm(here - there, axis=-1) > cell / 2).mean() > 0.02:
        warn(
            f"The forecast and {name} disagree on {listing(names)} by more than half a cell, "
            "so they lie on different grids. Put them on one, as .rankhist.match(obs, "
            "regrid='nearest') does for observations."
        )
