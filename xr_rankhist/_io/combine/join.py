"""Join the parts of a Dataset by their labels, and refuse those that do not fit."""

import collections
import math
import re
import uuid
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cf.bounds import UNCHANGED, kept_encoding
from xr_rankhist._cf.criteria import Role, geographic
from xr_rankhist._checks import fits_in_memory
from xr_rankhist._io import damage
from xr_rankhist._io.combine.layout import Layout, same_labels
from xr_rankhist._io.combine.parts import STATION_NUMBER, Part, bounds_name, role
from xr_rankhist._io.combine.tiles import EMPTY, Tile, TiledArray
from xr_rankhist._labelled.labels import as_text
from xr_rankhist._messages import listing


def join(parts: list[Part], chunks: Any) -> xr.Dataset:
    """One Dataset, with its variables as dask arrays and its coordinates in memory."""
    if not parts:
        raise ValueError("The files hold no variable.")
    layout = Layout.of(parts)
    _check_chunks(chunks, parts, layout)
    coords = dict.fromkeys(name for part in parts for name in part.data.coords)
    variables = _variables(parts, layout, {*coords, *_descriptions(parts)}, chunks)
    labels = {name: variables.pop(name) for name in coords if name in variables}
    whole = xr.Dataset(variables, labels, _agreed(part.data.attrs for part in parts))
    if len({part.source for part in parts}) == 1:
        whole.encoding["source"] = parts[0].source
    return whole


def _check_chunks(chunks: Any, parts: list[Part], layout: Layout) -> None:
    dims = {*layout.labels, *(dim for part in parts for dim in part.data.dims)}
    if isinstance(chunks, Mapping) and (unknown := set(chunks) - dims):
        raise ValueError(f"chunks names {listing(unknown)}, but the dims are {listing(dims)}.")


def _descriptions(parts: list[Part]) -> Iterator[str]:
    """The names of bounds (CF 7.1, 7.4) and of grid mappings, also as in "crs: x y" (CF 5.6)."""
    for variable in (each for part in parts for each in part.data.variables.values()):
        said = variable.encoding | variable.attrs
        for key in said.keys() & {"bounds", "climatology", "grid_mapping"}:
            yield from re.findall(r"(\S+):", str(said[key])) or [str(said[key])]


def _variables(
    parts: list[Part], layout: Layout, labels: set[Hashable], chunks: Any
) -> dict[Hashable, xr.Variable]:
    """Each variable joined, in the order of the files. All but the ``labels`` are fields."""
    holders: dict[Hashable, list[Part]] = collections.defaultdict(list)
    for part in parts:
        for name in part.data.variables:
            holders[name].append(part)
    fields = {
        n: _field(n, among, layout, chunks) for n, among in holders.items() if n not in labels
    }
    variables = fields | layout.labels
    for name, among in holders.items():
        if name not in variables and not _set_aside(name, fields, holders):
            variables[name] = _coordinate(name, among, layout)
    return {name: variables[name] for name in holders if name in variables}


def _field(name: Hashable, parts: list[Part], layout: Layout, chunks: Any) -> xr.Variable:
    attrs = _agreed(part[name].attrs for part in parts)
    for key in ("units", "scale_factor", "add_offset"):  # the last two if left packed
        said = [(part[name].attrs[key], part.source) for part in parts if key in part[name].attrs]
        for value, source in said:
            attrs[key], first_source = said[0]
            if _spelling(value) != _spelling(attrs[key]):
                raise ValueError(
                    f"{name!r} has the {key} '{attrs[key]}' in {first_source!r} but '{value}' "
                    f"in {source!r}. Convert one of them."
                )
    tiled = _tiled(name, parts, layout, layout.dims_of(name, parts), strict=True)
    token = uuid.uuid4().hex  # a file may have changed since it was last opened
    values = tiled.chunked(chunks, layout.outer_dims(parts[0]), f"open_dataset-{name}-{token}")
    return xr.Variable(tiled.dims, values, attrs, _encoding([p[name] for p in parts], tiled.shape))


def _spelling(units: object) -> str:
    return "".join(str(units).replace("**", "").replace("^", "").split())


def _encoding(variables: list[xr.Variable], shape: tuple[int, ...]) -> dict[Any, Any]:
    """How the values were stored, where that holds for them all and is safe to write again."""
    first = variables[0]
    if len(variables) > 1 or shape != first.shape:
        return kept_encoding(first) if all(UNCHANGED in v.encoding for v in variables) else {}
    return {key: value for key, value in first.encoding.items() if key != "coordinates"}


def _tiled(
    name: Hashable, parts: list[Part], layout: Layout, joined: Sequence[Hashable], strict: bool
) -> TiledArray:
    """A variable's tiles. If ``strict``, two of them may not hold the same forecast."""
    _check_extents(name, parts, layout, joined)
    sizes = {dim: layout.labels[dim].size for dim in joined}
    cure = "Open files that share their lead times and members."
    fits_in_memory(4 * math.prod(sizes.values()), f"Joining {name!r} along {listing(joined)}", cure)
    owners = np.full([*sizes.values()], EMPTY, np.int32)
    tiles: list[Tile] = []
    for part in parts:
        places = {dim: layout.places[part][dim] for dim in joined}
        taken = owners[region := np.ix_(*places.values())]
        if strict and (taken != EMPTY).any() and layout.tells_apart(part, joined):
            at = np.unravel_index(np.argmax(taken != EMPTY), taken.shape)
            labels = {d: layout.labels[d][places[d][i]] for d, i in zip(joined, at, strict=True)}
            raise _repeat(name, parts[taken[at]], part, labels)
        owners[region] = np.where(taken == EMPTY, len(tiles), taken)
        tiles.append(Tile(part.source, part[name].to_base_variable(), places))
    widest = max((tile.variable.sizes for tile in tiles), key=len)
    order = {dim: sizes[dim] for dim in joined if dim not in widest} | dict(widest)
    return TiledArray(tiles, order | sizes, xr.Variable(joined, owners))


