"""Read back what a figure shows."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

LONG_NAMES = [
    "Northern Hemisphere extratropics (20N-90N), land points only, raw ensemble",
    "Northern Hemisphere extratropics (20N-90N), sea points only, raw ensemble",
    "Tropics",
]


def flags(**coords):
    """Every flag in turn, on these coordinates."""
    shape = [len(labels) for labels in coords.values()]
    values = (np.arange(np.prod(shape, dtype=int)) % 8).reshape(shape).astype(np.int8)
    return xr.DataArray(values, coords, tuple(coords), name="diagnosis")


def notes(ax=None):
    return [text.get_text() for text in (ax or plt.gca()).texts]


def drawn_bands(ax=None):
    return [artist for artist in (ax or plt.gca()).collections if artist.get_gid() == "band"]


def band_limits(x, ax=None):
    """The lower and upper edge of the one band, at each of ``x``."""
    (band,) = drawn_bands(ax)
    points = band.get_paths()[0].vertices
    heights = [points[np.isclose(points[:, 0], at), 1] for at in x]
    return np.array([(min(found), max(found)) for found in heights]).T


def tick_labels(axis):
    """Those that are drawn."""
    low, high = sorted(axis.get_view_interval())
    ticks = [tick for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
    return [tick.label1 for tick in ticks if tick.label1.get_visible() and tick.label1.get_text()]


def assert_tidy(figure):
    """No text overlaps another or leaves the figure, and no note leaves its panel."""
    figure.draw_without_rendering()
    texts = []
    for part in (figure, *figure.subfigs):
        texts += [*part.texts, *(text for legend in part.legends for text in legend.get_texts())]
    for ax in (ax for ax in figure.axes if ax.get_visible() and ax.axison):
        texts += [*tick_labels(ax.xaxis), *tick_labels(ax.yaxis), *ax.texts]
        texts += [ax.title, ax.xaxis.label, ax.yaxis.label]
        texts += ax.get_legend().get_texts() if ax.get_legend() else []
        for note in ax.texts:
            assert _within(note.get_window_extent(), ax.bbox), note
    boxes = {text: text.get_window_extent() for text in texts if text.get_text()}
    for text, box in boxes.items():
        assert _within(box, figure.bbox), text
    for one, other in itertools.combinations(boxes, 2):
        assert not boxes[one].padded(-0.5).overlaps(boxes[other].padded(-0.5)), (one, other)


def _within(inner, outer):
    return (inner.min >= outer.min - 1).all() and (inner.max <= outer.max + 1).all()
