"""The sheet of a report: is the forecast calibrated, how wrong is it, and where?"""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure as Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from xr_rankhist._messages import listing
from xr_rankhist._operations.kinds import made_of
from xr_rankhist._plot.report.results import Results
from xr_rankhist._plot.report.sections import WIDTH, Section, Strip, equations, sections
from xr_rankhist._plot.text import PLAIN, Room

_MOST_VARIABLES, _MOST_FINDINGS, _MOST_LINES = 4, 6, 4
# A title in a fixed place spares each pass of the layout from measuring the ticks again.
_STYLE: Any = {"axes.titley": 1, "figure.autolayout": False, "figure.constrained_layout.use": False}
_MARGIN, _HEADING, _LINE = 0.2, 0.42, 0.18  # inches


def draw_overview(results: Mapping[str, Results]) -> Figure:
    """For each of the first few variables, a title and its sections one under another."""
    if "IPython" in sys.modules:
        plt.draw_if_interactive()  # a notebook shows a Figure only once its backend is loaded
    with plt.rc_context(_STYLE):
        return _draw(results)


def _draw(results: Mapping[str, Results]) -> Figure:
    names, parts = list(results), []
    for name in names[:_MOST_VARIABLES]:
        about = _about(results[name])
        if name == names[0] and names[_MOST_VARIABLES:]:
            about += f" Not on this sheet: {listing(names[_MOST_VARIABLES:])}."
        doubts = [_findings(results[name].findings)] if results[name].findings else []
        parts += [_title(str(name), about), *doubts, *sections(results[name])]

    # A strip for each heading and each section, between empty columns for the margins.
    heights = [h for part in parts for h in (_above(part), part.inches)]
    widths, engine = (_MARGIN, WIDTH, _MARGIN), ConstrainedLayoutEngine()
    figure = Figure((WIDTH + 2 * _MARGIN, sum(heights)), layout=engine)
    grid = figure.add_gridspec(len(heights), 3, height_ratios=heights, width_ratios=widths)
    finishes = []
    for row, part in enumerate(parts):
        above, strip = (figure.add_subfigure(grid[2 * row + step, 1]) for step in (0, 1))
        base = 0.04 + _LINE * bool(part.remark)
        above.text(0, base / _above(part), part.heading, va="bottom", weight="bold", **PLAIN)
        if part.remark:
            above.text(0, 0.03 / _above(part), part.remark, va="bottom", color="0.3", **PLAIN)
        finishes.append(part.draw(strip))
    engine.execute(figure)
    figure.set_layout_engine(None)  # with any engine, even "none", saving draws twice
    for finish in filter(None, finishes):
        finish()
    return figure


def _above(part: Section) -> float:
    return (_HEADING if part.heading else 0.1) + _LINE * bool(part.remark)


def _about(found: Results) -> str:
    facts, flags = [made_of(found.cells["counts"])], found.regional["diagnosis"]
    if found.by_init is not None and found.init is not None:
        facts.append(f"{found.by_init.sizes[found.init]:,} initializations")
    facts += [equations(flags[dim])[0] for dim in flags.dims if flags.sizes[dim] == 1]
    note = found.note.strip().removesuffix(".")
    return (
        facts[0][0].upper()
        + ", ".join(facts)[1:]
        + "."
        + (note and f" {note[0].upper()}{note[1:]}.")
    )


def _title(name: str, about: str) -> Section:
    (name,) = Room(0.85 * 72 * WIDTH, "x-large").shorten([name])  # bold is wider
    lines = Room(72 * WIDTH, "medium").wrap(about)
    inches = 0.35 + _LINE * len(lines)

    def draw(strip: Strip) -> None:
        place: dict[str, Any] = {"va": "top", **PLAIN}
        strip.text(0, 1 - 0.05 / inches, name, size="x-large", weight="bold", **place)
        strip.text(0, 1 - 0.35 / inches, "\n".join(lines), color="0.3", **place)

    return Section("", inches, draw)


def _findings(findings: Sequence[tuple[str, str]]) -> Section:
    indent, shown = 1.2, findings[:_MOST_FINDINGS]
    room = Room(72 * (WIDTH - indent), "medium")
    texts = [room.wrap(message)[:_MOST_LINES] for _, message in shown]
    tops = np.cumsum([0.05, *(0.06 + _LINE * len(lines) for lines in texts)])

    def draw(strip: Strip) -> None:
        place: dict[str, Any] = {"va": "top", **PLAIN}
        for (check, _), lines, top in zip(shown, texts, 1 - tops / tops[-1], strict=False):
            strip.text(0, top, check, weight="bold", color="#a63603", **place)
            strip.text(indent / WIDTH, top, "\n".join(lines), **place)

    some = f" ({len(shown)} of {len(findings)})" * (len(shown) < len(findings))
    return Section(f"Findings that put the diagnoses below in doubt{some}", tops[-1], draw)
