"""Write a report, and read it again.

| group | holds |
|---|---|
| the root | the cells |
| ``regions`` | the regions, as ``verify`` gives them |
| ``report`` | the attr ``report``, in JSON: the format, the findings and each variable's words |
| ``report/0``, ... | each variable's counts, and the intervals of its regions |

Format 2 has only the first two, the second if places were pooled, and format 1 only the root.
"""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xr_rankhist._io import formats
from xr_rankhist._io.write import recognition, results
from xr_rankhist._io.write.files import written_whole
from xr_rankhist._io.write.recognition import INTERVALS, REGIONS, REPORT
from xr_rankhist._messages import Message, RankHistWarning, warn
from xr_rankhist._operations import tables
from xr_rankhist._report import page
from xr_rankhist._report.finding import Finding
from xr_rankhist._report.verdict import Verdict, together

if TYPE_CHECKING:
    from xr_rankhist._report.report import Report

FORMAT = 3
_WORDS = ("init", "heading", "note", "area")


def save(report: "Report", given: str | os.PathLike[str], overwrite: bool) -> None:
    """Whatever can be refused is refused before the work."""
    path = Path(given)

    def require_free() -> None:
        if not (overwrite or recognition.is_empty(path.expanduser())):
            raise FileExistsError(
                f"{str(path)!r} exists. Choose another path, or replace it with overwrite=True."
            )

    require_place(path)
    require_free()
    rehearse(report, path)
    report.compute()
    require_free()
    write(report, path)


def require_place(path: Path) -> None:
    """Refuse a path that no result may take, or whose format lacks its package."""
    results.require_place(path, may_be_store=path.suffix == ".zarr")
    if path.suffix == ".zarr":  # NetCDF can always be written, with SciPy
        formats.require_backend("Zarr", path)


def rehearse(report: "Report", path: Path) -> None:
    """Refuse a lazy report that could not be saved."""
    if not recognition.is_page(path):
        results.rehearse(_groups(report, path), path)


def write(report: "Report", path: Path) -> None:
    """In the format that the suffix names, in place of whatever is there."""
    report = report.compute()
    if not recognition.is_page(path):
        results.write(_groups(report, path), path)
        return
    content = page.document(report._verdicts, report._repr_html_()).encode(errors="replace")
    with written_whole(path) as draft:
        draft.write_bytes(recognition.sealed(content))


def _groups(report: "Report", path: Path) -> results.Groups:
    groups: results.Groups = {None: report.cells}
    if path.suffix != ".zarr" and not formats.has_backend("NetCDF-4"):  # NetCDF-3 has no groups
        cure = "that needs the package netCDF4, or a name in .zarr."
        warn(RankHistWarning, "The regions are not saved:", cure)
        return groups
    verdicts = report._verdicts
    variables = [
        {key: getattr(each, key) for key in ("name", *_WORDS)}
        | {"lines": [(label, str(words)) for label, words in each.lines]}
        for each in verdicts
    ]
    summary = {"format": FORMAT, "variables": variables, "findings": report._findings}
    text = json.dumps(summary, default=results.for_json)
    plain = [replace(v, regions=v.regions.drop_vars(INTERVALS, errors="ignore")) for v in verdicts]
    groups[REGIONS] = together(plain, "regions", report._of_dataset)
    groups[REPORT] = xr.Dataset(attrs={REPORT: text})
    for number, each in enumerate(verdicts):
        if each.counts is not None:
            intervals = {name: each.regions.variables[name] for name in INTERVALS}
            groups[f"{REPORT}/{number}"] = each.counts.to_dataset(name="counts").assign(intervals)
    return groups


def read(given: str | os.PathLike[str]) -> tuple[list[Verdict], list[Finding], bool]:
    """The verdicts and the findings in a file, and whether they are those of a Dataset."""
    path = Path(given).expanduser()
    if recognition.is_page(path):
        raise ValueError(f"{str(given)!r} is a page for a browser. Open a NetCDF or Zarr report.")
    if not path.exists():
        raise FileNotFoundError(f"There is no file {str(given)!r}. Check the path.")
    try:
        groups = results.read(path)
        cells = tables.by_variable(groups["/"])
    except (OSError, ValueError) as error:
        cure = "Give a file that report.save() or the command wrote."
        raise ValueError(f"{str(given)!r} holds no report. {cure}") from error
    regions = tables.by_variable(groups[f"/{REGIONS}"]) if f"/{REGIONS}" in groups else {}
    summary = json.loads(groups[f"/{REPORT}"].attrs[REPORT]) if f"/{REPORT}" in groups else {}
    if summary.get("format", FORMAT) > FORMAT:
        raise ValueError(f"{str(given)!r} is of a later format. Upgrade xr_rankhist to open it.")
    verdicts = []
    for number, words in enumerate(summary.get("variables") or [{"name": key} for key in cells]):
        key = None if None in cells else str(words["name"])
        own: dict[str, Any] = {"area": "pooled over space" * (key in regions)}
        own |= {name: words[name] for name in _WORDS if name in words}
        own["lines"] = [(label, Message(text)) for label, text in words.get("lines", ())]
        mapped, pooled = _trimmed(cells[key]), _trimmed(regions.get(key, cells[key]))
        if (more := groups.get(f"/{REPORT}/{number}")) is not None:
            own["counts"] = more["counts"].rename(words["name"])
            pooled = pooled.assign({name: more[name].reset_coords(drop=True) for name in INTERVALS})
        verdicts.append(Verdict(words["name"], mapped, pooled, **own))
    return verdicts, [Finding(*each) for each in summary.get("findings", ())], None not in cells


def _trimmed(result: xr.Dataset) -> xr.Dataset:
    """Less the labels that only other variables have, at which even ``n`` is missing."""
    for dim in result["n"].dims:
        result = result.dropna(dim, how="all", subset=["n"])
    return result.assign(diagnosis=result["diagnosis"].astype(np.int8))
