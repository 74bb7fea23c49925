"""A section of the command's sheet, and what all sections draw with."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from xr_rankhist._plot.report.findings import Place, titles
from xr_rankhist._plot.text import PLAIN, Room

Strip = Any  # a SubFigure
WIDTH, LEGEND_HEIGHT = 12.6, 0.3  # inches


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
