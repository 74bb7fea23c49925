"""Save a figure whole, with a mark by which the command knows it again."""

import io
from pathlib import Path
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from xr_rankhist._io.write.files import written_whole
from xr_rankhist._io.write.recognition import FIGURE_MARK
from xr_rankhist._messages import listing

_MARKS: dict[tuple[str, ...], dict[str, Any]] = {
    ("png", "pdf", "svg", "svgz", "eps", "ps"): {"metadata": {"Creator": FIGURE_MARK}},
    ("jpg", "jpeg", "gif"): {"pil_kwargs": {"comment": FIGURE_MARK}},
    ("tif", "tiff"): {"pil_kwargs": {"software": FIGURE_MARK}},
    ("webp", "avif"): {"pil_kwargs": {"xmp": FIGURE_MARK.encode()}},
}


def save_figure(figure: Figure, path: Path) -> None:
    """In the format that the suffix names, or as PNG if there is none."""
    with written_whole(path) as draft:
        figure.savefig(draft, dpi=110, **_options(path))


def require_format(path: Path) -> None:
    """Refuse a format that matplotlib lacks, or cannot write on this machine."""
    options, known = _options(path), FigureCanvasBase.get_supported_filetypes()
    if options["format"] not in known:
        raise ValueError(f"{str(path)!r} names no format of a figure. Valid: {listing(known)}.")
    trial = Figure((1, 1))
    trial.text(0, 0, "x")
    try:
        trial.savefig(io.BytesIO(), **options)
    except Exception as error:  # each backend has errors of its own
        raise ValueError(f"Cannot write {str(path)!r}: {error}. Choose .png or .pdf.") from error


def _options(path: Path) -> dict[str, Any]:
    kind = path.suffix[1:].lower() or "png"
    mark = next((mark for kinds, mark in _MARKS.items() if kind in kinds), {})
    return {"format": kind, **{key: dict(value) for key, value in mark.items()}}
