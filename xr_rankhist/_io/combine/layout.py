"""Find the dims along which files differ, and each file's place along them."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf.criteria import Role
from xr_rankhist._io.combine.parts import Part, role

_ORDER: tuple[Role, ...] = (Role.INIT, Role.TIME, Role.LEAD, Role.VERTICAL, Role.MEMBER)


@dataclass(frozen=True)
class Layout:
    """The labels of each joined dim, its role, and where each part's own labels stand in it."""

    labels: dict[Hashable, xr.Variable]
    roles: dict[Hashable, Role]
    places: dict[Part, dict[Hashable, np.ndarray]]

    @classmethod
    def of(cls, parts: list[Part]) -> Self:
        """Join along what has a role and differs. A scalar counts where no dim has its role."""
        own = {part: _axes(part) for part in parts}
        found: dict[Hashable, dict[Part, xr.Variable]] = {}
        for part, axes in own.items():
            for name, labels in axes.items():
                found.setdefault(name, {})[part] = labels
        roles = {
            name: played
            for name, held in found.items()
            if (played := role(name, next(iter(held.values())))) is not None
        }
        dims = {name for name in roles if any(labels.ndim for labels in found[name].values())}
        differing = [name for name in roles if _differs(found[name], roles[name], name in dims)]
        joined = [name for name in differing if name in dims]
        for wanted in (Role.INIT, Role.MEMBER, Role.LEAD, Role.TIME, Role.VERTICAL):
            taken = {roles[name] for name in joined}
            scalars = [name for name in differing if roles[name] == wanted and name not in dims]
            if wanted == Role.VERTICAL:
                joined += scalars
            elif wanted not in taken and not (
                wanted == Role.TIME and {Role.INIT, Role.LEAD} <= taken
            ):
                joined += _best(scalars, wanted, found, joined, roles)
        joined.sort(key=lambda name: _ORDER.index(roles[name]))
        layout = cls({}, {name: roles[name] for name in joined}, {part: {} for part in parts})
        for name in joined:
            layout._add(name, found[name])
        return layout

    def _add(self, name: Hashable, held: dict[Part, xr.Variable]) -> None:
        first, first_labels = next(iter(held.items()))
        values = [np.atleast_1d(labels.values) for labels in held.values()]
        for part, labels, own in zip(held, held.values(), values, strict=True):
            if (kind := _kind(own, labels)) != (usual := _kind(values[0], first_labels)):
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
        elif first_labels.attrs.get("stored_direction") == "decreasing":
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
        own = {dim for part in parts for dim in part.data.variables[name].dims}
        dims = []
        for dim, played in self.roles.items():
            places = [self.places[part][dim] for part in parts if dim in self.places[part]]
            if dim in own:
                dims.append(dim)
            elif not places or any(len(each) > 1 for each in places):
                continue
            elif played in (Role.MEMBER, Role.VERTICAL) and any(
                dim in part.data.dims for part in parts
            ):
                continue  # observations or surface fields, beside an ensemble or upper air
            elif not _is_height(dim) or len({each[0] for each in places}) > 1:
                dims.append(dim)
        return dims

    def tells_apart(self, part: Part, dims: Sequence[Hashable]) -> bool:
        """Whether a variable on ``dims`` should differ from file to file, unlike a mask."""
        return all(dim in dims for dim in self.places[part] if self.roles[dim] != Role.VERTICAL)

    def outer_dims(self, part: Part) -> list[Hashable]:
        """The dims to split into chunks first: the starts, and the members last."""
        roles = {name: role(name, labels) for name, labels in _axes(part).items()} | self.roles
        first = [name for wanted in _ORDER[:-1] for name in roles if roles[name] == wanted]
        return [*first, *(name for name in roles if roles[name] == Role.MEMBER)]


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
    variables = part.data.variables
    axes = {name: variables[name] for name in part.data.coords}
    axes = {name: labels for name, labels in axes.items() if labels.dims in ((), (name,))}
    for dim, size in part.data.sizes.items():
        if (
            dim not in axes
            and role(dim, counted := xr.Variable(dim, np.arange(size))) is Role.MEMBER
        ):
            axes[dim] = counted
    return axes


def _differs(held: dict[Part, xr.Variable], played: Role, is_dim: bool) -> bool:
    """Whether parts differ in a label. Lone levels count only within one variable."""
    groups: dict[Hashable, list[xr.Variable]] = {}
    for part, labels in held.items():
        for name in part.data.data_vars if played == Role.VERTICAL and not is_dim else [None]:
            groups.setdefault(name, []).append(labels)
    return any(not _identical(first, other) for first, *rest in groups.values() for other in rest)


def _identical(one: xr.Variable, other: xr.Variable) -> bool:
    return same_labels(one, other) and one.attrs.get("units") == other.attrs.get("units")


def _best(
    scalars: list[Hashable],
    wanted: Role,
    found: dict[Hashable, dict[Part, xr.Variable]],
    joined: list[Hashable],
    roles: dict[Hashable, Role],
) -> list[Hashable]:
    """The one of several scalars to make a dim, unless the dims so far imply it."""
    scalars = sorted(scalars, key=lambda name: (name != "hdate", name == "valid_time"))
    is_start = scalars[:1] != ["valid_time"] and Role.INIT not in roles.values()  # a bare time
    if wanted != Role.TIME or is_start:
        return scalars[:1]
    clocks = [name for name in joined if roles[name] in (Role.INIT, Role.LEAD)]
    for name in scalars[:1]:
        implied: dict[Any, str] = {}
        for part, labels in found[name].items():
            key = tuple(str(found[dim][part].values) for dim in clocks if part in found[dim])
            if implied.setdefault(key, str(labels.values)) != str(labels.values):
                return [name]
    return []


def _kind(values: np.ndarray, labels: xr.Variable) -> str:
    """What labels are, in words."""
    if calendar := getattr(values[0], "calendar", None):
        return f"dates of the calendar {calendar}"
    if values.dtype.kind in "iuf":
        units = labels.attrs.get("units", "1")
        return "numbers" if units in ("1", "unitless", "") else f"numbers in {units}"
    return {"M": "dates", "m": "time spans"}.get(values.dtype.kind, "text")


def _natural(label: str) -> list[Any]:
    """Sorts r2 before r10."""
    return [int(word) if at % 2 else word for at, word in enumerate(re.split(r"(\d+)", label))]


def _is_height(dim: Hashable) -> bool:
    """Whether a lone level is part of a variable's name, as 2 m is of t2m."""
    return dim in ("heightAboveGround", "height")
