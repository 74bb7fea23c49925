"""Histograms as bars or as cumulative curves, with the band that a calibrated one keeps to."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from matplotlib import cbook
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import StrMethodFormatter

from xr_rankhist._checks import at_most, choice, level
from xr_rankhist._labelled.dims import (
    BAND,
    BIN_DIMS,
    Data,
    holds_counts,
    holds_numbers,
    in_bin_order,
)
from xr_rankhist._limits import MAX_BARS
from xr_rankhist._messages import each_warning_once
from xr_rankhist._operations.dependence import Dependence
from xr_rankhist._operations.summary import REASONS, summarize, with_stored_band
from xr_rankhist._operations.tables import VARIABLE
from xr_rankhist._plot import colours, notes, text, ticks
from xr_rankhist._plot.panels import Layout, Panels, stack_variables

_BANDS = ("simultaneous", "pointwise")
_CURE = (
    "Give them to row=, col= or hue=, choose one label with .sel(), pool the initializations "
    "with dim=, or pool cells with .sum()."
)


@dataclass(frozen=True)
class Style:
    """The options that both kinds of plot take; ``artist`` goes to matplotlib."""

    hue: Hashable | None = None
    band: str | bool | None = "simultaneous"
    alpha: float = 0.05
    annotate: bool = True
    artist: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        level(self.alpha)
        if self.band not in (None, False, True):
            choice(self.band, "band", _BANDS)

    @property
    def band_name(self) -> str:
        """The band in words."""
        reach = "pointwise" if self.band == "pointwise" else "simultaneous"
        return f"{100 * (1 - self.alpha):g}% {reach} band"

    def keywords(self, position: int, count: int, artist: type, **defaults: Any) -> dict[str, Any]:
        """The keywords for one histogram. With ``hue``, a list of colours is dealt out."""
        own = cbook.normalize_kwargs(self.artist, artist)
        if self.hue is not None:
            hues = own.pop("color") if isinstance(own.get("color"), list) else colours.hues(count)
            defaults["color"] = hues[position % len(hues)]
        return defaults | own


@dataclass(frozen=True)
class Histogram:
    """One histogram in a panel. If it has no ``band``, ``obstacle`` says why."""

    counts: np.ndarray
    sizes: list[str]
    band: np.ndarray | None
    pvalue: float
    false_rejects: float
    obstacle: str
    cure: str
    # Whether the band rests on an effective number of cases, the last of the ``sizes``.
    is_effective: bool = False

    @classmethod
    def of(cls, summary: xr.Dataset) -> Self:
        """Read one histogram of the ``summaries``."""
        counts, reason = summary["counts"].values, int(summary["reason"])
        if not counts.sum():
            return cls(counts, [], None, np.nan, np.nan, "no data", "")
        sizes = [f"n = {counts.sum():,.0f}"] if summary["of_cases"] else []
        if reason:
            return cls(counts, sizes, None, np.nan, np.nan, *REASONS[reason])
        if is_effective := bool(summary["clustered"] or not sizes):
            sizes.append(f"effective n = {float(summary['n_effective']):,.0f}")
        band = np.array([summary["low"].values, summary["high"].values])
        chances = float(summary["pvalue"]), float(summary["false_reject_probability"])
        return cls(counts, sizes, band, *chances, "", "", is_effective)

    @property
    def facts(self) -> str:
        """All that it rests on, in a line."""
        if not self.total:
            return self.obstacle
        k, last = f"k = {len(self.counts)}", self.obstacle or notes.pvalue(self.pvalue)
        return ", ".join([*self.sizes, k, last] if self.sizes else [last, k])

    @property
    def total(self) -> float:
        """The number of cases, or their weight."""
        return float(self.counts.sum())

    @property
    def is_inside_band(self) -> bool:
        """Whether it has a band, and no bar leaves that."""
        return self.band is not None and bool((self.counts.clip(*self.band) == self.counts).all())

    def has_band_of(self, other: Self) -> bool:
        """Whether one line for flat, and one band, are valid for both."""
        if self.band is None or other.band is None:
            return self.band is other.band and self.total == other.total
        return self.total == other.total and np.array_equal(self.band, other.band)


class Drawn(NamedTuple):
    """A panel with its histograms, their artists, and the heights that those span."""

    ax: Any
    histograms: Sequence[Histogram]
    artists: list[Any]
    bottom: float
    top: float


def summaries(data: Data, dependence: Dependence, **options: Any) -> xr.Dataset:
    """The summary of each histogram, still lazy. A Dataset's variables are stacked."""
    if isinstance(data, xr.DataArray):
        # The total of weights or of densities is no number of cases.
        of_cases = not (data.attrs.get("weighted") or data.attrs.get("normalized"))
        return summarize(in_bin_order(data), dependence, **options).assign(of_cases=of_cases)
    named = {str(name): a for name, a in data.items() if holds_counts(a) and holds_numbers(a)}
    if not named:
        raise ValueError(
            "The Dataset holds no counts. Call forecast.rankhist.histogram(obs) first."
        )
    found = {name: summaries(array, dependence, **options) for name, array in named.items()}
    bars = options.get("simultaneous", True) and not options.get("cumulative")
    as_stored = bars and dependence.dim is None and not dependence.independent
    for name, array in named.items() if as_stored else ():
        prefix = name.removesuffix("counts")
        if prefix + BAND[0] in data and array.attrs.get("alpha") == options["alpha"]:
            found[name] = with_stored_band(found[name], data, prefix)
    return stack_variables(found)


