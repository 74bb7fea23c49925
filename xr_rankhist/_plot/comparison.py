"""The histograms of two systems side by side, and their difference with its interval."""

from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

from xr_rankhist._checks import at_most, bin_number, level
from xr_rankhist._labelled.dims import BIN, in_bin_order
from xr_rankhist._limits import MAX_BARS
from xr_rankhist._messages import each_warning_once, invalid
from xr_rankhist._operations.comparison import compare, paired
from xr_rankhist._operations.counts import rebin
from xr_rankhist._operations.dependence import Dependence
from xr_rankhist._plot import colours, notes, text
from xr_rankhist._plot.histograms import frame
from xr_rankhist._plot.panels import Layout
from xr_rankhist._stats import comparison

_CURE = "Give one to col=, choose a label with .sel(), or pool them with dim=."


def plot(
    counts: Any,
    other: Any,
    said: Dependence,
    k: int,
    labels: tuple[str, str],
    layout: Layout,
    alpha: float,
) -> Any:
    """A column of two panels for each label of the layout's ``col``."""
    k, alpha = bin_number(k), level(alpha)
    at_most(k, MAX_BARS, "bins in a plot of bars", "Give a smaller k.")
    if isinstance(labels, str) or np.shape(labels) != (2,):
        raise invalid("labels", "the names of the two systems, such as ('new', 'old')", labels)
    with each_warning_once():
        table = compare(counts, said, other, alpha)
        sides = (in_bin_order(side) for side in (counts, other))
        ours, theirs = (rebin(side, k, randomize=False, seed=0) for side in sides)
        received = paired(ours, theirs, said)
    bars = received.map(partial(comparison.of_bars, alpha=alpha), 3 * k)
    table["bars"] = xr.Variable((*received.cells().dims, BIN), bars)
    table, col = layout.fit(table, [BIN], _CURE), layout.col
    columns = [table] if col is None else [table.isel({col: at}) for at in range(table.sizes[col])]

    size = layout.figsize or (1.6 + 3.6 * len(columns), 5.4)
    shared: Any = {"sharex": True, "sharey": "row", "squeeze": False, "layout": "constrained"}
    figure, axes = plt.subplots(2, len(columns), figsize=size, height_ratios=(3, 2), **shared)
    for column, (above, below) in zip(columns, axes.T, strict=True):
        handles = _draw(above, below, column["bars"].values.reshape(3, k))
        below.set_title(_effects(column), fontsize="small", **text.PLAIN)
        below.set_xlabel("transformed rank")
    for ax, name in zip(axes[0], [] if col is None else text.labels(table[col]), strict=False):
        ax.set_title(f"{col} = {name}", fontsize="medium", **text.PLAIN)
    axes[0, 0].set_ylabel("relative frequency")
    axes[1, 0].set_ylabel(f"difference, with {100 * (1 - alpha):g}%\nsimultaneous intervals")
    names = [*map(str, labels), f"{labels[0]} minus {labels[1]}"]
    names = text.Room(72 * size[0] / 3, "small").shorten(names, lines=2)
    text.legend(figure, handles, names, loc="outside lower center", ncols=3)
    return figure


def _draw(above: Any, below: Any, bars: np.ndarray) -> list[Any]:
    (ours, theirs, margin), k = bars, bars.shape[1]
    centres, width = (np.arange(k) + 0.5) / k, 0.43 / k
    handles = [
        above.bar(centres + shift, heights, width, color=colour)
        for shift, heights, colour in zip(
            (-width / 2, width / 2), bars, colours.hues(2), strict=False
        )
    ]
    handles.append(below.errorbar(centres, ours - theirs, margin, fmt="o", ms=4, color=colours.INK))
    for ax, flat in ((above, 1), (below, 0)):
        ax.axhline(flat, color=colours.INK, lw=0.9)
        frame(ax)
    if np.isnan(ours).all():
        notes.centred(above, "no data")
    return handles


def _effects(result: xr.Dataset) -> str:
    lines = []
    for name, form in zip(comparison.EFFECTS, ("+.2f", ".2f"), strict=True):
        value, low, high = (float(result[name + end]) for end in ("", "_low", "_high"))
        if np.isfinite([value, low, high]).all():
            interval = f"({low:{form}} to {high:{form}})"
            lines.append(f"{name.replace('_', ' ')} {value:{form}} {interval}")
    return "\n".join(lines)
