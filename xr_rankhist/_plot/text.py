"""Write labels so that they differ from each other, and fit the room that they have."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from xr_rankhist._labelled.labels import as_text

# Names and attrs may hold $, _ or %, which mathtext and TeX would take for markup.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

# Hinting makes letters on a screen a little wider than their outlines.
_HINTING = 1.06
# Points of a figure's width that go to the y axis and its labels.
_MARGIN = 50


def labels(coord: xr.DataArray) -> list[str]:
    """The labels along a dim, no two alike."""
    values = coord.values
    if values.dtype.kind == "m":
        amounts, span = durations(values)
        texts = [f"{amount:g} {span[:-1] if amount == 1 else span}" for amount in amounts]
    elif values.dtype.kind == "f":
        texts = _numbers(values)
    else:
        texts = [as_text(label).removesuffix(" 00:00:00") for label in coord]
    times = Counter(texts)  # labels that occur twice get their position
    return [f"{text} #{n}" if times[text] > 1 else text for n, text in enumerate(texts, 1)]


def durations(values: np.ndarray) -> tuple[np.ndarray, str]:
    """Timedeltas as numbers of one unit: days if all are whole days, and else hours."""
    hours = values / np.timedelta64(1, "h")
    return (hours, "hours") if (hours % 24 > 0).any() else (hours / 24, "days")


def axis_label(coord: xr.DataArray) -> str:
    """The name of a coordinate, with its unit."""
    stated = durations(coord.values)[1] if coord.dtype.kind == "m" else unit(coord)
    return f"{coord.name} ({stated})" if stated else f"{coord.name}"


def unit(coord: xr.DataArray) -> str:
    """The unit of labels that are plain numbers, if they have one."""
    stated = str(coord.attrs.get("units", ""))
    return stated if coord.dtype.kind in "iuf" and stated != "1" else ""


def legend(owner: Any, handles: Sequence[Any], names: Sequence[str], **options: Any) -> Any:
    """A legend of plain text, on a figure or on axes."""
    look = {"frameon": False, "fontsize": "small", "title_fontsize": "small"}
    drawn = owner.legend(handles, names, **look, **options)
    for text in (*drawn.get_texts(), drawn.get_title()):
        text.set(**PLAIN)
    return drawn


def width(text: str, size: str | float) -> float:
    """The width of the longest line, in points."""
    font = FontProperties(size=size)
    return _HINTING * max(_outline(line, font) for line in text.split("\n"))


@dataclass(frozen=True)
class Room:
    """A width in points, for text of one size."""

    points: float
    size: str | float

    @classmethod
    def across(cls, ax: Any, size: str | float, less: float = 0) -> Self:
        """The width that a panel can count on, also before the layout is settled."""
        pixels = min(ax.bbox.width, ax.figure.bbox.width - _MARGIN * ax.figure.dpi / 72)
        return cls(max(pixels * 72 / ax.figure.dpi - less, 30), size)

    def fits(self, text: str) -> bool:
        """Whether no line is too long."""
        return width(text, self.size) <= self.points

    def wrap(self, text: str, separator: str = " ") -> list[str]:
        """Lines that fit, broken at the ``separator`` where that is enough."""
        if self.fits(text) or len(text) < 2:
            return [text]
        lines: list[str] = []
        for part in text.split(separator) if separator else text:
            if lines and self.fits(longer := lines[-1] + separator + part):
                lines[-1] = longer
            else:
                lines += self.wrap(part, " " if len(separator) > 1 else "")
        return lines

    def shorten(self, names: Sequence[str], lines: int = 1) -> list[str]:
        """The names on so many lines each. What tells them apart is the last to go."""
        for texts in (names, _without_shared(names), [f"#{n} {x}" for n, x in enumerate(names, 1)]):
            short = [self._cut(text, lines) for text in texts]
            if len(set(short)) == len(set(names)):
                break
        return short

    def _cut(self, text: str, lines: int) -> str:
        """``text`` with as much of its middle left out as need be."""
        kept, short = min(len(text), 100 * lines), text
        while len(wrapped := self.wrap(short)) > lines and kept > 4:
            kept -= 1 + kept // 12
            short = f"{text[: kept - kept // 3].rstrip()}…{text[-(kept // 3) :].lstrip()}"
        return "\n".join(wrapped)


@functools.lru_cache(4096)
def _outline(line: str, font: FontProperties) -> float:
    return text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]


def _numbers(values: np.ndarray) -> list[str]:
    """With six digits, or as many more as it takes to tell the numbers apart."""
    for digits in range(6, 18):
        texts = [f"{value:.{digits}g}" for value in values]
        if len(set(texts)) >= len(np.unique(values)):
            break
    return texts


def _alike(names: Sequence[str]) -> int:
    """How many letters all names begin with."""
    differ = [len(set(letters)) > 1 for letters in zip(*names, strict=False)]
    return [*differ, True].index(True)


def _without_shared(names: Sequence[str]) -> list[str]:
    """The names less the beginning and the end that they all have, but for a few letters."""
    head = max(_alike(names) - 4, 0)
    tail = max(_alike([name[head:][::-1] for name in names]) - 4, 0)
    return ["…" * bool(head) + name[head : len(name) - tail] + "…" * bool(tail) for name in names]
