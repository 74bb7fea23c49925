"""Line up the labels of two arrays without touching their values."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._align.space import identifiers
from xr_rankhist._align.space.identifiers import Codes, Link, read
from xr_rankhist._align.space.positions import by_index, by_key, check_mesh, cross_check, locate
from xr_rankhist._cf.criteria import geographic, is_id
from xr_rankhist._cf.decode import without_quantity
from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.units.conversion import OBSERVATIONS
from xr_rankhist._messages import AlignmentWarning, InputError, InPython, Match, Part, listing, warn


def on_forecast_axes(forecast: Schema, other: xr.DataArray) -> xr.DataArray:
    """``other`` with the forecast's names for places, and without a member dim of length 1."""
    if 1 in other.shape:
        own = (dim for dim in Schema.of(other).members if dim not in forecast.data.dims)
        lone = {dim: 0 for dim in (*forecast.members, *own) if other.sizes.get(dim) == 1}
        other = other.isel(lone, drop=True)
    return _with_names_of(forecast, other)


def _with_names_of(schema: Schema, other: xr.DataArray) -> xr.DataArray:
    cases = schema.data
    ours, theirs = ({*side.dims, *side.coords} for side in (cases, other))
    if theirs <= ours and set(other.dims) <= set(cases.dims):
        return other
    names = (side.position(by_letter=True) for side in (schema, Schema.of(other)))
    for new, old in zip(*names, strict=True):
        if new is not None and new != old and new in other.coords and not other[new].ndim:
            other = other.drop_vars([new])  # match() hands on the forecast's scalars
            theirs.remove(new)
        if new is not None and old is not None and new not in theirs and old not in ours:
            if other.sizes.get(old) == 1 and new not in cases.dims:
                continue  # a station beside its grid point
            if old in other.dims or old in other.xindexes:
                other = other.rename({old: new})
            else:  # by= may ask for the old name
                other = other.assign_coords({new: other.coords.variables[old]})
    return other if _is_table_of(schema, other) else _with_dims_of(cases, other)


def _is_table_of(schema: Schema, other: xr.DataArray) -> bool:
    """Whether each row has a date and a station of ``other``. Then the times are matched first."""
    by_row = {dim for dim in other.dims if schema.dims_of(dim) == (schema.init_dim,) != (dim,)}
    return bool(by_row and (time := Schema.of(other, observed=True).init_dim) and by_row - {time})


