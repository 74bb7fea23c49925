"""The map of diagnoses."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import Patch

from xr_rankhist._checks import listing
from xr_rankhist._labelled.datasets import Data
from xr_rankhist._plot import geography
from xr_rankhist._plot.panels import VARIABLE, Layout, Panels, stack_variables
from xr_rankhist._stats.diagnosis import Diagnosis, flag_attrs
from xr_rankhist._time.axes import candidates

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = {
    Diagnosis.no_data: "#FFFFFF",
    Diagnosis.consistent: "#D4D4D4",
    Diagnosis.forecast_too_low: "#0072B2",
    Diagnosis.forecast_too_high: "#D55E00",
    Diagnosis.underdispersed: "#F0E442",
    Diagnosis.overdispersed: "#009E73",
    Diagnosis.other: "#000000",
}
_MOST_AUTOMATIC_PANELS = 24
_CURE = "Give them to row= or col=, or choose one label with .sel()."


def plot_diagnosis(
    data: Data,
    layout: Layout,
    x: Hashable | None,
    y: Hashable | None,
    add_legend: bool,
    artist: dict[str, Any],
) -> Any:
    """A mesh of cells, or a dot for each station."""
    flags = _flags(data)
    x, y, spatial = map_dims(flags, x, y)
    layout = _with_usual_facets(layout, flags, spatial)
    flags = layout.fit(flags, spatial, _CURE)
    is_geographic = geography.is_axis(flags[x], "longitude")

    panels = Panels(flags, layout, _panel_size(flags[x].values, flags[y].values, is_geographic))
    colours = {
        "cmap": ListedColormap(list(_COLOURS.values())),
        "norm": BoundaryNorm(np.arange(len(_COLOURS) + 1) - 0.5, len(_COLOURS)),
    }
    for ax, part in panels:
        keywords = colours | artist
        if hasattr(ax, "coastlines") and is_geographic and "transform" not in keywords:
            from cartopy.crs import PlateCarree  # these axes are cartopy's, so it is installed

            keywords["transform"] = PlateCarree()
        drawn = _draw(ax, part.transpose(*spatial), x, y, is_geographic, keywords)
    panels.label(*(str(flags[name].attrs.get("long_name", name)) for name in (x, y)))
    if add_legend:
        panels.legend(*legend_entries())
    return panels.result(drawn)


def map_dims(
    flags: xr.DataArray, x: Hashable | None, y: Hashable | None
) -> tuple[Hashable, Hashable, list[Hashable]]:
    """The coordinates along x and y, and the dims that they span."""
    x, y = geography.find_axis(flags, "longitude", x), geography.find_axis(flags, "latitude", y)
    return x, y, list(dict.fromkeys([*flags[y].dims, *flags[x].dims]))


def legend_entries() -> tuple[list[Patch], list[str]]:
    """A patch and a label for each diagnosis."""
    patches = [Patch(facecolor=colour, edgecolor="0.4", lw=0.5) for colour in _COLOURS.values()]
    return patches, [flag.name.replace("_", " ") for flag in _COLOURS]


def _flags(data: Data) -> xr.DataArray:
    def is_diagnosis(array: xr.DataArray) -> bool:
        by_attrs = array.attrs.get("flag_meanings") == flag_attrs()["flag_meanings"]
        return by_attrs or str(array.name).rpartition("_")[2] == "diagnosis"

    if isinstance(data, xr.DataArray):
        if is_diagnosis(data):
            return data
        found = listing([data.name])
    else:
        names = {n: str(n).removesuffix("_diagnosis") for n, a in data.items() if is_diagnosis(a)}
        if names:
            return stack_variables(data, names)
        found = listing(data.data_vars)
    raise ValueError(
        f"plot_diagnosis() draws the variable 'diagnosis', but found {found}. "
        "Call forecast.rankhist.verify(obs, dim=...) first."
    )


def _with_usual_facets(layout: Layout, flags: xr.DataArray, spatial: list[Hashable]) -> Layout:
    """Leads across the columns and variables down the rows, unless the caller placed them."""
    free = [dim for dim in flags.dims if dim not in spatial and flags.sizes[dim] > 1]
    for dim in (*candidates(flags, "lead_dim", free), VARIABLE):
        if dim in free and flags.sizes[dim] <= _MOST_AUTOMATIC_PANELS:
            layout = layout.with_facet(dim)
    if layout.col in free and layout.row is None and layout.col_wrap is None:
        panels = flags.sizes[layout.col]
        return replace(layout, col_wrap=panels if panels <= 3 else min(4, math.ceil(panels**0.5)))
    return layout


def _panel_size(east: np.ndarray, north: np.ndarray, is_geographic: bool) -> tuple[float, float]:
    """Inches that keep the map near its true shape, with room for its labels."""
    if is_geographic:
        east = geography.in_one_piece(east) * np.cos(np.radians(np.nanmean(north)))
    width, height = (float(np.nanmax(side) - np.nanmin(side)) or 1.0 for side in (east, north))
    return 4.0, 0.9 + min(max(3.6 * height / width, 1.4), 3.6)


def _draw(
    ax: Any, flags: xr.DataArray, x: Hashable, y: Hashable, is_geographic: bool, keywords: dict
) -> Any:
    east, north = flags[x], flags[y]
    if is_geographic:
        east = east.copy(data=geography.in_one_piece(east.values))
    if flags.ndim == 2 and east.ndim == north.ndim == 1:
        rows, columns = np.argsort(north.values), np.argsort(east.values)
        edges = map(geography.cell_edges, (east.values[columns], north.values[rows]))
        return ax.pcolormesh(*edges, flags.values[np.ix_(rows, columns)], **keywords)

    xs, ys = (coord.variable.set_dims(flags.sizes).values for coord in (east, north))
    if flags.ndim == 2 and min(flags.shape) > 1 and np.isfinite(xs + ys).all():
        mesh = geography.unwrapped(xs) if is_geographic else xs
        if mesh is not None:
            return ax.pcolormesh(*map(_corners, (mesh, ys)), flags.values, **keywords)
    order = np.argsort(flags.values.ravel(), kind="stable")  # faults on top
    size = float(np.clip(12_000 / flags.size, 3, 40))
    rims = np.where(flags.values.ravel()[order] == Diagnosis.no_data, "0.85", "0.3").tolist()
    dots = {"s": size, "edgecolors": rims, "linewidths": 0.3 if size > 3 else 0}
    points = (values.ravel()[order] for values in (xs, ys))
    return ax.scatter(*points, c=flags.values.ravel()[order], **dots | keywords)


def _corners(centres: np.ndarray) -> np.ndarray:
    for axis in (0, 1):
        centres = np.apply_along_axis(geography.cell_edges, axis, centres)
    return centres
