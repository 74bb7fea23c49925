"""The histograms of the study."""

import itertools
import math
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._arrays.hashing import grid_keys, uniform_draws
from xr_rankhist._checks import at_most, resolve_seed, whole_number
from xr_rankhist._io.write.files import free_name, written_whole
from xr_rankhist._io.write.recognition import is_empty, is_sheets
from xr_rankhist._limits import MAX_STUDY_BINS, MAX_STUDY_HISTOGRAMS, MAX_STUDY_STEPS
from xr_rankhist._messages import RankHistWarning, warn
from xr_rankhist._operations.docstrings import inherits_parameters
from xr_rankhist._stats.distances import DISTANCES, KL, L2

_ROUNDING = 1e-12


def histogram(k: int, distance: float, *, steps: int = 50, seed: int | None = 0) -> xr.DataArray:
    """Make a random histogram at a given L1 distance from flat.

    Each step raises one random bar and lowers another. No bar is ever both raised and lowered, so
    every step adds the same distance.

    Parameters
    ----------
    k : int
        The number of bins, up to 1,000.
    distance : float
        The L1 distance from flat, between 0 and 2 (k - 1) / k.
    steps : int
        The number of steps. More steps spread the distance more evenly over the bars.
    seed : int or None
        The seed of all random draws; None picks a new one.

    Returns
    -------
    DataArray
        The heights of the bars along the dim ``bin``. Their mean is 1, and none is negative.

    Examples
    --------
    >>> heights = xr_rankhist.study.histogram(6, 0.25)
    >>> round(float(heights.rankhist.distance("l1")), 12)
    0.25
    """
    seed = resolve_seed(seed)
    heights = _heights(k, distance, whole_number(steps, "steps", high=MAX_STUDY_STEPS), seed, 0)
    attrs = {"long_name": "height", "normalized": 1, "seed": seed}
    return xr.DataArray(heights, {"bin": np.arange(1, len(heights) + 1)}, attrs=attrs)


@inherits_parameters(histogram)
def design(
    *,
    ks: Sequence[int] = (5, 6, 8, 10),
    distances: Sequence[float] = (0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.6),
    repeats: int = 25,
    seed: int | None = 0,
) -> xr.Dataset:
    """Make the histograms that a viewer is to label, shuffled and numbered from 1.

    Parameters
    ----------
    ks : sequence of int
        The numbers of bins that occur in the study.
    distances : sequence of float
        The L1 distances from flat that occur in the study.
    repeats : int
        The number of histograms for each combination of a number of bins and a distance.

    Returns
    -------
    Dataset
        ``height`` holds the bars on (histogram, bin), and is NaN beyond a histogram's own number of
        bins ``k``. ``l1``, ``l2`` and ``kl`` are each histogram's distances from flat.

    Examples
    --------
    >>> dict(xr_rankhist.study.design().sizes)
    {'histogram': 1000, 'bin': 10}
    """
    seed, repeats = resolve_seed(seed), whole_number(repeats, "repeats")
    ks, distances = list(ks), list(distances)
    cure = "Lower repeats, or give fewer ks or distances."
    at_most(len(ks) * len(distances) * repeats, MAX_STUDY_HISTOGRAMS, "histograms in a study", cure)
    cells = list(itertools.product(ks, distances)) * repeats
    if not cells:
        raise ValueError("ks and distances must each hold at least one value.")
    numbers = np.arange(1, len(cells) + 1)
    cells = [cells[i] for i in np.argsort(grid_keys(seed, "study order", histogram=numbers))]
    bars = [_heights(*cell, 50, seed, number) for number, cell in enumerate(cells, 1)]
    height = np.full((len(bars), max(map(len, bars))), np.nan)
    for row, heights in zip(height, bars, strict=True):
        row[: len(heights)] = heights
    values = {distance.name: [float(distance.of(h)) for h in bars] for distance in (L2, KL)}
    values["l1"] = [float(distance) for _, distance in cells]  # as designed, free of rounding
    variables: dict[str, Any] = {
        "height": (("histogram", "bin"), height, {"long_name": "height"}),
        "k": ("histogram", [len(heights) for heights in bars], {"long_name": "number of bins"}),
    }
    for name, distance in DISTANCES.items():
        variables[name] = ("histogram", values[name], {"long_name": distance.long_name})
    coords = {"histogram": numbers, "bin": np.arange(1, height.shape[1] + 1)}
    return xr.Dataset(variables, coords, {"seed": seed})


