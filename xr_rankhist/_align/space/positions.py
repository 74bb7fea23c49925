"""Find the cases along one dim on the other side, and check that against other coordinates."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._align.space import identifiers
from xr_rankhist._align.space.identifiers import Codes, Link
from xr_rankhist._cf import horizontal
from xr_rankhist._cf.criteria import GEOGRAPHIC, geographic, is_dated
from xr_rankhist._cf.schema import Schema
from xr_rankhist._messages import AlignmentWarning, InputError, InPython, Match, listing, warn


def locate(
    cases: xr.DataArray, other: xr.DataArray, dim: Hashable, name: str
) -> tuple[np.ndarray | None, list[Link] | None]:
    """Where each case is in ``other`` (-1: nowhere; None: they line up), and by which links.

    The links are empty where the dim's own index was used, and None where position was.
    """
    if dim in cases.xindexes and dim in other.xindexes:
        return by_index(cases, other, dim, name), []
    shared = identifiers.links(cases, other, dim)
    if shared and all(link.same for link in shared):
        return None, shared
    key, equally_long = identifiers.key_of(shared), cases.sizes[dim] == other.sizes[dim]
    if key and _tells_apart(key, equally_long):
        return by_key(key, dim, name), key
    if equally_long:
        return None, None
    if ids := [link for link in shared if link.declared and link.names_cases]:
        return ids[0].codes.positions, ids[:1]
    raise ValueError(
        f"Dim {dim!r} has length {cases.sizes[dim]}, but {other.sizes[dim]} in {name}, "
        "and no labels to pair by. Give both sides the same coordinate, or equal lengths."
    )


def _tells_apart(key: list[Link], equally_long: bool) -> bool:
    codes, declared = Codes.joint([link.codes for link in key]), any(link.declared for link in key)
    # Labels that many cases share, such as a country, tell none apart.
    coarse = codes.offered.max() + 1 <= codes.offered.size / 2 and codes.repeated.any()
    # Shifted dates may be initializations against valid times, which were lined up by hand.
    shifted = equally_long and not declared and key[0].dated and codes.wanted.min() < 0
    return (declared and not equally_long) or not (coarse or shifted)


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
        axes = [geographic(level, side.coords.variables[level]) for side in (cases, other)]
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
        raise InputError(
            f"The label {labels[codes.repeated][0]} is repeated along {dim!r} in {name}, so its "
            "pairing is ambiguous. Give both sides the same labels in the same order.",
            InPython(f"Or use drop_duplicates({dim!r}).", ""),
        )
    return codes.positions


def cross_check(
    cases: xr.DataArray, other: xr.DataArray, dim: Hashable, key: list[Link] | None, name: str
) -> None:
    """Hold a pairing against the coordinates that had no say in it.

    Where ids made the pairing, other labels may be spelt or measured differently, and only those
    that turn up at another position count against it.
    """
    used = [dim] if key == [] else [link.name for link in key or ()]
    if not any(c.dims == (dim,) and n not in used for n, c in cases.coords.variables.items()):
        return
    if key == []:
        index, labels = cases.get_index(dim), cases.coords.variables[dim]
        if labels.dtype.kind == "m" or is_dated(labels):
            return
        used, by_id = [dim, *index.names], not identifiers.is_counter(np.asarray(index))
    else:
        by_id = key is not None and not any(link.counts or link.dated for link in key)
    shared = [x for x in identifiers.links(cases, other, dim) if _has_a_say(x, used, by_id)]
    if wrong := _contradicting(shared, by_id):
        _warn_of_partners(wrong, dim, used[: len(key or ()) or 1], name)


def _warn_of_partners(wrong: list[Link], dim: Hashable, used: list[Hashable], name: str) -> None:
    first = next(link for link in wrong if not link.codes.in_order)
    at = int(np.argmax(first.codes.wanted != first.codes.offered))
    warn(
        AlignmentWarning,
        f"Along {dim!r} the forecast and {name} are paired by "
        f"{listing(used) if used else 'position'}, but disagree on "
        f"{listing([link.name for link in wrong])}: {first.labels[0][at]} is paired with "
        f"{first.labels[1][at]}. Give both sides the same ids as the index of {dim!r}, or drop "
        "the coordinate from one side if the pairing is right.",
    )


def _has_a_say(link: Link, used: list[Hashable], by_id: bool) -> bool:
    return link.name not in used and not (by_id and link.lazy) and not (used and link.dated)


def _contradicting(shared: list[Link], by_id: bool) -> list[Link]:
    """The coordinates which show that cases have the wrong partners."""
    differing = [link for link in shared if not link.same and not link.codes.in_order]
    agreeing = (link for link in shared if not any(link is each for each in differing))
    if not differing or by_id or any(link.names_cases and not link.counts for link in agreeing):
        return [link for link in differing if _is_moved(link)]
    labels = [link for link in differing if not link.axis and (link.declared or _is_moved(link))]
    return labels + _misplaced([link for link in shared if link.axis])


def _misplaced(position: list[Link]) -> list[Link]:
    """The latitude and longitude, if they show that cases lie elsewhere."""
    differing = [link for link in position if not link.same and not link.codes.in_order]
    if differing and sorted(str(link.axis) for link in position) == list(GEOGRAPHIC):
        position = sorted(position, key=lambda link: str(link.axis))
        return position * _lie_apart(*position)
    return [link for link in differing if link.declared or _is_moved(link) or _drifts(link)]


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
    """Whether points are not nearest to their own forecast, as stations are to a grid point."""
    ours, theirs = (horizontal.on_sphere(latitude.labels[i], longitude.labels[i]) for i in (0, 1))
    apart = np.linalg.norm(ours - theirs, axis=-1)
    closest, _ = horizontal.nearest(theirs, ours)
    misplaced = (apart > 3 * closest + 0.01) | (apart > horizontal.WIDEST_CELL)
    return bool(misplaced.mean() > 0.02)


def check_mesh(cases: xr.DataArray, other: xr.DataArray, name: str) -> None:
    """Warn if both sides place their cells by 2-D coordinates, over half a cell apart."""
    if not any(coord.ndim == 2 for coord in other.coords.variables.values()):
        return
    names = Schema.of(cases).position()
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
    sides = zip(*(link.labels for link in mesh), strict=True)
    here, there = (horizontal.on_sphere(*side).reshape(shape) for side in sides)
    steps = np.concatenate([np.linalg.norm(np.diff(here, axis=a), axis=-1).ravel() for a in (0, 1)])
    steps = steps[np.isfinite(steps)]
    cell = np.median(steps) if steps.size else horizontal.WIDEST_CELL
    if (np.linalg.norm(here - there, axis=-1) > cell / 2).mean() > 0.02:
        warn(
            AlignmentWarning,
            f"The forecast and {name} disagree on {listing(names)} by more than half a cell, "
            "so they lie on different grids.",
            Match("Put them on one, as {} does for observations.", regrid="nearest"),
        )
