"""Find the dims along which files differ, and each file's place along them."""

import collections
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf.criteria import SUREST, Role, evidence_of, kind_of
from xr_rankhist._io.combine.parts import STATION_NUMBER, Part, role

# The labels that each part has under one name.
Held = dict[Part, xr.Variable]

_ORDER = (Role.PLACE, Role.INIT, Role.TIME, Role.LEAD, Role.VERTICAL, Role.MEMBER)
# A lone level of these is part of a variable's name, as 2 m is of t2m.
_HEIGHTS = ("heightAboveGround", "height")


@dataclass(frozen=True)
class Layout:
    """The labels of each joined dim, its role, and where each part's own labels stand in it."""

    labels: dict[Hashable, xr.Variable]
    roles: dict[Hashable, Role]
    places: dict[Part, dict[Hashable, np.ndarray]]

    @classmethod
    def of(cls, parts: list[Part]) -> Self:
        """Join along what has a role and differs."""
        found: dict[Hashable, Held] = collections.defaultdict(dict)
        for part in parts:
            for name, labels in _axes(part).items():
                found[name][part] = labels
        firsts = ((name, role(name, next(iter(held.values())))) for name, held in found.items())
        roles = {name: played for name, played in firsts if played is not None}
        layout = cls({}, _joined(found, roles), {part: {} for part in parts})
        for name in layout.roles:
            layout._add(name, found[name])
        return layout

    def _add(self, name: Hashable, held: Held) -> None:
        first, first_labels = next(iter(held.items()))
        values = [np.atleast_1d(labels.values) for labels in held.values()]
        usual = _kind(first_labels)
        for part, own in zip(held, values, strict=True):
            if (kind := _kind(held[part])) != usual:
                raise ValueError(
                    f"{name!r} holds {usual} in {first.source!r} but {kind} in {part.source!r}. "
                    "Give files of one layout."
                )
            if len(set(own.tolist())) < len(own) or pd.isna(own).any():
                raise ValueError(f"{part.source!r} has repeated or missing labels in {name!r}.")
        union, places = np.unique(np.concatenate(values), return_inverse=True)
        order = np.arange(len(union))
        if isinstance(union[0], str):
            order = np.array(sorted(order, key=lambda at: _natural(union[at])))
        elif first_labels.attrs.get("stored_direction") == "decreasing":  # cfgrib's COORD_ATTRS
            order = order[::-1]
        places = np.argsort(order)[places]
        stored = first_labels.encoding
        # Written again, dates and their bounds need one unit, fine enough for all files.
        kept = {key: stored[key] for key in ("bounds", "units", "calendar") if key in stored}
        has_bounds = "bounds" in {**stored, **first_labels.attrs} and "units" in stored
        encoding = {**kept, "dtype": np.float64} if has_bounds else {}
        self.labels[name] = xr.Variable(name, union[order], first_labels.attrs, encoding)
        ends = np.cumsum([len(own) for own in values])
        for part, own in zip(held, np.split(places, ends[:-1]), strict=True):
            self.places[part][name] = own

    def dims_of(self, name: Hashable, parts: list[Part]) -> list[Hashable]:
        """The joined dims that a variable gets: its own, and those that label its files."""
        own = {dim for part in parts for dim in part[name].dims}
        of_files = {dim for part in parts for dim in part.data.dims}
        dims = []
        for dim, played in self.roles.items():
            places = [self.places[part][dim] for part in parts if dim in self.places[part]]
            has_one_each = {len(each) for each in places} == {1}
            # Observations or surface fields, beside an ensemble or upper air.
            is_beside = played in (Role.MEMBER, Role.VERTICAL) and dim in of_files
            is_named = dim in _HEIGHTS and len({each[0] for each in places}) == 1
            if dim in own or (has_one_each and not is_beside and not is_named):
                dims.append(dim)
        return dims

    def tells_apart(self, part: Part, dims: Sequence[Hashable]) -> bool:
        """Whether a variable on ``dims`` should differ from file to file, unlike a mask."""
        return all(dim in dims for dim in self.places[part] if self.roles[dim] != Role.VERTICAL)

    def outer_dims(self, part: Part) -> list[Hashable]:
        """The dims to split into chunks first: single stations, then the initializations."""
        roles = {name: role(name, labels) for name, labels in _axes(part).items()} | self.roles
        return [name for wanted in _ORDER for name in roles if roles[name] == wanted]


