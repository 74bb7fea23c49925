"""Lay data out in panels as xarray does, with their titles and legend."""

import itertools
import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.transforms import Bbox, ScaledTranslation
from xarray.plot import FacetGrid

from xr_rankhist._cf.schema import Schema
from xr_rankhist._checks import at_most
from xr_rankhist._labelled.labels import as_text
from xr_rankhist._limits import MAX_HUES, MAX_PANELS
from xr_rankhist._messages import listing
from xr_rankhist._operations.tables import VARIABLE
from xr_rankhist._plot.text import PLAIN, Room, labels, legend, width

_Data = TypeVar("_Data", xr.DataArray, xr.Dataset)
_LEGEND_KEY = 40  # points of a legend's column that go to its patch and to gaps


@dataclass(frozen=True)
class Layout:
    """The arguments that say where panels go."""

    ax: Any
    row: Hashable | None = None
    col: Hashable | None = None
    col_wrap: int | None = None
    figsize: tuple[float, float] | None = None
    subplot_kws: dict[str, Any] | None = None

    @property
    def facets(self) -> list[Hashable]:
        """The dims that run across panels."""
        return [dim for dim in (self.row, self.col) if dim is not None]

    @property
    def is_new_figure(self) -> bool:
        """Whether one panel gets a figure of its own, rather than the current axes."""
        return self.ax is None and bool(self.figsize or self.subplot_kws or not plt.get_fignums())

    def with_facet(self, dim: Hashable) -> Self:
        """The layout with ``dim`` across the columns or else the rows, if either is free."""
        if self.ax is not None or dim in self.facets:
            return self
        if self.col is None:
            return replace(self, col=dim)
        return replace(self, row=dim) if self.row is None else self

    def fit(
        self, data: _Data, drawn: Collection[Hashable], cure: str, hue: Hashable = None
    ) -> _Data:
        """``data`` in memory, once it is certain that each of its dims has a place."""
        placed: list[Hashable] = [*self.facets, *([] if hue is None else [hue])]
        free = [dim for dim in data.dims if dim not in drawn]
        if len(set(placed)) < len(placed) or not set(placed) <= set(free):
            raise ValueError(
                f"row, col and hue must name different dims among {listing(free)}; "
                f"got {listing(placed)}."
            )
        if self.ax is not None and (self.facets or self.figsize or self.subplot_kws):
            raise ValueError(
                "ax= is one finished panel, so drop row, col, figsize and subplot_kws."
            )
        if empty := [dim for dim, size in data.sizes.items() if not size]:
            raise ValueError(f"There is nothing to plot: {listing(empty)} has length 0.")
        data = data.squeeze([dim for dim in free if dim not in placed and data.sizes[dim] == 1])
        if left := [dim for dim in data.dims if dim not in (*drawn, *placed)]:
            raise ValueError(f"The dims {listing(left)} have no place in the plot. {cure}")
        panels = math.prod(data.sizes[dim] for dim in self.facets)
        fewer = "Select some with .sel()."
        at_most(panels, MAX_PANELS, "panels in a figure", fewer)
        at_most(data.sizes.get(hue, 1), MAX_HUES, "labels along hue", fewer)
        return data.compute()


