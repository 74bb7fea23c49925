"""The study's histograms, bare of anything that would sway a label."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch

_ROWS, _COLUMNS = 4, 3
_A4 = (8.27, 11.69)
_FILL: dict[str, Any] = {"facecolor": "0.8", "edgecolor": "0.2", "lw": 0.6}


def draw_one(design: xr.Dataset, number: int, ax: Any) -> Any:
    """One histogram on axes of its own."""
    import matplotlib.pyplot as plt

    ax = plt.gca() if ax is None else ax
    heights = design["height"].sel(histogram=number).dropna("bin").values
    k = len(heights)
    bars = ax.bar(np.arange(k) / k, heights, 1 / k, align="edge", **_FILL)
    ax.axhline(1, color="0.2", lw=0.8, ls="--")
    ax.set(xlim=(0, 1), ylim=(0, _top(heights)), xticks=[], yticks=[0, 1], title=f"No. {number}")
    ax.spines[["top", "right"]].set_visible(False)
    return bars


def write_pdf(design: xr.Dataset, path: Path) -> None:
    """Pages of histograms. Each page is one set of axes, because making axes is slow."""
    numbers, table = design["histogram"].values, design["height"].transpose("histogram", ...).values
    per_page = _ROWS * _COLUMNS
    with PdfPages(path) as pdf:
        for start in range(0, len(numbers), per_page):
            page = Figure(_A4)
            page.suptitle("Could this histogram come from a calibrated forecast?", y=0.96)
            ax = page.add_axes((0.07, 0.04, 0.88, 0.88), xlim=(0, _COLUMNS), ylim=(0, _ROWS))
            ax.set_axis_off()
            for place, index in enumerate(range(start, min(start + per_page, len(numbers)))):
                row, column = divmod(place, _COLUMNS)
                heights = table[index][~np.isnan(table[index])]
                _draw_cell(ax, heights, numbers[index], column + 0.05, _ROWS - row - 0.78)
            pdf.savefig(page)


def _draw_cell(ax: Any, heights: np.ndarray, number: int, left: float, base: float) -> None:
    width, unit = 0.82, 0.62 / _top(heights)
    edges = left + width * np.arange(len(heights) + 1) / len(heights)
    tops = base + unit * heights
    ax.add_artist(StepPatch(tops, edges, baseline=base, fill=True, **_FILL))
    ax.vlines(edges[1:-1], base, np.minimum(tops[1:], tops[:-1]), color="0.2", lw=0.6)
    ax.hlines([base, base + unit], left, left + width, color="0.2", lw=0.8, ls=["-", "--"])
    ax.text(left, base + 0.64, f"No. {number}", weight="bold")
    ax.text(left + width / 2, base - 0.1, "☐ accept      ☐ reject", ha="center")


def _top(heights: np.ndarray) -> float:
    """One scale for nearly all, because a stretched axis makes any histogram look uneven."""
    return max(3.0, float(heights.max()))
