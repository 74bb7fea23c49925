"""The tables that the command prints."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf.axes import lead_dim
from xr_rankhist._cli.jobs import Job
from xr_rankhist._labelled.labels import as_text
from xr_rankhist._stats.flags import Diagnosis

_MOST_ROWS = 12
_MOST_VERDICTS = 36
_LEAST_PVALUE = 1e-12
_COLUMNS = {"diagnosis_pvalue": ".2g", "bias": "+.2f", "spread_ratio": ".2f", "n_effective": ",.0f"}


def of_job(name: Hashable, job: Job) -> str:
    """The cells of each diagnosis, and the diagnosis of each region or of an index."""
    cells, regional = job.results["cells"], job.results.get("regional")
    text = (
        f"{name}: cells by diagnosis, with {cells.ensemble_size} members, up to "
        f"{int(cells['n'].max())} cases a cell and a false discovery rate of {cells.alpha:g}\n"
        f"{_cells_table(cells)}"
    )
    if regional is None:
        is_index = cells["diagnosis"].size == cells.sizes.get(lead_dim(cells["n"]), 1)
        return f"{text}\n\n{name}: diagnosis\n{_verdicts_table(cells)}" if is_index else text
    where = "the whole area" if job.regions is None else "each region"
    how = "weighted by area" if job.weighted else "all places alike"
    table = _verdicts_table(regional, job.regions and job.regions.dim)
    return f"{text}\n\n{name}: {where}, {how}\n{table}"


def _cells_table(result: xr.Dataset) -> str:
    """The number of cells with each diagnosis, by lead or by range of leads."""
    flags = result["diagnosis"]
    lead = lead_dim(flags)
    parts = {"all": flags}
    if lead is not None:
        parts = {}
        for run in np.array_split(np.arange(flags.sizes[lead]), min(flags.sizes[lead], _MOST_ROWS)):
            ends = dict.fromkeys(as_text(flags[lead][end]) for end in (run[0], run[-1]))
            parts[" to ".join(ends)] = flags.isel({lead: run})
    rows = [np.bincount(np.ravel(part), minlength=len(Diagnosis)) for part in parts.values()]
    columns = pd.Index([flag.name for flag in Diagnosis], name=lead)
    table = pd.DataFrame(rows, list(parts), columns)
    if not (flags == Diagnosis.too_few_cases).any():
        table = table.drop(columns=Diagnosis.too_few_cases.name)
    return table.to_string()


def _verdicts_table(result: xr.Dataset, first: Hashable = None) -> str:
    """A row for each diagnosis, with the p-value behind it and the size of the fault.

    The dim ``first`` changes most slowly. Of many leads, some are shown from all over the range.
    """
    whole, lead = result["diagnosis"].size, lead_dim(result["diagnosis"])
    if lead is not None:
        leads = result.sizes[lead]
        room = min(leads, _MOST_ROWS, max(_MOST_VERDICTS * leads // whole, 1))
        result = result.isel({lead: np.linspace(0, leads - 1, room).round().astype(int)})
    dims = sorted(result["diagnosis"].dims, key=lambda dim: dim != first)
    rows = []
    places = np.ndindex(*(result.sizes[dim] for dim in dims))
    for _, place in zip(range(_MOST_VERDICTS), places, strict=False):
        cell = result.isel(dict(zip(dims, place, strict=True)))
        row = [as_text(cell[dim]) for dim in dims] + [Diagnosis(int(cell["diagnosis"])).name]
        rows.append(row + [_number(cell[name], form) for name, form in _COLUMNS.items()])
    header = [*map(str, dims), "diagnosis", "p-value", *list(_COLUMNS)[1:]]
    text = pd.DataFrame(rows, columns=header).to_string(index=False)
    if whole == 1:
        return text
    shown = "" if len(rows) == whole else f"{len(rows)} of {whole:,} rows. "
    return f"{text}\n({shown}Diagnoses allow for the number of rows; p-values are not adjusted.)"


def _number(value: xr.DataArray, form: str) -> str:
    if form == _COLUMNS["diagnosis_pvalue"] and value < _LEAST_PVALUE:
        return f"<{_LEAST_PVALUE:g}"
    return "-" if np.isnan(value) else format(float(value), form)
