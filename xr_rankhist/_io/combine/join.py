"""Join the parts of a Dataset by their labels, and refuse those that do not fit."""

import collections
import math
import uuid
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cf.bounds import UNCHANGED, kept_encoding
from xr_rankhist._cf.criteria import Role, geographic
from xr_rankhist._checks import fits_in_memory
from xr_rankhist._io.combine.layout import Layout, same_labels
from xr_rankhist._io.combine.parts import Part, bounds_names, role
from xr_rankhist._io.combine.tiles import EMPTY, Mosaic, Tile
from xr_rankhist._messages import listing


def join(parts: list[Part], chunks: Any) -> xr.Dataset:
    """One Dataset, with its variables as dask arrays and its coordinates in memory."""
    if not parts:
        raise ValueError("The files hold no variable.")
    layout = Layout.of(parts)
    coords = dict.fromkeys(name for part in parts for name in part.data.coords)
    helpers = {name for part in parts for name in bounds_names(part.data)}
    holders: dict[Hashable, list[Part]] = collections.defaultdict(list)
    for part in parts:
        for name in part.data.variables:
            holders[name].append(part)
    fields = [name for name in holders if name not in coords and name not in helpers]
    if isinstance(chunks, Mapping):
        dims = {*layout.labels, *(dim for part in parts for dim in part.data.dims)}
        if unknown := set(chunks) - dims:
            raise ValueError(f"chunks names {listing(unknown)}, but the dims are {listing(dims)}.")

    variables = {name: _field(name, holders[name], layout, chunks) for name in fields}
    for name, among in holders.items():
        if name in layout.labels:
            variables[name] = layout.labels[name]
        elif name not in variables and not _set_aside(name, fields, holders, variables):
            variables[name] = _coordinate(name, among, layout)
    data = {name: variables[name] for name in holders if name in variables and name not in coords}
    labels = {name: variables[name] for name in coords if name in variables}
    whole = xr.Dataset(data, labels, _agreed(part.data.attrs for part in parts))
    if len({part.source for part in parts}) == 1:
        whole.encoding["source"] = parts[0].source
    return _with_valid_times(whole)


def _field(name: Hashable, parts: list[Part], layout: Layout, chunks: Any) -> xr.Variable:
    variables = [part.data.variables[name] for part in parts]
    stated: dict[str, tuple[Any, str]] = {}
    for part, variable in zip(parts, variables, strict=True):
        for key in ("units", "scale_factor", "add_offset"):  # the last two if left packed
            if key not in variable.attrs:
                continue
            known, source = stated.setdefault(key, (variable.attrs[key], part.source))
            if _spelling(known) != _spelling(variable.attrs[key]):
                raise ValueError(
                    f"{name!r} has the {key} '{known}' in {source!r} but '{variable.attrs[key]}' "
                    f"in {part.source!r}. Convert one of them."
                )
    mosaic = _mosaic(name, parts, layout, layout.dims_of(name, parts), strict=True)
    token = uuid.uuid4().hex  # a file may have changed since it was last opened
    values = mosaic.chunked(chunks, layout.outer_dims(parts[0]), f"open_dataset-{name}-{token}")
    attrs = _agreed(variable.attrs for variable in variables)
    attrs.update({key: value for key, (value, _) in stated.items()})
    return xr.Variable(mosaic.dims, values, attrs, _encoding(variables, mosaic))


def _spelling(units: object) -> str:
    return "".join(str(units).replace("**", "").replace("^", "").split())


def _encoding(variables: list[xr.Variable], mosaic: Mosaic) -> dict[Any, Any]:
    """How the values were stored, where that holds for them all and is safe to write again."""
    first = variables[0]
    if len(variables) > 1 or mosaic.shape != first.shape:
        return kept_encoding(first) if all(UNCHANGED in v.encoding for v in variables) else {}
    return {key: value for key, value in first.encoding.items() if key != "coordinates"}


def _mosaic(
    name: Hashable, parts: list[Part], layout: Layout, joined: Sequence[Hashable], strict: bool
) -> Mosaic:
    """A variable's tiles. If ``strict``, two of them may not hold the same forecast."""
    first = parts[0].data.variables[name]
    grid = {dim: size for dim, size in first.sizes.items() if dim not in joined}
    shape = [layout.labels[dim].size for dim in joined]
    what = f"Joining {name!r} along {listing(joined)}"
    fits_in_memory(4 * math.prod(shape), what, "Open files that share their leads and members.")
    owners = np.full(shape, EMPTY, np.int32)
    tiles: list[Tile] = []
    for part in parts:
        variable = part.data.variables[name]
        lacking = [dim for dim in joined if dim not in layout.places[part]]
        if lacking or grid != {d: size for d, size in variable.sizes.items() if d not in joined}:
            other = next((p for p in parts if lacking and lacking[0] in layout.places[p]), parts[0])
            raise ValueError(
                f"{name!r} has {_extent(name, other, joined)} in {other.source!r} but "
                f"{_extent(name, part, joined)} in {part.source!r}. Give files of one layout."
            )
        places = {dim: layout.places[part][dim] for dim in joined}
        region = np.ix_(*places.values())
        taken = owners[region]
        if (taken != EMPTY).any():
            if strict and layout.tells_apart(part, joined):
                at = np.unravel_index(np.argmax(taken != EMPTY), taken.shape)
                where = {dim: places[dim][i] for dim, i in zip(joined, at, strict=True)}
                raise _repeat(name, parts[taken[at]], part, layout, where)
            owners[region] = np.where(taken == EMPTY, len(tiles), taken)
        else:
            owners[region] = len(tiles)
        tiles.append(Tile(variable.to_base_variable(), places))
    widest = max((tile.variable.dims for tile in tiles), key=len)
    dims = [*(dim for dim in joined if dim not in widest), *widest]
    sizes = {dim: layout.labels[dim].size if dim in joined else grid[dim] for dim in dims}
    return Mosaic(tiles, sizes, xr.Variable(joined, owners))


