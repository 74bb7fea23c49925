"""The colours of systems, of diagnoses and of bands."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap, to_hex
from matplotlib.patches import Patch

BAR, LINE, INK, GREY = "#5B9BC8", "#0072B2", "0.15", "0.4"
BAND: dict[str, Any] = {
    "facecolor": (0.5, 0.5, 0.5, 0.16), "edgecolor": (0.3, 0.3, 0.3, 0.5), "lw": 0.6,
}  # fmt: skip

# Okabe and Ito's eight colours and two of Paul Tol's, which colour-blind readers can tell apart.
_HUES = (
    "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000",
    "#882255", "#999999",
)  # fmt: skip

# In the order of the flags' numbers. Miscalibration has strong colours, and the rest is pale.
FLAGS = {
    "no data": "#FFFFFF",
    "consistent": "#D4D4D4",
    "forecast too low": "#0072B2",
    "forecast too high": "#D55E00",
    "underdispersed": "#F0E442",
    "overdispersed": "#009E73",
    "other": "#000000",
    "too few cases": "#E3BCE0",
}


def hues(count: int) -> Sequence[str]:
    """``count`` colours that all differ."""
    if count <= len(_HUES):
        return _HUES[:count]
    return [to_hex(colour) for colour in mpl.colormaps["turbo"](np.linspace(0.03, 0.97, count))]


def of_flags() -> dict[str, Any]:
    """The keywords that give each flag its colour in a mesh or a scatter."""
    edges = np.arange(len(FLAGS) + 1) - 0.5
    return {"cmap": ListedColormap(list(FLAGS.values())), "norm": BoundaryNorm(edges, len(FLAGS))}


def flag_legend(count: int = len(FLAGS)) -> tuple[list[Patch], list[str]]:
    """A patch and a label for each of the first ``count`` flags."""
    names = list(FLAGS)[:count]
    return [Patch(facecolor=FLAGS[name], edgecolor=GREY, lw=0.5) for name in names], names
