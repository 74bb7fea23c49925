"""Warn where coordinates show that paired cases lie in different places."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_rankhist._cases import places
from xr_rankhist._cases.identifiers import Link
from xr_rankhist._checks import listing, warn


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
    position = [link for axis in (places.LATITUDE, places.LONGITUDE) for link in shared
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
    return bool((np.abs(offsets) > places.WIDEST_CELL).any())


def _lie_apart(latitude: Link, longitude: Link) -> bool:
    """Whether points fail to meet their nearest forecast, as stations meet their grid point."""
    ours, theirs = (places.on_sphere(latitude.labels[i], longitude.labels[i]) for i in (0, 1))
    apart = np.linalg.norm(ours - theirs, axis=-1)
    closest, _ = places.nearest(theirs, ours)
    misplaced = (apart > 3 * closest + 0.01) | (apart > places.WIDEST_CELL)
    return bool(misplaced.mean() > 0.02)


def warn_of_other_mesh(cases: xr.DataArray, other: xr.DataArray, name: str) -> None:
    """Warn if both sides place their cells by 2-D coordinates, over half a cell apart."""
    names = [places.find(cases, axis) for axis in (places.LATITUDE, places.LONGITUDE)]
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
    here, there = (places.on_sphere(*(x.labels[i] for x in mesh)).reshape(shape) for i in (0, 1))
    steps = np.concatenate([np.linalg.norm(np.diff(here, axis=a), axis=-1).ravel() for a in (0, 1)])
    steps = steps[np.isfinite(steps)]
    cell = np.median(steps) if steps.size else places.WIDEST_CELL
    if (np.linalg.norm(here - there, axis=-1) > cell / 2).mean() > 0.02:
        warn(
            f"The forecast and {name} disagree on {listing(names)} by more than half a cell, "
            "so they lie on different grids. Put them on one, as .rankhist.match(obs, "
            "regrid='nearest') does for observations."
        )
