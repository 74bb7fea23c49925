"""The sheet's panels of how wrong a forecast is, with intervals."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import NullLocator, PercentFormatter

from xr_rankhist._plot import colours, notes, text, ticks

_MOST_MARKED = 24
_NEAR_RATIOS = (0.3, 0.4, 0.6, 0.8, 1, 1.25, 1.5, 2, 2.5)
_FAR_RATIOS = (0.1, 0.2, 0.5, 1, 2, 5, 10)


class Effect(NamedTuple):
    """A variable of ``effect_size``. Its axis spans at least ``near``, and at most ``far``."""

    name: str
    title: str
    calibrated: float
    near: tuple[float, float]
    far: tuple[float, float]

    def limits(self, sizes: Sequence[xr.Dataset]) -> tuple[float, float]:
        """Room for the finite estimates and intervals."""
        values = np.concatenate([self.read(part).ravel() for part in sizes])
        values = np.append(values[np.isfinite(values)].clip(*self.far), self.near)
        return values.min(), values.max()

    def read(self, sizes: xr.Dataset) -> np.ndarray:
        """The estimates, and the low and high ends of their intervals, as three rows."""
        return np.array([np.ravel(sizes[self.name + end]) for end in ("", "_low", "_high")])

    def mark(self, axis: Any, low: float, high: float) -> None:
        """Scale and tick the axis along which the effect is measured."""
        scale, limit = (f"{axis.axis_name}{setting}" for setting in ("scale", "lim"))
        if self is SPREAD:
            pad = (high / low) ** 0.06
            axis.axes.set(**{scale: "log", limit: (low / pad, high * pad)})
            usual = _FAR_RATIOS if high / low > 3.5 else _NEAR_RATIOS
            marks = [mark for mark in usual if low <= mark <= high]
            axis.set_ticks(marks, [f"{mark:g}" for mark in marks])
            axis.set_minor_locator(NullLocator())
            return
        pad = 0.06 * (high - low)
        axis.axes.set(**{limit: (low - pad * (self is BIAS), high + pad)})
        ticks.numbers(axis)
        if self is not BIAS:
            axis.set_major_formatter(PercentFormatter(1, decimals=0))


BIAS = Effect("bias", "bias, in sd of the error (above 0: too high)", 0, (-0.5, 0.5), (-5, 5))
SPREAD = Effect("spread_ratio", "spread ratio (below 1: too narrow)", 1, (0.8, 1.25), (0.1, 10))
# For maps of each cell's estimate, in colours like those of the flags.
MAPPED = {
    BIAS: ("RdBu_r", Normalize(-2, 2), (-2, -1, 0, 1, 2)),
    SPREAD: ("BrBG", LogNorm(0.25, 4), (0.25, 0.5, 1, 2, 4)),
}


def of_ensemble(members: int | None) -> list[Effect]:
    """Bias, spread ratio, and the outliers, of which a calibrated ensemble has its share."""
    if members is None:
        return [BIAS, SPREAD]
    share = 2 / (members + 1)
    title = f"outside the ensemble ({100 * share:.2g}% if calibrated)"
    return [BIAS, SPREAD, Effect("outliers", title, share, (0, min(2 * share + 0.02, 1)), (0, 1))]


def draw_lines(ax: Any, effect: Effect, series: Sequence[xr.Dataset], along: xr.DataArray) -> list:
    """A line for each of the ``series``, in the shade of its interval."""
    x = text.durations(along.values)[0] if along.dtype.kind == "m" else along.values
    order, lines, (bottom, top) = np.argsort(x), [], effect.limits(series)
    for sizes, colour in zip(series, colours.hues(len(series)), strict=True):
        values = effect.read(sizes)[:, order]
        value, low, high = values.clip(bottom, top)
        marker = "o" if len(x) <= _MOST_MARKED else None
        lines += ax.plot(x[order], value, color=colour, marker=marker, ms=4, lw=1.4)
        ax.fill_between(x[order], low, high, color=colour, alpha=0.2 / len(series) ** 0.5, lw=0)
        known = np.pad(~np.isnan(low), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]  # a shade would have no width
        if alone.any():
            ax.vlines(x[order][alone], low[alone], high[alone], color=colour, alpha=0.35, lw=4)
        for beyond, arrow in ((values[0] > top, "^"), (values[0] < bottom, "v")):
            ax.scatter(x[order][beyond], value[beyond], 45, colour, marker=arrow, zorder=3)
    ax.axhline(effect.calibrated, color=colours.INK, lw=0.9, zorder=1)
    effect.mark(ax.yaxis, bottom, top)
    ax.update_datalim([(x.min(), effect.calibrated), (x.max(), effect.calibrated)])
    ticks.numbers(ax.xaxis, whole=bool((x % 1 == 0).all()))
    ax.set_xlabel(text.axis_label(along), **text.PLAIN)
    _finish(ax, effect, series)
    return lines


def draw_dots(
    ax: Any, effect: Effect, series: Sequence[xr.Dataset], names: xr.DataArray | None
) -> list:
    """A dot and a bar for each name, down the side, or for the one histogram that there is."""
    rows = np.arange(1 if names is None else names.size)
    lines, (left, right) = [], effect.limits(series)
    for position, (sizes, colour) in enumerate(zip(series, colours.hues(len(series)), strict=True)):
        y, values = rows + 0.7 * ((position + 0.5) / len(series) - 0.5), effect.read(sizes)
        value, low, high = values.clip(left, right)
        ax.hlines(y, low, high, color=colour, lw=4, alpha=0.35)
        lines += ax.plot(value, y, "o", color=colour, ms=5)
        for beyond, arrow in ((values[0] > right, ">"), (values[0] < left, "<")):
            ax.scatter(value[beyond], y[beyond], 55, colour, marker=arrow, zorder=3)
    ax.axvline(effect.calibrated, color=colours.INK, lw=0.9, zorder=1)
    effect.mark(ax.xaxis, left, right)
    ax.set(ylim=(rows[-1] + 0.5, -0.5), yticks=[])
    ax.spines["left"].set_visible(names is not None)
    if names is not None:
        ticks.names(ax.yaxis, names, 110)
        ax.label_outer()
    _finish(ax, effect, series)
    return lines


def _finish(ax: Any, effect: Effect, series: Sequence[xr.Dataset]) -> None:
    ax.set_title(effect.title, fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    if all(sizes[effect.name].isnull().all() for sizes in series):
        notes.centred(ax, "the ranks do not tell")