def _with_dims_of(cases: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
    """``other`` on the dims along which ``cases`` has the same id, or the same position."""
    ours, theirs = cases.coords.variables, other.coords.variables
    shared = [name for name in theirs if name in ours and ours[name].ndim == theirs[name].ndim == 1]
    ids = [[name] for name in shared if is_id(name, ours[name])]
    position = [name for name in shared if geographic(name, ours[name])]
    for names in (*ids, position if len(position) == 2 else []):
        pairs = {(theirs[name].dims[0], ours[name].dims[0]) for name in names}
        swaps = dict(pairs)
        one_to_one = len(pairs) == len(swaps) == len({*swaps.values()})
        free = all(
            new not in other.dims and old not in cases.dims and (new in names or new not in theirs)
            for old, new in pairs
        )
        if pairs and one_to_one and free:
            return other.swap_dims(swaps)
    return other


def align_observations(
    forecast: xr.DataArray, obs: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Both sides at the forecast's labels that have an observation, in the forecast's order."""
    losses: list[str] = []
    hints: list[Part] = []
    for dim in [dim for dim in forecast.dims if dim in obs.dims]:
        obs = _renumbered(forecast, obs, dim)
        found, key = locate(forecast, obs, dim, OBSERVATIONS)
        if found is not None:
            lost = int((found < 0).sum())
            if lost and lost == found.size:
                raise _no_overlap(forecast, obs, dim, key, OBSERVATIONS)
            if lost:
                losses.append(f"{lost} of {found.size} along {dim!r}")
                hints = hints or _grid_hint(forecast, dim)
                forecast = _take(forecast, dim, np.flatnonzero(found >= 0))
            obs = _take(obs, dim, found[found >= 0])
        cross_check(forecast, obs, dim, key, OBSERVATIONS)
    if losses:
        cause = f"Forecast labels with no observation are left out: {'; '.join(losses)}."
        warn(AlignmentWarning, cause, *hints)
    check_mesh(forecast, obs, OBSERVATIONS)
    return forecast, obs


def _renumbered(cases: xr.DataArray, other: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """Where the index only numbers rows: the stations that ``cases`` has too, under its numbers."""
    if (found := identifiers.ids_over_rows(cases, other, dim)) is None:
        return other
    numbers = cases.coords.variables[dim][found >= 0]
    return other.isel({dim: found[found >= 0]}).assign_coords({dim: numbers})


def with_rows_of(forecast: xr.DataArray, obs: xr.DataArray) -> xr.DataArray:
    """Stations that each side numbers its own way, in the forecast's rows; NaN where unobserved."""
    for dim in [dim for dim in obs.dims if dim in forecast.dims]:
        if (found := identifiers.ids_over_rows(forecast, obs, dim)) is not None:
            ours = {n: c for n, c in forecast.coords.variables.items() if c.dims == (dim,)}
            obs = _pick(obs, dim, xr.Variable(dim, found)).assign_coords(ours)
    return obs


def _pick(data: xr.DataArray, dim: Hashable, positions: xr.Variable) -> xr.DataArray:
    """The values at the positions, with NaN for -1, and without the labels along ``dim``."""
    bare = data.drop_vars([name for name in data.coords if dim in data[name].dims])
    picked = bare.isel({dim: positions.clip(min=0)})
    return picked.copy(deep=False, data=picked.variable.where(positions >= 0).data)


def align_companion(cases: xr.DataArray, other: xr.DataArray, name: str) -> xr.Variable:
    """Weights, strata and the like at the labels of ``cases``, all of which they must cover."""
    other = on_forecast_axes(Schema.of(cases), without_quantity(other))
    other = select_labels(cases, other, name)
    if extra := [dim for dim in other.dims if dim not in cases.dims]:
        raise ValueError(
            f"{name} has the dim {listing(extra)}, but may only vary along "
            f"{listing(cases.dims)}. Rename that dim, or select along it."
        )
    for dim in other.dims:
        other = _renumbered(cases, other, dim)
        found, key = locate(cases, other, dim, name)
        if found is not None:
            if (found < 0).any():
                raise ValueError(
                    f"{name} lacks {(found < 0).sum()} of the {found.size} labels along {dim!r}, "
                    f"such as {_labels(cases, dim, key, 0)[found < 0][0]}. Cover them all."
                )
            other = _take(other, dim, found)
        cross_check(cases, other, dim, key, name)
    check_mesh(cases, other, name)
    return other.variable


def select_labels(cases: xr.DataArray, other: xr.DataArray, name: str) -> xr.DataArray:
    """Select along each dim of ``other`` for which ``cases`` has one label, or one in each row."""
    for dim in [dim for dim in other.dims if dim not in cases.dims]:
        label = cases.coords.variables.get(dim) if dim in other.indexes else None
        in_rows = label is not None and label.ndim == 1 and label.dims[0] in other.dims
        if label is not None and not label.ndim and label.chunks is None:
            other = _select_one(cases, other, dim, name)
        elif label is not None and in_rows and is_id(dim, label):
            rows = Codes.of(read(label), other.get_index(dim)).positions
            other = _pick(other, dim, xr.Variable(label.dims, rows))
        else:
            other = _select_by_id(cases, other, dim, name)
    return other


def _select_one(cases: xr.DataArray, other: xr.DataArray, dim: Hashable, name: str) -> xr.DataArray:
    """By a scalar label, or by all levels of the MultiIndex that it was selected from."""
    label, names = cases.coords.variables[dim], other.get_index(dim).names
    one = xr.DataArray([0], {dim: label.set_dims(str(dim))}, [dim])
    stacked = label.dtype == object and isinstance(label.item(), tuple)
    key = [x for x in identifiers.links(cases, other, dim) if x.name in names] if stacked else []
    found = by_key(key, dim, name) if len(key) == len(names) else by_index(one, other, dim, name)
    if found is not None and found[0] < 0:
        raise _no_overlap(one, other, dim, [], name)
    return other.isel({dim: 0 if found is None else found[0]})


def _select_by_id(
    cases: xr.DataArray, other: xr.DataArray, dim: Hashable, name: str
) -> xr.DataArray:
    """The one station that a scalar id or position picks, if there is such a scalar."""
    shared = [link for link in identifiers.links(cases, other, dim) if not link.dated]
    ids = [link for link in shared if link.declared and link.names_cases]
    position = [link for link in shared if link.axis]
    for key in (*([link] for link in ids), position if len(position) == 2 else [], shared):
        codes = Codes.joint([link.codes for link in key]) if key else None
        if codes is not None and codes.wanted[0] >= 0 and not codes.repeated[0]:
            return other.isel({dim: codes.positions[0]})
    if ids:
        raise _no_overlap(cases, other, dim, ids[:1], name)
    return other


def _take(data: xr.DataArray, dim: Hashable, positions: np.ndarray) -> xr.DataArray:
    """Select positions, as a view if they are evenly spaced."""
    steps = np.diff(positions) if positions.size > 1 else np.ones(1, int)
    if positions.size and steps[0] and (steps == steps[0]).all():
        stop = int(positions[-1] + np.sign(steps[0]))
        return data.isel({dim: slice(int(positions[0]), None if stop < 0 else stop, int(steps[0]))})
    return data.isel({dim: positions})


def _labels(data: xr.DataArray, dim: Hashable, key: list[Link] | None, side: int) -> pd.Index:
    return pd.Index(key[0].labels[side]) if key else data.get_index(dim)


def _no_overlap(
    cases: xr.DataArray, other: xr.DataArray, dim: Hashable, key: list[Link] | None, name: str
) -> InputError:
    wanted, offered = _labels(cases, dim, key, 0), _labels(other, dim, key, 1)
    cure = _grid_hint(cases, dim) or [InPython("Use forecast.rankhist.match(obs) for times.", "")]
    return InputError(
        f"No forecast label along {dim!r} is in {name}: the forecast has {_span(wanted)}, "
        f"{name} {_span(offered)}. Put both on the same labels.",
        *cure,
    )


def _span(index: pd.Index) -> str:
    if not len(index):
        return "no labels"
    try:
        return f"{index.min()} to {index.max()} ({index.dtype})"
    except TypeError:  # labels without an order
        return f"{index[0]} to {index[-1]}"


def _grid_hint(cases: xr.DataArray, dim: Hashable) -> list[Part]:
    on_grid = geographic(dim, cases.coords.variables.get(dim))
    return [Match("For another grid, use {}.", regrid=...)] if on_grid else []
