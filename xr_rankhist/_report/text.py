"""What the command understood, and the tables of what it found."""

import textwrap
from collections.abc import Hashable, Iterable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf.describe import spans, valid
from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.time.valid_times import ValidTimes
from xr_rankhist._grouping.overlap import Initializations, reach
from xr_rankhist._labelled.labels import as_text
from xr_rankhist._messages import counted
from xr_rankhist._report.plan import Job, is_wet
from xr_rankhist._report.variables import Choice
from xr_rankhist._stats.flags import Diagnosis

_WIDTH, _LABEL = 100, 19
_MOST_REGIONS = 6

_MOST_ROWS = 12
_MOST_VERDICTS = 36
_LEAST_PVALUE = 1e-12
_COLUMNS = {"diagnosis_pvalue": ".2g", "bias": "+.2f", "spread_ratio": ".2f", "n_effective": ",.0f"}


def of_files(forecasts: list[str], observations: list[str], choice: Choice) -> str:
    """Which files are which side, and the variables that are not verified."""
    lines = [("forecast", _files(forecasts)), ("observed", _files(observations))]
    if forecasts == observations:
        lines = [("data", _files(forecasts) or "the built-in synthetic hindcast")]
    passed = [f"{_names(names)} ({reason})" for reason, names in choice.passed_over.items()]
    return _set([*lines, ("passed over", "; ".join(passed))], "")


def of_job(job: Job, lead_steps: int | str | None, independent: bool) -> str:
    """How one variable is verified."""
    forecast, obs = job.treatment.forecast, job.treatment.obs
    lines = [*_lines(job), ("overlap", _overlap(job, lead_steps, independent))]
    return f"{forecast.name} against {obs.name}\n{_set(lines, '  ')}"


def note(job: Job) -> str:
    """A line for the figure."""
    converted = job.treatment.obs.attrs.get("converted")
    parts = (
        job.weighted and "area-weighted",
        "anomalies" in job.treatment.keywords and _climatology(job),
        job.treatment.keywords.get("wet_threshold") and _threshold(job),
        job.treatment.window,
        converted and f"observations converted {converted}",
    )
    return "; ".join(part for part in parts if part)


def _lines(job: Job) -> Iterator[tuple[str, str]]:
    paired, obs = job.paired, job.treatment.obs
    yield "members", f"{paired.members} ({_names(paired.member_dims)})"
    told = spans(paired.schema)
    if job.start is not None and not told.keys() - {"lead times"}:
        ends = " to ".join(as_text(paired.cases[job.start][end]) for end in (0, -1))
        yield "initializations", f"{paired.cases.sizes[job.start]} ({job.start}), {ends}"
    yield from told.items()
    yield "pairing", obs.attrs.get("matched") or _by_label(job)
    yield "window", job.treatment.window or ""
    cells = " x ".join(f"{paired.cases.sizes[dim]} ({dim})" for dim in job.space)
    moved = obs.attrs.get("regridded")
    yield "places", cells + (f"; observations regridded, {moved}" if moved else "")
    if job.regions is not None:
        more = len(job.regions.names) - _MOST_REGIONS
        shown = _names(job.regions.names[:_MOST_REGIONS])
        yield "regions", shown + f" and {more} more" * (more > 0)
    yield "units", job.treatment.units
    yield "rain", _threshold(job)
    yield "climatology", _climatology(job)
    yield "pooled", _names(job.pooled)


def _by_label(job: Job) -> str:
    cases, schema = job.paired.cases, job.paired.schema
    ours, theirs = map(ValidTimes.single, (schema, Schema.of(job.paired.obs, observed=True)))
    if ours and theirs:
        forecast, observed = valid(ours, ()), valid(theirs, ())
        return f"the forecast, valid {forecast}, is verified against the observation {observed}"
    dims = [d for d in (job.start, schema.lead_dim) if d is not None and d in job.paired.obs.dims]
    dims = dims or [dim for dim in cases.dims if dim in job.paired.obs.dims][:2]
    if not dims or not cases.size:
        return "every case is verified against the one observation"
    case = ", ".join(f"{dim} {as_text(cases[dim][0])}" for dim in dims)
    return f"{case} is verified against the observation with the same label{'s' * (len(dims) > 1)}"


