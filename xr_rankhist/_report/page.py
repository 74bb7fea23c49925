"""A report as HTML. All that comes from the user's files is escaped, and nothing is linked."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._labelled.labels import as_text
from xr_rankhist._report import text
from xr_rankhist._report.finding import Finding
from xr_rankhist._report.verdict import Verdict

_MOST_ROWS = 500
_STYLE = """<style>
.rankhist {max-width: 75em; font: 15px/1.4 sans-serif}
.rankhist table {border-collapse: collapse; margin: 0 0 1em}
.rankhist th, .rankhist td {padding: .15em .7em; text-align: left; vertical-align: top}
.rankhist .rows {max-height: 32em; overflow: auto}
.rankhist .rows td {border-top: 1px solid #8884; white-space: nowrap}
.rankhist img {max-width: 100%; background: white}
</style>"""
_KEY = (
    "The bias is in standard deviations of the error, and above 0 where the forecast is too high. "
    "A spread ratio below 1 is too narrow. Intervals are in brackets. The diagnoses allow for the "
    f"number of rows, and the p-values do not. {text.UNTOLD}"
)


def document(verdicts: Sequence[Verdict], content: str) -> str:
    """A page of its own."""
    title = escape(f"Calibration of {', '.join(each.label for each in verdicts)}")
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<title>{title}</title></head>\n<body style="margin: 2em; font-family: sans-serif">'
        f"<h1>{title}</h1>\n{content}\n</body></html>\n"
    )


def body(
    verdicts: Sequence[Verdict],
    findings: Sequence[Finding],
    results: tuple[pd.DataFrame, Any] | None,
) -> str:
    """From the top down. ``results`` are the table and the sheet, if the report is computed."""
    parts = [_STYLE]
    if told := [each for each in verdicts if each.lines]:
        parts.append("<h2>What was understood</h2>")
    for each in told:
        rows = (f"<tr>{_cells('th', [label])}{_cells('td', [x])}</tr>" for label, x in each.lines)
        parts.append(f"<h3>{escape(each.heading)}</h3><table>{''.join(rows)}</table>")
    items = "".join(f"<li><b>{escape(f.check)}</b>. {escape(text.about(f))}</li>" for f in findings)
    if items or results:
        found = f"<ul>{items}</ul>" if items else "<p>No findings.</p>"
        parts.append(f"<h2>Findings</h2>{found}")
    if results is None:
        parts.append(f"<p>{text.PENDING}</p>")
    else:
        parts += ["<h2>Table</h2>", _table(results[0]), "<h2>Sheet</h2>", _image(results[1])]
    return '<div class="rankhist">{}</div>'.format("\n".join(parts))


def _cells(tag: str, values: Iterable[Any]) -> str:
    return "".join(f"<{tag}>{escape(str(value))}</{tag}>" for value in values)


def _table(table: pd.DataFrame) -> str:
    header = [
        *table.index.names,
        "diagnosis",
        "findings",
        "p-value",
        "bias",
        "spread ratio",
        "effective n",
    ]
    rows = [_cells("th", header)]
    for labels, row in table.head(_MOST_ROWS).iterrows():
        figures = [_figure(row, name) for name in text.COLUMNS]
        names = map(_label, labels if table.index.nlevels > 1 else [labels])
        rows.append(
            _cells("td", [*names, row["diagnosis"].replace("_", " "), row["findings"], *figures])
        )
    cut = f"These are the first {_MOST_ROWS} of {len(table):,} rows. " * (len(table) > _MOST_ROWS)
    lines = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="rows"><table>{lines}</table></div><p>{cut}{_KEY}</p>'


def _label(value: Any) -> str:
    if isinstance(value, pd.Timestamp | pd.Timedelta):
        value = value.to_numpy()
    return "" if pd.isna(value) is True else as_text(xr.DataArray(value))


def _figure(row: pd.Series, name: str) -> str:
    value, *ends = (row.get(name + end, np.nan) for end in ("", "_low", "_high"))
    interval = " to ".join(text.number(end, name) for end in ends)
    return text.number(value, name) + f" ({interval})" * bool(np.isfinite([value, *ends]).all())


def _image(figure: Any) -> str:
    figure.savefig(png := io.BytesIO(), format="png", dpi=110)
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    return f'<img alt="Rank histograms, effect sizes and diagnoses" src="{source}">'
