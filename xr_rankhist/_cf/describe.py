"""What was understood of an array, in words, and the user's corrections to it."""

import contextlib
import html
import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf import declarations
from xr_rankhist._cf.bounds import data_names, variables
from xr_rankhist._cf.criteria import is_dated
from xr_rankhist._cf.distributions import Kind, as_label, category_order, is_called_pit
from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.time.calendars import DAY, MEAN_MONTH, UNITS, Dates, Length, as_unit
from xr_rankhist._cf.time.intervals import usual_gap
from xr_rankhist._cf.time.labels import counts_from_one, holds_times, times_of
from xr_rankhist._cf.time.valid_times import ValidTimes
from xr_rankhist._cf.units.quantity import is_precipitation
from xr_rankhist._labelled.dims import Data
from xr_rankhist._labelled.labels import as_text, in_memory
from xr_rankhist._messages import InputError, printable

_HEADER = ("name", "size", "role", "evidence")
_METHODS = {"mean": "mean", "sum": "sum", "max": "maximum", "min": "minimum"}


@dataclass(frozen=True)
class Description:
    """A table of the dims and coordinates of each variable, and what its values stand for.

    Examples
    --------
    >>> forecast, obs = xr_rankhist.tutorial.ensemble(100)
    >>> forecast.rankhist.describe()
    temperature
      name    size  role ...
      member  25    member ...
    """

    schemas: Mapping[Hashable, Schema]

    @property
    def roles(self) -> dict[Hashable, str]:
        """The role of each dim.

        Returns
        -------
        dict
            For each dim, one of "member", "quantile", "category", "init", "lead", "valid_time",
            "space" and "other".

        Examples
        --------
        >>> xr.DataArray(np.zeros((3, 5)), dims=("station", "number")).rankhist.describe().roles
        {'station': 'space', 'number': 'member'}
        """
        roles = [item for schema in self.schemas.values() for item in schema.roles.items()]
        return dict(roles) | {dim: role for dim, role in roles if role != "other"}

    def _sections(self) -> Iterator[tuple[str, list[tuple[str, ...]], list[tuple[str, str]]]]:
        for name, schema in self.schemas.items():
            rows = [tuple(map(printable, row)) for row in _rows(schema)]
            facts = [(label, printable(fact)) for label, fact in _facts(schema)]
            yield printable(str(name or "unnamed")), rows, facts

    def __repr__(self) -> str:
        lines = []
        for name, rows, facts in self._sections():
            widths = [max(map(len, column)) for column in zip(_HEADER, *rows, strict=True)]
            table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in (_HEADER, *rows)]
            lines += [name, *(f"  {line}" for line in (*table, *map(": ".join, facts)))]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        parts = []
        for name, rows, facts in self._sections():
            table = pd.DataFrame(rows, columns=_HEADER).to_html(index=False, border=0)
            items = "".join(f"<li>{html.escape(': '.join(fact))}</li>" for fact in facts)
            parts.append(f"<p><b>{html.escape(name)}</b></p>{table}<ul>{items}</ul>")
        return "".join(parts)


def describe(data: Data) -> Description:
    """Of each variable. One without members or a dim of lead times is taken as observations."""
    schemas = [Schema.of(array) for array in variables(data) if array.ndim or array is data]
    schemas = [
        replace(each, observed=not (each.members or each.lead_dim or _is_pit(each)))
        for each in schemas
    ]
    return Description({schema.data.name: schema for schema in schemas})


def declare(data: Any, keywords: Mapping[str, Any]) -> Any:
    """A copy that holds the keywords. A role that is given anew leaves its earlier holder."""
    said, data = declarations.checked(data, keywords), data.copy(deep=False)
    for name in [None] if isinstance(data, xr.DataArray) else data_names(data):
        values = data.variable if name is None else data.variables[name]
        values.attrs = declarations.updated(values.attrs, said)
        schema = Schema.of(data if name is None else data[name])
        lead = schema.coords.get(schema.axes.lead)
        if "lead_unit" in said and lead is not None and lead.dtype.kind != "m":
            lead.attrs = lead.attrs | {"units": said["lead_unit"]}  # for tables and plots
    return data


def _rows(schema: Schema) -> Iterator[tuple[str, ...]]:
    others = [n for n in schema.axes[:3] if n is not None and n not in schema.data.dims]
    for name in (*schema.data.dims, *others):
        source = schema.sources.get(name, name)
        evidence = str(schema.evidence.get(source, "none"))
        evidence = evidence if source == name else f"{source} lies along it: {evidence}"
        if (
            schema.axes.assumed
            and not schema.observed
            and source in (schema.axes.init, schema.axes.valid)
        ):
            evidence += ", but the role is assumed"
        size = schema.data.sizes.get(name) or "scalar"
        if name not in schema.data.dims and schema.dims_of(name):
            size = f"along {', '.join(map(str, schema.dims_of(name)))}"
        yield str(name), str(size), schema.roles.get(name, schema.role(name)), evidence


