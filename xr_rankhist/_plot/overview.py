"""The command's figure: maps of the diagnosis, and a typical histogram of each kind."""

from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xr_rankhist._labelled.labels import as_text
from xr_rankhist._operations.starts import Dependence
from xr_rankhist._plot import colours, diagnoses, geography, histograms
from xr_rankhist._plot.lettering import PLAIN
from xr_rankhist._plot.panels import Layout
from xr_rankhist._plot.saving import save_figure
from xr_rankhist._stats.diagnosis import Diagnosis
from xr_rankhist._time.axes import candidates

_MOST_MAPS, _MOST_VARIABLES = 3, 4


@dataclass(frozen=True)
class Findings:
    """What the sheet shows of one variable."""

    cells: xr.Dataset
    regional: xr.Dataset
    by_start: xr.DataArray
    start: Hashable | None
    note: str = ""


def save_overview(findings: dict[Hashable, Any], path: Path) -> None:
    """Write one strip for each of the first few variables."""
    results = {n: f.cells if isinstance(f, Findings) else f for n, f in findings.items()}
    shown = {
        name: (result, _maps(result)) for name, result in list(results.items())[:_MOST_VARIABLES]
    }
    heights = [6.2 if flags else 3.2 for _, flags in shown.values()]
    figure = Figure((14, sum(heights)), layout="constrained")
    strips = figure.subfigures(len(shown), squeeze=False, height_ratios=heights)[:, 0]
    for strip, (name, (result, flags)) in zip(strips, shown.items(), strict=True):
        strip.suptitle(str(name), weight="bold", **PLAIN)
        if flags:
            top, strip = strip.subfigures(2, height_ratios=(1.15, 1))
            axes = top.subplots(1, len(flags), squeeze=False, sharey=True)[0]
            for ax, part in zip(axes, flags, strict=True):
                diagnoses.plot_diagnosis(part, Layout(ax), None, None, False, True, {})
                ax.label_outer()
                ax.set_aspect("equal")
            top.legend(*colours.flag_legend(), loc="outside lower center", ncols=8, frameon=False)
        _draw_examples(strip, result)
    save_figure(figure, path)


def _maps(result: xr.Dataset) -> list[xr.DataArray]:
    """The diagnosis at a few leads; nothing if it lies on no map."""
    flags = result["diagnosis"]
    if not (plane := geography.find_plane(flags)):
        return []
    others = [dim for dim in flags.dims if dim not in plane.dims]
    flags = flags.drop_vars([name for name, coord in flags.coords.items() if not coord.ndim])
    if not others:
        return [flags]
    lead = (candidates(flags, "lead_dim", others) or others)[0]
    flags = flags.isel({dim: 0 for dim in others if dim != lead})
    picks = np.unique(np.linspace(0, flags.sizes[lead] - 1, _MOST_MAPS).round().astype(int))
    return [flags.isel({lead: pick}) for pick in picks]


def _draw_examples(strip: Any, result: xr.Dataset) -> None:
    """For each diagnosis that occurs, the cell with the median distance from flat."""
    flags, distances = (np.ravel(result[name]) for name in ("diagnosis", "statistic"))
    found = [flag for flag in list(Diagnosis)[1:] if flag in flags] or [Diagnosis.no_data]
    axes = strip.subplots(1, max(len(found), 3), squeeze=False)[0]
    for unused in axes[len(found) :]:
        unused.set_axis_off()
    for ax, flag in zip(axes, found, strict=False):
        cells = np.flatnonzero(flags == flag)
        cell = cells[np.argsort(distances[cells])[len(cells) // 2]]
        where = dict(zip(result["n"].dims, np.unravel_index(cell, result["n"].shape), strict=True))
        counts = result["counts"].isel(where)
        histograms.plot_bars(counts, Dependence(), Layout(ax), histograms.Style(), True)
        place = ", ".join(f"{dim} {as_text(result[dim][at])}" for dim, at in where.items())
        ax.set_title(f"{flag.name.replace('_', ' ')}\n{place}", fontsize="medium", **PLAIN)
        ax.set_ylabel(ax.get_ylabel() if ax is axes[0] else "")
    top = max(ax.get_ylim()[1] for ax in axes)
    for ax in axes:
        ax.set(ylim=(0, top), xticks=(0, 0.5, 1))
