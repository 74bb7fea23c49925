"""Histograms as bars or as cumulative curves, with the band that a calibrated one keeps to."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import cbook
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from xr_rankhist._checks import choice, level
from xr_rankhist._labelled.datasets import Data, has_any_of
from xr_rankhist._labelled.dims import BIN_DIMS, bin_dim, holds_numbers, in_bin_order
from xr_rankhist._operations.counts import why_untestable
from xr_rankhist._plot import colours, lettering, notes, ticks
from xr_rankhist._plot.panels import VARIABLE, Layout, Panels, stack_variables
from xr_rankhist._stats import bands
from xr_rankhist._stats.histograms import as_counts, uniformity_tests
from xr_rankhist._stats.laws import DEFAULT_RECIPE

_BANDS = ("simultaneous", "pointwise")
_CURE = (
    "Give them to row=, col= or hue=, choose one label with .sel(), or pool the counts with .sum()."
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

    def limits(self, band: Callable[..., bands.Band], system: "_System") -> bands.Band | None:
        """The band of a system, in counts, if it has one."""
        if not (self.band and system.testable and system.n):
            return None
        return band(int(system.n), len(system.counts), self.alpha, self.band != "pointwise")

    def keywords(self, position: int, count: int, artist: type, **defaults: Any) -> dict[str, Any]:
        """The keywords for one system. With ``hue``, a list of colours is dealt out."""
        own = cbook.normalize_kwargs(self.artist, artist)
        if self.hue is not None:
            hues = own.pop("color") if isinstance(own.get("color"), list) else colours.hues(count)
            defaults["color"] = hues[position % len(hues)]
        return defaults | own


@dataclass(frozen=True)
class _System:
    """One histogram in a panel."""

    name: str
    counts: np.ndarray
    testable: bool

    @property
    def n(self) -> float:
        return float(self.counts.sum())


def plot_bars(data: Data, layout: Layout, style: Style, density: bool) -> Any:
    """Bars on [0, 1]."""

    def draw(ax: Any, systems: list[_System]) -> tuple[list[Any], float, float]:
        k, artists, top = len(systems[0].counts), [], 0.0
        width = (1 if len(systems) == 1 else 0.86 / len(systems)) / k
        shared = len({(system.n, system.testable) for system in systems}) == 1
        for position, system in enumerate(systems):
            scale = k / system.n if density and system.n else 1
            centres = (np.arange(k) + 0.5) / k + (position - (len(systems) - 1) / 2) * width
            edge = {"edgecolor": "white", "linewidth": min(0.8, 25 * width)}
            keywords = style.keywords(
                position, len(systems), Rectangle, color=colours.BAR, width=width, **edge
            )
            artists.append(ax.bar(centres, system.counts * scale, **keywords))
            top = max(top, system.counts.max() * scale)
            if not system.n or (shared and position):
                continue
            spans = np.array([[0, 1]]) if shared else centres[:, None] + [-width / 2, width / 2]
            ax.hlines([system.n / k * scale] * len(spans), *spans.T, color="0.15", lw=0.9)
            if limits := style.limits(bands.bar_band, system):
                x = np.pad(spans.astype(float), ((0, 0), (0, 1)), constant_values=np.nan).ravel()
                low, high = (limit * scale for limit in limits)
                ax.fill_between(x, low, high, gid="band", zorder=1.5, **colours.BAND)
                top = max(top, float(high))
        return artists, 0, top or 1

    label = "relative frequency" if density else "count"
    panels, artists = _plot(data, layout, style, draw, label, warn_of_bins=True)
    return panels.result(artists[0] if style.hue is None else artists)


def plot_ecdf(data: Data, layout: Layout, style: Style) -> Any:
    """The cumulative histogram less the diagonal."""

    def draw(ax: Any, systems: list[_System]) -> tuple[list[Any], float, float]:
        k, artists, reach = len(systems[0].counts), [], 0.0
        edges = np.arange(k + 1) / k
        shared = len({(system.n, system.testable) for system in systems}) == 1
        for position, system in enumerate(systems):
            curve = np.append(0, system.counts.cumsum()) / (system.n or np.nan) - edges
            marks = {"marker": "o" if k <= 30 else None, "markersize": 3}
            artists += ax.plot(
                edges,
                curve,
                **style.keywords(position, len(systems), Line2D, color=colours.LINE, **marks),
            )
            reach = np.fmax(reach, np.abs(curve).max())
            if (limits := style.limits(bands.cumulative_band, system)) and not (
                shared and position
            ):
                low, high = (limit / system.n - edges for limit in limits)
                pale = (0.5, 0.5, 0.5, 0.16 / len(systems))
                own = {} if shared else {"edgecolor": artists[-1].get_color(), "facecolor": pale}
                ax.fill_between(edges, low, high, gid="band", **colours.BAND | own)
                reach = max(reach, -low.min(), high.max())
        ax.hlines(0, 0, 1, color="0.15", lw=0.9, zorder=1.5)
        return artists, -1.08 * (reach or 0.1), reach or 0.1

    panels, artists = _plot(data, layout, style, draw, "ECDF minus uniform", warn_of_bins=False)
    return panels.result(artists)


def _plot(
    data: Data,
    layout: Layout,
    style: Style,
    draw: Callable[[Any, list[_System]], tuple[list[Any], float, float]],
    ylabel: str,
    warn_of_bins: bool,
) -> tuple[Panels, list[Any]]:
    counts = _as_array(data)
    if isinstance(data, xr.Dataset) and VARIABLE in counts.dims and style.hue != VARIABLE:
        layout = layout.with_facet(VARIABLE)
    dim, kind = bin_dim(counts), why_untestable(counts)
    counts = layout.fit(counts, [dim], _CURE, style.hue).transpose(..., dim)
    counts = counts.copy(data=as_counts(counts.values))

    panels, shown = (
        Panels(counts, layout, (3.3, 2.7 + 0.17 * max(counts.sizes.get(style.hue, 1) - 2, 0))),
        [],
    )
    for ax, part in panels:
        systems = [
            _System(name, values, not kind and bool((values == np.floor(values)).all()))
            for name, values in _by_hue(part, style.hue)
        ]
        shown.append((ax, systems, *draw(ax, systems)))
        ax.set_xlim(0, 1)
        ticks.numbers(ax.xaxis)
        ax.spines[["top", "right"]].set_visible(False)
    axes, _, (*_, artists), bottoms, tops = zip(*shown, strict=True)
    panels.label("transformed rank", ylabel)
    if style.hue is not None:
        panels.legend(artists, [system.name for system in systems], str(style.hue))
    panels.settle()
    strips = [_annotate(*panel[:3], kind, style, warn_of_bins) for panel in shown]
    # Leave the notes a clear strip above the data.
    strip = min(0.7, 0.05 + max(strips))
    for ax in axes:
        ax.set(
            xlim=(0, 1),
            ylim=(min(bottoms), min(bottoms) + (max(tops) - min(bottoms)) / (1 - strip)),
        )
    return panels, artists


def _as_array(data: Data) -> xr.DataArray:
    if isinstance(data, xr.DataArray):
        return in_bin_order(data)
    has_bins = has_any_of(BIN_DIMS)
    named = {str(n): in_bin_order(a) for n, a in data.items() if has_bins(a) and holds_numbers(a)}
    if not named:
        raise ValueError(
            "The Dataset holds no counts. Call forecast.rankhist.histogram(obs) first."
        )
    return stack_variables(named)


def _by_hue(part: xr.DataArray, hue: Hashable | None) -> list[tuple[str, np.ndarray]]:
    if hue is None:
        return [("", part.values)]
    return list(zip(lettering.labels(part[hue]), part.values, strict=True))


def _annotate(
    ax: Any,
    systems: list[_System],
    artists: list[Any],
    kind: str | None,
    style: Style,
    warn_of_bins: bool,
) -> float:
    """Write what each histogram rests on, and give the share of the panel that it takes."""
    if not any(system.n for system in systems):
        notes.centred(ax, "no data")
        return 0
    if not style.annotate:
        return 0
    entries = [
        notes.Entry(
            _summary(system, kind), system.name, None if style.hue is None else _colour(artist)
        )
        for system, artist in zip(systems, artists, strict=True)
    ]
    k, sizes = len(systems[0].counts), [int(s.n) for s in systems if s.testable and s.n]
    remarks, key = [], ""
    if warn_of_bins and sizes:
        threshold = DEFAULT_RECIPE.distance.thresholds["average"]
        risk = DEFAULT_RECIPE.law(min(sizes), k).exceeds(threshold)
        if risk > style.alpha:
            percent = f"{risk:.0%}" if risk < 0.995 else "> 99%"
            remarks.append(f"false-reject probability {percent}")
    if sizes and style.band and ax.bbox.width / ax.figure.dpi > 4.2:
        reach = "pointwise" if style.band == "pointwise" else "simultaneous"
        key = f"{100 * (1 - style.alpha):g}% {reach} band"
    return notes.write(ax, entries, remarks, key)


def _colour(artist: Any) -> Any:
    return artist.get_color() if isinstance(artist, Line2D) else artist[0].get_facecolor()


def _summary(system: _System, kind: str | None) -> str:
    k = len(system.counts)
    if not system.n:
        return "no data"
    if kind:
        return f"{kind}, k = {k}"
    if not system.testable:
        return f"n = {system.n:,.0f}, k = {k}, fractional counts"
    pvalue = uniformity_tests(system.counts[None], DEFAULT_RECIPE, None)[0, 2]
    return f"n = {system.n:,.0f}, k = {k}, {notes.pvalue(pvalue)}"
