"""The command's sheet: is the forecast calibrated, how wrong is it, and where?"""

import math
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from xr_rankhist._messages import listing
from xr_rankhist._plot import colours, diagnoses, maps, text
from xr_rankhist._plot.maps import Plane, find_plane
from xr_rankhist._plot.report import effects, verdicts
from xr_rankhist._plot.report.findings import (
    LEGEND_HEIGHT,
    WIDTH,
    Findings,
    Place,
    Section,
    Strip,
    equations,
    grid,
    legend,
    names,
    some,
    spaced,
    title,
)
from xr_rankhist._plot.saving import save_figure
from xr_rankhist._plot.text import PLAIN, Room

__all__ = ["Findings", "draw_overview", "save_overview"]

_MOST_VARIABLES = 4
_MARGIN, _HEADING, _LINE = 0.2, 0.42, 0.18  # inches

_MOST_LINES, _MOST_MAPS = 10, 6


def save_overview(findings: dict[Hashable, Findings], path: Path) -> None:
    """Draw the sheet, and write it whole."""
    save_figure(draw_overview(findings), path, dpi=110)


def draw_overview(findings: dict[Hashable, Findings]) -> Figure:
    """For each of the first few variables, a title and its sections one under another."""
    names, parts = list(findings), []
    for name in names[:_MOST_VARIABLES]:
        about = _about(findings[name])
        if name == names[0] and names[_MOST_VARIABLES:]:
            about += f" Not on this sheet: {listing(names[_MOST_VARIABLES:])}."
        parts += [_title(str(name), about), *_sections(findings[name])]

    # A strip for each heading and each section, between empty columns for the margins.
    heights = [
        inches for part in parts for inches in (_HEADING if part.heading else 0.1, part.inches)
    ]
    figure = Figure(
        (WIDTH + 2 * _MARGIN, sum(heights)), layout=(engine := ConstrainedLayoutEngine())
    )
    grid = figure.add_gridspec(
        len(heights), 3, height_ratios=heights, width_ratios=(_MARGIN, WIDTH, _MARGIN)
    )
    finishes = []
    for row, part in enumerate(parts):
        above, strip = (figure.add_subfigure(grid[2 * row + step, 1]) for step in (0, 1))
        above.text(0, 0.1, part.heading, va="bottom", weight="bold", **PLAIN)
        finishes.append(part.draw(strip))
    engine.execute(figure)
    figure.set_layout_engine("none")
    for finish in filter(None, finishes):
        finish()
    return figure


def _about(found: Findings) -> str:
    facts, flags = [f"{found.members} members"], found.regional["diagnosis"]
    if found.start is not None:
        facts.append(f"{found.by_start.sizes[found.start]:,} starts")
    facts += [equations(flags[dim])[0] for dim in flags.dims if flags.sizes[dim] == 1]
    note = found.note.strip().removesuffix(".")
    return ", ".join(facts) + "." + (note and f" {note[0].upper()}{note[1:]}.")


def _title(name: str, about: str) -> Section:
    (name,) = Room(0.85 * 72 * WIDTH, "x-large").shorten([name])  # bold is wider
    lines = Room(72 * WIDTH, "medium").wrap(about)
    inches = 0.35 + _LINE * len(lines)

    def draw(strip: Strip) -> None:
        place: dict[str, Any] = {"va": "top", **PLAIN}
        strip.text(0, 1 - 0.05 / inches, name, size="x-large", weight="bold", **place)
        strip.text(0, 1 - 0.35 / inches, "\n".join(lines), color="0.3", **place)

    return Section("", inches, draw)


def _sections(found: Findings) -> Iterator[Section]:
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
            legend(strip, lines, names(found.regional, places), min(len(lines), 5))

    heading = f"How wrong, with {100 * (1 - found.alpha):g}% intervals"
    if found.effect_sizes["outliers_low"].isnull().all():
        heading = "How wrong, with too few independent starts for intervals"
    heading += some(len(series), found.series_count)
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
        axes = grid(strip, rows, count)
        for ax, place in zip(axes, places, strict=False):
            maps.draw(ax, flags.isel(place), plane, True, {})
        title(axes, flags, places)
        if beside:
            axes[0].set_title("diagnosis", fontsize="medium")
        for ax, (effect, (cmap, norm, marks)) in zip(axes[1:], beside.items(), strict=False):
            values = found.cells[effect.name].isel(places[0]).clip(*effect.far)
            drawn = maps.draw(ax, values, plane, True, {"cmap": cmap, "norm": norm})
            bar = strip.colorbar(drawn, ax.inset_axes((1.02, 0, 0.03, 1)), extend="both")
            bar.set_ticks(marks, labels=[f"{mark:g}" for mark in marks])
            bar.minorticks_off()
            ax.set_title(effect.title, fontsize="medium")
        legend(strip, *colours.flag_legend(), len(colours.FLAGS))

        def finish() -> None:  # a fixed shape would mislead the layout
            for ax in axes:
                ax.set_box_aspect(shape)

        return finish

    heading = f"Diagnosis of each place on its own{_rate(found)}"
    heading += some(len(places), math.prod(flags.sizes[dim] for dim in free))
    return Section(heading, LEGEND_HEIGHT + 0.3 + rows * (height + 0.35), draw)


def _scorecard(found: Findings, flags: xr.DataArray, heading: str) -> Section:
    is_lead = found.across in flags.dims and found.is_by_lead
    x, y = diagnoses.table_dims(flags, [], found.across if is_lead else None, None)
    place: Place = {dim: 0 for dim in flags.dims if dim not in (x, y)}

    def draw(strip: Strip) -> None:
        ax = strip.subplots()
        diagnoses.draw_scorecard(ax, flags.isel(place), x, y, {})
        title([ax], flags, [place])
        for write, dim in ((ax.set_xlabel, x), (ax.set_ylabel, y)):
            write("" if dim is None else text.axis_label(flags[dim]), **PLAIN)
        legend(strip, *colours.flag_legend(), len(colours.FLAGS))

    inches = min(0.8 + 0.3 * flags.sizes.get(y, 1), 5) + 0.3 * bool(place)
    return Section(heading + _rate(found), LEGEND_HEIGHT + inches, draw)


def _rate(found: Findings) -> str:
    return f", at a false discovery rate of {100 * found.alpha:g}%"
