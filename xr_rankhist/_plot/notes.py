"""What a panel shows of a histogram, and the lines of text that say what that rests on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from matplotlib.font_manager import FontProperties
from matplotlib.offsetbox import AnnotationBbox, DrawingArea
from matplotlib.patches import Rectangle

from xr_rankhist._align.variables import has_any_of
from xr_rankhist._labelled.dims import BIN_DIMS, holds_numbers, in_bin_order
from xr_rankhist._labelled.options import Data
from xr_rankhist._operations.dependence import Dependence
from xr_rankhist._operations.summary import REASONS, summarize
from xr_rankhist._plot import colours
from xr_rankhist._plot.panels import stack_variables
from xr_rankhist._plot.text import PLAIN, Room, width

_SIZE = "small"
_PLACE: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset fontsize", **PLAIN}
# In units of the font's size.
_INDENT, _SWATCH, _LEADING, _SHORTEST_NAME = 0.6, 1.1, 1.3, 6
_MOST_OF_A_PANEL = 0.6
# In place of a swatch, on the further lines of an entry.
_CONTINUED = object()


@dataclass(frozen=True)
class Entry:
    """What there is to say of one histogram. Its name and colour tell it from its neighbours."""

    facts: str
    name: str = ""
    colour: Any = None


def write(ax: Any, entries: Sequence[Entry], remarks: Sequence[str], key: str = "") -> float:
    """Write the notes, and give the share of the panel's height that they take."""
    font = FontProperties(size=_SIZE).get_size_in_points()
    room = Room.across(ax, _SIZE, less=2 * _INDENT * font)
    each = _LEADING * font * ax.figure.dpi / 72 / ax.bbox.height
    lines = _lines(entries, room, font)
    grey = [(line, colours.GREY, None) for remark in remarks for line in room.wrap(remark)]
    if len(entries) > 1 and len(lines + grey) * each > _MOST_OF_A_PANEL:
        crowded = f"no room for the notes of {len(entries)} histograms"
        lines = [(line, colours.GREY, None) for line in room.wrap(crowded)]
    lines += grey
    for row, (text, colour, swatch) in enumerate(lines):
        down = -0.3 - _LEADING * row
        offset = (_INDENT + _SWATCH * (swatch is not None), down)
        note = ax.annotate(text, (0, 1), offset, va="top", color=colour, size=_SIZE, **_PLACE)
        note.set_in_layout(False)
        if swatch is not None and swatch is not _CONTINUED:
            _swatch(ax, swatch, _INDENT * font, (down - 0.1) * font, 0.7 * font)
    if key and all(room.fits(f"{text}        {key}") for text, *_ in lines[:2]):
        box = {"boxstyle": "square", **colours.BAND}
        ax.annotate(
            key, (1, 1), (-0.8, -0.7), ha="right", va="top", size="x-small", bbox=box, **_PLACE
        )
    return len(lines) * each


def centred(ax: Any, text: str) -> None:
    """Say why a panel is empty."""
    text = "\n".join(Room.across(ax, "medium", less=20).wrap(text))
    ax.annotate(text, (0.5, 0.5), (0, 0), ha="center", va="center", color=colours.GREY, **_PLACE)


def pvalue(value: float) -> str:
    """A p-value, to two digits."""
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def _lines(entries: Sequence[Entry], room: Room, font: float) -> list[tuple[str, str, Any]]:
    """Text, colour and swatch of each line. Names that have no room are left to the legend."""
    if entries[0].colour is None:
        return [(line, "black", None) for e in entries for line in room.wrap(e.facts, ", ")]
    room = Room(room.points - (_SWATCH + 0.4) * font, _SIZE)
    names = [entry.name for entry in entries]
    spare = Room(room.points - max(width(f": {e.facts}", _SIZE) for e in entries), _SIZE)
    if not all(map(spare.fits, names)):
        names = spare.shorten(names) if spare.points > _SHORTEST_NAME * font else [""] * len(names)
    return [
        (" " * bool(row) + line, "black", _CONTINUED if row else entry.colour)
        for name, entry in zip(names, entries, strict=True)
        for row, line in enumerate(room.wrap((name and f"{name}: ") + entry.facts, ", "))
    ]


def _swatch(ax: Any, colour: Any, right: float, up: float, side: float) -> None:
    area = DrawingArea(side, side)
    area.add_artist(Rectangle((0, 0), side, side, facecolor=colour))
    place: dict[str, Any] = {"xycoords": "axes fraction", "boxcoords": "offset points"}
    box = AnnotationBbox(area, (0, 1), (right, up), box_alignment=(0, 1), frameon=False, **place)
    ax.add_artist(box).set_in_layout(False)


@dataclass(frozen=True)
class Histogram:
    """One histogram in a panel. If it has no ``band``, ``obstacle`` says why."""

    counts: np.ndarray
    sizes: list[str]
    band: np.ndarray | None
    pvalue: float
    false_rejects: float
    obstacle: str
    cure: str
    # Whether the band rests on an effective number of cases, the last of the ``sizes``.
    is_effective: bool = False

    @classmethod
    def of(cls, summary: xr.Dataset) -> Self:
        """Read one histogram of a ``table``."""
        counts, reason = summary["counts"].values, int(summary["reason"])
        if not counts.sum():
            return cls(counts, [], None, np.nan, np.nan, "no data", "")
        sizes = [f"n = {counts.sum():,.0f}"] if summary["of_cases"] else []
        if reason:
            return cls(counts, sizes, None, np.nan, np.nan, *REASONS[reason])
        if is_effective := bool(summary["clustered"] or not sizes):
            sizes.append(f"effective n = {float(summary['n_effective']):,.0f}")
        band = np.array([summary["low"].values, summary["high"].values])
        chances = float(summary["pvalue"]), float(summary["false_reject_probability"])
        return cls(counts, sizes, band, *chances, "", "", is_effective)

    @property
    def facts(self) -> str:
        """All that it rests on, in a line."""
        if not self.total:
            return self.obstacle
        k, last = f"k = {len(self.counts)}", self.obstacle or pvalue(self.pvalue)
        return ", ".join([*self.sizes, k, last] if self.sizes else [last, k])

    @property
    def total(self) -> float:
        """The number of cases, or their weight."""
        return float(self.counts.sum())

    def has_band_of(self, other: Self) -> bool:
        """Whether one line for flat, and one band, serve both."""
        if self.band is None or other.band is None:
            return self.band is other.band and self.total == other.total
        return self.total == other.total and np.array_equal(self.band, other.band)


def table(data: Data, dependence: Dependence, **options: Any) -> xr.Dataset:
    """The summary of each histogram, still lazy. A Dataset's variables are stacked."""
    if isinstance(data, xr.DataArray):
        # The total of weights or of densities is no number of cases.
        of_cases = not (data.attrs.get("weighted") or data.attrs.get("normalized"))
        return summarize(in_bin_order(data), dependence, **options).assign(of_cases=of_cases)
    has_bins = has_any_of(BIN_DIMS)
    named = {str(name): a for name, a in data.items() if has_bins(a) and holds_numbers(a)}
    if not named:
        raise ValueError(
            "The Dataset holds no counts. Call forecast.rankhist.histogram(obs) first."
        )
    return stack_variables({name: table(a, dependence, **options) for name, a in named.items()})