def plot(design: xr.Dataset, number: int, *, ax: Any = None) -> Any:
    """Draw one histogram of the design as the sheets do, with no hint of its distance.

    Parameters
    ----------
    design : Dataset
        The histograms from :func:`design`, or a selection of them.
    number : int
        The number of the histogram to draw, which is its label along the dim ``histogram``.
    ax : matplotlib Axes, optional
        The axes on which to draw. By default, they are the current axes.

    Returns
    -------
    BarContainer
        The bars that were drawn.

    Examples
    --------
    >>> bars = xr_rankhist.study.plot(xr_rankhist.study.design(repeats=1), 7)
    """
    from xr_rankhist._plot import sheets

    require_design(design)
    require_numbers_in(design, [number])
    return sheets.draw_one(design, number, ax)


@inherits_parameters(plot)
def write_sheets(design: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a PDF to print, with twelve numbered histograms on a page and boxes to tick.

    Parameters
    ----------
    path : str or path
        The PDF file to write. Blank sheets that are already there are replaced. Any other file,
        such as sheets with saved ticks, is kept under a numbered name, which a warning gives.

    Returns
    -------
    None
        The file is written completely or not at all.

    Examples
    --------
    >>> xr_rankhist.study.write_sheets(xr_rankhist.study.design(repeats=1), "sheets.pdf")
    """
    from xr_rankhist._plot import sheets

    require_design(design)
    with written_whole(path) as draft:
        sheets.write_pdf(design, draft)
        _keep_unless_sheets(Path(path).expanduser().resolve())


def require_design(design: Any) -> None:
    """Refuse anything but a design or a part of one."""
    if not isinstance(design, xr.Dataset) or not {"height", "k", *DISTANCES} <= set(design):
        raise TypeError("The first argument must be the Dataset that study.design() returns.")
    if not design.sizes.get("histogram"):
        raise ValueError("The design has no histograms. Select them with a list or a slice.")


def require_numbers_in(design: xr.Dataset, numbers: Sequence[Any]) -> None:
    """Refuse numbers that no histogram has."""
    index = design.indexes["histogram"]
    if unknown := [number for number in numbers if number not in index]:
        raise ValueError(
            f"No histogram has the number {unknown[0]!r}. Use the numbers on the sheets, "
            f"{index.min()} to {index.max()}."
        )


def _keep_unless_sheets(path: Path) -> None:
    if path.is_file() and not (is_empty(path) or is_sheets(path)):
        kept = shutil.copy2(path, free_name(path))
        cause = f"{path.name!r} held something other than blank sheets,"
        warn(RankHistWarning, cause, f"which is kept as {str(kept)!r}.")


def _heights(k: Any, distance: float, steps: int, seed: int, number: int) -> np.ndarray:
    k = whole_number(k, "k", high=MAX_STUDY_BINS)
    farthest = 2 * (k - 1) / k
    if not 0 <= distance <= farthest + _ROUNDING:
        raise ValueError(
            f"No histogram of {k} bins has the L1 distance {distance!r}. "
            f"Choose one from 0 to {farthest:.6g}, or more bins."
        )
    heights, moved = [1.0] * k, min(distance, farthest) * k / 2
    # A bar can give up a height of 1 at most, so this many must stay free to fall.
    most_raised = k - math.ceil(moved - _ROUNDING)
    keys = grid_keys(seed, "study", histogram=np.array([number]), draw=np.arange(2 * steps + k))
    draws = iter(uniform_draws(keys).tolist())
    for _ in range(steps):
        raised = [j for j in range(k) if heights[j] > 1]
        rising = raised if len(raised) >= most_raised else [j for j in range(k) if heights[j] >= 1]
        owed = moved / steps
        heights[rising[int(next(draws) * len(rising))]] += owed
        while owed > 0 and (falling := [j for j in range(k) if 0 < heights[j] <= 1]):
            j = falling[int(next(draws) * len(falling))]
            taken = min(owed, heights[j])
            heights[j], owed = heights[j] - taken, owed - taken
    return np.array(heights)