def plot_bars(
    data: Data, dependence: Dependence, layout: Layout, style: Style, density: bool
) -> Any:
    """Bars on [0, 1]."""
    k = max(data.sizes.get(dim, 0) for dim in BIN_DIMS)
    at_most(k, MAX_BARS, "bins in a plot of bars", "Use .rankhist.rebin(k) or plot_ecdf.")
    draw, label = partial(draw_bars, density=density), "relative frequency" if density else "count"
    panels, artists = _plot(data, dependence, layout, style, draw, label)
    return panels.result(artists[0] if style.hue is None else artists)


def plot_ecdf(data: Data, dependence: Dependence, layout: Layout, style: Style) -> Any:
    """The cumulative histogram less the diagonal."""
    panels, artists = _plot(data, dependence, layout, style, draw_curves, "ECDF minus uniform")
    return panels.result(artists)


def draw_bars(
    ax: Any, histograms: Sequence[Histogram], style: Style, density: bool = True
) -> Drawn:
    """Side by side within each bin."""
    k, count, artists, top = len(histograms[0].counts), len(histograms), [], 0.0
    width = (1 if count == 1 else 0.86 / count) / k
    shared = all(map(histograms[0].has_band_of, histograms))
    for position, one in enumerate(histograms):
        scale = k / one.total if density and one.total else 1
        centres = (np.arange(k) + 0.5) / k + (position - (count - 1) / 2) * width
        look = {"color": colours.BAR, "edgecolor": "white", "linewidth": min(0.8, 25 * width)}
        keywords = style.keywords(position, count, Rectangle, width=width, **look)
        artists.append(ax.bar(centres, one.counts * scale, **keywords))
        top = max(top, one.counts.max() * scale)
        if not one.total or (shared and position):
            continue
        spans = np.array([[0, 1]]) if shared else centres[:, None] + [-width / 2, width / 2]
        ax.hlines([one.total / k * scale] * len(spans), *spans.T, color=colours.INK, lw=0.9)
        if style.band and one.band is not None:
            # One stretch of steps, or a box for each bar with a gap after it.
            boxes = np.pad(spans.astype(float), ((0, 0), (0, 1)), constant_values=np.nan)
            x = (np.arange(k)[:, None] + [0, 1]) / k if shared else boxes
            low, high = np.repeat(one.band * scale, x.shape[1], axis=1)
            ax.fill_between(x.ravel(), low, high, gid="band", zorder=1.5, **colours.BAND)
            top = max(top, high.max())
    frame(ax)
    return Drawn(ax, histograms, artists, 0, top or 1)


