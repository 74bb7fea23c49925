"""Put observations on the forecast's grid or stations."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from xr_rankhist._align.regrid.gaps import STRETCH, usual_steps
from xr_rankhist._align.regrid.interpolate import COLUMN, ROW, blend
from xr_rankhist._align.space.identifiers import Codes
from xr_rankhist._cf import horizontal
from xr_rankhist._cf.bounds import kept_encoding
from xr_rankhist._cf.criteria import GEOGRAPHIC, Role
from xr_rankhist._cf.horizontal import Position
from xr_rankhist._cf.schema import Schema
from xr_rankhist._checks import choice
from xr_rankhist._labelled.labels import coords_without
from xr_rankhist._messages import Advice, InputError, InPython, Keyword, listing

METHODS = ("nearest", "linear", "conservative")


def regrid(forecast: xr.DataArray, obs: xr.DataArray, method: str) -> xr.DataArray:
    """The observations at the forecast's places, under its names; NaN where they have none."""
    choice(method, "regrid", METHODS)
    target, source = _position(forecast, "forecast"), _position(obs, "observations")
    new, old = (list(dict.fromkeys(north.dims + east.dims)) for north, east in (target, source))
    kept = [dim for dim in obs.dims if dim not in old]
    if moving := [dim for dim in new if dim in kept]:
        raise InputError(
            f"The forecast's position changes along {listing(moving)}, which the observations "
            "have too, so they cannot be regridded.",
            InPython("Sample them with obs.interp or obs.sel.", "Sample them beforehand."),
        )
    values = obs.variable.to_base_variable()
    if _is_grid(source):
        values = _from_grid(values, source, target, method)
    elif method == "nearest" and len(old) == 1 and _is_grid(target):
        values = _from_stations(values, source, target)
    elif method == "nearest" and old:
        values = _from_mesh(values, source, target)
    else:
        raise InputError(
            f"{method.capitalize()} regridding needs observations on a grid of latitudes and "
            f"longitudes, but they lie along {listing(old)}.",
            Advice("For a curved grid or stations, use {}.", regrid="nearest"),
        )
    first = min(obs.get_axis_num(old))
    values = values.transpose(*kept[:first], *new, *kept[first:])
    result = xr.DataArray(values.data, _coords(forecast, obs, old, new), values.dims)
    result.name, result.attrs = obs.name, {**obs.attrs, "regridded": method}
    result.encoding = kept_encoding(obs)
    return result


def differs(forecast: xr.DataArray, obs: xr.DataArray) -> bool:
    """Whether the observations lie on a grid, and the forecast between its points."""
    target, source = (horizontal.position(Schema.of(x), by_letter=True) for x in (forecast, obs))
    if target is None or source is None or not _is_grid(source):
        return False
    if not _is_grid(target) and target[0].ndim:
        return True
    for ours, theirs, axis in zip(target, source, GEOGRAPHIC, strict=True):
        wanted = np.ravel(ours.values)
        lost = wanted[Codes.of(wanted, theirs.values, axis).wanted < 0]
        if lost.size == wanted.size:
            return True
        if lost.size and theirs.size > 1:
            cells = Axis.of(theirs.values, lost, cyclic=axis is Role.LONGITUDE)
            if (cells.nearest(xr.Variable("lost", lost)) >= 0).any():
                return True
    return False


def _position(data: xr.DataArray, side: str) -> Position:
    if (found := horizontal.position(Schema.of(data), by_letter=True)) is None:
        raise InputError(
            Keyword("regrid"),
            f"needs the latitudes and longitudes of the {side}, but found only "
            f"{listing(data.coords)}. Give them the names 'lat' and 'lon'.",
        )
    return found


def _is_grid(position: Position) -> bool:
    north, east = position
    return north.ndim == east.ndim == 1 and north.dims != east.dims


def _coords(
    forecast: xr.DataArray, obs: xr.DataArray, old: list[Hashable], new: list[Hashable]
) -> xr.Coordinates:
    theirs = coords_without(obs, old)
    ours = coords_without(forecast, [dim for dim in forecast.dims if dim not in new])
    names = Schema.of(forecast).position(by_letter=True)
    placed = {name: c for name, c in ours.variables.items() if c.ndim or name in names}
    indexes = {**theirs.xindexes, **ours.xindexes}
    return xr.Coordinates({**theirs.variables, **placed}, indexes)


def _from_grid(values: xr.Variable, source: Position, target: Position, method: str) -> xr.Variable:
    target = target[0], target[1].copy(data=horizontal.in_one_piece(target[1].values))
    axes = [Axis.of(source[i].values, target[i].values, cyclic=bool(i)) for i in (0, 1)]
    values = _renamed(values, {source[0].dims[0]: ROW, source[1].dims[0]: COLUMN})
    cells = {dim: axis.nearest(t) for dim, axis, t in zip((ROW, COLUMN), axes, target, strict=True)}
    if method == "nearest":
        return _pick(values, cells)
    if method == "conservative" and not (_is_grid(target) and min(t.size for t in target) > 1):
        raise ValueError(
            "Conservative regridding needs the forecast's cells: a grid of two or more latitudes "
            "and longitudes. Use 'linear' or 'nearest' for stations, points and curved grids."
        )
    margins = [np.diff(np.unique(t.values)).max() if method != "linear" else 0 for t in target]
    rows, columns = (a.around(t.values, m) for a, t, m in zip(axes, target, margins, strict=True))
    part = _pick(
        values,
        {dim: xr.Variable(dim, a.positions) for dim, a in ((ROW, rows), (COLUMN, columns))},
    )
    blended = blend(part, (rows.labels, columns.labels), target, method)
    inside = (cells[ROW] >= 0) & (cells[COLUMN] >= 0)
    return blended if inside.all() else blended.where(inside)


