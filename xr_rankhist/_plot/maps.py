"""Diagnoses on a map."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._plot import coastlines, colours, geography, ticks
from xr_rankhist._plot.geography import Plane
from xr_rankhist._plot.panels import VARIABLE, Layout, Panels, lead_among
from xr_rankhist._stats.flags import Diagnosis

_MOST_AUTOMATIC_PANELS = 24
_CURE = "Give them to row= or col=, or choose one label with .sel()."


def plot(
    flags: xr.DataArray, layout: Layout, plane: Plane, coasts: bool, artist: dict[str, Any]
) -> tuple[Panels, Any]:
    """A map for each lead and variable."""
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
        east = geography.in_one_piece(flags[plane.x].values)
        coastlines.add(ax, np.nanmax(east) - np.nanmin(east))
    return drawn


def _with_usual_facets(layout: Layout, flags: xr.DataArray, plane: Plane) -> Layout:
    """Leads across the columns and variables down the rows, unless the caller placed them."""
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
        east = east.copy(data=geography.in_one_piece(east.values))
    if flags.ndim == 2 and east.ndim == north.ndim == 1:
        rows, columns = np.argsort(north.values), np.argsort(east.values)
        edges = map(geography.cell_edges, (east.values[columns], north.values[rows]))
        return ax.pcolormesh(*edges, flags.values[np.ix_(rows, columns)], **keywords)

    xs, ys = (coord.variable.set_dims(flags.sizes).values for coord in (east, north))
    if flags.ndim == 2 and min(flags.shape) > 1 and np.isfinite(xs + ys).all():
        mesh = geography.unwrapped(xs) if plane.has_longitudes else xs
        if mesh is not None:
            return ax.pcolormesh(*map(_corners, (mesh, ys)), flags.values, **keywords)
    values = flags.values.ravel()
    is_fault = (values > Diagnosis.consistent) & (values <= Diagnosis.other)
    order = np.lexsort((values, is_fault))  # faults on top
    size = float(np.clip(12_000 / flags.size, 3, 40))
    rims = np.where(values[order] == Diagnosis.no_data, "0.85", "0.3").tolist()
    dots = {"s": size, "edgecolors": rims, "linewidths": 0.3 if size > 3 else 0}
    return ax.scatter(xs.ravel()[order], ys.ravel()[order], c=values[order], **dots | keywords)


def _corners(centres: np.ndarray) -> np.ndarray:
    for axis in (0, 1):
        centres = np.apply_along_axis(geography.cell_edges, axis, centres)
    return centres
