"""The sheet's pooled histograms, each with its band and its flag."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from xr_rankhist._plot import colours, histograms, notes, ticks
from xr_rankhist._plot.notes import Histogram
from xr_rankhist._plot.report import findings
from xr_rankhist._plot.report.findings import Findings, Place, Section, Strip, names, spaced
from xr_rankhist._plot.text import PLAIN, Room, axis_label
from xr_rankhist._stats.flags import Diagnosis

_COLUMNS, _MOST_ROWS = 6, 4
MOST_LEADS = 2 * _COLUMNS


def as_bars(found: Findings) -> Section:
    """A row for each region and a column for each lead; without regions, two rows of leads."""
    series = found.series(_MOST_ROWS)
    leads = spaced(found.regional, found.across, _COLUMNS if len(series) > 1 else MOST_LEADS)
    places = [one | lead for one in series for lead in leads]
    rows = len(series) * math.ceil(len(leads) / _COLUMNS)
    style = histograms.Style(alpha=found.alpha)
    table = notes.table(found.rebinned, found.dependence, alpha=found.alpha)
    shown = [Histogram.of(table.isel(place)) for place in places]
    labels = ["relative frequency"] * rows
    if len(series) > 1:
        labels = Room(105, "medium").shorten(names(found.regional, series), lines=3)

    def draw(strip: Strip) -> Callable[[], None]:
        if len(places) == 1:
            axes = strip.subplots(1, 2)
            _curve(axes[1], found, places[0], style)
        else:
            axes = findings.grid(strip, rows, len(places))
        drawn = [
            histograms.draw_bars(ax, [one], style) for ax, one in zip(axes, shown, strict=False)
        ]
        findings.title(axes, found.regional, leads * len(series))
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

    heading = (
        f"Rank histograms{findings.some(len(places), found.regional['diagnosis'].size)} in "
        f"{len(shown[0].counts)} bins, with the {style.band_name} of a calibrated forecast"
    )
    for remark in histograms.too_many_bins(shown, found.alpha):
        heading += f" (by eye alone, {remark}{' at worst' * (len(shown) > 1)})"
    return Section(heading, 0.4 + rows * (2.6 if rows == 1 else 2.1), draw)


def as_columns(found: Findings) -> Section:
    """Where the leads are too many for a panel each, a column of colours each."""

    def draw(strip: Strip) -> None:
        ax, counts = strip.subplots(), found.rebinned.isel(found.series(1)[0])
        counts = counts if found.start is None else counts.sum([found.start])
        heights = (counts / counts.mean([found.bins])).transpose(found.bins, found.across)
        k, leads = heights.shape
        edges = np.arange(leads + 1) - 0.5, np.arange(k + 1) / k
        mesh = ax.pcolormesh(*edges, heights.values, cmap="PuOr_r", vmin=0, vmax=2)
        ticks.names(ax.xaxis, heights[found.across], 70)
        ax.set_xlabel(axis_label(heights[found.across]), **PLAIN)
        ax.set(ylabel="transformed rank", yticks=(0, 0.5, 1))
        strip.colorbar(mesh, extend="max", pad=0.01, ticks=(0, 1, 2), label="relative frequency")

    return Section("All histograms, one to a column", 2.0, draw)


def _curve(ax: Any, found: Findings, place: Place, style: histograms.Style) -> None:
    table = notes.table(found.by_start, found.dependence, alpha=found.alpha, cumulative=True)
    histograms.draw_curves(ax, [Histogram.of(table.isel(place))], style)
    ax.set_ylabel("ECDF of all ranks minus uniform")


def _write(panel: histograms.Drawn, found: Findings, place: Place) -> float:
    """The flag with its own p-value and effective n, which are not those of the bins shown."""
    (histogram,), verdict = panel.histograms, found.regional.isel(place)
    if not histogram.total:
        notes.centred(panel.ax, "no data")
        return 0
    flag, pvalue = int(verdict["diagnosis"]), float(verdict["diagnosis_pvalue"])
    text, colour = list(colours.FLAGS.items())[flag]
    remarks = histogram.sizes[-1:]
    if histogram.band is None:
        remarks = [f"no band: {histogram.obstacle}"]
    elif histogram.is_effective and verdict["n_effective"].notnull():
        remarks = [f"effective n = {float(verdict['n_effective']):,.0f}"]
    if flag != Diagnosis.too_few_cases and not np.isnan(pvalue):
        text += f", {notes.pvalue(pvalue)}"
    if flag == Diagnosis.consistent and pvalue <= found.alpha:
        tests = int(found.regional["diagnosis_pvalue"].count())
        remarks = [*remarks, f"could be chance in {tests:,} tests"]
    return notes.write(panel.ax, [notes.Entry(text, "", colour)], remarks)
