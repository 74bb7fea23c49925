"""What a report understood, and the tables of what it found."""

import textwrap
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf.describe import distribution, spans, valid
from xr_rankhist._cf.distributions import Kind
from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.time.valid_times import ValidTimes
from xr_rankhist._grouping.overlap import Initializations, reach
from xr_rankhist._labelled.dims import LeadSteps
from xr_rankhist._labelled.labels import as_text
from xr_rankhist._messages import Advice, AsFlag, Keyword, Message, amount, counted, printable
from xr_rankhist._operations.dependence import Dependence, Overlap
from xr_rankhist._operations.kinds import made_of
from xr_rankhist._report.finding import Finding
from xr_rankhist._report.plan import Job, Options, is_wet
from xr_rankhist._report.verdict import Verdict
from xr_rankhist._stats.comparison import FIELDS
from xr_rankhist._stats.flags import Diagnosis

_WIDTH, _LABEL = 100, 19
_MOST_REGIONS = 6
PENDING = "Nothing is computed yet. Call compute(), or ask for findings, table(), plot() or save()."
UNTOLD = "A dash is a number that the ranks cannot tell, as when all lie at one end."

_MOST_ROWS = 12
_MOST_VERDICTS = 36
_LEAST_PVALUE = 1e-12
COLUMNS = {"diagnosis_pvalue": ".2g", "bias": "+.2f", "spread_ratio": ".2f", "n_effective": ",.0f"}


def verdict(job: Job, options: Options) -> Verdict:
    """The job's results, with the words that say how they come about."""
    forecast, obs = job.treatment.forecast, job.treatment.obs
    said = [*_lines(job), ("overlap", _overlap(job, options["lead_steps"], options["independent"]))]
    lines = [(label, x if isinstance(x, Message) else Message(x)) for label, x in said if str(x)]
    heading = f"{forecast.name or 'the forecast'} against {obs.name or 'the observations'}"
    if job.paired.source.kind is Kind.PIT:
        heading = f"{forecast.name or 'the input'}, read as PIT values"
    where = "the whole area" if job.masks is None else "each region"
    area = f"{where}, {job.weighting or 'all places alike'}" * job.pools_space
    results = job.cells, job.regions, job.counts
    steps = options["lead_steps"]
    return Verdict(forecast.name, *results, job.init, heading, lines, _note(job), area, steps)


def whole(verdicts: Sequence[Verdict], findings: Sequence[Finding], computed: bool) -> str:
    """What was understood, what was found, and the tables if they are at hand."""
    parts = [understood(each) for each in verdicts if each.lines]
    found = [(each.check, about(each)) for each in findings]
    if found or computed:
        parts.append(f"findings\n{columns(found, '  ')}" if found else "findings: none")
    for each in verdicts if computed else ():
        names = checks_of(each, findings)
        parts.append(tables(each) + f"\nIn doubt: see the findings on {names}." * bool(names))
    return printable("\n\n".join(parts if computed else [*parts, PENDING]))


def checks_of(verdict: Verdict, findings: Sequence[Finding]) -> str:
    """The names of the checks that put a variable's verdicts in doubt."""
    return ", ".join(dict.fromkeys(own.check for own in findings if own.concerns(verdict.name)))


def causes(verdict: Verdict, as_flag: AsFlag) -> str:
    """What the checks found in the values, for the command to print under the tables."""
    lines = [(check, message.worded(as_flag)) for check, message in verdict.causes]
    return f"\n\n{verdict.label}: findings\n{columns(lines, '  ')}" * bool(lines)


def about(finding: Finding) -> str:
    """The message, with the variable that it concerns."""
    return finding.message if finding.variable is None else f"{finding.variable}: {finding.message}"


def understood(verdict: Verdict, as_flag: AsFlag | None = None) -> str:
    """How one variable is verified."""
    lines = [(label, words.worded(as_flag)) for label, words in verdict.lines]
    return f"{verdict.heading}\n{columns(lines, '  ')}"


def _note(job: Job) -> str:
    converted = job.treatment.obs.attrs.get("converted")
    parts = (
        job.weighting.replace("weighted by area", "area-weighted"),
        job.ranking.anomalies and str(_climatology(job)),
        _resolution(job),
        job.ranking.rules.wet_threshold and _threshold(job),
        job.treatment.window,
        converted and f"observations converted {converted}",
    )
    return "; ".join(part for part in parts if part)