def same_labels(one: xr.Variable, other: xr.Variable) -> bool:
    """Whether two coordinates are equal, as far as single precision can tell."""
    if one is other:
        return True
    if one.dims != other.dims or one.shape != other.shape:
        return False
    these, those = one.load().values, other.values
    if these.dtype != object and these.dtype == those.dtype and these.tobytes() == those.tobytes():
        return True
    if {these.dtype.kind, those.dtype.kind} in ({"f"}, {"f", "i"}):
        if min(these.itemsize, those.itemsize) <= 4:
            these, those = these.astype(np.float32), those.astype(np.float32)
        return np.allclose(these, those, rtol=1e-12, atol=1e-9, equal_nan=True)
    try:
        return bool(((these == those) | (pd.isna(these) & pd.isna(those))).all())
    except TypeError:  # dates of two calendars
        return False


def _axes(part: Part) -> dict[Hashable, xr.Variable]:
    """A part's scalars and the labels of its dims. Members without labels count from 0."""
    axes = {name: part[name] for name in part.data.coords if part[name].dims in ((), (name,))}
    counted = {d: xr.Variable(d, np.arange(n)) for d, n in part.data.sizes.items() if d not in axes}
    return axes | {dim: each for dim, each in counted.items() if role(dim, each) is Role.MEMBER}


def _joined(found: dict[Hashable, Held], roles: dict[Hashable, Role]) -> dict[Hashable, Role]:
    """What differs between the parts, in order. A scalar counts where no dim has its role."""
    dims = {name for name in roles if any(labels.ndim for labels in found[name].values())}
    differing = [name for name in roles if _differs(found[name], roles[name], name in dims)]
    levels = [n for n in differing if roles[n] == Role.VERTICAL and not _is_of_stations(n, found)]
    joined = {n: roles[n] for n in differing if n in dims or n in levels}
    for wanted in (Role.PLACE, Role.INIT, Role.MEMBER, Role.LEAD, Role.TIME):
        scalars = [name for name in differing if roles[name] == wanted]
        if scalars and wanted not in joined.values():
            # A reforecast's own date outranks the model version's, and any date a valid time.
            name = (min if wanted == Role.TIME else max)(scalars, key=_is_sure)
            if wanted != Role.TIME or not _is_implied(name, found, joined, roles):
                joined[name] = wanted
    order = sorted(joined, key=lambda name: (_ORDER.index(roles[name]), name not in dims))
    return {name: roles[name] for name in order}


def _differs(held: Held, played: Role, is_dim: bool) -> bool:
    """Whether parts differ in a label. Lone levels count only within one variable."""
    groups: dict[Hashable, list[xr.Variable]] = {}
    for part, labels in held.items():
        for name in part.data.data_vars if played == Role.VERTICAL and not is_dim else [None]:
            groups.setdefault(name, []).append(labels)
    return not all(
        same_labels(first, other) and first.attrs.get("units") == other.attrs.get("units")
        for first, *rest in groups.values()
        for other in rest
    )


def _is_of_stations(level: Hashable, found: dict[Hashable, Held]) -> bool:
    """Whether each station has just one such level, which is then its altitude."""
    numbers = found.get(STATION_NUMBER, {})
    pairs = {
        (int(numbers[p]), str(each.values)) for p, each in found[level].items() if p in numbers
    }
    return bool(pairs) and len(pairs) == len(dict(pairs))


def _is_sure(name: Hashable) -> bool:
    """Whether the name alone settles the role, as ``hdate`` and ``valid_time`` do."""
    return any(sign.rank <= SUREST for sign in evidence_of(name, None))


def _is_implied(
    time: Hashable, found: dict[Hashable, Held], joined: dict, roles: dict[Hashable, Role]
) -> bool:
    """Whether a scalar time follows from the joined initializations and lead times."""
    if {Role.INIT, Role.LEAD} <= {*joined.values()}:
        return True
    if not _is_sure(time) and Role.INIT not in roles.values():
        return False  # a bare time is the initialization
    known = [found[name] for name in joined if roles[name] in (Role.INIT, Role.LEAD)]
    keys = [tuple(str(held[part].values) for held in known if part in held) for part in found[time]]
    dates = [str(labels.values) for labels in found[time].values()]
    return len(set(zip(keys, dates, strict=True))) == len(set(keys))


def _kind(labels: xr.Variable) -> str:
    """What labels are, in words."""
    if calendar := getattr(labels.values.flat[0], "calendar", None):
        return f"dates of the calendar {calendar}"
    kind, units = kind_of(labels), labels.attrs.get("units", "1")
    return (
        f"{kind} in {units}" if kind == "numbers" and units not in ("1", "unitless", "") else kind
    )


def _natural(label: str) -> list[Any]:
    """Sorts r2 before r10."""
    return [int(word) if at % 2 else word for at, word in enumerate(re.split(r"(\d+)", label))]