def _facts(schema: Schema) -> Iterator[tuple[str, str]]:
    attrs = schema.data.attrs
    if schema.observed:
        yield "read as", "observations, since no dim holds members or lead times"
    elif _is_pit(schema):
        yield "read as", "PIT values, which need no observations"
    elif schema.kind is not Kind.MEMBERS and schema.members:
        with contextlib.suppress(InputError):
            yield "read as", f"{schema.kind}: {distribution(schema)}"
    names = (attrs.get("standard_name"), attrs.get("long_name"))  # cfgrib writes "unknown"
    quantity = next((name for name in names if name not in (None, "", "unknown")), "not named")
    quantity = f"{quantity} (precipitation)" if is_precipitation(schema.data) else quantity
    yield "quantity", f"{quantity}, " + (f"in {attrs['units']}" if "units" in attrs else "no units")
    yield from (fact for fact in spans(schema).items() if fact[1])
    if None not in (names := schema.position()):
        yield "position", " and ".join(map(str, names))
    try:
        yield "each value", _interval(schema) if any(schema.axes[:3]) else "has no date"
    except (TypeError, ValueError) as error:
        yield "each value", f"its time is unknown. {error}"


def _is_pit(schema: Schema) -> bool:
    return not schema.members and is_called_pit(schema.data.name, schema.data.attrs)


def distribution(schema: Schema) -> str:
    """How many members, quantiles or categories there are, and which."""
    dims = schema.members
    text = f"{math.prod(schema.data.sizes[dim] for dim in dims)} ({', '.join(map(str, dims))})"
    if schema.kind is Kind.QUANTILES:
        return f"{text}, at levels from {schema.levels.min():g} to {schema.levels.max():g}"
    if schema.kind is Kind.CATEGORIES:
        labels = schema.data[dims[0]].values
        ordered = (str(as_label(label)) for label in labels[category_order(labels)])
        return f"{text}, in the order {' < '.join(ordered)}"
    return text


def _interval(schema: Schema) -> str:
    observed = schema.observed
    times = ValidTimes.observed(schema, Length()) if observed else ValidTimes.of(schema).filled()
    interval, known = times.interval, np.argwhere(times.times.known)
    what = f"{_METHODS.get(interval.method or '', 'a value')} over "
    what += f"{'' if interval.is_even else 'up to '}{interval.length or 'an unknown time'}"
    if interval.kind == "instant" or (interval.kind is None and times.length.about < DAY):
        times, what = times.but(length=None), "an instant" if interval.kind else "a time stamp"
    first = f", the first {valid(times, tuple(known[0]))}" if len(known) else ""
    return f"{what}{first} (evidence: {', '.join(times.sources) or 'none'})"


def valid(times: ValidTimes, case: Any) -> str:
    """The instant or both ends of the interval of one value."""
    if times.interval.length is None:
        return f"at {times.times[case].in_full()}"
    return "from {} to {}".format(*(edge[case].in_full() for edge in times.edges))


def aggregate_in_words(method: str | None) -> str:
    """The noun for one observation, or for what several give."""
    return _METHODS.get(method or "", "observation")


def lead_time(schema: Schema, label: Any) -> str:
    """One label of the lead time, with its unit if that is known."""
    labels, text = schema.coords[schema.axes.lead], as_text(xr.DataArray(label))
    with contextlib.suppress(ValueError):
        if labels.dtype.kind in "iuf" and not counts_from_one(schema.axes.lead):
            unit = as_unit(schema.declared.get("lead_unit", labels.attrs.get("units")), "")
            name = next(name for name in UNITS if UNITS[name] == unit)
            plural = "s" * (text != "1")
            return str(unit.times(label)) if unit.about < 3600 else f"{text} {name}{plural}"
    return text


def spans(schema: Schema) -> dict[str, str]:
    """How many dates and lead times there are, from when to when."""
    axes, found = schema.axes, {}
    by_valid = axes.valid in schema.data.dims or axes.init is None
    if holds_times(schema.data, name := axes.valid if by_valid else axes.init):
        with contextlib.suppress(ValueError):
            noun = "initializations" if not by_valid else "times" if axes.assumed else "valid times"
            found[noun] = _dates(times_of(schema.data, name), name)
    if axes.lead in schema.coords:
        labels = in_memory(schema.coords[axes.lead])
        values = np.unique(labels.values[labels.notnull().values])
        ends = [lead_time(schema, each) for each in (*values[:1], *values[-1:])]
        found["lead times"] = _counted(ends, values.size, axes.lead)
    return found


def _counted(ends: list[str], count: int, name: Hashable) -> str:
    return ", ".join(filter(None, [f"{count} ({name})", " to ".join(ends[: min(count, 2)])]))


def _dates(labels: xr.Variable, name: Hashable) -> str:
    dates = Dates.of(labels.values)
    seconds = np.unique(dates.seconds[dates.known])
    ends = [str(dates.at(each)) for each in (*seconds[:1], *seconds[-1:])]
    text = _counted(ends if is_dated(labels) else [end[:4] for end in ends], seconds.size, name)
    if seconds.size < 3:
        return text
    gap = usual_gap(dates)
    monthly = np.ptp(dates.day[dates.known]) < 4 and gap >= 28 * DAY
    step = Length(months=round(gap / MEAN_MONTH)) if monthly else Length(seconds=gap)
    regular = np.abs(np.diff(seconds) - step.about).max() < (3 * DAY if monthly else 1)
    return f"{text}, {'' if regular else 'mostly '}every {str(step).removeprefix('1 ')}"
