"""Name GRIB's kinds of field, and say what their steps cover, across all the files."""

import collections
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from xr_rankhist._cf.bounds import UNCHANGED
from xr_rankhist._cf.time.grib import CLOCK_RANGES, STEP_RANGES
from xr_rankhist._io.combine.parts import Part

# ecCodes' kinds of step (grib1/stepType.def) for
# ERA5's monthly means of daily means, and of daily sums.
MONTHLY_STEP_TYPES = {"avgua", "avgia", "avgid", "avgad", "avgas", "avgfc", "avgd"}
_HOURS_OF_MONTHS = {24.0 * days for days in range(28, 32)}


@dataclass(frozen=True)
class Kind:
    """What sets fields of one name apart, and the hours at which their steps begin and end."""

    level_type: str | None
    step_type: str | None
    data_type: str | None
    ranges: frozenset[tuple[float, float]]
    # For a reanalysis along valid time, the same in hours of the day.
    clock_ranges: frozenset[tuple[float, float]] | None = None

    @property
    def is_initial(self) -> bool:
        """At step 0, a sum is often marked as an instant."""
        return self.ranges == {(0, 0)}


def arrange(parts: list[Part]) -> list[Part]:
    """Where a name has several kinds of level, step or data, it gains them: ``t_surface``."""
    kinds: dict[Hashable, list[Kind]] = collections.defaultdict(list)
    for part in parts:
        for name, kind in _kinds(part).items():
            kinds[name].append(kind)
    words = {name: [{*each} - {None} for each in zip(*map(_words, among), strict=True)]
             for name, among in kinds.items()}  # fmt: skip
    named = []
    for part in parts:
        names = {}
        for name, kind in _kinds(part).items():
            own = zip(_words(kind), words[name], strict=True)
            if added := [word for word, others in own if word and len(others) > 1]:
                names[name] = "_".join([str(name), *added])
        named.append(Part(part.source, part.data.rename_vars(names)) if names else part)
    _describe_steps(named)
    return named


def _kinds(part: Part) -> dict[Hashable, Kind]:
    variables = part.data.data_vars.variables.items()
    return {name: each.encoding["kind"] for name, each in variables if "kind" in each.encoding}


def _words(kind: Kind) -> tuple[str | None, ...]:
    step = "monthly" if kind.step_type in MONTHLY_STEP_TYPES else kind.step_type
    return kind.level_type, None if kind.is_initial else step, kind.data_type


def _describe_steps(parts: list[Part]) -> None:
    """cfgrib's attrs describe one message. Keep what holds for all of a variable's."""
    fields = collections.defaultdict(list)
    for part in parts:
        for name in _kinds(part):
            variable = part.data.variables[name]
            variable.encoding[UNCHANGED] = 1
            fields[name].append((variable.encoding.pop("kind"), variable.attrs))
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
    spans = sorted({(end, begin) for ranges in each for begin, end in ranges if begin < end})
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