def _threshold(job: Job) -> str:
    threshold = job.treatment.keywords.get("wet_threshold")
    if threshold is None:
        return ""
    if not threshold:
        return "negative values count as 0"
    units = job.treatment.forecast.attrs.get("units", "")
    return f"values below {f'{threshold:g} {units}'.strip()} count as 0"


def _climatology(job: Job) -> str:
    attrs = job.results["cells"].attrs
    if "climatology" not in attrs:
        return "none removed (see --anomalies)"
    shared = attrs["climatology"]
    of = "all initializations" if shared in job.paired.cases.dims else f"each {shared}"
    if attrs["anomalies"] != "ratio":
        return f"differences from the mean of {of}"
    wet = is_wet(job.treatment.forecast, job.treatment.obs)
    return f"ratios to the mean of {of}" + ", as this is precipitation" * wet


def _overlap(job: Job, lead_steps: int | str | None, independent: bool) -> str:
    if independent:
        return "none, and all cases count as independent, as --independent says"
    if job.start is None:
        return ""
    if isinstance(lead_steps, int):
        return f"{_span(lead_steps, lead_steps)}, as --lead-steps says"
    schema = job.paired.schema
    steps = (inits := Initializations(schema, job.start)).lead_steps().values
    if inits.rows is not None:
        runs = counted(inits.places.size, "initialization")
        return f"the cases along {job.start} come from {runs}, which the tests allow for"
    if steps.max(initial=1) > 1:
        return f"{_span(steps.min(), steps.max())}, which the tests allow for"
    if (schema.axes.lead or (schema.axes.init and schema.axes.valid)) and reach(schema) is not None:
        return "none: each forecast ends by the next initialization"
    unitless = " or --lead-unit" if schema.axes.lead is not None else ""
    return f"unknown, and taken as none (say otherwise with --lead-steps{unitless})"


def _span(least: int, most: int) -> str:
    if most == 1:
        return "none"
    return f"a forecast spans {f'{least} to ' * bool(least < most)}{most} initializations"


def _files(paths: list[str]) -> str:
    return f"{len(paths)} files, {paths[0]} to {paths[-1]}" if len(paths) > 2 else _names(paths)


def _names(names: Iterable[Hashable]) -> str:
    return ", ".join(map(str, names))


def _set(lines: list[tuple[str, str]], indent: str) -> str:
    """Labels in one column and their texts in another, less the lines that say nothing."""
    return "\n".join(
        textwrap.fill(
            text,
            _WIDTH,
            initial_indent=f"{indent}{label}:".ljust(_LABEL),
            subsequent_indent=" " * _LABEL,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, text in lines
        if text
    )


def tables(name: Hashable, job: Job) -> str:
    """The cells of each diagnosis, and the diagnosis of each region or of an index."""
    cells, regional = job.results["cells"], job.results.get("regional")
    most = counted(int(cells["n"].max()), "case")
    text = (
        f"{name}: cells by diagnosis, with {cells.ensemble_size} members, up to {most} a cell "
        f"and a false discovery rate of {cells.alpha:g}\n{_cells_table(cells)}"
    )
    if regional is None:
        is_index = cells["diagnosis"].size == cells.sizes.get(Schema.of(cells["n"]).lead_dim, 1)
        return f"{text}\n\n{name}: diagnosis\n{_verdicts_table(cells)}" if is_index else text
    where = "the whole area" if job.regions is None else "each region"
    how = "weighted by area" if job.weighted else "all places alike"
    table = _verdicts_table(regional, job.regions and job.regions.dim)
    return f"{text}\n\n{name}: {where}, {how}\n{table}"


def _cells_table(result: xr.Dataset) -> str:
    """The number of cells with each diagnosis, by lead time or by range of them."""
    flags = result["diagnosis"]
    lead = Schema.of(flags).lead_dim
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
    """A row for each diagnosis, with the p-value behind it and the size of the miscalibration.

    The dim ``first`` changes most slowly. Of many lead times, some from all over are shown.
    """
    whole, lead = result["diagnosis"].size, Schema.of(result["diagnosis"]).lead_dim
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