def _lines(job: Job) -> Iterator[tuple[str, str | Message]]:
    paired, obs = job.paired, job.treatment.obs
    ranked, kind = (
        job.cells["counts"].attrs.get("ensemble_size", paired.members),
        paired.source.kind,
    )
    aside = f", of which {paired.members - ranked} choose the strata" * (ranked < paired.members)
    if kind is not Kind.PIT:
        yield kind.split()[-1], distribution(paired.source) + aside
    told = spans(paired.schema)
    if job.init is not None and not told.keys() - {"lead times"}:
        ends = " to ".join(as_text(paired.cases[job.init][end]) for end in (0, -1))
        yield "initializations", f"{paired.cases.sizes[job.init]} ({job.init}), {ends}"
    yield from told.items()
    yield "pairing", "" if kind is Kind.PIT else obs.attrs.get("matched") or _by_label(job)
    yield "window", job.treatment.window or ""
    cells = " x ".join(f"{paired.cases.sizes[dim]} ({dim})" for dim in job.space)
    moved = obs.attrs.get("regridded")
    yield "places", cells + (f"; observations regridded, {moved}" if moved else "")
    if job.masks is not None:
        more = len(job.masks.labels) - _MOST_REGIONS
        shown = _names(job.masks.labels[:_MOST_REGIONS])
        yield "regions", shown + f" and {more} more" * (more > 0)
    yield "units", job.treatment.units if kind in (Kind.MEMBERS, Kind.QUANTILES) else ""
    yield "resolution", _resolution(job)
    yield "rain", _threshold(job)
    yield "climatology", _climatology(job) if job.ranking.rules.ensemble_size else ""
    yield "pooled", _names(job.pooled)


def _by_label(job: Job) -> str:
    cases, schema = job.paired.cases, job.paired.schema
    ours, theirs = map(ValidTimes.single, (schema, Schema.of(job.paired.obs, observed=True)))
    if ours and theirs:
        forecast, observed = valid(ours, ()), valid(theirs, ())
        return f"the forecast, valid {forecast}, is verified against the observation {observed}"
    dims = [d for d in (job.init, schema.lead_dim) if d is not None and d in job.paired.obs.dims]
    dims = dims or [dim for dim in cases.dims if dim in job.paired.obs.dims][:2]
    if not dims or not cases.size:
        return "every case is verified against the one observation"
    case = ", ".join(f"{dim} {as_text(cases[dim][0])}" for dim in dims)
    return f"{case} is verified against the observation with the same label{'s' * (len(dims) > 1)}"


def _threshold(job: Job) -> str:
    if (threshold := job.ranking.rules.wet_threshold) is None:
        return ""
    dry = f"values below {_amount(job, threshold)}" if threshold else "negative values"
    return f"{dry} count as 0"


def _resolution(job: Job) -> str:
    step = job.ranking.rules.resolution
    return "" if step is None else f"members rounded to steps of {_amount(job, step)}"


def _amount(job: Job, value: float) -> str:
    return amount(value, job.treatment.forecast.attrs.get("units"))


def _climatology(job: Job) -> str | Message:
    attrs = job.cells.attrs
    if "climatology" not in attrs:
        return Message(Advice("none removed (see {})", anomalies=True))
    shared = attrs["climatology"]
    of = "all initializations" if shared in job.paired.cases.dims else f"each {shared}"
    ends = [_amount(job, end) for end in job.ranking.rules.bounds or () if np.isfinite(end)]
    kept = f", but values at {' or '.join(ends)} stay there" * bool(ends)
    if attrs["anomalies"] != "ratio":
        return f"differences from the {'trend' if job.ranking.detrend else 'mean'} of {of}{kept}"
    wet = is_wet(job.treatment.forecast, job.treatment.obs)
    return f"ratios to the mean of {of}" + ", as this is precipitation" * wet + kept


def _overlap(job: Job, lead_steps: LeadSteps, independent: bool) -> str | Message:
    if independent:
        return Message(
            "none, and all cases count as independent, as", Keyword("independent"), "says"
        )
    if job.init is None:
        return ""
    if not isinstance(lead_steps, str):
        at_hand = getattr(lead_steps, "chunks", None) is None
        span = _span(int(np.min(lead_steps)), int(np.max(lead_steps))) if at_hand else "just"
        return Message(f"{span}, as", Keyword("lead_steps"), "says")
    overlap = Overlap.of(job.paired.schema, job.init, (), Dependence(), {})
    stated = _stated_overlap(overlap.inits, overlap.lead_steps.values)
    return Message(
        *stated.args, "(and where ranks persist, the tests allow for that)" * overlap.may_persist()
    )


