"""Which initializations share a climatology."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._align.space.labels import align_companion
from xr_rankhist._arrays.climatologies import INITS
from xr_rankhist._cf.criteria import is_dated
from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.time.labels import times_of
from xr_rankhist._cf.units.quantity import is_precipitation
from xr_rankhist._grouping.overlap import Initializations
from xr_rankhist._labelled.dims import Sharing
from xr_rankhist._labelled.labels import in_memory
from xr_rankhist._messages import (
    Advice,
    DependenceWarning,
    InputError,
    Keyword,
    RankHistWarning,
    counted,
    listing,
    warn,
)

# The anomalies of n initializations sum to 0, which ties their ranks together. That inflates
# the variance of the convexity by about 1 / (n - 1), too much for a test below this many.
FEWEST_YEARS = 5
# A trend takes away as much again.
FEWEST_FOR_TREND = 10


@dataclass(frozen=True)
class Climatology:
    """The group of each initialization (-1: none), and their description."""

    codes: xr.Variable
    description: str
    # The time of each, if the climatologies have trends.
    times: np.ndarray | None = None

    @property
    def inits(self) -> np.ndarray:
        """The groups and the times, as array code takes them."""
        found = np.zeros(self.codes.shape, INITS)
        found["group"] = self.codes.values
        if self.times is not None and (known := np.isfinite(self.times)).any():
            first, span = self.times[known].min(), np.ptp(self.times[known]) or 1
            found["time"] = np.where(known, 2 * (self.times - first) / span - 1, 0)
            found["group"][~known] = -1
        return found

    @property
    def usual_size(self) -> float:
        """The initializations in a typical group."""
        sizes = np.bincount(self.codes.values.ravel() + 1)[1:]
        return float(np.median(sizes)) if sizes.size else 0


def of_ranking(schema: Schema, sharing: Sharing, dim: Hashable | None) -> Climatology:
    """The groups that ``climatology=`` asks for; by default, the months and hours along ``dim``."""
    cases = schema.data
    if sharing is None and dim not in cases.dims:
        raise InputError(
            f"Anomalies need several initializations, but none of {listing(cases.dims)} is known "
            "to hold them.",
            Advice("Name their dim with {}.", climatology=...),
        )
    if sharing is None:
        return _by_month(schema, dim)
    if not isinstance(sharing, xr.DataArray) and sharing in list(cases.dims):
        return _checked(_all_of(cases, [sharing]))
    found = of_description(cases, sharing)
    if found.codes.ndim != 1:
        raise InputError(
            Keyword("climatology"),
            f"must label the initializations along one dim, but {found.description!r} lies along "
            f"{listing(found.codes.dims)}. Give their dim, or a part of their dates.",
        )
    return _checked(found)


def with_trends(schema: Schema, groups: Climatology) -> Climatology:
    """The same groups, each with a line in time in place of its mean."""
    size = groups.usual_size
    if 0 < size < FEWEST_FOR_TREND:
        cause = f"needs {FEWEST_FOR_TREND} or more initializations in a climatology, but"
        cause += f" by {groups.description!r} there are {size:.0f}."
        cure = Advice("Use more years, or wider groups with {}.", climatology=...)
        if size < FEWEST_YEARS:
            raise InputError(Keyword("detrend"), cause, cure)
        effect = "Their ranks then depend on each other, and the p-values are too small."
        warn(DependenceWarning, Keyword("detrend"), cause, effect, cure)
    return replace(groups, times=Initializations(schema, groups.codes.dims[0]).times)


def of_values(data: xr.DataArray, dims: Sequence[Hashable], by: Sharing) -> Climatology:
    """The groups along ``dims`` that ``by=`` asks for; by default, a single one."""
    for dim in dims if by is None else ():
        dates = _dates(Schema.of(data), dim)
        if dates is not None and (parts := _recurring(dates)):
            part, cycle = " and ".join(parts), " or ".join(parts.values())
            each = ", ".join(f"{dates.name}.{name}" for name in parts)
            warn(
                RankHistWarning,
                f"The labels of {dates.name!r} fall in several {'s and '.join(parts)}s, but share "
                f"one mean, so a bias that follows the {cycle} looks like too little spread.",
                Advice(f"Give {{}} for a mean in each {part},", by=each),
                Advice("or {} to keep the single one.", by=dim),
            )
    if by is None or (not isinstance(by, xr.DataArray) and by in list(dims)):
        return _all_of(data, dims)
    found = of_description(data, by, "by")
    if not found.codes.ndim or not set(found.codes.dims) <= set(dims):
        raise ValueError(
            f"by must label the values along {listing(dims)}, but {found.description!r} lies along "
            f"{listing(found.codes.dims)}. Every other dim has its own mean already."
        )
    return _checked(replace(found, codes=found.codes.set_dims({d: data.sizes[d] for d in dims})))


def warn_of_differences(keyword: str, *sides: xr.DataArray) -> None:
    """Say that rain needs ratios, which ``keyword`` asks for."""
    if any(is_precipitation(side) and "anomaly_dim" not in side.attrs for side in sides):
        warn(
            RankHistWarning,
            "These look like amounts of rain, snow or runoff. Their differences from a mean are "
            "skewed and untie the dry cases, so that a calibrated forecast fails the tests.",
            Advice("Give {} instead.", **{keyword: "ratio"}),
        )


def _by_month(schema: Schema, dim: Hashable) -> Climatology:
    """By calendar month and by time of day, as far as there are enough of each.

    In a table, each station and lead time has its own, as it does along a dim.
    """
    if (dates := _dates(schema, dim)) is None:
        return _checked(_all_of(schema.data, [dim]))
    years = _years_of_each_month(dates)
    names = [f"{dates.name}.month"] * (years >= FEWEST_YEARS)
    if years and not names:
        warn(
            RankHistWarning,
            f"The initializations cover most of their months in only {counted(years, 'year')}, "
            f"too few for a climatology of each month ({FEWEST_YEARS} are needed), so all months "
            "share one. A bias that follows the season then looks like too little spread.",
            Advice("Give {} to accept that,", climatology=dim),
            Advice("or {}.", climatology=f"{dates.name}.month"),
        )
    if dates.to_series().duplicated().any():
        columns = (name for name in schema.coords if schema.dims_of(name) == (dim,) != (name,))
        names += [str(name) for name in columns if schema.role(name) in ("space", "lead")]
    if _has_cycles(dates):
        by_hour = of_description(schema.data, ", ".join([*names, f"{dates.name}.hour"]))
        sizes = np.bincount(by_hour.codes.values + 1)[1:]
        if sizes.min() > 1 and np.median(sizes) >= FEWEST_YEARS:
            return by_hour
        warn(
            RankHistWarning,
            "The initializations are at several times of day, too few of each for a climatology. "
            "A bias that follows the time of day then looks like too little spread.",
            Advice("Give {} to accept that.", climatology=", ".join(names) or dim),
        )
    found = of_description(schema.data, ", ".join(names)) if names else _all_of(schema.data, [dim])
    return _checked(found)


def _dates(schema: Schema, dim: Hashable) -> xr.DataArray | None:
    name = schema.dates_along(dim)
    if name is None or not schema.data.sizes[dim]:
        return None
    return xr.DataArray(times_of(schema.data, name, local=True), name=name)


def _recurring(dates: xr.DataArray) -> dict[str, str]:
    """The parts of the dates that recur, and the cycle that each follows."""
    yearly = {"month": "season"} if _years_of_each_month(dates) > 1 else {}
    return yearly | ({"hour": "time of day"} if _has_cycles(dates) else {})


def _has_cycles(dates: xr.DataArray) -> bool:
    """Whether several hours of the day recur."""
    counts = pd.Series(dates.dt.hour.values).value_counts()
    return len(counts) > 1 and counts.median() > 1


def _years_of_each_month(dates: xr.DataArray) -> int:
    """In how many years a typical initialization's month occurs; 0 if there is only one month."""
    parts = pd.DataFrame({"month": dates.dt.month.values, "year": dates.dt.year.values}).dropna()
    if parts["month"].nunique() < 2:
        return 0
    return int(parts.groupby("month")["year"].transform("nunique").median())


