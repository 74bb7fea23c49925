"""Diagnoses on a map."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xr_rankhist._cf.criteria import Role
from xr_rankhist._cf.horizontal import in_one_piece
from xr_rankhist._cf.schema import Schema
from xr_rankhist._messages import listing
from xr_rankhist._operations.tables import VARIABLE
from xr_rankhist._plot import coastlines, colours, ticks
from xr_rankhist._plot.panels import Layout, Panels, lead_among
from xr_rankhist._stats.flags import Diagnosis

_MOST_AUTOMATIC_PANELS = 24
_ACROSS, _UP = (Role.LONGITUDE, Role.X), (Role.LATITUDE, Role.Y)
_CURE = "Give them to row= or col=, or choose one label with .sel()."


class Plane(NamedTuple):
    """The coordinates along x and y of a map, and the dims that they span."""

    x: Hashable
    y: Hashable
    dims: list[Hashable]
    has_longitudes: bool
    is_on_earth: bool

    def shape(self, data: xr.DataArray) -> float:
        """The true height of the map, over its width."""
        east, north = data[self.x].values, data[self.y].values
        east = in_one_piece(east) if self.has_longitudes else east
        width, height = (float(np.nanmax(side) - np.nanmin(side)) or 1.0 for side in (east, north))
        middle = (np.nanmax(north) + np.nanmin(north)) / 2 if self.is_on_earth else 0
        return height / (width * max(float(np.cos(np.radians(middle))), 0.2))


def plot(
    flags: xr.DataArray, layout: Layout, plane: Plane, coasts: bool, artist: dict[str, Any]
) -> tuple[Panels, Any]:
    """A map for each lead time and variable."""
    layout = _with_usual_facets(layout, flags, plane)
    flags = layout.fit(flags, plane.dims, _CURE)
    height = 0.9 + min(max(3.6 * plane.shape(flags), 1.4), 3.6)
    panels = Panels(flags, layout, (4.0, height))
    for ax, at in panels:
        drawn = draw(ax, flags.isel(at), plane, coasts, artist)
    panels.label(*(str(flags[name].attrs.get("long_name", name)) for name in (plane.x, plane.y)))
    return panels, drawn


def draw(ax: Any, flags: xr.DataArray, plane: Plane, coasts: bool, artist: dict[str, Any]) -> Any:
    """A mesh of cells, or a dot for each station."""
    keywords, is_cartopy = colours.of_flags() | artist, hasattr(ax, "coastlines")
    if is_cartopy and plane.has_longitudes and "transform" not in keywords:
        from cartopy.crs import PlateCarree  # these axes are cartopy's, so it is installed

        keywords["transform"] = PlateCarree()
    drawn = _cells(ax, flags.transpose(*plane.dims), plane, keywords)
    if plane.is_on_earth and not is_cartopy:
        ticks.degrees(ax.xaxis, "WE")
        ticks.degrees(ax.yaxis, "SN")
    elif not is_cartopy:
        for axis, name in ((ax.xaxis, plane.x), (ax.yaxis, plane.y)):
            ticks.numbers(axis, whole=flags[name].dtype.kind in "iu")
    if coasts and (plane.is_on_earth or is_cartopy):
        east = in_one_piece(flags[plane.x].values)
        coastlines.add(ax, np.nanmax(east) - np.nanmin(east))
    return drawn


def _with_usual_facets(layout: Layout, flags: xr.DataArray, plane: Plane) -> Layout:
    """Lead times across the columns and variables down the rows, unless the caller placed them."""
    free = [dim for dim in flags.dims if dim not in plane.dims and flags.sizes[dim] > 1]
    for dim in (lead_among(flags, free), VARIABLE):
        if dim in free and flags.sizes[dim] <= _MOST_AUTOMATIC_PANELS:
            layout = layout.with_facet(dim)
    if layout.col in free and layout.row is None and layout.col_wrap is None:
        panels = flags.sizes[layout.col]
        return replace(layout, col_wrap=panels if panels <= 3 else min(4, math.ceil(panels**0.5)))
    return layout


def _cells(ax: Any, flags: xr.DataArray, plane: Plane, keywords: dict[str, Any]) -> Any:
    east, north = flags[plane.x], flags[plane.y]
    if plane.has_longitudes:
        east = east.copy(data=in_one_piece(east.values))
    if flags.ndim == 2 and east.ndim == north.ndim == 1:
        rows, columns = np.argsort(north.values), np.argsort(east.values)
        edges = map(_edges, (east.values[columns], north.values[rows]))
        return ax.pcolormesh(*edges, flags.values[np.ix_(rows, columns)], **keywords)

    xs, ys = (coord.variable.set_dims(flags.sizes).values for coord in (east, north))
    if flags.ndim == 2 and min(flags.shape) > 1 and np.isfinite(xs + ys).all():
        mesh = _unwrapped(xs) if plane.has_longitudes else xs
        if mesh is not None:
            return ax.pcolormesh(_edges(mesh), _edges(ys), flags.values, **keywords)
    values = flags.values.ravel()
    is_flagged = (values > Diagnosis.consistent) & (values <= Diagnosis.other)
    order = np.lexsort((values, is_flagged))  # miscalibrated places on top
    size = float(np.clip(12_000 / flags.size, 3, 40))
    rims = np.where(values[order] == Diagnosis.no_data, "0.85", "0.3").tolist()
    dots = {"s": size, "edgecolors": rims, "linewidths": 0.3 if size > 3 else 0}
    return ax.scatter(xs.ravel()[order], ys.ravel()[order], c=values[order], **dots | keywords)


def find_plane(data: xr.DataArray, x: Hashable = None, y: Hashable = None) -> Plane | None:
    """The map that ``data`` lies on, if there is one."""
    schema = Schema.of(data)
    unplaced = not any(map(schema.named, (*_ACROSS, *_UP)))
    if x is y is None and unplaced and len(said := schema.declared_places) == 2:
        y, x = said
    x, y = _find_axis(schema, _ACROSS, x), _find_axis(schema, _UP, y)
    if x is None or y is None or x == y:
        return None
    dims = list(dict.fromkeys([*data[y].dims, *data[x].dims]))
    has_longitudes = x in schema.named(Role.LONGITUDE)
    return Plane(x, y, dims, has_longitudes, has_longitudes and y in schema.named(Role.LATITUDE))


def refuse_half_a_map(data: xr.DataArray) -> None:
    """One row or column of a grid could be meant as a thin map or as a scorecard."""
    schema = Schema.of(data)
    for along, (lost, _) in ((_ACROSS, _UP), (_UP, _ACROSS)):
        points = [name for name in schema.named(lost) if not schema.dims_of(name)]
        if points and _find_axis(schema, along, None) is not None:
            raise ValueError(
                f"{listing(points)} is a single value, so there is no map. Select it with a list "
                f"to keep the map, or name two of the dims {listing(data.dims)} with x= and y=."
            )


def _find_axis(schema: Schema, roles: tuple[Role, Role], given: Hashable | None) -> Hashable | None:
    """The numeric coordinate or dim to put along one axis."""
    names = [name for role in roles for name in schema.named(role)] if given is None else [given]
    found = next((name for name in names if schema.dims_of(name)), None)
    return found if found is not None and schema.data[found].dtype.kind in "iuf" else None


def _unwrapped(longitudes: np.ndarray) -> np.ndarray | None:
    """A mesh of longitudes without jumps; None if it has holes or goes round a pole."""
    mesh = longitudes.astype(np.float64)
    mesh[:, 0] = np.unwrap(mesh[:, 0], period=360)
    mesh = np.unwrap(mesh, period=360, axis=1)
    if not (np.isfinite(mesh).all() and (np.abs(np.diff(mesh, axis=0)) < 180).all()):
        return None
    return mesh - 360 * (mesh.min() > 180)


def _edges(centres: np.ndarray) -> np.ndarray:
    """Edges or corners halfway between centres, and as far again beyond the outer ones."""
    if centres.size == 1:
        return centres + np.array([-0.5, 0.5])
    edges = np.pad(centres.astype(np.float64), 1, mode="reflect", reflect_type="odd")
    for _ in range(edges.ndim):
        edges = ((edges[1:] + edges[:-1]) / 2).T
    return edges
