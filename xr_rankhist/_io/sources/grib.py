"""Name GRIB's kinds of field, and say what their steps cover, across all the files."""

import collections
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import xarray as xr

from xr_rankhist._cf.bounds import UNCHANGED
from xr_rankhist._cf.time.grib import CLOCK_RANGES, STEP_RANGES
from xr_rankhist._io.combine.parts import Part

# ERA5's monthly means of daily means, and of daily sums: the time range indicators 113, 123, 124,
# 128, 130 and 133 (grib1/localConcepts/ecmf/stepType.def in ecCodes).
MONTHLY_STEP_TYPES = {"avgua", "avgia", "avgid", "avgad", "avgas", "avgfc", "avgd"}
_HOURS_OF_MONTHS = {24.0 * days for days in range(28, 32)}


class Kind(NamedTuple):
    """What sets fields of one name apart, and the hours at which their steps begin and end."""

    level_type: str | None
    step_type: str | None
    data_type: str | None
    product: str
    ranges: frozenset[tuple[float, float]]
    # For a reanalysis along valid time, the same in hours of the day.
    clock_ranges: frozenset[tuple[float, float]] | None = None

    @property
    def is_initial(self) -> bool:
        """At step 0, a sum is often marked as an instant."""
        return self.ranges == {(0, 0)}


def arrange(parts: list[Part]) -> list[Part]:
    """Where a name has several kinds of level, step or data, it gains them: ``t_surface``."""
    words: dict[tuple[Hashable, Hashable], set[str]] = collections.defaultdict(set)
    for name, kind in (each for part in parts for each in _kinds(part).items()):
        for aspect, word in _words(kind).items():
            words[name, aspect].add(word)
    named = []
    for part in parts:
        names = {}
        for name, kind in _kinds(part).items():
            if added := [w for at, w in _words(kind).items() if w and len(words[name, at]) > 1]:
                names[name] = "_".join([str(name), *added])
        named.append(Part(part.source, part.data.rename_vars(names)) if names else part)
    _describe_steps(named)
    return named


def complete(data: xr.Dataset) -> xr.Dataset:
    """cfgrib's valid times (cfmessage.build_valid_time), also where no file holds the step."""
    if "valid_time" in data.coords and any(CLOCK_RANGES in each.attrs for each in data.values()):
        data.variables["valid_time"].encoding[UNCHANGED] = 1
    if {"time", "step", "valid_time"} <= set(data.coords):
        time, step, valid = (data.variables[name] for name in ("time", "step", "valid_time"))
        if step.dtype.kind == "m" and time.dtype.kind == valid.dtype.kind == "M":
            added = time.to_base_variable() + step.to_base_variable()
            if ((valid == added) | valid.isnull()).all() and not valid.equals(added):
                return data.assign_coords(valid_time=(added.dims, added.values, valid.attrs))
    return data


def _kinds(part: Part) -> dict[Hashable, Kind]:
    variables = part.data.data_vars.variables.items()
    return {name: each.encoding["kind"] for name, each in variables if "kind" in each.encoding}


def _words(kind: Kind) -> dict[Hashable, str]:
    """A word for each aspect. Products need telling apart only within one kind of data."""
    step = "monthly" if kind.step_type in MONTHLY_STEP_TYPES else kind.step_type
    words: dict[Hashable, str | None] = {
        "level": kind.level_type,
        "step": None if kind.is_initial else step,
        "data": kind.data_type,
        ("product", kind.data_type): kind.product,
    }
    return {aspect: word for aspect, word in words.items() if word is not None}


def _describe_steps(parts: list[Part]) -> None:
    """cfgrib's attrs describe one message. Keep what holds for all of a variable's."""
    fields = collections.defaultdict(list)
    for part in parts:
        for name in _kinds(part):
            part[name].encoding[UNCHANGED] = 1
            fields[name].append((part[name].encoding.pop("kind"), part[name].attrs))
    for among in fields.values():
        kinds = [kind for kind, _ in among]
        shared = {
            "GRIB_stepType": min(kinds, key=lambda kind: kind.is_initial).step_type,
            "GRIB_stepRange": _typical({span for kind in kinds for span in kind.ranges}),
            STEP_RANGES: _listed(kind.ranges for kind in kinds if kind.clock_ranges is None),
            CLOCK_RANGES: _listed(kind.clock_ranges or () for kind in kinds),
        }
        for _, attrs in among:
            attrs.update({key: value for key, value in shared.items() if value})


def _listed(each: Iterable[Iterable[tuple[float, float]]]) -> str | None:
    """All the ranges, if the end of each tells where it begins."""
    spans = sorted({(end, begin) for ranges in each for begin, end in ranges})
    # The empty total of step 0 is listed, since its loss shows a diff.
    spans = [(end, begin) for end, begin in spans if begin < end or (not end and len(spans) > 1)]
    if len(dict(spans)) < len(spans):
        return None
    return " ".join(f"{begin:.10g}-{end:.10g}" for end, begin in spans)


def _typical(ranges: set[tuple[float, float]]) -> str | None:
    """A range that stands for all: the last of one length, or the first if all run from 0."""
    spans = sorted((begin, end) for begin, end in ranges if begin < end)
    lengths = {end - begin for begin, end in spans}
    if {begin for begin, _ in spans} == {0}:
        begin, end = spans[0]
    elif len(lengths) == 1 or (spans and lengths <= _HOURS_OF_MONTHS):
        begin, end = spans[-1]
    else:
        return None
    scale, unit = (60, "m") if begin % 1 or end % 1 else (1, "")
    return f"{begin * scale:.0f}{unit}-{end * scale:.0f}{unit}"
