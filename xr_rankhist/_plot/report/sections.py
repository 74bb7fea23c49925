"""Which sections the command's sheet has, and those that say how wrong a forecast is, and where."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._plot import colours, maps, scorecards, text
from xr_rankhist._plot.maps import Plane, find_plane
from xr_rankhist._plot.report import effects, strips, verdicts
from xr_rankhist._plot.report.findings import Findings, Place, names, spaced
from xr_rankhist._plot.report.strips import LEGEND_HEIGHT, WIDTH, Section, Strip
from xr_rankhist._plot.text import PLAIN

_MOST_LINES, _MOST_MAPS = 10, 6


def of(found: Findings) -> Iterator[Section]:
    """The sections that these findings call for, from the top."""
    yield verdicts.as_bars(found)
    if found.series_count == 1 and found.regional.sizes.get(found.across, 1) > verdicts.MOST_LEADS:
        yield verdicts.as_columns(found)
    yield _effects(found)
    cells, regional = found.cells["diagnosis"], found.regional["diagnosis"]
    if found.series_count > 1 and set(regional.dims) != set(cells.dims):
        yield _scorecard(found, regional, "Diagnosis of each pooled histogram")
    if plane := find_plane(cells):
        yield _maps(found, plane)
    elif cells.size > 1:
        yield _scorecard(found, cells, "Diagnosis")


def _effects(found: Findings) -> Section:
    places, dim = found.series(_MOST_LINES), found.across
    series = [found.effect_sizes.isel(place) for place in places]
    labels = None if dim is None else found.regional[dim]

    def draw(strip: Strip) -> None:
        draw_one: Any = effects.draw_by_lead if found.is_by_lead else effects.draw_by_name
        for ax, effect in zip(
            strip.subplots(1, 3), effects.of_ensemble(found.members), strict=True
        ):
            lines = draw_one(ax, effect, series, labels)
        if len(series) > 1:
            strips.legend(strip, lines, names(found.regional, places), min(len(lines), 5))

    heading = f"How wrong, with {100 * (1 - found.alpha):g}% intervals"
    if found.effect_sizes["outliers_low"].isnull().all():
        heading = "How wrong, with too few independent starts for intervals"
    heading += strips.some(len(series), found.series_count)
    if "anomalies" in found.regional.attrs:
        heading += ". Anomalies have next to no bias"
    rows = found.regional.sizes.get(dim, 1) * (1 + len(series) / 3)
    inches = 2.4 if found.is_by_lead else min(0.7 + 0.25 * rows, 5)
    return Section(heading, inches + LEGEND_HEIGHT * (len(series) > 1), draw)


def _maps(found: Findings, plane: Plane) -> Section:
    """The flags at a few leads or, if there is one map only, its effect sizes beside it."""
    flags = found.cells["diagnosis"]
    free = [dim for dim in flags.dims if dim not in plane.dims]
    dim = (
        found.across
        if found.across in free
        else max(free, key=flags.sizes.__getitem__, default=None)
    )
    places = [dict.fromkeys(free, 0) | place for place in spaced(flags, dim, _MOST_MAPS)]
    beside = effects.MAPPED if len(places) == 1 else {}
    shape, count = float(np.clip(plane.shape(flags), 0.3, 1.3)), len(places) + len(beside)
    rows = 2 if count > 3 and shape * WIDTH / count < 1.7 else 1
    height = min(shape * (WIDTH - 1 - 0.6 * len(beside)) / math.ceil(count / rows), 3.6)

    def draw(strip: Strip) -> Callable[[], None]:
        axes = strips.grid(strip, rows, count)
        for ax, place in zip(axes, places, strict=False):
            maps.draw(ax, flags.isel(place), plane, True, {})
        strips.title(axes, flags, places)
        if beside:
            axes[0].set_title("diagnosis", fontsize="medium")
        for ax, (effect, (cmap, norm, marks)) in zip(axes[1:], beside.items(), strict=False):
            values = found.cells[effect.name].isel(places[0]).clip(*effect.far)
            drawn = maps.draw(ax, values, plane, True, {"cmap": cmap, "norm": norm})
            bar = strip.colorbar(drawn, ax.inset_axes((1.02, 0, 0.03, 1)), extend="both")
            bar.set_ticks(marks, labels=[f"{mark:g}" for mark in marks])
            bar.minorticks_off()
            ax.set_title(effect.title, fontsize="medium")
        strips.legend(strip, *colours.flag_legend(), len(colours.FLAGS))

        def finish() -> None:  # a fixed shape would mislead the layout
            for ax in axes:
                ax.set_box_aspect(shape)

        return finish

    heading = f"Diagnosis of each place on its own{_rate(found)}"
    heading += strips.some(len(places), math.prod(flags.sizes[dim] for dim in free))
    return Section(heading, LEGEND_HEIGHT + 0.3 + rows * (height + 0.35), draw)


def _scorecard(found: Findings, flags: xr.DataArray, heading: str) -> Section:
    is_lead = found.across in flags.dims and found.is_by_lead
    x, y = scorecards.table_dims(flags, [], found.across if is_lead else None, None)
    place: Place = {dim: 0 for dim in flags.dims if dim not in (x, y)}

    def draw(strip: Strip) -> None:
        ax = strip.subplots()
        scorecards.draw(ax, flags.isel(place), x, y, {})
        strips.title([ax], flags, [place])
        for write, dim in ((ax.set_xlabel, x), (ax.set_ylabel, y)):
            write("" if dim is None else text.axis_label(flags[dim]), **PLAIN)
        strips.legend(strip, *colours.flag_legend(), len(colours.FLAGS))

    inches = min(0.8 + 0.3 * flags.sizes.get(y, 1), 5) + 0.3 * bool(place)
    return Section(heading + _rate(found), LEGEND_HEIGHT + inches, draw)


def _rate(found: Findings) -> str:
    return f", at a false discovery rate of {100 * found.alpha:g}%"
