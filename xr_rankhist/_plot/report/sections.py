"""The sections of the sheet: histograms with their flags, effect sizes, maps and scorecards."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize

from xr_rankhist._labelled.dims import BIN, Data, bin_dim
from xr_rankhist._operations.dependence import Dependence
from xr_rankhist._plot import colours, diagnoses, histograms, maps, notes, text, ticks
from xr_rankhist._plot.histograms import Histogram
from xr_rankhist._plot.report import effects
from xr_rankhist._plot.report.results import Place, Results
from xr_rankhist._plot.text import PLAIN, Room
from xr_rankhist._stats.flags import Diagnosis

Strip = Any  # a SubFigure
WIDTH, _LEGEND_HEIGHT = 12.6, 0.3  # inches
_COLUMNS, _MOST_ROWS, _MOST_LINES, _MOST_MAPS = 6, 4, 10, 6
_MOST_PANELS = 2 * _COLUMNS


class Section(NamedTuple):
    """Panels so many inches high. ``draw`` may give back what must wait for their final size."""

    heading: str
    inches: float
    draw: Callable[[Strip], Callable[[], None] | None]
    remark: str = ""


def sections(found: Results) -> Iterator[Section]:
    """The sections that these findings call for, from the top."""
    yield _bars(found)
    if len(found.series) == 1 and found.regional.sizes.get(found.across, 1) > _MOST_PANELS:
        yield _columns(found)
    yield _effects(found)
    cells, regional = found.cells["diagnosis"], found.regional["diagnosis"]
    if len(found.series) > 1 and set(regional.dims) != set(cells.dims):
        yield _scorecard(found, regional, "Diagnosis of each pooled histogram")
    if plane := maps.find_plane(cells):
        untested = cells.isin([Diagnosis.no_data, Diagnosis.too_few_cases]).all()
        lone = cells.size == math.prod(cells.sizes[dim] for dim in plane.dims)
        yield _ranks(found, plane) if untested and lone else _maps(found, plane)
    elif cells.size > 1:
        yield _scorecard(found, cells, "Diagnosis")


def _bars(found: Results) -> Section:
    """A row for each region and a column for each lead time; without regions, up to two rows."""
    series = found.series[:_MOST_ROWS]
    across = _spaced(found.regional, found.across, _COLUMNS if len(series) > 1 else _MOST_PANELS)
    places = [row | column for row in series for column in across]
    rows = len(series) * math.ceil(len(across) / _COLUMNS)
    style = histograms.Style(alpha=found.alpha)
    table = histograms.summaries(found.rebinned, Dependence(found.init), alpha=found.alpha)
    shown = [Histogram.of(table.isel(place)) for place in places]
    labels = ["relative frequency"] * rows
    if len(series) > 1:
        labels = Room(105, "medium").shorten(_names(found.regional, series), lines=3)

    def draw(strip: Strip) -> Callable[[], None]:
        if len(places) == 1 and found.by_init is not None:
            axes = strip.subplots(1, 2)
            _curve(axes[1], found.by_init.isel(places[0]), found.init, style)
        else:
            axes = _grid(strip, rows, len(places))
        drawn = [histograms.draw_bars(ax, [h], style) for ax, h in zip(axes, shown, strict=False)]
        _title(axes, found.regional, across * len(series))
        for ax in axes:
            spec = ax.get_subplotspec()
            ax.set_xlabel("transformed rank" if spec.is_last_row() else "")
            if spec.is_first_col():
                ax.set_ylabel(labels[spec.rowspan.start], **PLAIN)
        histograms.share_heights(drawn, 0)

        def finish() -> None:
            taken = [_write(one, found, place) for one, place in zip(drawn, places, strict=True)]
            histograms.share_heights(drawn, max(taken))

        return finish

    heading = f"Rank histograms{_some(len(places), found.regional['diagnosis'].size)}"
    heading += f" in {len(shown[0].counts)} bins"
    if any(each.band is not None for each in shown):
        heading += f", with the {style.band_name} of a calibrated forecast"
    remark = ""
    if share := histograms.false_rejects(shown, found.alpha):
        remark = (
            f"With so few cases, {'up to ' * (len(shown) > 1)}{share} of calibrated forecasts "
            "would look wrong to the eye. The bands and the diagnoses allow for that."
        )
    return Section(heading, 0.4 + rows * (2.6 if rows == 1 else 2.1), draw, remark)


def _columns(found: Results) -> Section:
    """Where the lead times are too many for a panel each, a column of colours each."""

    def draw(strip: Strip) -> None:
        ax, counts = strip.subplots(), found.rebinned.isel(found.series[0])
        counts = counts if found.init is None else counts.sum([found.init])
        heights = (counts / counts.mean([bin_dim(counts)])).transpose(..., found.across)
        k, columns = heights.shape
        edges = np.arange(columns + 1) - 0.5, np.arange(k + 1) / k
        mesh = ax.pcolormesh(*edges, heights.values, cmap="PuOr_r", vmin=0, vmax=2)
        ticks.names(ax.xaxis, heights[found.across], 70)
        ax.set_xlabel(text.axis_label(heights[found.across]), **PLAIN)
        ax.set(ylabel="transformed rank", yticks=(0, 0.5, 1))
        strip.colorbar(mesh, extend="max", pad=0.01, ticks=(0, 1, 2), label="relative frequency")

    return Section("All histograms, one to a column", 2.0, draw)


def _curve(ax: Any, counts: xr.DataArray, init: Hashable | None, style: histograms.Style) -> None:
    table = histograms.summaries(counts, Dependence(init), alpha=style.alpha, cumulative=True)
    histograms.draw_curves(ax, [Histogram.of(table)], style)
    ax.set_ylabel("ECDF of all ranks minus uniform")


def _write(panel: histograms.Drawn, found: Results, place: Place) -> float:
    """The flag with its own p-value and effective n, which are not those of the bins shown."""
    (histogram,), verdict = panel.histograms, found.effect_sizes.isel(place)
    if not histogram.total:
        notes.centred(panel.ax, "no data")
        return 0
    flag, pvalue = int(found.regional["diagnosis"][place]), float(verdict["diagnosis_pvalue"])
    name, colour = list(colours.FLAGS.items())[flag]
    remarks = histogram.sizes[-1:]
    if histogram.band is None:
        remarks = [f"no band: {histogram.obstacle}"]
    elif histogram.is_effective and verdict["n_effective"].notnull():
        remarks = [f"effective n = {float(verdict['n_effective']):,.0f}"]
    if flag != Diagnosis.too_few_cases and not np.isnan(pvalue):
        name += f", {notes.pvalue(pvalue)}"
    if flag == Diagnosis.consistent and pvalue <= found.alpha:
        tests = int(found.regional["diagnosis_pvalue"].count())
        remarks = [*remarks, f"could be chance in {tests:,} tests"]
    if Diagnosis.consistent < flag <= Diagnosis.other and histogram.is_inside_band:
        remarks = [*remarks, f"found by the {found.test_behind(place)} test of all ranks"]
    return notes.write(panel.ax, [notes.Entry(name, "", colour)], remarks)


def _effects(found: Results) -> Section:
    places, dim = found.series[:_MOST_LINES], found.across
    series = [found.effect_sizes.isel(place) for place in places]
    labels, shown = None if dim is None else found.regional[dim], effects.of_ensemble(found.members)

    def draw(strip: Strip) -> None:
        draw_one: Any = effects.draw_lines if found.is_ordered else effects.draw_dots
        for ax, effect in zip(strip.subplots(1, len(shown)), shown, strict=True):
            lines = draw_one(ax, effect, series, labels)
        if len(series) > 1:
            _legend(strip, lines, _names(found.regional, places), min(len(lines), 5))

    heading = f"How wrong, with {100 * (1 - found.alpha):g}% intervals"
    if found.effect_sizes[f"{shown[-1].name}_low"].isnull().all():
        few = ", with too few independent initializations for intervals"
        heading = "How wrong" + few * (found.by_init is not None)
    heading += _some(len(series), len(found.series))
    if "anomalies" in found.regional.attrs:
        heading += ". Anomalies have next to no bias"
    rows = found.regional.sizes.get(dim, 1) * (1 + len(series) / 3)
    inches = 2.4 if found.is_ordered else min(0.7 + 0.25 * rows, 5)
    return Section(heading, inches + _LEGEND_HEIGHT * (len(series) > 1), draw)


def _maps(found: Results, plane: maps.Plane) -> Section:
    """The flags at a few lead times or, if there is one map only, its effect sizes beside it."""
    flags = found.cells["diagnosis"]
    free = [dim for dim in flags.dims if dim not in plane.dims]
    longest = max(free, key=flags.sizes.__getitem__, default=None)
    dim = found.across if found.across in free else longest
    places = [dict.fromkeys(free, 0) | place for place in _spaced(flags, dim, _MOST_MAPS)]
    beside = effects.MAPPED if len(places) == 1 else {}
    shape, count = float(np.clip(plane.shape(flags), 0.3, 1.3)), len(places) + len(beside)
    rows = 2 if count > 3 and shape * WIDTH / count < 1.7 else 1
    height = min(shape * (WIDTH - 1 - 0.6 * len(beside)) / math.ceil(count / rows), 3.6)

    def draw(strip: Strip) -> Callable[[], None]:
        axes = _grid(strip, rows, count)
        for ax, place in zip(axes, places, strict=False):
            maps.draw(ax, flags.isel(place), plane, True, {})
        _title(axes, flags, places)
        if beside:
            axes[0].set_title("diagnosis", fontsize="medium")
        for ax, (effect, (cmap, norm, marks)) in zip(axes[1:], beside.items(), strict=False):
            values = found.cells[effect.name].isel(places[0]).clip(*effect.far)
            drawn = maps.draw(ax, values, plane, True, {"cmap": cmap, "norm": norm})
            bar = strip.colorbar(drawn, ax.inset_axes((1.02, 0, 0.03, 1)), extend="both")
            bar.set_ticks(marks, labels=[f"{mark:g}" for mark in marks])
            bar.minorticks_off()
            ax.set_title(effect.title, fontsize="medium")
        _legend(strip, *colours.flag_legend(), len(colours.FLAGS))

        def finish() -> None:  # a fixed shape would mislead the layout
            for ax in axes:
                ax.set_box_aspect(shape)

        return finish

    heading = f"Diagnosis of each place on its own{_rate(found)}"
    heading += _some(len(places), math.prod(flags.sizes[dim] for dim in free))
    return Section(heading, _LEGEND_HEIGHT + 0.3 + rows * (height + 0.35), draw)


def _ranks(found: Results, plane: maps.Plane) -> Section:
    """Where no place has the cases for a test or an effect size, its ranks still say something."""
    counts = found.cells["counts"]
    mean = (counts * counts["bin_center"]).sum(BIN) / counts.sum(BIN).where(found.cells["n"] > 0)
    mean = mean.squeeze([dim for dim in mean.dims if dim not in plane.dims])

    def draw(strip: Strip) -> Callable[[], None]:
        ax = strip.subplots()
        drawn = maps.draw(ax, mean, plane, True, {"cmap": "RdBu", "norm": Normalize(0, 1)})
        for write, name in ((ax.set_xlabel, plane.x), (ax.set_ylabel, plane.y)):
            write("" if plane.is_on_earth else text.axis_label(mean[name]), **PLAIN)
        bar = strip.colorbar(drawn, ax.inset_axes((1.02, 0, 0.04, 1)))
        bar.set_ticks((0, 0.5, 1), labels=("forecast too high", "middle", "forecast too low"))
        return lambda: ax.set_box_aspect(float(np.clip(plane.shape(mean), 0.3, 1.6)))

    return Section("Mean rank at each place, which has too few cases for a diagnosis", 4.2, draw)


def _scorecard(found: Results, flags: xr.DataArray, heading: str) -> Section:
    across = found.across if found.across in flags.dims and found.is_ordered else None
    x, y = diagnoses.table_dims(flags, [], across, None)
    place: Place = {dim: 0 for dim in flags.dims if dim not in (x, y)}

    def draw(strip: Strip) -> None:
        ax = strip.subplots()
        diagnoses.draw_scorecard(ax, flags.isel(place), x, y, {})
        _title([ax], flags, [place])
        for write, dim in ((ax.set_xlabel, x), (ax.set_ylabel, y)):
            write("" if dim is None else text.axis_label(flags[dim]), **PLAIN)
        _legend(strip, *colours.flag_legend(), len(colours.FLAGS))

    inches = min(0.8 + 0.3 * flags.sizes.get(y, 1), 5) + 0.3 * bool(place)
    return Section(heading + _rate(found), _LEGEND_HEIGHT + inches, draw)


def _rate(found: Results) -> str:
    return f", at a false discovery rate of {100 * found.alpha:g}%"


def _spaced(data: Data, dim: Hashable | None, most: int) -> list[Place]:
    """Every place along ``dim``, or else ``most`` of them from the first to the last."""
    if dim not in data.dims:
        return [{}]
    picks = np.linspace(0, data.sizes[dim] - 1, min(most, data.sizes[dim]))
    return [{dim: int(pick)} for pick in picks.round()]


def _titles(data: Data, places: Sequence[Place]) -> list[list[str]]:
    """For each dim that the places choose from, its label at each of them."""
    found = []
    for dim in (dim for dim in places[0] if data.sizes[dim] > 1):
        texts = equations(data[dim])
        found.append([texts[place[dim]] for place in places])
    return found


def _names(data: xr.Dataset, places: Sequence[Place]) -> list[str]:
    """Each place on one line."""
    return [", ".join(parts) for parts in zip(*_titles(data, places), strict=True)]


def equations(coord: xr.DataArray) -> list[str]:
    """Each label, as in "lead = 2 months". Names speak for themselves."""
    texts, stated = text.labels(coord), text.unit(coord)
    if coord.dtype.kind not in "iufmM":
        return texts
    units = {"1": stated.removesuffix("s") if len(stated) > 3 else stated}
    return [f"{coord.name} = {each} {units.get(each, stated)}".strip() for each in texts]


def _grid(strip: Strip, rows: int, count: int) -> list[Any]:
    """``count`` axes that share their y axis."""
    axes = strip.subplots(rows, math.ceil(count / rows), squeeze=False, sharey=True).ravel()
    for unused in axes[count:]:
        unused.remove()
    return list(axes[:count])


def _title(axes: Sequence[Any], data: Data, places: Sequence[Place]) -> None:
    """Say over each panel which part of ``data`` it shows."""
    room = Room.across(axes[0], "medium")
    along = [room.shorten(texts, lines=2) for texts in _titles(data, places)]
    for ax, *lines in zip(axes, *along, strict=False):
        line = ", ".join(lines)
        ax.set_title(line if room.fits(line) else "\n".join(lines), fontsize="medium", **PLAIN)


def _legend(strip: Strip, handles: Sequence[Any], labels: Sequence[str], columns: int) -> None:
    """Under the panels."""
    labels = Room(72 * WIDTH / columns - 25, "small").shorten(labels)
    text.legend(strip, handles, labels, loc="outside lower center", ncols=columns)


def _some(shown: int, total: int) -> str:
    """For a heading, if not all is shown."""
    return f" ({shown} of {total:,})" if shown < total else ""
