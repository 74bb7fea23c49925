"""What the command understood, in a few lines."""

import textwrap
from collections.abc import Hashable, Iterable, Iterator

import xarray as xr

from xr_rankhist._align.time import describe
from xr_rankhist._cf.axes import lead_dim
from xr_rankhist._cf.time.reading import read_forecast
from xr_rankhist._cli.jobs import Job
from xr_rankhist._cli.treatment import is_wet
from xr_rankhist._cli.variables import Choice
from xr_rankhist._grouping import overlap
from xr_rankhist._labelled.labels import as_text

_WIDTH = 100
_MOST_REGIONS = 6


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
    told = [line for line in describe.describe(paired.forecast, obs) if line[:1].isdigit()]
    leads = [line for line in told if line.split()[1].startswith("lead")]
    times = [line for line in told if line not in leads]
    if not times and job.start is not None:
        ends = " to ".join(as_text(paired.cases[job.start][end]) for end in (0, -1))
        times = [f"{paired.cases.sizes[job.start]} starts ({job.start}): {ends}"]
    yield "starts", "".join(times)
    yield "leads", "".join(leads)
    yield "pairing", obs.attrs.get("matched") or _by_label(job)
    yield "window", job.treatment.window or ""
    cells = " x ".join(f"{paired.cases.sizes[dim]} ({dim})" for dim in job.space)
    moved = obs.attrs.get("regridded")
    yield "places", cells + (f"; observations regridded, {moved}" if moved else "")
    if job.regions is not None:
        more = len(job.regions.names) - _MOST_REGIONS
        yield (
            "regions",
            _names(job.regions.names[:_MOST_REGIONS]) + f" and {more} more" * (more > 0),
        )
    yield "units", job.treatment.units
    yield "rain", _threshold(job)
    yield "climatology", _climatology(job)
    yield "pooled", _names(job.pooled)


def _by_label(job: Job) -> str:
    cases = job.paired.cases
    dims = [d for d in (job.start, lead_dim(cases)) if d is not None and d in job.paired.obs.dims]
    dims = dims or [dim for dim in cases.dims if dim in job.paired.obs.dims][:2]
    if not dims or not cases.size:
        return "every case meets the one observation"
    case = ", ".join(f"{dim} {as_text(cases[dim][0])}" for dim in dims)
    return f"{case} meets the observation with the same label{'s' * (len(dims) > 1)}"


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
    of = "each start month" if shared.endswith(".month") else f"each {shared}"
    of = "all starts" if shared in job.paired.cases.dims else of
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
    steps = overlap.lead_steps(job.paired.forecast, job.start).values
    if steps.max(initial=1) > 1:
        return f"{_span(steps.min(), steps.max())}, which the tests allow for"
    if _has_known_leads(job.paired.forecast):
        return "none: each forecast ends by the next start"
    unitless = " or --lead-unit" if lead_dim(job.paired.forecast) is not None else ""
    return f"unknown, and taken as none (say otherwise with --lead-steps{unitless})"


def _has_known_leads(forecast: xr.DataArray) -> bool:
    try:
        stamps = read_forecast(forecast).stamps
    except (TypeError, ValueError):
        return False
    return stamps.axes.lead is not None or None not in (stamps.axes.start, stamps.axes.valid)


def _span(least: int, most: int) -> str:
    if most == 1:
        return "none"
    return f"a forecast spans {f'{least} to ' * bool(least < most)}{most} starts"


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
            initial_indent=f"{indent}{label}:".ljust(15),
            subsequent_indent=" " * 15,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, text in lines
        if text
    )
