"""Coastlines from the files that cartopy has on disk. Nothing here asks it to download one."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

_STYLE: dict[str, Any] = {"linewidth": 0.6, "zorder": 1.5, "gid": "coastlines"}
_COLOUR = "0.25"


def add(ax: Any, span: float) -> None:
    """Draw the coasts on a map that is ``span`` degrees wide, if there are any to be had."""
    shapes = next(filter(None, map(_read, _on_disk(span))), None)
    if shapes is None:
        return
    if hasattr(ax, "add_geometries"):
        from cartopy.crs import PlateCarree

        ax.add_geometries(shapes, PlateCarree(), facecolor="none", edgecolor=_COLOUR, **_STYLE)
        return
    (west, east), (south, north) = sorted(ax.get_xlim()), sorted(ax.get_ylim())
    pieces = [np.empty((0, 2))]
    for line in (part for shape in shapes for part in getattr(shape, "geoms", [shape])):
        left, bottom, right, top = line.bounds
        for turn in (-360, 0, 360):
            if left + turn < east and right + turn > west and bottom < north and top > south:
                pieces += [np.add(np.asarray(line.coords), (turn, 0)), np.full((1, 2), np.nan)]
    # As a bare artist, which leaves the limits of the map alone.
    coast = ax.add_artist(Line2D(*np.concatenate(pieces).T, color=_COLOUR, **_STYLE))
    coast.set_in_layout(False)


def _on_disk(span: float) -> list[Path]:
    """Natural Earth's files that are there, the best for this map first."""
    try:
        from cartopy import config
    except ImportError:
        return []
    scales = ("110m", "50m", "10m") if span > 90 else ("50m", "10m", "110m")
    paths = (
        Path(folder, "shapefiles", "natural_earth", "physical", f"ne_{scale}_coastline.shp")
        for scale in (("10m", "50m", "110m") if span < 10 else scales)
        for folder in (config["pre_existing_data_dir"], config["data_dir"])
    )
    return [path.resolve() for path in paths if path.is_file()]


@functools.lru_cache(3)
def _read(path: Path) -> list[Any]:
    from cartopy.io.shapereader import Reader

    try:
        return [shape for shape in Reader(path).geometries() if shape is not None]
    except Exception:  # each reader has its own errors for a broken file, and none is worth a map
        return []
