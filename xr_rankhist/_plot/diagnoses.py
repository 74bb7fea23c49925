"""Find the flags in a result of ``verify``, and draw them as a map or as a scorecard."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._align.space.identifiers import is_counter
from xr_rankhist._cf.criteria import is_id
from xr_rankhist._cf.schema import Schema
from xr_rankhist._labelled.dims import Data
from xr_rankhist._messages import listing
from xr_rankhist._operations.tables import VARIABLE
from xr_rankhist._plot import colours, maps, text, ticks
from xr_rankhist._plot.panels import Layout, Panels, lead_among, stack_variables
from xr_rankhist._stats.flags import Diagnosis

# The flags that every saved result has. Later ones follow them.
_FIRST_FLAGS = [flag.name for flag in Diagnosis if flag <= Diagnosis.other]

_CURE = "A scorecard shows two. Give the others to row= or col=, or choose one label with .sel()."
_MOST_RULED = 60


def plot_diagnosis(
    data: Data,
    layout: Layout,
    x: Hashable | None,
    y: Hashable | None,
    add_legend: bool,
    coastlines: bool,
    artist: dict[str, Any],
) -> Any:
    """A map where the flags lie on one, and else a scorecard."""
    flags = _flags(data)
    if plane := maps.find_plane(flags, x, y):
        panels, drawn = maps.plot(flags, layout, plane, coastlines, artist)
    else:
        if x is None and y is None:
            maps.refuse_half_a_map(flags)
        panels, drawn = _scorecard(flags, layout, x, y, artist)
    if add_legend:
        panels.legend(*colours.flag_legend(len(_meanings(flags) or Diagnosis)))
    return panels.result(drawn)


def _meanings(array: xr.DataArray) -> list[str]:
    return str(array.attrs.get("flag_meanings", "")).split()


def _is_diagnosis(array: xr.DataArray) -> bool:
    by_attrs = _meanings(array)[: len(_FIRST_FLAGS)] == _FIRST_FLAGS
    return by_attrs or str(array.name).rpartition("_")[2] == "diagnosis"


def _flags(data: Data) -> xr.DataArray:
    if isinstance(data, xr.DataArray):
        if _is_diagnosis(data):
            return data
        found = listing([data.name])
    else:
        named = {str(n).removesuffix("_diagnosis"): a for n, a in data.items() if _is_diagnosis(a)}
        if named:
            return stack_variables(named)
        found = listing(data.data_vars)
    raise ValueError(
        f"plot_diagnosis() draws the variable 'diagnosis', but found {found}. "
        "Call forecast.rankhist.verify(obs, dim=...) first."
    )


def _scorecard(
    flags: xr.DataArray, layout: Layout, x: Hashable | None, y: Hashable | None, artist: dict
) -> tuple[Panels, Any]:
    """Lead times across, and regions, seasons or variables down."""
    x, y = table_dims(flags, layout.facets, x, y)
    if VARIABLE in flags.dims and VARIABLE not in (x, y):
        layout = layout.with_facet(VARIABLE)
    flags = layout.fit(flags, [x, y], _CURE)
    columns, rows = (flags.sizes.get(dim, 1) for dim in (x, y))
    size = float(np.clip(2.5 + 0.45 * columns, 5.5, 10)), min(1.7 + 0.3 * rows, 8)
    if layout.facets:
        size = 0.75 * size[0], size[1]
    elif layout.is_new_figure and layout.figsize is None:
        layout = replace(layout, figsize=(size[0] + 1, size[1] + 0.4))
    panels = Panels(flags, layout, size)
    for ax, at in panels:
        drawn = draw_scorecard(ax, flags.isel(at), x, y, artist)
    panels.label(*("" if d in (None, VARIABLE) else text.axis_label(flags[d]) for d in (x, y)))
    return panels, drawn


def table_dims(
    flags: xr.DataArray, taken: list[Hashable], x: Hashable | None, y: Hashable | None
) -> tuple[Hashable | None, Hashable | None]:
    """The dims across and down; None where there is none left."""
    if unknown := [dim for dim in (x, y) if dim is not None and (dim not in flags.dims or x == y)]:
        raise ValueError(
            f"x= and y= must name the two numeric coordinates of a map, or different dims among "
            f"{listing(flags.dims)}; got {listing(unknown)}."
        )
    free = [dim for dim in flags.dims if dim not in (*taken, x, y)]
    free.sort(key=lambda dim: (flags.sizes[dim] == 1, dim == VARIABLE))
    if x is None:
        x = lead_among(flags, free)
    if x is None:  # names read best down the side
        numeric = [dim for dim in free if flags[dim].dtype.kind in "iufmM"]
        names = [dim for dim in free if dim != VARIABLE]
        names.sort(key=lambda dim: _longest(flags[dim]))
        x = next(iter(numeric or (names if len(free) > 1 or y is not None else [])), None)
    if y is None:
        y = next((dim for dim in free if dim != x), None)
    return x, y


def _longest(coord: xr.DataArray) -> tuple[bool, int]:
    return coord.size == 1, max(map(len, text.labels(coord)), default=0)


def _names(flags: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """In place of row numbers, the names or ids along a dim, or else numbers that say of what."""
    if not is_counter(flags[dim].values) or dim == Schema.of(flags).lead_dim:
        return flags[dim]
    others = flags[dim].drop_vars([dim], errors="ignore").coords
    along = [coord for name, coord in others.items() if coord.ndim and is_id(name, coord.variable)]
    numbered = xr.DataArray([f"{dim} {number}" for number in flags[dim].values])
    return min(along, key=lambda coord: coord.dtype.kind in "iuf", default=numbered)


def draw_scorecard(
    ax: Any, flags: xr.DataArray, x: Hashable | None, y: Hashable | None, artist: dict
) -> Any:
    """One cell for each label of ``x`` and ``y``, in their order, from the top left."""
    shape = [flags.sizes.get(dim, 1) for dim in (y, x)]
    table = flags.transpose(*(dim for dim in (y, x) if dim is not None)).values.reshape(shape)
    down, across = (np.arange(size + 1) - 0.5 for size in shape)
    mesh = ax.pcolormesh(across, down, table, **colours.of_flags() | artist)
    ax.set(xlim=across[[0, -1]], ylim=down[[-1, 0]])
    room = text.Room.across(ax, "medium").points
    sides = (ax.xaxis, x, across, ax.axvline), (ax.yaxis, y, down, ax.axhline)
    for axis, dim, edges, rule in sides:
        if dim is None:
            axis.set_ticks([])
            continue
        each = max(0.7 * room / flags.sizes[dim], 70) if dim == x else min(0.45 * room, 170)
        ticks.names(axis, flags[dim] if dim == x else _names(flags, dim), each)
        for edge in edges[1:-1] if len(edges) <= _MOST_RULED else ():
            rule(edge, color="white", lw=1)
    ax.spines[:].set_color("0.7")
    return mesh