def _extent(name: Hashable, part: Part, joined: Sequence[Hashable]) -> str:
    sizes = {dim: 1 for dim in joined if dim in part.data.coords} | part.data.variables[name].sizes
    return "the dims (" + ", ".join(f"{dim}: {size}" for dim, size in sizes.items()) + ")"


def _repeat(
    name: Hashable, one: Part, other: Part, layout: Layout, where: Mapping[Hashable, int]
) -> ValueError:
    labels = {dim: layout.labels[dim].values[place] for dim, place in where.items()}
    for start in other.named(Role.INIT) or other.named(Role.TIME):
        labels = {start: other.data.variables[start].values.ravel()[0], **labels}
    text = ", ".join(f"{dim} {_shown(label)}" for dim, label in labels.items())
    return ValueError(
        f"{one.source!r} and {other.source!r} both hold {name!r}{text and ' for '}{text}. "
        "Leave one out or, if they are different members or starts, label them with a coordinate."
    )


def _shown(label: Any) -> str:
    if isinstance(label, np.datetime64):
        return np.datetime_as_string(label, "auto")
    if isinstance(label, np.timedelta64):
        return f"{label / np.timedelta64(1, 'h'):g} h"
    return str(label)


def _set_aside(
    name: Hashable,
    fields: list[Hashable],
    holders: Mapping[Hashable, list[Part]],
    variables: Mapping[Hashable, xr.Variable],
) -> bool:
    """Make a lone level an attribute of its variables, where it does not hold for them all."""
    among = holders[name]
    labels = {part: part.data.variables[name] for part in among}
    first = labels[among[0]]
    if any(label.ndim for label in labels.values()) or role(name, first) != Role.VERTICAL:
        return False
    own = {field: labels.get(holders[field][0]) for field in fields}
    if all(label is not None and same_labels(label, first) for label in own.values()):
        return False
    for field, label in own.items():
        if label is not None:
            variables[field].attrs[name] = label.values[()]
    return True


def _coordinate(name: Hashable, parts: list[Part], layout: Layout) -> xr.Variable:
    """Labels or bounds. Those of places must be the same in every file."""
    variables = [part.data.variables[name] for part in parts]
    first = variables[0]
    timed = role(name, first) is not None or not (first.ndim or geographic(name, first))
    if not any(dim in layout.labels for variable in variables for dim in variable.dims):
        odd = (p for p, v in zip(parts, variables, strict=True) if not same_labels(first, v))
        if (part := next(odd, None)) is None:
            return first.load() if name in parts[0].data.coords or first.ndim < 3 else first.chunk()
        if not timed:
            raise ValueError(
                f"{parts[0].source!r} and {part.source!r} are on different grids: they differ in "
                f"{name!r}. Open them apart, and regrid one."
            )
    joined = [dim for dim in layout.labels if all(dim in layout.places[part] for part in parts)]
    joined = [
        dim
        for dim in joined
        if any(dim in v.dims for v in variables)
        or all(len(layout.places[part][dim]) == 1 for part in parts)
    ]
    mosaic = _mosaic(name, parts, layout, joined, strict=False)
    whole = xr.Variable(mosaic.dims, mosaic[()], _agreed(v.attrs for v in variables))
    held = mosaic.owners != EMPTY
    for dim in reversed(joined):
        if not any(dim in variable.dims for variable in variables):
            # It keeps a dim that the files did not give it only if it varies along that.
            some = held.argmax(str(dim))
            one = whole.isel({dim: some})
            if ((whole == one) | ~held | whole.isnull()).all():
                whole, held = one, held.any([dim])
    return whole


def _with_valid_times(whole: xr.Dataset) -> xr.Dataset:
    """cfgrib's valid times, also for the pairs of start and step that no file holds."""
    variables = whole.variables
    if {"time", "step", "valid_time"} <= set(whole.coords):
        time, step, valid = (variables[name] for name in ("time", "step", "valid_time"))
        if step.dtype.kind == "m" and time.dtype.kind == valid.dtype.kind == "M":
            added = time.to_base_variable() + step.to_base_variable()
            if ((valid == added) | valid.isnull()).all() and not valid.equals(added):
                return whole.assign_coords(valid_time=(added.dims, added.values, valid.attrs))
    return whole


def _agreed(each: Iterable[Mapping[Any, Any]]) -> dict[Any, Any]:
    """The attributes on which no two differ."""
    agreed: dict[Any, Any] = {}
    disputed = set()
    for attrs in each:
        for key, value in attrs.items():
            known = agreed.setdefault(key, value)
            if known is not value and not _equal(known, value):
                disputed.add(key)
    return {key: value for key, value in agreed.items() if key not in disputed}


def _equal(one: Any, other: Any) -> bool:
    if isinstance(one, str) or isinstance(other, str):
        return type(one) is type(other) and one == other
    return np.array_equal(one, other) or repr(one) == repr(other)  # NaN too
