"""Lay data out in panels as xarray does, and write names as plain text."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.transforms import ScaledTranslation
from xarray.plot import FacetGrid

from xr_rankhist._checks import listing
from xr_rankhist._labelled.labels import as_text

VARIABLE = "variable"
# Names and attrs may hold $, _ or %, which mathtext and TeX would take for markup.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

_LONGEST_TITLE = 60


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

    def with_facet(self, dim: Hashable) -> Self:
        """The layout with ``dim`` across the columns or else the rows, if either is free."""
        if self.ax is not None or dim in self.facets:
            return self
        if self.col is None:
            return replace(self, col=dim)
        return replace(self, row=dim) if self.row is None else self

    def fit(
        self, data: xr.DataArray, drawn: Collection[Hashable], cure: str, hue: Hashable = None
    ) -> xr.DataArray:
        """``data`` in memory, once it is certain that each of its dims has a place."""
        placed = [*self.facets, *([] if hue is None else [hue])]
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
        return data.compute()


class Panels:
    """The axes of a plot, each with its part of the data and a title that says which."""

    def __init__(self, data: xr.DataArray, layout: Layout, size: tuple[float, float]) -> None:
        self._data, self._layout = data, layout
        self.grid: FacetGrid | None = None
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
        elif layout.figsize or layout.subplot_kws or not plt.get_fignums():
            options: Any = {"figsize": layout.figsize, "subplot_kw": layout.subplot_kws}
            self._axes = plt.subplots(squeeze=False, layout="constrained", **options)[1]
        else:
            self._axes = np.array([[plt.gca()]])

    def __iter__(self) -> Iterator[tuple[Any, xr.DataArray]]:
        facets = self._layout.facets
        positions = list(np.ndindex(*(self._data.sizes[dim] for dim in facets)))
        for unused in self._axes.flat[len(positions) :]:
            unused.set_visible(False)
        for ax, position in zip(self._axes.flat, positions, strict=False):
            part = self._data.isel(dict(zip(facets, position, strict=True)))
            if facets:
                names = [
                    _equation(self._data[dim][at]) for dim, at in zip(facets, position, strict=True)
                ]
            else:
                names = [_equation(coord) for coord in part.coords.values() if not coord.ndim]
            title = ", ".join(names)
            title = title if len(title) <= _LONGEST_TITLE else title[: _LONGEST_TITLE - 1] + "…"
            ax.set_title(title, fontsize="medium", **PLAIN)
            yield ax, part

    def label(self, x: str, y: str) -> None:
        """Label the outer axes."""
        for column in self._axes.T:
            if shown := [ax for ax in column if ax.get_visible()]:
                shown[-1].set_xlabel(x, **PLAIN)
                shown[-1].tick_params(labelbottom=True)
        for ax in self._axes[:, 0]:
            ax.set_ylabel(y, **PLAIN)

    def legend(self, handles: Sequence[Any], labels: Sequence[str], title: str = "") -> None:
        """One legend, under the panels."""
        # Blank labels at first, because matplotlib hides any that start with an underscore.
        options = {"frameon": False, "fontsize": "small", "ncols": min(len(labels), 4)}
        blanks, ax = [" "] * len(labels), self._axes[0, 0]
        if self.grid is not None:
            legend = self.grid.fig.legend(handles, blanks, loc="outside lower center", **options)
            self.grid.figlegend = legend
        else:
            pad = 3.2 * plt.rcParams["font.size"] / 72
            below = ax.transAxes + ScaledTranslation(0, -pad, ax.figure.dpi_scale_trans)
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
            legend = ax.legend(handles, blanks, **place, **options)
            if ax.figure.get_figure(root=True).get_layout_engine() is None:
                _make_room_below(ax, inches=0.5)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, **PLAIN)
        legend.set_title(title)
        legend.get_title().set(size="small", **PLAIN)

    def result(self, artist: Any) -> Any:
        """What xarray's plots return: the FacetGrid, or the artist of the one panel."""
        return artist if self.grid is None else self.grid


def stack_variables(data: xr.Dataset, names: dict[Hashable, str]) -> xr.DataArray:
    """The variables ``names`` as one array, along a dim ``variable`` if there are several."""
    arrays = [data[name] for name in names]
    if len(arrays) == 1:
        return arrays[0]
    labels = pd.Index(list(names.values()), name=VARIABLE, dtype=object)
    stacked = xr.concat(arrays, labels, coords="minimal", compat="override", join="override")
    for flag in ("weighted", "normalized"):
        stacked.attrs[flag] = max(array.attrs.get(flag, 0) for array in arrays)
    return stacked


def _make_room_below(ax: Any, inches: float) -> None:
    """Take the room from the axes, as a colorbar does."""
    left, bottom, width, height = ax.get_position(original=True).bounds
    room = min(inches * ax.figure.dpi / ax.figure.bbox.height, height / 3)
    ax.set_position((left, bottom + room, width, height - room))
    ax.set_in_layout(True)


def _equation(label: xr.DataArray) -> str:
    return as_text(label) if label.name == VARIABLE else f"{label.name} = {as_text(label)}"