def _stated_overlap(inits: Initializations, steps: np.ndarray) -> Message:
    schema = inits.schema
    if inits.rows is not None:
        runs = counted(inits.places.size, "initialization")
        return Message(f"the cases along {inits.dim} come from {runs}, which the tests allow for")
    if steps.max(initial=1) > 1:
        return Message(f"{_span(steps.min(), steps.max())}, which the tests allow for")
    if (schema.axes.lead or (schema.axes.init and schema.axes.valid)) and reach(schema) is not None:
        return Message("none: each forecast ends by the next initialization")
    unitless: list[Any] = ["or", Keyword("lead_unit")] * (schema.axes.lead is not None)
    cause = "unknown, and taken as none; say otherwise with"
    return Message(cause, Keyword("lead_steps"), *unitless)


def _span(least: int, most: int) -> str:
    if most == 1:
        return "none"
    return f"a forecast spans {f'{least} to ' * bool(least < most)}{most} initializations"


def _names(names: Iterable[Hashable]) -> str:
    return ", ".join(map(str, names))


def columns(lines: list[tuple[str, str]], indent: str) -> str:
    """Labels in one column and their texts in another, less the lines that say nothing."""
    return "\n".join(
        textwrap.fill(
            printable(text),
            _WIDTH,
            initial_indent=f"{indent}{label}:".ljust(_LABEL),
            subsequent_indent=" " * _LABEL,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, text in lines
        if text
    )


def tables(verdict: Verdict) -> str:
    """The cells of each diagnosis, and the diagnosis of each region or of an index."""
    name, cells, regions = verdict.label, verdict.cells, verdict.regions
    most = counted(int(cells["n"].max()), "case")
    text = (
        f"{name}: cells by diagnosis, with {made_of(cells['counts'])}, up to {most} a cell "
        f"and a false discovery rate of {cells.alpha:g}\n{_cells_table(cells)}"
    )
    is_index = cells["diagnosis"].size == cells.sizes.get(Schema.of(cells["n"]).lead_dim, 1)
    if not (verdict.area or is_index):
        return text
    first = next((dim for dim in regions.dims if dim not in cells.dims), None)
    return f"{text}\n\n{name}: {verdict.area or 'diagnosis'}\n{_verdicts_table(regions, first)}"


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
        rows.append(row + [number(cell.get(name, np.nan), name) for name in COLUMNS])
    header = [*map(str, dims), "diagnosis", "p-value", *list(COLUMNS)[1:]]
    text = pd.DataFrame(rows, columns=header).to_string(index=False)
    if any(np.isinf(result[name]).any() for name in COLUMNS if name in result):
        text += f"\n({UNTOLD})"
    if whole == 1:
        return text
    shown = "" if len(rows) == whole else f"{len(rows)} of {whole:,} rows. "
    return f"{text}\n({shown}Diagnoses allow for the number of rows; p-values are not adjusted.)"


def comparison(result: xr.Dataset, other: str) -> str:
    """A table of the result of ``compare`` for each variable, as the command prints it."""
    parts = []
    for prefix in (str(name).removesuffix("n_inits") for name in result if "n_inits" in str(name)):
        own = result[[prefix + name for name in FIELDS]]
        frame = (own if own.dims else own.expand_dims("row")).reset_coords(drop=True).to_dataframe()
        frame.columns = ["bias_difference", "low", "high", "p-value", "spread_ratio_quotient",
                         "low", "high", "p-value", "initializations"]  # fmt: skip
        table = frame.head(_MOST_VERDICTS).to_string(
            index=bool(own.dims), float_format="{:.3g}".format, na_rep="-"
        )
        parts.append(f"{prefix.removesuffix('_') or 'the forecast'} against {other}\n{table}")
    return "\n\n".join(parts)


def number(value: Any, name: str) -> str:
    """One figure of a result, to the digits that its kind deserves."""
    form = COLUMNS[name]
    if name == "diagnosis_pvalue" and value < _LEAST_PVALUE:
        return f"<{_LEAST_PVALUE:g}"
    return format(float(value), form) if np.isfinite(value) else "-"
