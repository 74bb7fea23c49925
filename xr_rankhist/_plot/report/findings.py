"""What was found for one variable, and the sections of the sheet that show it."""

import itertools
import math
import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._labelled.dims import bin_dim
from xr_rankhist._operations.counts import rebin
from xr_rankhist._operations.dependence import Dependence
from xr_rankhist._operations.flatness import effect_size
from xr_rankhist._plot.panels import lead_among
from xr_rankhist._plot.text import PLAIN, Room, labels, unit
from xr_rankhist._stats.bin_numbers import automatic_k

Place = dict[Hashable, int]

# Fewer would not tell a U from a slope with a high end.
_FEWEST_BINS = 5

Strip = Any  # a SubFigure
WIDTH, LEGEND_HEIGHT = 12.6, 0.3  # inches


@dataclass(frozen=True)
class Findings:
    """Results in memory.

    ``cells`` and ``regional`` come from ``verify``, cell by cell and pooled over space.
    ``by_start`` counts all ranks, pooled over space alone, and ``start`` is its dim of starts.
    """

    cells: xr.Dataset
    regional: xr.Dataset
    by_start: xr.DataArray
    start: Hashable | None
    note: str = ""

    @property
    def alpha(self) -> float:
        """The level of the tests, bands and intervals."""
        return float(self.cells.attrs["alpha"])

    @property
    def bins(self) -> Hashable:
        """The dim of the ranks."""
        return bin_dim(self.by_start)

    @property
    def members(self) -> int:
        """The size of the ensemble."""
        return self.by_start.sizes[self.bins] - 1

    @property
    def dependence(self) -> Dependence:
        """How to pool ``by_start``."""
        return Dependence(self.start)

    @cached_property
    def rebinned(self) -> xr.DataArray:
        """``by_start`` in as many bins as a typical histogram's effective n supports."""
        sizes = self.regional["n_effective"].values
        typical = round(np.median(sizes[sizes >= 1])) if (sizes >= 1).any() else 0
        k = min(max(automatic_k(typical), _FEWEST_BINS), self.members + 1)
        whole = self.by_start.dtype.kind != "f"
        return rebin(self.by_start, k, randomize=whole, seed=int(self.by_start.attrs["seed"]))

    @cached_property
    def effect_sizes(self) -> xr.Dataset:
        """With their intervals, which are NaN where a warning would have said why."""
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return effect_size(self.by_start, self.dependence, self.alpha)

    @cached_property
    def across(self) -> Hashable | None:
        """The dim that runs across the sheet: the leads, or what is most like them."""
        flags = self.regional["diagnosis"]
        free = [dim for dim in flags.dims if flags.sizes[dim] > 1]
        return lead_among(flags, free) or min(free, key=self._holds_names, default=None)

    @property
    def is_by_lead(self) -> bool:
        """Whether the labels ``across`` have an order that a line can follow."""
        return self.across is not None and not self._holds_names(self.across)

    def _holds_names(self, dim: Hashable) -> bool:
        return dim == "region" or self.regional[dim].dtype.kind not in "iufm"

    @property
    def others(self) -> list[Hashable]:
        """The remaining dims of the regional result, such as the regions."""
        return [dim for dim in self.regional["diagnosis"].dims if dim != self.across]

    def series(self, most: int) -> list[Place]:
        """The first few combinations of labels along the ``others``."""
        every = itertools.product(*(range(self.regional.sizes[dim]) for dim in self.others))
        return [dict(zip(self.others, at, strict=True)) for at in itertools.islice(every, most)]

    @property
    def series_count(self) -> int:
        """How many there are in all."""
        return math.prod(self.regional.sizes[dim] for dim in self.others)


def spaced(data: xr.Dataset | xr.DataArray, dim: Hashable | None, most: int) -> list[Place]:
    """Every place along ``dim``, or else ``most`` of them from the first to the last."""
    if dim not in data.dims:
        return [{}]
    picks = np.linspace(0, data.sizes[dim] - 1, min(most, data.sizes[dim]))
    return [{dim: int(pick)} for pick in picks.round()]


def titles(data: xr.Dataset | xr.DataArray, places: Sequence[Place]) -> list[list[str]]:
    """For each dim that the places choose from, its label at each of them."""
    found = []
    for dim in (dim for dim in places[0] if data.sizes[dim] > 1):
        texts = equations(data[dim])
        found.append([texts[place[dim]] for place in places])
    return found


def names(data: xr.Dataset, places: Sequence[Place]) -> list[str]:
    """Each place on one line."""
    return [", ".join(parts) for parts in zip(*titles(data, places), strict=True)]


def equations(coord: xr.DataArray) -> list[str]:
    """Each label, as in "lead = 2 months". Names speak for themselves."""
    texts, stated = labels(coord), unit(coord)
    if coord.dtype.kind not in "iufmM":
        return texts
    units = {"1": stated.removesuffix("s") if len(stated) > 3 else stated}
    return [f"{coord.name} = {text} {units.get(text, stated)}".strip() for text in texts]


@dataclass(frozen=True)
class Section:
    """Panels so many inches high. ``draw`` may give back what must wait for their final size."""

    heading: str
    inches: float
    draw: Callable[[Strip], Callable[[], None] | None]


def grid(strip: Strip, rows: int, count: int) -> list[Any]:
    """``count`` axes that share their y axis."""
    axes = strip.subplots(rows, math.ceil(count / rows), squeeze=False, sharey=True).ravel()
    for unused in axes[count:]:
        unused.remove()
    return list(axes[:count])


def title(axes: Sequence[Any], data: xr.Dataset | xr.DataArray, places: Sequence[Place]) -> None:
    """Say over each panel which part of ``data`` it shows."""
    room = Room.across(axes[0], "medium")
    along = [room.shorten(texts, lines=2) for texts in titles(data, places)]
    for ax, *lines in zip(axes, *along, strict=False):
        text = ", ".join(lines)
        ax.set_title(text if room.fits(text) else "\n".join(lines), fontsize="medium", **PLAIN)


def legend(strip: Strip, handles: Sequence[Any], labels: Sequence[str], columns: int) -> None:
    """Under the panels."""
    labels = Room(72 * WIDTH / columns - 25, "small").shorten(labels)
    place = {"loc": "outside lower center", "ncols": columns}
    drawn = strip.legend(handles, [" "] * len(labels), frameon=False, fontsize="small", **place)
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set(text=label, **PLAIN)


def some(shown: int, total: int) -> str:
    """For a heading, if not all is shown."""
    return f" ({shown} of {total:,})" if shown < total else ""