def draw_curves(ax: Any, histograms: Sequence[Histogram], style: Style) -> Drawn:
    """Their bands must be the cumulative ones."""
    k, count, artists, reach = len(histograms[0].counts), len(histograms), [], 0.0
    edges = np.arange(k + 1) / k
    shared = all(map(histograms[0].has_band_of, histograms))
    for position, one in enumerate(histograms):
        curve = np.append(0, one.counts.cumsum()) / (one.total or np.nan) - edges
        look = {"color": colours.LINE, "marker": "o" if k <= 30 else None, "markersize": 3}
        artists += ax.plot(edges, curve, **style.keywords(position, count, Line2D, **look))
        reach = np.fmax(reach, np.abs(curve).max())
        if style.band and one.band is not None and not (shared and position):
            low, high = np.pad(one.band, ((0, 0), (1, 0))) / one.total - edges
            own = {"edgecolor": artists[-1].get_color(), "facecolor": (0.5, 0.5, 0.5, 0.16 / count)}
            ax.fill_between(edges, low, high, gid="band", **colours.BAND | ({} if shared else own))
            reach = max(reach, -low.min(), high.max())
    ax.hlines(0, 0, 1, color=colours.INK, lw=0.9, zorder=1.5)
    frame(ax)
    return Drawn(ax, histograms, artists, -1.08 * (reach or 0.1), reach or 0.1)


def share_heights(panels: Sequence[Drawn], strip: float) -> None:
    """One scale for all, which keeps the share ``strip`` of each panel clear for its notes."""
    bottom, top = min(panel.bottom for panel in panels), max(panel.top for panel in panels)
    top = bottom + (top - bottom) / (1 - min(0.7, 0.05 + strip))
    for ax in (panel.ax for panel in panels):
        # An earlier plot on these axes, or on ones that share their scale, keeps its room.
        earlier = () if ax.get_autoscaley_on() else ax.get_ylim()
        ax.set_ylim(min([bottom, *earlier]), max([top, *earlier]))


def false_rejects(histograms: Sequence[Histogram], alpha: float) -> str:
    """How often the eye would reject a calibrated forecast, if more often than ``alpha``."""
    risk = np.fmax.reduce([one.false_rejects for one in histograms])
    return "" if not risk > alpha else f"{risk:.0%}" if risk < 0.995 else "> 99%"


def _plot(
    data: Data, dependence: Dependence, layout: Layout, style: Style, draw: Callable, ylabel: str
) -> tuple[Panels, list[Any]]:
    cumulative, simultaneous = draw is draw_curves, style.band != "pointwise"
    with each_warning_once():
        table = summaries(
            data, dependence, alpha=style.alpha, cumulative=cumulative, simultaneous=simultaneous
        )
    if isinstance(data, xr.Dataset) and VARIABLE in table.dims and style.hue != VARIABLE:
        layout = layout.with_facet(VARIABLE)
    table = layout.fit(table, BIN_DIMS, _CURE, style.hue)
    names = [""] if style.hue is None else text.labels(table[style.hue])

    panels = Panels(table["counts"], layout, (3.3, 2.7 + 0.17 * max(len(names) - 2, 0)))
    drawn = []
    for ax, at in panels:
        hues = [{}] if style.hue is None else [{style.hue: n} for n in range(len(names))]
        drawn.append(draw(ax, [Histogram.of(table.isel(at | hue)) for hue in hues], style))
    panels.label("transformed rank", ylabel)
    if style.hue is not None:
        panels.legend(drawn[-1].artists, names, str(style.hue))
    panels.settle()
    share_heights(drawn, max(_annotate(panel, names, style, cumulative) for panel in drawn))
    return panels, drawn[-1].artists


def frame(ax: Any) -> None:
    """Axes over the transformed ranks."""
    ax.set_xlim(0, 1)
    ticks.numbers(ax.xaxis)
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.spines[["top", "right"]].set_visible(False)


def _annotate(panel: Drawn, names: Sequence[str], style: Style, cumulative: bool) -> float:
    """Write what each histogram rests on, and give the share of the panel that it takes."""
    ax, histograms = panel.ax, panel.histograms
    if not any(one.total for one in histograms):
        notes.centred(ax, "no data")
        return 0
    if not style.annotate:
        return 0
    entries = []
    for one, name, artist in zip(histograms, names, panel.artists, strict=True):
        colour = artist.get_color() if cumulative else artist[0].get_facecolor()
        entries.append(notes.Entry(one.facts, name, None if style.hue is None else colour))
    cures = dict.fromkeys(one.cure for one in histograms if one.cure and style.band)
    remarks = [f"for a band, {cure}" for cure in cures]
    if not cumulative and (share := false_rejects(histograms, style.alpha)):
        remarks += [f"false-reject probability {share}", "(how often a calibrated one looks wrong)"]
    has_key = style.band and any(one.band is not None for one in histograms)
    is_wide = ax.bbox.width / ax.figure.dpi > 4.2
    return notes.write(ax, entries, remarks, style.band_name if has_key and is_wide else "")