def _check_extents(
    name: Hashable, parts: list[Part], layout: Layout, joined: Sequence[Hashable]
) -> None:
    """Each part needs a place along the ``joined`` dims, and the same size along the others."""
    grids = [{d: size for d, size in p[name].sizes.items() if d not in joined} for p in parts]
    for part, grid in zip(parts, grids, strict=True):
        lacking = [dim for dim in joined if dim not in layout.places[part]]
        if lacking or grid != grids[0]:
            other = next((p for p in parts if lacking and lacking[0] in layout.places[p]), parts[0])
            raise ValueError(
                f"{name!r} has {_extent(name, other, joined)} in {other.source!r} but "
                f"{_extent(name, part, joined)} in {part.source!r}. Give files of one layout."
            )


def _extent(name: Hashable, part: Part, joined: Sequence[Hashable]) -> str:
    sizes = {dim: 1 for dim in joined if dim in part.data.coords} | part[name].sizes
    return "the dims (" + ", ".join(f"{dim}: {size}" for dim, size in sizes.items()) + ")"


def _repeat(name: Hashable, one: Part, other: Part, labels: dict[Hashable, Any]) -> ValueError:
    for init in other.named(Role.INIT) or other.named(Role.TIME):
        labels = {init: other[init][(0,) * other[init].ndim], **labels}
    if labels.pop(STATION_NUMBER, None) is not None:
        scalars = {n: each for n, each in other.data.coords.variables.items() if not each.ndim}
        labels |= {n: each for n, each in scalars.items() if role(n, each) is None}
    text = ", ".join(f"{dim} {as_text(label)}" for dim, label in labels.items())
    return ValueError(
        f"{one.source!r} and {other.source!r} both hold {name!r}{text and ' for '}{text}. Leave "
        "one out or, if they differ in member or initialization, label them with a coordinate."
    )


def _set_aside(
    name: Hashable, fields: dict[Hashable, xr.Variable], holders: dict[Hashable, list[Part]]
) -> bool:
    """Make a lone level an attribute of its variables, where it does not hold for them all."""
    labels = {part: part[name] for part in holders[name]}
    first = holders[name][0][name]
    if any(label.ndim for label in labels.values()) or role(name, first) != Role.VERTICAL:
        return False
    own = {field: labels[holders[field][0]] for field in fields if holders[field][0] in labels}
    if len(own) == len(fields) and all(same_labels(label, first) for label in own.values()):
        return False
    for field, label in own.items():
        fields[field].attrs[name] = label.values[()]
    return True


def _coordinate(name: Hashable, parts: list[Part], layout: Layout) -> xr.Variable:
    """Labels or bounds, along their own dims and those along which they vary."""
    first, own = parts[0][name], {dim for part in parts for dim in part[name].dims}
    if own.isdisjoint(layout.labels) and _is_shared(name, parts):
        if name not in parts[0].data.coords and first.ndim > 2:
            return first.chunk()
        with damage.reading(parts[0].source):
            return first.load()
    joined = []
    for dim in layout.labels:
        counts = {len(layout.places[part].get(dim, ())) for part in parts}
        if counts == {1} or (dim in own and 0 not in counts):
            joined.append(dim)
    tiled = _tiled(name, parts, layout, joined, strict=False)
    whole = xr.Variable(tiled.dims, tiled[()], _agreed(part[name].attrs for part in parts))
    return _squeezed(whole, tiled.owners != EMPTY, [dim for dim in joined if dim not in own])


def _is_shared(name: Hashable, parts: list[Part]) -> bool:
    """Whether all the files have the same labels, as they must for a grid."""
    first = parts[0][name]
    for part in parts[1:]:
        with damage.reading(parts[0].source):
            first.load()
        with damage.reading(part.source):
            if same_labels(first, part[name]):
                continue
        if _is_of_grid(name, parts[0]):
            raise ValueError(
                f"{parts[0].source!r} and {part.source!r} are on different grids: they differ in "
                f"{name!r}. Open them apart, and regrid one."
            )
        return False
    return True


def _is_of_grid(name: Hashable, part: Part) -> bool:
    """Whether labels say where values lie. Bounds are what their coordinate is."""
    name = next((each for each in part.data.coords if bounds_name(part[each]) == name), name)
    if role(name, part[name]) is not None:
        return False
    is_position = geographic(name, part[name]) and STATION_NUMBER not in part.data.coords
    return bool(part[name].ndim or is_position)


def _squeezed(whole: xr.Variable, held: xr.Variable, dims: list[Hashable]) -> xr.Variable:
    """Without those of the ``dims`` along which the labels that are ``held`` do not vary."""
    for dim in reversed(dims):
        one = whole.isel({dim: held.argmax(str(dim))})
        if ((whole == one) | ~held | whole.isnull()).all():
            whole, held = one, held.any([dim])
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
