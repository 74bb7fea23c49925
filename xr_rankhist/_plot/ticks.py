"""Ticks whose labels keep clear of each other, at whatever size a panel is drawn."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator

from xr_rankhist._plot.text import Room, durations, labels, width

_STEPS = (1, 2, 5, 10)
_DEGREE_STEPS = (1, 2, 3, 5, 6, 10)


class _Round(MaxNLocator):
    """Round numbers, as many as have room."""

    # A layout asks many times for the ticks of one view and size.
    _last: tuple[Any, Sequence[float]] = None, ()

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        formatter, dpi = axis.get_major_formatter(), axis.axes.figure.dpi
        state = *axis.get_view_interval(), *axis.axes.bbox.size, dpi, _size(axis), formatter
        if state != self._last[0]:
            for bins in range(7, 0, -1):
                self.set_params(nbins=bins)
                self._last = state, super().__call__()
                if _capacity(axis, formatter.format_ticks(self._last[1])) >= bins:
                    break
        return self._last[1]


class _EveryNth(Locator):
    """The positions 0, 1, 2, ... of a list of names, or as many of them as have room."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._longest = names, sorted(names, key=len)[-20:]

    def __call__(self) -> Sequence[float]:
        step = int(np.ceil(len(self._names) / _capacity(self.axis, self._longest)))
        step = step if step < 4 else -(-step // 5) * 5
        is_round = [name.isdecimal() and not int(name) % step for name in self._names[:step]]
        return list(range(is_round.index(True) if any(is_round) else 0, len(self._names), step))


def numbers(axis: Any, whole: bool = False) -> None:
    """Mark round numbers."""
    axis.set_major_locator(_Round(steps=_STEPS, integer=whole, min_n_ticks=1))


def degrees(axis: Any, signs: str) -> None:
    """Mark longitudes, with the ``signs`` "WE", or latitudes, with "SN"."""
    axis.set_major_locator(_Round(steps=_DEGREE_STEPS, min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(partial(_in_degrees, signs)))


def names(axis: Any, coord: xr.DataArray, points: float = 150) -> None:
    """Mark the positions 0, 1, 2, ... with the labels of ``coord``, at most so many points wide."""
    if coord.dtype.kind == "m":
        coord = xr.DataArray(durations(coord.values)[0])
    texts = labels(coord)
    room = Room(points, _size(axis))
    if not all(room.fits(text) for text in sorted(texts, key=len)[-20:]):
        texts = room.shorten(texts, lines=2 if len(texts) <= 12 else 1)
    texts = [text.replace("$", r"\$") for text in texts]  # ticks are made anew, so cannot be PLAIN
    axis.set_major_locator(_EveryNth(texts))
    axis.set_major_formatter(FuncFormatter(partial(_name_at, texts)))


# Not closures, so that figures can be pickled.
def _in_degrees(signs: str, value: float, _: Any) -> str:
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°" + ("" if value in (0, -180) else signs[int(value > 0)])


def _name_at(texts: Sequence[str], position: float, _: Any) -> str:
    return texts[round(position)] if 0 <= round(position) < len(texts) else ""


def _size(axis: Any) -> float:
    return axis.majorTicks[0].label1.get_size()


def _capacity(axis: Any, texts: Sequence[str]) -> float:
    """How many such labels fit along the axis."""
    size, box = _size(axis), axis.axes.bbox
    if axis.axis_name == "x":
        length, each = box.width, max(width(text, size) for text in texts) + 0.8 * size
    else:
        length, each = box.height, size * (1.45 + 1.2 * max(text.count("\n") for text in texts))
    return max(length * 72 / axis.axes.figure.dpi / each, 1)