def _all_of(data: xr.DataArray, dims: Sequence[Hashable]) -> Climatology:
    codes = np.zeros([data.sizes[dim] for dim in dims], np.intp)
    return Climatology(xr.Variable(dims, codes), " ".join(map(str, dims)))


def of_description(
    data: xr.DataArray, sharing: Sharing, keyword: str = "climatology"
) -> Climatology:
    """The groups of an array of labels, or of names such as "init.month, init.hour"."""
    if isinstance(sharing, xr.DataArray):
        parts, name = [align_companion(data, sharing, keyword)], str(sharing.name or "labels")
        if parts[0].chunks is not None:
            raise ValueError(f"The labels in {keyword}= are lazy, but shape the work. Load them.")
    elif isinstance(sharing, str):
        parts, name = [_named(data, each, keyword) for each in sharing.split(", ")], sharing
    else:
        kind = type(sharing).__name__
        raise TypeError(f"{keyword} must be a name or a DataArray of labels, not {kind}.")
    codes = xr.Variable((), 0)
    for own in map(_numbered, parts):
        codes = _numbered((codes * own.size + own).where((codes >= 0) & (own >= 0)))
    return Climatology(codes, name)


def _numbered(labels: xr.Variable) -> xr.Variable:
    return xr.Variable(labels.dims, pd.factorize(np.ravel(labels.values))[0].reshape(labels.shape))


def _named(data: xr.DataArray, name: str, keyword: str) -> xr.Variable:
    whole, _, part = name.partition(".")
    try:
        if name not in data.coords and part and is_dated(data.coords.variables[whole]):
            return getattr(xr.DataArray(times_of(data, whole, local=True)).dt, part).variable
        return in_memory(data[name].variable)
    except (AttributeError, KeyError, TypeError):
        names = listing(dict.fromkeys((*data.dims, *data.coords)))
        cause = "{} is no dim or coordinate of the cases, nor a part of their dates."
        cure = f"Choose from {names}, or add '.month' to one that holds dates."
        raise InputError(Advice(cause, **{keyword: name}), cure) from None


def _checked(climatology: Climatology) -> Climatology:
    """An initialization that is alone in its group has no anomaly."""
    codes, name = climatology.codes.values, climatology.description
    sizes = np.bincount(codes[codes >= 0])
    if codes.size and not (sizes > 1).any():
        raise ValueError(
            f"A climatology needs two or more initializations, but by {name!r} no two share one. "
            "Use more of them, or wider groups."
        )
    if alone := int((sizes == 1).sum()):
        warn(
            RankHistWarning,
            f"By {name!r}, {alone} of the {codes.size} initializations share a climatology with no "
            "other, so they have no anomaly and are left out.",
        )
    return climatology