class Panels:
    """The axes of a plot, each with its place in the data and a title that says which."""

    def __init__(self, data: xr.DataArray, layout: Layout, size: tuple[float, float]) -> None:
        self._data, self._layout = data, layout
        self.grid: FacetGrid | None = None
        self._is_ours = bool(layout.facets) or layout.is_new_figure
        if layout.facets:
            wrap = layout.col_wrap if len(layout.facets) == 1 else None
            self.grid = FacetGrid(
                data, layout.col, layout.row, wrap, figsize=layout.figsize, size=size[1],
                aspect=size[0] / size[1], subplot_kws=layout.subplot_kws,
            )  # fmt: skip
            self.grid.fig.set_layout_engine("constrained")
            self._axes = self.grid.axs
        elif layout.ax is not None:
            self._axes = np.array([[layout.ax]])
        elif layout.is_new_figure:
            options: Any = {"figsize": layout.figsize, "subplot_kw": layout.subplot_kws}
            self._axes = plt.subplots(squeeze=False, layout="constrained", **options)[1]
        else:
            self._axes = np.array([[plt.gca()]])

    def __iter__(self) -> Iterator[tuple[Any, dict[Hashable, int]]]:
        facets = self._layout.facets
        positions = list(np.ndindex(*(self._data.sizes[dim] for dim in facets)))
        for unused in self._axes.flat[len(positions) :]:
            unused.set_visible(False)
        titles = self._titles(Room.across(self._axes.flat[0], "medium"))
        self._grow(0.17 * len(self._axes) * max(title.count("\n") for title in titles))
        for ax, position, title in zip(self._axes.flat, positions, titles, strict=False):
            ax.set_title(title, fontsize="medium", **PLAIN)
            yield ax, dict(zip(facets, position, strict=True))

    def _titles(self, room: Room) -> list[str]:
        """On one line if all fit there, and else with each facet on lines of its own."""
        if not self._layout.facets:
            scalars = [coord for coord in self._data.coords.values() if not coord.ndim]
            return room.shorten([", ".join(_equation(c, as_text(c)) for c in scalars)], lines=2)
        coords = [self._data[dim] for dim in self._layout.facets]
        names = [[_equation(coord, text) for text in labels(coord)] for coord in coords]
        titles = [", ".join(parts) for parts in itertools.product(*names)]
        if all(map(room.fits, titles)):
            return titles
        names = [room.shorten(along, lines=3) for along in names]
        return ["\n".join(parts) for parts in itertools.product(*names)]

    def label(self, x: str, y: str) -> None:
        """Label the outer axes."""
        word = width(x.replace(" ", "\n"), "medium")
        room = Room(max(Room.across(self._axes[0, 0], "medium").points, word), "medium")
        x = "\n".join(room.wrap(x))
        for column in self._axes.T:
            if shown := [ax for ax in column if ax.get_visible()]:
                shown[-1].set_xlabel(x, **PLAIN)
                shown[-1].tick_params(labelbottom=True)
        for ax in self._axes[:, 0]:
            ax.set_ylabel(y, **PLAIN)

    def legend(self, handles: Sequence[Any], labels: Sequence[str], title: str = "") -> None:
        """One legend, under the panels."""
        ax = self._axes[0, 0]
        room = Room.across(ax, "small").points * self._axes.shape[1]
        if self.grid is None:
            beside = ax.figure.bbox.width - _extent(ax.yaxis).width
            room = max(min(room, 0.85 * beside * 72 / ax.figure.dpi), 2 * _LEGEND_KEY)
        labels = Room(room - _LEGEND_KEY, "small").shorten(labels, lines=2)
        rows = _legend_rows(labels, room)
        options = {"title": title, "ncols": -(-len(labels) // rows)}
        if self.grid is not None:
            place = "outside lower center"
            self.grid.figlegend = legend(self.grid.fig, handles, labels, loc=place, **options)
            self._grow(0.17 * (rows * (1 + any("\n" in text for text in labels)) + bool(title) - 1))
            return
        pad = 0.06 + _extent(ax.xaxis).height / ax.figure.dpi
        below = ax.transAxes + ScaledTranslation(0, -pad, ax.figure.dpi_scale_trans)
        options |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        legend(ax, handles, labels, **options)
        if ax.figure.get_figure(root=True).get_layout_engine() is None:
            _make_room_below(ax, inches=0.16 + 0.17 * max(rows, 2))

    def settle(self) -> None:
        """Give the panels of a figure of our own their final size."""
        if self._is_ours:
            figure = self._axes[0, 0].figure
            figure.get_layout_engine().execute(figure)

    def _grow(self, inches: float) -> None:
        """Add height for text, unless the caller chose the size."""
        if self.grid is not None and self._layout.figsize is None:
            self.grid.fig.set_figheight(self.grid.fig.get_figheight() + inches)

    def result(self, artist: Any) -> Any:
        """What xarray's plots return: the FacetGrid, or the artist of the one panel."""
        return artist if self.grid is None else self.grid


def lead_among(data: xr.DataArray, dims: Sequence[Hashable]) -> Hashable | None:
    """The one of ``dims`` that holds the lead times, if any does."""
    return lead if (lead := Schema.of(data).lead_dim) in dims else None


def stack_variables(named: dict[str, _Data]) -> _Data:
    """The variables of a Dataset as one, along a dim ``variable`` if there are several."""
    arrays = list(named.values())
    if len(arrays) == 1:
        return arrays[0]
    labels = pd.Index(list(named), name=VARIABLE, dtype=object)
    return xr.concat(arrays, labels, "all", "minimal", compat="override", join="override")


def _legend_rows(labels: Sequence[str], points: float) -> int:
    """The fewest that keep a legend of at most five columns within a width."""
    widths = np.array([width(label, "small") for label in labels]) + _LEGEND_KEY
    for columns in range(min(len(labels), 5), 1, -1):
        rows = -(-len(labels) // columns)
        if sum(map(max, np.array_split(widths, -(-len(labels) // rows)))) <= points:
            return rows
    return len(labels)


def _extent(axis: Any) -> Bbox:
    """What the tick labels and the label of an axis cover."""
    return axis.get_tightbbox() or Bbox.unit()


def _make_room_below(ax: Any, inches: float) -> None:
    """Take the room from the axes, as a colorbar does."""
    left, bottom, width, height = ax.get_position(original=True).bounds
    room = min(inches * ax.figure.dpi / ax.figure.bbox.height, height / 3)
    ax.set_position((left, bottom + room, width, height - room))
    ax.set_in_layout(True)


def _equation(coord: xr.DataArray, label: str) -> str:
    return label if coord.name == VARIABLE else f"{coord.name} = {label}"
