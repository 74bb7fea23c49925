"""The lines of text in a panel that say what its histograms rest on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.font_manager import FontProperties
from matplotlib.offsetbox import AnnotationBbox, DrawingArea
from matplotlib.patches import Rectangle

from xr_rankhist._plot import colours
from xr_rankhist._plot.text import PLAIN, Room, width

_SIZE = "small"
_PLACE: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset fontsize", **PLAIN}
# In units of the font's size.
_INDENT, _SWATCH, _LEADING, _SHORTEST_NAME = 0.6, 1.1, 1.3, 6
_MOST_OF_A_PANEL = 0.6
# In place of a swatch, on the further lines of an entry.
_CONTINUED = object()


class Entry(NamedTuple):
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