def _renamed(values: xr.Variable, names: dict[Hashable, Hashable]) -> xr.Variable:
    values = values.copy(deep=False)
    values.dims = tuple(names.get(dim, dim) for dim in values.dims)
    return values


def _pick(values: xr.Variable, cells: dict[Any, xr.Variable]) -> xr.Variable:
    """The values at these positions, and NaN where one is -1."""
    picked = values.isel({dim: found.clip(min=0) for dim, found in cells.items()})
    for found in cells.values():
        if (found < 0).any():
            picked = picked.where(found >= 0)
    return picked


def _points(position: Position) -> tuple[np.ndarray, xr.Variable]:
    """The places as rows of points in space, and a Variable of their layout."""
    north, east = (side.set_dims({**position[0].sizes, **position[1].sizes}) for side in position)
    return horizontal.on_sphere(north.values, east.values), north


def _from_mesh(values: xr.Variable, source: Position, target: Position) -> xr.Variable:
    """The nearest of scattered points or of a curved grid's cells, if the place is in its cell."""
    (cells, mesh), (wanted, layout) = _points(source), _points(target)
    if mesh.ndim == 2 and min(mesh.shape) > 1:
        sides = np.gradient(cells.reshape(*mesh.shape, 3), axis=(0, 1))
        diagonals = np.sqrt(np.nansum(np.square(sides), axis=(0, -1))).ravel()
    else:
        diagonals = np.sqrt(2) * horizontal.spacing(cells)
    distances, found = horizontal.nearest(wanted, cells)
    inside = (distances <= 0.55 * diagonals[found]).reshape(layout.shape)
    along = np.unravel_index(found.clip(0).reshape(layout.shape), mesh.shape)
    picks = (xr.Variable(layout.dims, np.where(inside, each, -1)) for each in along)
    return _pick(values, dict(zip(mesh.dims, picks, strict=True)))


def _from_stations(values: xr.Variable, source: Position, target: Position) -> xr.Variable:
    """For each cell of a grid, the station inside it that is nearest to its centre."""
    (stations, along), (centres, layout) = _points(source), _points(target)
    rows, columns = (
        Axis.of(target[i].values, source[i].values, bool(i)).nearest(source[i]) for i in (0, 1)
    )
    cells = (rows * layout.shape[1] + columns).where((rows >= 0) & (columns >= 0), -1).values
    order = np.argsort(np.linalg.norm(stations - centres[cells], axis=-1), kind="stable")
    held, first = np.unique(cells[order], return_index=True)
    found = np.full(layout.size + 1, -1)
    found[held] = order[first]
    return _pick(values, {along.dims[0]: layout.copy(data=found[:-1].reshape(layout.shape))})


@dataclass(frozen=True)
class Axis:
    """Rising labels of a source axis, and where each is in the data.

    Position -1 is a guard just beyond an edge or inside a hole, which stands for no data.
    """

    labels: np.ndarray
    positions: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray, wanted: np.ndarray, cyclic: bool) -> Self:
        """The axis for these ``wanted`` labels; longitudes repeat for as many turns as needed."""
        distinct, positions = np.unique(labels % 360 if cyclic else labels, return_index=True)
        if distinct.size < 2 or not np.isfinite(distinct).all():
            raise ValueError(
                "Regridding needs two or more observed latitudes and longitudes, none missing."
            )
        if cyclic:
            known = np.append(wanted[np.isfinite(wanted)], 0)
            turns = np.arange(known.min() // 360 - 1, known.max() // 360 + 2)
            distinct = (distinct + 360 * turns[:, None]).ravel()
            positions = np.tile(positions, turns.size)
        gaps = np.diff(distinct)
        steps = np.pad(gaps, 1, mode="reflect" if gaps.size > 1 else "edge")
        usual, own = np.maximum(steps[:-2], steps[2:]), usual_steps(gaps)
        usual = np.where(own < gaps, own, usual)
        holes = np.flatnonzero(gaps > STRETCH * usual)
        reach = np.minimum(usual, 0.499 * gaps)[holes]
        ends = np.array([distinct[0] - own[0], distinct[-1] + own[-1]])
        filling = np.array([-1, -1])
        if not cyclic:  # the outermost rows of a global grid reach the poles
            filling = np.where(np.abs(ends) >= 90, positions[[0, -1]], -1)
        guards = np.concatenate([distinct[holes] + reach, distinct[holes + 1] - reach])
        every = np.concatenate([distinct, ends, guards])
        order = np.argsort(every)
        return cls(
            every[order], np.concatenate([positions, filling, np.full(guards.size, -1)])[order]
        )

    def nearest(self, wanted: xr.Variable) -> xr.Variable:
        """The position of the cell that holds each label (-1: none)."""
        edges = (self.labels[1:] + self.labels[:-1]) / 2
        below, above = (
            self.positions[np.searchsorted(edges, wanted.values, side)]
            for side in ("left", "right")
        )
        found = np.where(below < 0, above, below)
        return xr.Variable(wanted.dims, np.where(np.isfinite(wanted.values), found, -1))

    def around(self, wanted: np.ndarray, margin: float) -> Self:
        """The part that these labels can touch."""
        known = wanted[np.isfinite(wanted)] if np.isfinite(wanted).any() else self.labels[:1]
        low, high = np.searchsorted(self.labels, [known.min() - margin, known.max() + margin])
        part = slice(max(low - 2, 0), high + 2)
        return type(self)(self.labels[part], self.positions[part])
